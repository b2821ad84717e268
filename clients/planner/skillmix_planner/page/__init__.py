"""This package serves the page in the browser. It is one more client of the optimization service."""
