"""Checks of a model, problem, schedule and options. Each finds every fault that it can."""
