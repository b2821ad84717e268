"""This package turns the simulator's counts into measures, confidence intervals and verdicts."""
