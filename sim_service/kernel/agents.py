"""How many agents a pool has, how many are busy, and for how long."""

import numpy as np

from sim_service.kernel.jit import called, inlined
from sim_service.kernel.random import STEP, mix
from sim_service.kernel.state import AGENT_BITS, NEVER, NONE, Array, Centre, Record
from sim_service.kernel.tally import open_accounts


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
def set_staff(centre: Centre, staffing: Array, step: Record, now: int) -> None:
    for number in range(len(centre.pools)):
        pool = centre.pools[number]
        luck = np.int64(mix(pool.luck + np.uint64(step.day) * STEP) >> np.uint64(64 - AGENT_BITS))
        pool.joined = ((staffing[number, step.on_duty] + luck) >> AGENT_BITS) * (step.on_duty >= 0) - pool.staff
        pool.staff += pool.joined
        pool.idle += pool.joined
        open_accounts(pool, now)


@called
def empty(centre: Centre) -> None:
    clock = centre.clock
    clock.next_due = clock.wake = NEVER
    clock.free, clock.unused, clock.next_deadline, clock.waiting = NONE, 1, 0, 0
    for number in range(len(centre.queues)):
        centre.queues[number].length = 0
    for number in range(len(centre.pools)):
        centre.pools[number].idle = centre.pools[number].staff = 0
