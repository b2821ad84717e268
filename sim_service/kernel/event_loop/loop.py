"""This module replays each seed's first calls against each staffing, event by event."""

import numpy as np

from sim_service.kernel.draw import draw, first_place
from sim_service.kernel.event_loop.agents import close_horizon, close_step, reset
from sim_service.kernel.event_loop.deferred import count_leftover_work, count_unfinished
from sim_service.kernel.event_loop.events import (
    add_backlog,
    arrive,
    begin_step,
    contact_from_call,
    next_event,
    recheck_lines,
)
from sim_service.kernel.event_loop.follow_ups import begin_visit
from sim_service.kernel.event_loop.state import CentreState
from sim_service.kernel.jit import called, entry
from sim_service.kernel.state import NEVER, NONE, STRANDED, Array, Demand, Index, RequestTotals, RunState, Tally
from sim_service.kernel.tally import count_wait, tally_of


@called
def _count_leftovers(state: RunState, centre: CentreState, tally: Tally) -> None:
    """Count what still waits when the run ends: deferred work as overtime, and the rest as stranded."""
    for number in range(len(state.queues)):
        queue = state.queues[number]
        centre.features[number].unfinished = 0
        if centre.features[number].deferred and not centre.current.clears_work:
            count_leftover_work(state, centre, tally, number)
        while queue.head != NONE:
            contact = centre.contacts[queue.head]
            count_wait(state, tally, contact, STRANDED, state.steps[-1].end - contact.arrival)
            queue.head = contact.behind


@called
def run(state: RunState, centre: CentreState, tally: Tally, staffing: Array, seed: Index, stop: Array) -> None:
    """Play the drawn calls against a staffing [pool, period]. The last period's agents then clear the live queues."""
    reset(state, centre)
    clock = centre.clock
    steps = len(state.steps)
    current = centre.current
    current.step = 0
    current.tally_period = state.steps[0].tally_period
    current.is_open = False
    current.first_free = NONE
    current.first_unused = 1
    add_backlog(state, centre, seed)
    number = np.uint32(first_place(state))
    begin = current.step
    for step in range(steps + 1):
        end = state.steps[step].end if step < steps else NEVER
        begin_step(state, centre, tally, staffing, seed, step, begin)
        while not stop[0]:
            arrival = state.calls[number].arrival
            next_timer = min(end, clock.recheck_at)
            now = min(arrival, clock.next_due)
            arriving = np.uint32(NONE)
            deadline = NEVER
            if now >= next_timer:
                if clock.recheck_at > end or next_timer == NEVER:
                    break
                recheck_lines(state, centre, tally, next_timer)
            elif clock.next_due <= arrival:
                arriving = next_event(state, centre, tally, now)
                if arriving != NONE:
                    deadline = begin_visit(state, centre, centre.contacts[arriving], now)
            else:
                arriving = contact_from_call(state, centre, seed, number)
                deadline = state.calls[number].deadline
                number = np.uint32(number + 1)
            if arriving != NONE:
                arrive(state, centre, tally, arriving, deadline, now)
        if stop[0]:
            return
        if step < steps:
            close_step(state, tally, step, end - begin)
            count_unfinished(centre, tally, state.steps[step])
        begin = end
    close_horizon(state, tally)
    _count_leftovers(state, centre, tally)


@entry
def simulate_by_events(
    state: RunState,
    demand: Demand,
    centre: CentreState,
    seeds: Array,
    batches: Array,
    staffings: Array,
    totals: RequestTotals,
    stop: Array,
) -> int:
    """Do what `simulate_by_recursion` does, for any model, and return how many seeds were run."""
    for number in range(len(seeds)):
        if draw(state, demand, seeds[number], first_place(state), totals.offered[batches[number]]) == 0 or stop[0]:
            return number
        for row in range(len(staffings)):
            if not stop[0]:
                run(state, centre, tally_of(totals, row, batches[number]), staffings[row], seeds[number], stop)
    return len(seeds)
