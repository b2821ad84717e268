"""The contract, generated from protos/ by `make generate`."""
