"""This module cuts a horizon into the windows of time in which a target must hold."""

from skillmix.timeline import Timeline, parse_clock
from skillmix.units import DAY, seconds
from skillmix.v1.model_pb2 import Target


def windows(target: Target, timeline: Timeline) -> list[range]:
    """Return the periods of each of a target's windows, the excepted ones included. The last may be short."""
    length = round(seconds(target.per) / timeline.period) or timeline.periods
    return [range(first, min(first + length, timeline.periods)) for first in range(0, timeline.periods, length)]


def required_windows(target: Target, timeline: Timeline) -> list[range]:
    """Return the windows that must meet a target, which leaves out those of `except_starts`."""
    all_windows = windows(target, timeline)
    if not target.except_starts:
        return all_windows
    labels = set(target.except_starts)
    clocks = {parse_clock(start) for start in labels}
    return [
        window
        for window in all_windows
        if timeline.time(window.start) % DAY not in clocks and timeline.label(window.start) not in labels
    ]
