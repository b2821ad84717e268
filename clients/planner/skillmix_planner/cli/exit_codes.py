"""This module holds the command's exit codes, which other programs rely on."""

FAILURE = 1
BAD_INPUT = 2
NOT_MET = 3  # the plan misses its targets
