"""This package stores and runs jobs, which are solves that outlive their call and their server."""
