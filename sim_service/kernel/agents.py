"""How many agents a pool has, how many are busy, and for how long."""

import numpy as np

from sim_service.kernel.jit import called, inlined
from sim_service.kernel.random import GOLDEN_GAMMA, mix
from sim_service.kernel.state import AGENT_BITS, NEVER, NONE, Array, Record, RunState
from sim_service.kernel.tally import restart_timers


@inlined
def occupy(pool: Record, now: int) -> None:
    pool.idle -= 1
    pool.idle_time += now


@inlined
def release(pool: Record, now: int) -> bool:
    """Returns whether the agent stays."""
    pool.idle += 1
    if pool.idle <= 0:
        pool.excess_time += now
        return False
    pool.idle_time -= now
    return True


@inlined
def set_staff(state: RunState, staffing: Array, step: Record, now: int) -> None:
    for number in range(len(state.pools)):
        pool = state.pools[number]
        stream = np.int64(mix(pool.stream + np.uint64(step.day) * GOLDEN_GAMMA) >> np.uint64(64 - AGENT_BITS))
        pool.joined = ((staffing[number, step.on_duty] + stream) >> AGENT_BITS) * (step.on_duty >= 0) - pool.staff
        pool.staff += pool.joined
        pool.idle += pool.joined
        restart_timers(pool, now)


@called
def reset(state: RunState) -> None:
    clock = state.clock
    clock.next_due = clock.recheck_at = NEVER
    clock.first_free, clock.first_unused, clock.next_deadline, clock.waiting = NONE, 1, 0, 0
    for number in range(len(state.queues)):
        state.queues[number].length = 0
    for number in range(len(state.pools)):
        state.pools[number].idle = state.pools[number].staff = 0
