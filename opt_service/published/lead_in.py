"""What must be simulated around a piece, since simulators keep no state."""

import math
from dataclasses import replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study

_HANDLE_TIMES = 3  # after which nearly all calls in progress have ended
_LONGEST_REPLAY = 16  # times the shortest, so that the work grows with the horizon and not with its square
_CHECK_CALLS = 200_000
_FORGOTTEN = 0.01  # of a piece's waiting: what a replay twice as long may change


def around(study: Study, periods: range, agents: Array) -> Study:
    """With runs that begin early enough to carry the line into `periods`, and end once their calls are settled."""
    centre, constraints, timeline = study.centre, study.constraints, study.centre.timeline
    least = math.ceil(_HANDLE_TIMES * centre.memory / timeline.period)
    foresight = max((ratio.foresight for ratio in constraints.ratios), default=math.inf)
    longest_wait = max([_HANDLE_TIMES * centre.memory, *centre.live_edges])
    stop = min(periods.stop + math.ceil(min(foresight, longest_wait) / timeline.period), timeline.periods)

    def replaying(lead: int) -> Study:
        first = max(periods.start - lead, 0)
        # A run that begins while closed would not know who is on duty.
        first = first if centre.is_open[first] else first + int(centre.is_open[first : periods.start + 1].argmax())
        return replace(study, shape=replace(study.shape, first=first, periods=stop - first))

    def waiting(one: Study) -> float:
        counts, own = one.simulate(agents[None], seeds), np.array(periods) - one.shape.first
        return float((counts.answered_wait_ms + counts.abandoned_wait_ms)[:, :, :, own].sum())

    lead, seeds = least, study.simulator.fresh_seeds(replaying(least).runs_for(_CHECK_CALLS))
    # A seed has the same calls in any span, so the difference is that of the line carried in, without noise.
    while lead < min(periods.start, _LONGEST_REPLAY * least):
        shorter, longer = waiting(replaying(lead)), waiting(replaying(2 * lead))
        if abs(longer - shorter) <= _FORGOTTEN * longer:
            break
        lead *= 2
    return replaying(lead)
