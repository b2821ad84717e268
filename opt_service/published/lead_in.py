"""This module finds how much must be simulated before and after a piece, since simulators keep no state."""

import math
from dataclasses import replace

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.study import Study

_HANDLE_TIMES = 3  # after which nearly all calls in progress have ended
_LONGEST_LEAD_IN = 16  # times the shortest, so that the work grows with the horizon and not with its square
_CHECK_CALLS = 200_000
_NEGLIGIBLE = 0.01  # of a piece's waiting, that a lead-in twice as long may change


def study_around(study: Study, periods: range, agents: Array, deadline: Deadline) -> Study:
    """Return a study whose runs begin early enough to carry the line into some periods, and see their calls out."""
    centre, timeline = study.centre, study.centre.timeline
    settled_after = max((ratio.settled_after for ratio in study.constraints.ratios), default=math.inf)
    longest_wait = max([_HANDLE_TIMES * centre.memory_seconds, *centre.live_wait_edges])
    stop = min(periods.stop + math.ceil(min(settled_after, longest_wait) / timeline.period), timeline.periods)

    def with_lead_in(length: int) -> Study:
        first = max(periods.start - length, 0)
        # A run that begins while closed would not know who is on duty.
        first += int(centre.is_open[first : periods.start + 1].argmax())
        return replace(study, shape=replace(study.shape, first=first, periods=stop - first))

    def waiting_with(length: int) -> float:
        trial = with_lead_in(length)
        counts, in_piece = trial.simulate(agents[None], seeds, deadline), np.array(periods) - trial.shape.first
        return float((counts.answered_wait_ms + counts.abandoned_wait_ms)[:, :, :, in_piece].sum())

    shortest = length = math.ceil(_HANDLE_TIMES * centre.memory_seconds / timeline.period)
    seeds = study.simulator.fresh_seeds(with_lead_in(shortest).runs_for(_CHECK_CALLS))
    # A seed has the same calls in any span, so the difference is that of the line carried in, without noise.
    while length < min(periods.start, _LONGEST_LEAD_IN * shortest):
        shorter, longer = waiting_with(length), waiting_with(2 * length)
        if abs(longer - shorter) <= _NEGLIGIBLE * longer:
            break
        length *= 2
    return with_lead_in(length)
