"""This module is the event loop for a network, which replays a seed's first calls against each staffing.

It advances as kernel/replay.py does, but the timing wheel also holds hang-ups, and the returns of contacts who were
transferred or who redial.
"""

import numpy as np

from sim_service.kernel.agents import reset
from sim_service.kernel.draw import draw
from sim_service.kernel.jit import called, entry
from sim_service.kernel.network.deferred import count_leftover_work, count_unfinished
from sim_service.kernel.network.events import (
    add_backlog,
    arrive,
    begin_step,
    contact_from_call,
    next_event,
    recheck_lines,
)
from sim_service.kernel.network.follow_ups import begin_visit
from sim_service.kernel.network.state import NetworkState
from sim_service.kernel.state import NEVER, NONE, STRANDED, Array, Demand, Index, RequestTotals, RunState, Tally
from sim_service.kernel.tally import close_horizon, close_step, count_wait, tally_of


@called
def _count_leftovers(state: RunState, network: NetworkState, tally: Tally) -> None:
    """Count what still waits when the run ends: deferred work as overtime, and the rest as stranded."""
    for number in range(len(state.queues)):
        queue = state.queues[number]
        network.features[number].unfinished = 0
        if network.features[number].deferred and not network.current.clears_work:
            count_leftover_work(state, network, tally, number)
        while queue.head != NONE:
            contact = network.contacts[queue.head]
            count_wait(state, tally, contact, STRANDED, state.steps[-1].end - contact.arrival)
            queue.head = contact.behind


@called
def run(state: RunState, network: NetworkState, tally: Tally, staffing: Array, seed: Index, stop: Array) -> None:
    """Play the drawn calls against a staffing [pool, period]. The last period's agents then clear the live queues."""
    reset(state)
    clock = state.clock
    steps = len(state.steps)
    current = network.current
    current.step = 0
    current.tally_period = state.steps[0].tally_period
    current.is_open = False
    current.first_free = NONE
    current.first_unused = 1
    add_backlog(state, network, seed)
    number = np.uint32(1)
    begin = current.step
    for step in range(steps + 1):
        end = state.steps[step].end if step < steps else NEVER
        begin_step(state, network, tally, staffing, step, begin)
        while not stop[0]:
            arrival = state.calls[number].arrival
            next_timer = min(end, clock.recheck_at)
            now = min(arrival, clock.next_due)
            arriving = np.uint32(NONE)
            deadline = NEVER
            if now >= next_timer:
                if next_timer == end:
                    break
                recheck_lines(state, network, tally, next_timer)
            elif clock.next_due <= arrival:
                arriving = next_event(state, network, tally, now)
                if arriving != NONE:
                    deadline = begin_visit(state, network, network.contacts[arriving], now)
            else:
                arriving = contact_from_call(state, network, seed, number)
                deadline = state.calls[number].deadline
                number = np.uint32(number + 1)
            if arriving != NONE:
                arrive(state, network, tally, arriving, deadline, now)
        if stop[0]:
            return
        if step < steps:
            close_step(state, tally, step, end - begin)
            count_unfinished(network, tally, state.steps[step])
        begin = end
    close_horizon(state, tally)
    _count_leftovers(state, network, tally)


@entry
def simulate_network(
    state: RunState,
    demand: Demand,
    network: NetworkState,
    seeds: Array,
    batches: Array,
    staffings: Array,
    totals: RequestTotals,
    stop: Array,
) -> int:
    """Do for a network what `kernel.replay.simulate` does for plain calls, and return how many seeds were run."""
    for number in range(len(seeds)):
        if draw(state, demand, seeds[number], totals.offered[batches[number]]) == 0 or stop[0]:
            return number
        for row in range(len(staffings)):
            if not stop[0]:
                run(state, network, tally_of(totals, row, batches[number]), staffings[row], seeds[number], stop)
    return len(seeds)
