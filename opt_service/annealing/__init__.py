"""This package finds the cheapest whole people on a surrogate model. It sees arrays, and no simulator."""
