"""This package is the optimizer's client of the simulation service."""
