"""This package fits a surrogate model to simulated runs around a plan, as response-surface methods do."""
