version: v2
inputs:
  - directory: ../..
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=github.com/skillmix/skillmix/clients/go
  - local: protoc-gen-go-grpc
    out: .
    opt: module=github.com/skillmix/skillmix/clients/go
