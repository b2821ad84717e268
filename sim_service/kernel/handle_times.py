"""This module works out how long a call takes, and when it ends."""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.random import quantile
from sim_service.kernel.state import LATEST, Record, RunState


@inlined
def handle_time(state: RunState, call: Record, skill: Record) -> float:
    """Return the ticks that a call takes with the pool of a skill."""
    size = np.float64(call.size)
    if skill.has_own_table:
        size = (
            quantile(state.quantiles, skill.handle, call.size_bits)
            * state.handle_time_factors[call.tally_period, call.queue]
        )
    length: float = size * skill.mean
    return length


@inlined
def time_after(now: int, length: float) -> int:
    """Return the time `length` ticks from now, rounded, and no later than LATEST."""
    return min(now + int(min(length + 0.5, float(LATEST))), LATEST)
