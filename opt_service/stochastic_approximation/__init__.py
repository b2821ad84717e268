"""This package holds stochastic approximation (SA). A method sees a region and noisy slopes, and no call centre."""
