"""A log's real days on the simulator: to fit teams and time away, and to check a centre against them."""
