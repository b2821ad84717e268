"""The optimization service: problem in, plan out. Private: use it over gRPC."""

__all__: list[str] = []
