"""Curves of how service answers to staffing, fitted to simulated runs around a plan."""
