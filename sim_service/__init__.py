"""This package is the simulation service, which turns a model, staffings and seeds into counts.

It is private: use it over gRPC.
"""

__all__: list[str] = []
