"""The optimization service turns a problem into a plan. It is private, so use it over gRPC."""

__all__: list[str] = []
