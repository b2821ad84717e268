"""This module fills the lanes with runs, and advances them side by side."""

import numpy as np

from sim_service.kernel.draw import draw, first_call_of, first_place
from sim_service.kernel.jit import called, entry, inlined
from sim_service.kernel.recursion.calls import next_starts, set_head, settle
from sim_service.kernel.recursion.pools import note_free, set_staff
from sim_service.kernel.recursion.state import LANES, RecursionState, at
from sim_service.kernel.recursion.steps import FINISHED, next_step
from sim_service.kernel.state import LATEST, Array, Demand, Index, RequestTotals, RunState
from sim_service.kernel.tally import tally_of
from sim_service.kernel.vector import WIDTH, store


@inlined
def begin_run(
    state: RunState, recursion: RecursionState, totals: RequestTotals, number: int, seed: Index, row: int, batch: int
) -> None:
    """Put a lane before the first step of a run, with the calls that were drawn last and a row of the staffings."""
    lane = recursion.lanes[number]
    lane.step = -1
    lane.step_ends = 0
    lane.seed = seed
    lane.row = row
    lane.batch = batch
    lane.waits = (row * totals.waits.shape[1] + batch) * totals.waits.shape[2]
    lane.served = (row * totals.served.shape[1] + batch) * totals.served.shape[2]
    for queue in range(len(state.queues)):
        set_head(state, recursion, at(queue, number), first_call_of(state, queue))
    for pool in range(len(state.pools)):
        recursion.pools[at(pool, number)].leaving = 0
        set_staff(recursion, at(pool, number), 0, LATEST + 1)
        note_free(state, recursion, number, pool)


@inlined
def _settle_until_a_step_ends(state: RunState, recursion: RecursionState, lanes: int, stop: Array) -> None:
    """Advance the first so many lanes by one call each in turn, until the next start of one is in a later step."""
    is_blocked = False
    while not is_blocked and not stop[0]:
        for first in range(0, lanes, WIDTH):
            store(recursion.starts, first, next_starts(recursion, first))
            for number in range(np.uint64(first), np.uint64(min(first + WIDTH, lanes))):
                if recursion.starts[number] < recursion.lanes[number].step_ends:
                    settle(state, recursion, number, recursion.starts[number])
                elif recursion.lanes[number].step_ends != FINISHED:
                    is_blocked = True


@called
def run(
    state: RunState, recursion: RecursionState, totals: RequestTotals, staffings: Array, lanes: int, stop: Array
) -> None:
    """Advance the first so many lanes until all have finished."""
    running = lanes
    while running and not stop[0]:
        _settle_until_a_step_ends(state, recursion, lanes, stop)
        for number in range(np.uint64(lanes)):
            lane = recursion.lanes[number]
            if lane.step_ends != FINISHED and recursion.starts[number] >= lane.step_ends:
                next_step(state, recursion, tally_of(totals, lane.row, lane.batch), staffings[lane.row], number)
                if lane.step_ends == FINISHED:
                    running -= 1


@entry
def simulate_by_recursion(
    state: RunState,
    demand: Demand,
    recursion: RecursionState,
    seeds: Array,
    batches: Array,
    staffings: Array,
    totals: RequestTotals,
    stop: Array,
) -> int:
    """Draw each seed's calls once, run them with each of the staffings [staffing, pool, period], and add to `totals`.

    `batches` gives each seed's batch, and another thread may set `stop[0]` to end the work. Return how many seeds were
    run, which is fewer than all if the next one's calls do not fit in `state`.
    """
    lanes = done = 0
    first_call = first_place(state)
    while done < len(seeds) and not stop[0]:
        end = draw(state, demand, seeds[done], first_call, totals.offered[batches[done]])
        if end == 0 and first_call == first_place(state):
            break
        if end:
            for row in range(len(staffings)):
                if lanes == LANES:
                    run(state, recursion, totals, staffings, lanes, stop)
                    lanes = 0
                begin_run(state, recursion, totals, lanes, seeds[done], row, batches[done])
                lanes += 1
            done += 1
        has_room = end > 0 and 2 * end - first_call < len(state.calls)  # for as many calls again
        first_call = end
        if not has_room or lanes == LANES or done == len(seeds):
            run(state, recursion, totals, staffings, lanes, stop)
            lanes = 0
            first_call = first_place(state)
    return done
