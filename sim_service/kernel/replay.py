"""The event loop."""

import numpy as np

from sim_service.kernel.agents import reset
from sim_service.kernel.draw import draw, sort_by_deadline
from sim_service.kernel.events import arrive, complete, recheck_lines, restaff
from sim_service.kernel.jit import called, entry
from sim_service.kernel.lines import has_caller, take_head
from sim_service.kernel.state import NEVER, STRANDED, Array, Demand, RequestTotals, RunState, Tally
from sim_service.kernel.tally import close_horizon, close_step, count_wait, tally_of


@called
def _count_leftovers(state: RunState, tally: Tally) -> None:
    """Nobody will take these calls: those with patience hang up, and the rest are stranded."""
    for number in range(len(state.queues)):
        while has_caller(state, tally, state.queues[number], NEVER - 1):
            call = take_head(state, state.queues[number])
            count_wait(state, tally, call, STRANDED, state.steps[-1].end - call.arrival)


@called
def run(state: RunState, tally: Tally, staffing: Array, stop: Array) -> None:
    """Plays the drawn calls against a staffing [pool, period]. After the last period it clears the queues."""
    reset(state)
    clock, steps = state.clock, len(state.steps)
    number, begin = np.uint32(1), 0
    for step in range(steps + 1):
        end = NEVER
        if step < steps:
            end = state.steps[step].end
            restaff(state, tally, staffing, state.steps[step], begin)
        while not stop[0]:
            arrival, pause = state.calls[number].arrival, min(end, clock.recheck_at)
            if min(arrival, clock.next_due) >= pause:
                if pause == end:
                    break
                recheck_lines(state, tally, pause)
            elif clock.next_due <= arrival:
                complete(state, tally)
            else:
                arrive(state, tally, number)
                number = np.uint32(number + 1)
        if step < steps:
            close_step(state, tally, step, end - begin)
        begin = end
    close_horizon(state, tally)
    _count_leftovers(state, tally)


@entry
def simulate(
    state: RunState,
    demand: Demand,
    seeds: Array,
    batches: Array,
    staffings: Array,
    totals: RequestTotals,
    stop: Array,
) -> int:
    """Draws each seed's calls once and replays them for each staffing.

    Returns how many seeds it ran: fewer than all if the next one's calls need more room.
    """
    for number in range(len(seeds)):
        end = draw(state, demand, seeds[number], totals.offered[batches[number]])
        if end == 0 or stop[0]:
            return number
        if state.settings.tracks_hang_ups:
            sort_by_deadline(state, demand, end)
        for row in range(len(staffings)):
            if not stop[0]:
                run(state, tally_of(totals, row, batches[number]), staffings[row], stop)
    return len(seeds)
