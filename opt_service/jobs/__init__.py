"""Solves that outlive their call and their server."""
