"""The simulation service: model, staffings and seeds in, counts out. Private: use it over gRPC."""

__all__: list[str] = []
