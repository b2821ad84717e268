"""This package reads logs that have a row for each call, and fits a problem to them."""
