"""Where a horizon can be cut into pieces that are solved in order."""

import math
from itertools import pairwise

import numpy as np

from opt_service.evidence.study import Study
from skillmix.units import HOUR

_HANDLE_TIMES = 3  # in the shortest piece: in less, its service is mostly the work of the piece before


def tie(study: Study) -> str:
    """What keeps the windows from being solved one by one, in words; or nothing."""
    centre = study.centre
    if study.space.has_shifts:
        return "shifts tie the windows together"
    if centre.timeline.repeats:
        return "a horizon that repeats has no first window"
    if centre.is_deferred.any():
        return "deferred work ties the windows together"
    if len(pieces(study)) == 1:
        is_spanned = (
            len(study.constraints)
            and (study.constraints.end - study.constraints.begin).max() > centre.timeline.periods / 2
        )
        return "a target spans the horizon" if is_spanned else "the horizon is too short to cut"
    return ""


def pieces(study: Study) -> list[range]:
    """Their periods. No target's window lies across a cut. Without shifts, a limit or cap holds in one period."""
    centre, constraints, timeline = study.centre, study.constraints, study.centre.timeline
    inside = np.zeros(timeline.periods + 1, int)
    np.add.at(inside, constraints.begin + 1, 1)
    np.add.at(inside, constraints.end, -1)
    shortest = math.ceil(max(HOUR, _HANDLE_TIMES * centre.memory) / timeline.period)
    cuts = [0]
    for place in np.flatnonzero(inside.cumsum() == 0).tolist():
        if cuts[-1] + shortest <= place <= timeline.periods - shortest:
            cuts.append(place)
    return [range(begin, end) for begin, end in pairwise([*cuts, timeline.periods])]
