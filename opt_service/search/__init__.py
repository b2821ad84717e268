"""The ways from a problem to a tested plan."""
