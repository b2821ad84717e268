"""Logs with a row for each call: reading them, and fitting a centre to them."""
