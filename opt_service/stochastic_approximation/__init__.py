"""Stochastic approximation. A method sees a region and noisy observations, and nothing of call centres."""
