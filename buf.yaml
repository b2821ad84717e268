version: v2
modules:
  - path: protos
lint:
  use: [STANDARD, COMMENTS]
breaking:
  use: [FILE]
  # The first releases name no Go package, so whoever generated Go from them chose one, and that choice still prevails.
  except: [FILE_SAME_GO_PACKAGE]
