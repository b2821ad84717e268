"""This module is the recursion itself: it finds each lane's next start, and settles that call."""

import numpy as np

from sim_service.kernel.handle_times import handle_time, time_after
from sim_service.kernel.jit import inlined
from sim_service.kernel.recursion.pools import note_free, replace_first
from sim_service.kernel.recursion.state import CALL_ENDS, MOST_SKILLS, TIME_SHIFT, RecursionState, at
from sim_service.kernel.state import ABANDONED, ANSWERED, NEVER, Index, Record, RunState
from sim_service.kernel.tally import add_wait, is_reported
from sim_service.kernel.vector import Vector, counting, load


@inlined
def next_starts(recursion: RecursionState, first_lane: int) -> Vector:
    """Return the key of the next start in each lane of a vector."""
    starts = (counting() & 0) + NEVER
    for code in range(len(recursion.terms)):
        term = recursion.terms[code]
        seen = load(recursion.heads, term.head + first_lane) + term.seen
        free = load(recursion.free, term.free + first_lane) + code
        starts = min(starts, max(seen, free))
    return starts


@inlined
def set_head(state: RunState, recursion: RecursionState, place: Index, number: Index) -> None:
    """Make a call the first that is not yet settled, for the queue and lane at a place."""
    recursion.head_calls[place] = number
    recursion.heads[place] = state.calls[number].arrival << TIME_SHIFT


@inlined
def _skill_for(recursion: RecursionState, lane: Index, start: int) -> Record:
    """Return the skill that a start names, or the one of the same priority whose call has waited longest."""
    best = place = np.uint64(start & (2**TIME_SHIFT - 1))
    while recursion.skills[place].tied:
        place += np.uint64(1)
        head = recursion.heads[at(recursion.skills[place].queue, lane)]
        is_seen = head + recursion.terms[place % np.uint64(MOST_SKILLS)].seen < start
        if is_seen and head < recursion.heads[at(recursion.skills[best].queue, lane)]:
            best = place
    return recursion.skills[best]


@inlined
def settle(state: RunState, recursion: RecursionState, lane: Index, start: int) -> None:
    """Answer the call that a lane's next start is for, or count it as having hung up before then."""
    skill = _skill_for(recursion, lane, start)
    queue, number = at(skill.queue, lane), skill.pool
    call = state.calls[recursion.head_calls[queue]]
    set_head(state, recursion, queue, call.behind)
    now = start >> TIME_SHIFT
    if call.deadline <= now:
        add_wait(state, recursion.waits, recursion.lanes[lane].waits, call, ABANDONED, call.deadline - call.arrival)
        return
    end = time_after(now, handle_time(state, call, skill))
    replace_first(recursion, at(number, lane), (end << TIME_SHIFT) + CALL_ENDS)
    note_free(state, recursion, lane, number)
    recursion.pools[at(number, lane)].work += end - now
    recursion.served[recursion.lanes[lane].served + skill.number] += is_reported(state, call)
    add_wait(state, recursion.waits, recursion.lanes[lane].waits, call, ANSWERED, now - call.arrival)
