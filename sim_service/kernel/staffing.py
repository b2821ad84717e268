"""This module says how many agents a pool has in a step of a run."""

import numpy as np

from sim_service.kernel.draw import POOL_STREAMS
from sim_service.kernel.jit import inlined
from sim_service.kernel.random import GOLDEN_GAMMA, mix, new_stream
from sim_service.kernel.state import AGENT_BITS, Array, Index, Record


@inlined
def staff_in(staffing: Array, seed: Index, pool: int, step: Record) -> int:
    """Return a pool's agents in a step, from a staffing [pool, period].

    A fractional staffing is rounded at random: a uniform number, one for each pool and day, is added to it, and the sum
    is rounded down.
    """
    if step.on_duty < 0:
        return 0
    if staffing[pool, step.on_duty] % 2**AGENT_BITS == 0:
        return int(staffing[pool, step.on_duty] >> AGENT_BITS)
    bits = mix(new_stream(seed, POOL_STREAMS + pool) + np.uint64(step.day) * GOLDEN_GAMMA)
    uniform = np.int64(bits >> np.uint64(64 - AGENT_BITS))
    return int((staffing[pool, step.on_duty] + uniform) >> AGENT_BITS)
