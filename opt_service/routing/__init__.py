"""This package tunes the routing, as a layer over the search for a staffing. Begin with `tuner`."""
