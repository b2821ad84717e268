"""This package holds what the services and the client share. Only `skillmix.v1`, the contract, is public."""

__all__: list[str] = []
