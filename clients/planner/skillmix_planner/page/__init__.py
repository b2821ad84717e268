"""The page in the browser: one more client of the optimization service."""
