"""This module turns people on duty into agents on the phones."""

from skillmix.units import ROUNDING_SLACK


def agents_after_shrinkage(people: int, shrinkage: float) -> int:
    """Return the whole agents that so many people on duty put on the phones, rounded down."""
    return int(people * (1 - shrinkage) + ROUNDING_SLACK)
