"""This package leads from a problem to a tested plan. Begin with `loop`, which explains the default search."""
