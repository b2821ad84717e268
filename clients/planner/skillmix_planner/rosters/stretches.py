"""This module measures stretches of time, and takes some out of others."""

from skillmix_planner.tables.working_hours import Stretch


def without(stretches: list[Stretch], gaps: list[Stretch]) -> list[Stretch]:
    """Return what is left of some stretches of time, when others are taken out."""
    for gap_start, gap_end in gaps:
        parts = [((start, min(end, gap_start)), (max(start, gap_end), end)) for start, end in stretches]
        stretches = [(start, end) for pair in parts for start, end in pair if start < end]
    return stretches


def length_of(stretches: list[Stretch]) -> int:
    """Return the seconds in some stretches of time."""
    return sum(end - start for start, end in stretches)
