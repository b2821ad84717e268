"""This module keeps count of each pool's agents: how many it has, how many are idle, and for how long.

A pool's agents are alike, so counters stand for them and none has a record. When the staffing falls, busy agents finish
their calls before they leave, and until then the pool's `idle` is negative.
"""

import numpy as np

from sim_service.kernel.jit import called, inlined
from sim_service.kernel.random import GOLDEN_GAMMA, mix
from sim_service.kernel.state import AGENT_BITS, NEVER, NONE, Array, Record, RunState
from sim_service.kernel.tally import restart_timers


@inlined
def occupy(pool: Record, now: int) -> None:
    """Make one of a pool's idle agents busy."""
    pool.idle -= 1
    pool.idle_time += now


@inlined
def release(pool: Record, now: int) -> bool:
    """Free one of a pool's busy agents, and tell whether the agent stays rather than goes off duty."""
    pool.idle += 1
    if pool.idle <= 0:
        pool.excess_time += now
        return False
    pool.idle_time -= now
    return True


@inlined
def set_staff(state: RunState, staffing: Array, step: Record, now: int) -> None:
    """Give each pool its agents for a step, from a staffing [pool, period].

    A fractional staffing is rounded at random: a uniform number, one for each pool and day, is added to it, and the sum
    is rounded down.
    """
    for number in range(len(state.pools)):
        pool = state.pools[number]
        uniform = np.int64(mix(pool.stream + np.uint64(step.day) * GOLDEN_GAMMA) >> np.uint64(64 - AGENT_BITS))
        staff = (staffing[number, step.on_duty] + uniform) >> AGENT_BITS if step.on_duty >= 0 else 0
        pool.joined = staff - pool.staff
        pool.staff += pool.joined
        pool.idle += pool.joined
        restart_timers(pool, now)


@called
def reset(state: RunState) -> None:
    """Empty the centre of calls and agents, for a new run."""
    clock = state.clock
    clock.next_due = clock.recheck_at = NEVER
    clock.first_free = NONE
    clock.first_unused = 1
    clock.next_deadline = 0
    clock.waiting = 0
    for number in range(len(state.queues)):
        state.queues[number].length = 0
    for number in range(len(state.pools)):
        state.pools[number].idle = state.pools[number].staff = 0
