"""Which parts of a horizon a test must simulate again."""

from dataclasses import replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import Constraints
from opt_service.evidence.study import Study
from opt_service.simulation.counts import Counts
from opt_service.simulation.simulator import RunShape


def fresh_starts(study: Study, agents: Array, counts: Counts) -> Array:
    """The periods that find the centre empty, so that a run may begin there. The first is one of them.

    Such a period follows one without calls, in which nobody was busy in any run. Each queue had an agent
    then who would have taken a waiting call, so none was waiting.
    """
    centre = study.centre
    if centre.timeline.is_endless or centre.is_network or not study.simulator.counts_overtime:
        return np.zeros(1, int)
    worked = (counts.busy_ms[0] + counts.overtime_ms[0]).any(axis=(0, 1))
    has_calls = np.asarray(centre.calls.any(axis=0))
    last_open = np.maximum.accumulate(np.arange(len(worked)) * centre.is_open)
    attended: Array = np.asarray(
        (centre.takes_at_once @ (agents * centre.is_open)[:, last_open] > centre.thresholds[:, None]).all(axis=0)
    )
    not_begun = np.cumsum(has_calls) == 0
    empty: Array = (~worked & ~has_calls & attended) | not_begun
    # A run that begins while closed would not know who is on duty.
    return np.flatnonzero(np.append(True, empty[:-1] & has_calls[1:] & centre.is_open[1:]))


def spans_for(constraints: Constraints, rows: Array, starts: Array, whole: RunShape) -> list[tuple[RunShape, Array]]:
    """The shortest runs that measure some rows exactly, each with all the rows that it measures."""
    foresight = np.array([ratio.foresight for ratio in constraints.ratios])[constraints.ratio]
    if whole.steady or constraints.centre.is_network:
        foresight = foresight + np.inf  # what follows a window can still change it
    next_start = np.append(starts, whole.periods)[np.searchsorted(starts, constraints.end)]
    stop = np.minimum(constraints.end + np.ceil(foresight / constraints.centre.timeline.period), next_start).astype(int)
    first = starts[np.searchsorted(starts, constraints.begin, side="right") - 1]
    merged: list[list[int]] = []
    for begin, end in sorted(zip(first[rows].tolist(), stop[rows].tolist(), strict=True)):
        if merged and begin < merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([begin, end])
    return [
        (replace(whole, first=begin, periods=end - begin), np.flatnonzero((constraints.begin >= begin) & (stop <= end)))
        for begin, end in merged
    ]
