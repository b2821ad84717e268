"""This module finds where a horizon can be cut into pieces that are solved one after another."""

import math
from itertools import pairwise

import numpy as np

from opt_service.evidence.study import Study
from skillmix.units import HOUR

_LEAST_HANDLE_TIMES = 3  # in a piece; in less, its service is mostly the work of the piece before


def why_not_by_window(study: Study) -> str:
    """Return in words what keeps the windows from being solved one by one, or nothing."""
    centre, constraints = study.centre, study.constraints
    if study.space.has_shifts:
        return "shifts tie the windows together"
    if centre.timeline.repeats:
        return "a horizon that repeats has no first window"
    if centre.is_deferred.any():
        return "deferred work ties the windows together"
    if len(pieces(study)) > 1:
        return ""
    if (constraints.end - constraints.begin).max(initial=0) > centre.timeline.periods / 2:
        return "a target spans the horizon"
    return "the horizon is too short to cut"


def pieces(study: Study) -> list[range]:
    """Return each piece's periods. No target's window lies across a cut, and without shifts no limit or cap does."""
    constraints, timeline = study.constraints, study.centre.timeline
    changes = np.zeros(timeline.periods + 1, int)
    np.add.at(changes, constraints.begin + 1, 1)
    np.add.at(changes, constraints.end, -1)
    windows_across = changes.cumsum()  # each period's start
    shortest = math.ceil(max(HOUR, _LEAST_HANDLE_TIMES * study.centre.memory_seconds) / timeline.period)
    cuts = [0]
    for period in np.flatnonzero(windows_across == 0).tolist():
        if cuts[-1] + shortest <= period <= timeline.periods - shortest:
            cuts.append(period)
    return [range(begin, end) for begin, end in pairwise([*cuts, timeline.periods])]
