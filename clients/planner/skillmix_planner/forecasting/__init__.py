"""From what happened to a forecast of what will."""
