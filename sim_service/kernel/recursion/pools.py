"""This module keeps each pool's sorted list of the keys at which its agents come free.

When the staffing falls, the agents who finish first leave. So those on duty are always the last of the list, and a
change of staffing only moves the list along.
"""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.recursion.state import AGENT_JOINS, SWEEP, TIME_SHIFT, RecursionState
from sim_service.kernel.state import NEVER, Index, RunState
from sim_service.kernel.vector import WIDTH, load, store


@inlined
def replace_first(recursion: RecursionState, lane: Index, pool: Index, key: int) -> None:
    """Drop a pool's first key, and insert one that is no earlier."""
    ends = recursion.ends[lane, pool]
    place = recursion.first_on_duty
    while True:
        for offset in range(place, place + SWEEP, WIDTH):
            store(ends, offset, min(max(load(ends, offset), key), load(ends, offset + 1)))
        place += SWEEP
        if ends[np.uint64(place)] >= key:
            return


@inlined
def note_free(state: RunState, recursion: RecursionState, lane: Index, pool: Index) -> None:
    """Copy a pool's first key to where the formula reads it, and a later one for each queue with a threshold."""
    ends = recursion.ends[lane, pool]
    first = np.uint64(recursion.first_on_duty)
    recursion.free[pool, lane] = ends[first]
    if state.settings.has_thresholds:
        for place in range(state.pools[pool].first_skill, state.pools[pool].end_skill):
            queue = state.skills[place].queue
            held_back = min(state.queues[queue].threshold, recursion.pools[lane, pool].staff)
            recursion.free[len(state.pools) + queue, lane] = ends[first + np.uint64(held_back)]


@inlined
def set_staff(recursion: RecursionState, lane: Index, number: Index, staff: int, now: int) -> None:
    """Give a pool so many agents. All who are idle count as having joined now."""
    pool = recursion.pools[lane, number]
    ends = recursion.ends[lane, number]
    first = recursion.first_on_duty
    joined = (now << TIME_SHIFT) + AGENT_JOINS
    busy = 0
    for place in range(first - pool.leaving, first + pool.staff):
        if ends[place] > joined:
            recursion.busy_ends[busy] = ends[place]
            busy += 1
        ends[place] = NEVER
    first_busy = first + staff - busy
    for place in range(first, first_busy):
        ends[place] = joined
    for agent in range(busy):
        ends[first_busy + agent] = recursion.busy_ends[agent]
    pool.staff = staff
    pool.leaving = max(busy - staff, 0)
    pool.work = _work_after(recursion, lane, number, now)


@inlined
def _work_after(recursion: RecursionState, lane: Index, pool: Index, time: int) -> int:
    """Return the ticks for which a pool's agents on duty are busy after a time."""
    ends = recursion.ends[lane, pool]
    work = 0
    for place in range(recursion.first_on_duty, recursion.first_on_duty + recursion.pools[lane, pool].staff):
        work += max((ends[place] >> TIME_SHIFT) - time, 0)
    return work


@inlined
def busy_times(recursion: RecursionState, lane: Index, number: Index, begin: int, end: int) -> tuple[int, int]:
    """Return the ticks of the step now ending for which a pool's agents were busy: those on duty, and those leaving."""
    pool = recursion.pools[lane, number]
    ends = recursion.ends[lane, number]
    excess = 0
    for place in range(recursion.first_on_duty - pool.leaving, recursion.first_on_duty):
        excess += min(ends[place] >> TIME_SHIFT, end) - begin
    return pool.work - _work_after(recursion, lane, number, end), excess
