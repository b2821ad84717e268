"""This module finds the parts of a horizon that a test must simulate again.

Where the centre empties overnight, its days are independent. So a window that is in doubt needs only its own day.
"""

from dataclasses import replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import Constraints
from opt_service.evidence.study import Study
from opt_service.simulation.counts import Counts
from opt_service.simulation.simulator import RunShape


def regeneration_points(study: Study, agents: Array, counts: Counts) -> Array:
    """Return the periods that find the centre empty, so that a run may begin there. The first is one of them.

    Such a period follows one without calls, in which nobody was busy in any run. Each queue had an agent then who
    would have taken a waiting call, so none was waiting.
    """
    centre = study.centre
    if centre.timeline.is_endless or centre.is_network or not study.simulator.counts_overtime:
        return np.zeros(1, int)
    was_busy = (counts.busy_ms[0] + counts.overtime_ms[0]).any(axis=(0, 1))
    has_calls = np.asarray(centre.calls.any(axis=0))
    last_open = np.maximum.accumulate(np.arange(len(was_busy)) * centre.is_open)
    ready_agents = centre.takes_at_once @ (agents * centre.is_open)[:, last_open]  # [queue, period]
    is_attended: Array = np.asarray((ready_agents > centre.thresholds[:, None]).all(axis=0))
    is_before_any_call = np.cumsum(has_calls) == 0
    is_empty: Array = (~was_busy & ~has_calls & is_attended) | is_before_any_call
    # A run that begins while closed would not know who is on duty.
    return np.flatnonzero(np.append(True, is_empty[:-1] & has_calls[1:] & centre.is_open[1:]))


def spans_for(constraints: Constraints, wanted: Array, starts: Array, whole: RunShape) -> list[tuple[RunShape, Array]]:
    """Return the shortest runs that measure the wanted constraints exactly, each with all those that it measures.

    `starts` are the periods in which a run may begin.
    """
    settled_after = np.array([ratio.settled_after for ratio in constraints.ratios])[constraints.ratio]
    if whole.steady or constraints.centre.is_network:
        settled_after = settled_after + np.inf  # what follows a window can still change it
    next_start = np.append(starts, whole.periods)[np.searchsorted(starts, constraints.end)]
    settled = constraints.end + np.ceil(settled_after / constraints.centre.timeline.period)
    stop = np.minimum(settled, next_start).astype(int)
    first = starts[np.searchsorted(starts, constraints.begin, side="right") - 1]
    merged: list[list[int]] = []
    for begin, end in sorted(zip(first[wanted].tolist(), stop[wanted].tolist(), strict=True)):
        if merged and begin < merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([begin, end])
    return [
        (replace(whole, first=begin, periods=end - begin), np.flatnonzero((constraints.begin >= begin) & (stop <= end)))
        for begin, end in merged
    ]
