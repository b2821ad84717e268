"""The event loop."""

import numpy as np

from sim_service.kernel.agents import empty
from sim_service.kernel.draw import draw, sort_by_deadline
from sim_service.kernel.events import arrive, complete, restaff, wake
from sim_service.kernel.jit import called, entry
from sim_service.kernel.lines import has_caller, take_head
from sim_service.kernel.state import NEVER, STRANDED, Array, Centre, Demand, Tally, Totals
from sim_service.kernel.tally import close_horizon, close_step, count_wait, tally_of


@called
def _count_leftovers(centre: Centre, tally: Tally) -> None:
    """Nobody will take these calls: those with patience hang up, and the rest are stranded."""
    for number in range(len(centre.queues)):
        while has_caller(centre, tally, centre.queues[number], NEVER - 1):
            call = take_head(centre, centre.queues[number])
            count_wait(centre, tally, call, STRANDED, centre.steps[-1].end - call.arrival)


@called
def run(centre: Centre, tally: Tally, staffing: Array, stop: Array) -> None:
    """Plays the drawn calls against a staffing [pool, period]. After the last period it clears the queues."""
    empty(centre)
    clock, steps = centre.clock, len(centre.steps)
    number, begin = np.uint32(1), 0
    for step in range(steps + 1):
        end = NEVER
        if step < steps:
            end = centre.steps[step].end
            restaff(centre, tally, staffing, centre.steps[step], begin)
        while not stop[0]:
            arrival, pause = centre.calls[number].arrival, min(end, clock.wake)
            if min(arrival, clock.next_due) >= pause:
                if pause == end:
                    break
                wake(centre, tally, pause)
            elif clock.next_due <= arrival:
                complete(centre, tally)
            else:
                arrive(centre, tally, number)
                number = np.uint32(number + 1)
        if step < steps:
            close_step(centre, tally, step, end - begin)
        begin = end
    close_horizon(centre, tally)
    _count_leftovers(centre, tally)


@entry
def simulate(
    centre: Centre,
    demand: Demand,
    seeds: Array,
    batches: Array,
    staffings: Array,
    totals: Totals,
    stop: Array,
) -> int:
    """Draws each seed's calls once and replays them for each staffing.

    Returns how many seeds it ran: fewer than all if the next one's calls need more room.
    """
    for number in range(len(seeds)):
        end = draw(centre, demand, seeds[number], totals.offered[batches[number]])
        if end == 0 or stop[0]:
            return number
        if centre.rules.tracks_hang_ups:
            sort_by_deadline(centre, demand, end)
        for row in range(len(staffings)):
            if not stop[0]:
                run(centre, tally_of(totals, row, batches[number]), staffings[row], stop)
    return len(seeds)
