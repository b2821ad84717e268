"""This module is the event loop for plain calls, which replays a seed's calls against each staffing.

It advances from one event to the next. Arrivals are already sorted, so they are walked beside the timing wheel and
never put on it. The next event is the earliest of the next arrival, the next completion, the next recheck of the lines,
and the end of the step.
"""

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
    """Count the calls that nobody will take: those with patience hang up, and the rest are stranded."""
    for number in range(len(state.queues)):
        while has_caller(state, tally, state.queues[number], NEVER - 1):
            call = take_head(state, state.queues[number])
            count_wait(state, tally, call, STRANDED, state.steps[-1].end - call.arrival)


@called
def run(state: RunState, tally: Tally, staffing: Array, stop: Array) -> None:
    """Play the drawn calls against a staffing [pool, period]. After the last period, its agents clear the queues."""
    reset(state)
    clock = state.clock
    steps = len(state.steps)
    number = np.uint32(1)
    begin = 0
    for step in range(steps + 1):
        end = NEVER
        if step < steps:
            end = state.steps[step].end
            restaff(state, tally, staffing, state.steps[step], begin)
        while not stop[0]:
            arrival = state.calls[number].arrival
            next_timer = min(end, clock.recheck_at)
            if min(arrival, clock.next_due) >= next_timer:
                if next_timer == end:
                    break
                recheck_lines(state, tally, next_timer)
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
    """Draw each seed's calls once, replay them for each of the staffings [staffing, pool, period], and add to `totals`.

    `batches` gives each seed's batch, and another thread may set `stop[0]` to end the work. Return how many seeds were
    run, which is fewer than all if the next one's calls do not fit in `state`.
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
