"""Exit codes. Programs rely on them."""

FAILURE = 1
BAD_INPUT = 2
NOT_MET = 3
