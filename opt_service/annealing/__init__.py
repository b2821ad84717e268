"""The cheapest whole people on fitted curves. It sees arrays, and no simulator."""
