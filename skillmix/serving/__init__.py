"""This package runs a gRPC server, with its flags, access control, errors, logs, metrics, health and shutdown."""
