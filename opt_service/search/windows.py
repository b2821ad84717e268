"""Where a long horizon can be cut."""

import numpy as np

from opt_service.study import Study
from skillmix.units import DAY


def cut_horizon(study: Study) -> list[tuple[int, int]]:
    """Stretches of a day or more that no target's window, shift or daily cap straddles."""
    space, goals, timeline = study.space, study.goals, study.centre.timeline
    ends = np.array([slot.first + slot.worked[-1] + 1 for slot in space.slots] or space.firsts + 1)
    spans = [*zip(goals.begin, goals.end, strict=True), *zip(space.firsts, ends, strict=True)]
    for members in np.split(space.caps.matrix.indices, space.caps.matrix.indptr[1:-1]):
        if len(members):
            spans.append((space.firsts[members].min(), ends[members].max()))
    free = np.ones(timeline.periods + 1, bool)
    for begin, end in set(spans):
        free[begin + 1 : end] = False
    day, cuts = DAY / timeline.period, [0]
    for period in np.flatnonzero(free):
        if period - cuts[-1] >= day and timeline.periods - period >= day / 2:
            cuts.append(int(period))
    return list(zip(cuts, [*cuts[1:], timeline.periods], strict=True))
