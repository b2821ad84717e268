"""The event loop."""

import numpy as np

from sim_service.kernel.agents import empty
from sim_service.kernel.draw import draw
from sim_service.kernel.jit import called, entry
from sim_service.kernel.network.deferred import count_leftover_work, count_unfinished
from sim_service.kernel.network.events import add_backlog, arrive, begin_step, first_call, next_event, wake
from sim_service.kernel.network.onward import begin_visit
from sim_service.kernel.network.state import Network
from sim_service.kernel.state import NEVER, NONE, STRANDED, Array, Centre, Demand, Index, Tally, Totals
from sim_service.kernel.tally import close_horizon, close_step, count_wait, tally_of


@called
def _count_leftovers(centre: Centre, network: Network, tally: Tally) -> None:
    for number in range(len(centre.queues)):
        queue, network.kinds[number].unfinished = centre.queues[number], 0
        if network.kinds[number].deferred and not network.moment.clears_work:
            count_leftover_work(centre, network, tally, number)
        while queue.head != NONE:
            contact = network.contacts[queue.head]
            count_wait(centre, tally, contact, STRANDED, centre.steps[-1].end - contact.arrival)
            queue.head = contact.behind


@called
def run(centre: Centre, network: Network, tally: Tally, staffing: Array, seed: Index, stop: Array) -> None:
    """Plays the drawn calls against a staffing [pool, period]. After the last period it clears the live queues."""
    empty(centre)
    clock, steps, moment = centre.clock, len(centre.steps), network.moment
    moment.step, moment.book, moment.is_open, moment.free, moment.unused = 0, centre.steps[0].book, False, NONE, 1
    add_backlog(centre, network, seed)
    number, begin = np.uint32(1), moment.step
    for step in range(steps + 1):
        end = centre.steps[step].end if step < steps else NEVER
        begin_step(centre, network, tally, staffing, step, begin)
        while not stop[0]:
            arrival, pause = centre.calls[number].arrival, min(end, clock.wake)
            now, comer, deadline = min(arrival, clock.next_due), np.uint32(NONE), NEVER
            if now >= pause:
                if pause == end:
                    break
                wake(centre, network, tally, pause)
            elif clock.next_due <= arrival:
                comer = next_event(centre, network, tally, now)
                if comer != NONE:
                    deadline = begin_visit(centre, network, network.contacts[comer], now)
            else:
                comer, deadline = first_call(centre, network, seed, number), centre.calls[number].deadline
                number = np.uint32(number + 1)
            if comer != NONE:
                arrive(centre, network, tally, comer, deadline, now)
        if stop[0]:
            return
        if step < steps:
            close_step(centre, tally, step, end - begin)
            count_unfinished(network, tally, centre.steps[step])
        begin = end
    close_horizon(centre, tally)
    _count_leftovers(centre, network, tally)


@entry
def simulate_network(
    centre: Centre,
    demand: Demand,
    network: Network,
    seeds: Array,
    batches: Array,
    staffings: Array,
    totals: Totals,
    stop: Array,
) -> int:
    """As kernel.replay.simulate."""
    for number in range(len(seeds)):
        if draw(centre, demand, seeds[number], totals.offered[batches[number]]) == 0 or stop[0]:
            return number
        for row in range(len(staffings)):
            if not stop[0]:
                run(centre, network, tally_of(totals, row, batches[number]), staffings[row], seeds[number], stop)
    return len(seeds)
