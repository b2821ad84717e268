"""Running a gRPC server: flags, access, errors, logs, metrics, health and shutdown."""
