"""Tuning the routing: a layer over the search for a staffing."""
