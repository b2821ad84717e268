"""The simulation service, as the optimizer sees it."""
