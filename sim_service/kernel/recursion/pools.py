"""This module keeps each pool's sorted list of the keys at which its agents come free.

When the staffing falls, the agents who finish first leave. So those on duty are always the last of the list, and a
change of staffing only moves the list along. A pool of one lane is named by its place `at(pool, lane)`.
"""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.recursion.state import AGENT_JOINS, TIME_SHIFT, VECTORS_AT_ONCE, RecursionState, at
from sim_service.kernel.state import LATEST, NEVER, Index, RunState
from sim_service.kernel.vector import WIDTH, counting, load, shifted, store, total


@inlined
def _first_on_duty(recursion: RecursionState, pool: Index) -> Index:
    """Return the place in `recursion.ends` of the first agent on duty."""
    return pool * recursion.list_length + recursion.first_on_duty


@inlined
def replace_first(recursion: RecursionState, pool: Index, key: int) -> None:
    """Drop a pool's first key, and insert one that is no earlier."""
    ends = recursion.ends
    place = _first_on_duty(recursion, pool)
    stop = place + recursion.sweep
    keys = load(ends, place)
    while True:
        for _ in range(VECTORS_AT_ONCE):
            following = load(ends, place + np.uint64(WIDTH))
            store(ends, place, min(max(keys, key), shifted(keys, following)))
            keys = following
            place += np.uint64(WIDTH)
        if place == stop:
            if ends[place] >= key:
                return
            stop += recursion.sweep


@inlined
def note_free(state: RunState, recursion: RecursionState, lane: Index, number: Index) -> None:
    """Copy a pool's first key to where the formula reads it, and a later one for each queue with a threshold."""
    pool = at(number, lane)
    first = _first_on_duty(recursion, pool)
    recursion.free[pool] = recursion.ends[first]
    if state.settings.has_thresholds:
        for place in range(state.pools[number].first_skill, state.pools[number].end_skill):
            queue = state.skills[place].queue
            held_back = min(state.queues[queue].threshold, recursion.pools[pool].staff)
            recursion.free[at(len(state.pools) + queue, lane)] = recursion.ends[first + np.uint64(held_back)]


@inlined
def _work_after(recursion: RecursionState, pool: Index, time: int) -> int:
    """Return the ticks for which a pool's agents on duty are busy after a time."""
    work = counting() & 0
    for agent in range(0, recursion.pools[pool].staff, WIDTH):
        # The mask turns NEVER, which fills the last vector, into 0.
        ends = (load(recursion.ends, _first_on_duty(recursion, pool) + np.uint64(agent)) >> TIME_SHIFT) & LATEST
        work = work + max(ends - time, 0)
    return int(total(work))


@inlined
def set_staff(recursion: RecursionState, place: Index, staff: int, now: int) -> None:
    """Give a pool so many agents. All who are idle count as having joined now."""
    pool = recursion.pools[place]
    ends = recursion.ends
    first = np.int64(_first_on_duty(recursion, place))
    joined = (now << TIME_SHIFT) + AGENT_JOINS
    listed = pool.leaving + pool.staff
    for agent in range(0, listed, WIDTH):
        store(recursion.moved, agent, max(load(ends, first - pool.leaving + agent), joined))
    for agent in range(0, staff - listed, WIDTH):
        store(ends, first + agent, (counting() & 0) + joined)
    for agent in range(0, listed, WIDTH):
        store(ends, first + staff - listed + agent, load(recursion.moved, agent))
    for agent in range(staff, max(pool.staff, staff + 1), WIDTH):
        store(ends, first + agent, (counting() & 0) + NEVER)
    pool.staff = staff
    pool.leaving = max(listed - staff, 0)
    while pool.leaving and ends[first - pool.leaving] == joined:
        pool.leaving -= 1
    pool.work = _work_after(recursion, place, now)


@inlined
def take_busy_times(recursion: RecursionState, place: Index, begin: int, end: int) -> tuple[int, int]:
    """Return the ticks of the step now ending for which a pool's agents were busy: those on duty, and those leaving.

    The rest of their work stays for the next step.
    """
    pool = recursion.pools[place]
    first = np.int64(_first_on_duty(recursion, place))
    excess = 0
    for agent in range(first - pool.leaving, first):
        excess += max(min(recursion.ends[agent] >> TIME_SHIFT, end) - begin, 0)
    work = pool.work
    pool.work = _work_after(recursion, place, end)
    return work - pool.work, excess
