"""What each event does to the centre."""

import numpy as np

from sim_service.kernel.agents import release, set_staff
from sim_service.kernel.calendar import free_slot, insert, new_slot, take_first
from sim_service.kernel.draw import BACKLOG_STREAMS, CALLER_STREAMS
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.network.chains import append
from sim_service.kernel.network.chat import end_chat
from sim_service.kernel.network.deferred import drop_out_of_hours, put_down
from sim_service.kernel.network.matching import choose_route
from sim_service.kernel.network.onward import VISIT, begin_visit, bits_for, redial, transfer
from sim_service.kernel.network.service import fill, leave_line, offer_line, serve
from sim_service.kernel.network.state import BLOCKED, SERVED, WAITING, Network
from sim_service.kernel.random import stream
from sim_service.kernel.routing import NOBODY
from sim_service.kernel.state import ABANDONED, ANSWERED, NEVER, NONE, Array, Centre, Index, Record, Tally
from sim_service.kernel.tally import count_wait


@inlined
def _note_arrival(network: Network, contact: Record, deadline: int, now: int) -> None:
    contact.arrival = contact.since = now
    contact.waited, contact.left, contact.is_begun, contact.book = 0, 1.0, False, network.moment.book
    contact.visits, contact.has_patience = contact.visits + 1, deadline < NEVER
    network.kinds[contact.queue].unfinished += network.kinds[contact.queue].deferred


@inlined
def _join(centre: Centre, network: Network, number: Index) -> None:
    contact = network.contacts[number]
    contact.state = WAITING
    append(network.contacts, centre.queues[contact.queue], number)
    centre.queues[contact.queue].length += 1
    centre.clock.waiting += not network.kinds[contact.queue].deferred


@inlined
def arrive(centre: Centre, network: Network, tally: Tally, number: Index, deadline: int, now: int) -> None:
    contact = network.contacts[number]
    queue = centre.queues[contact.queue]
    _note_arrival(network, contact, deadline, now)
    route = choose_route(centre, network, queue, 0)
    if route != NOBODY:
        serve(centre, network, tally, number, centre.routes[route], now)
    elif queue.length >= network.kinds[contact.queue].max_waiting:
        tally.flow[contact.queue, contact.book, BLOCKED] += 1
        redial(centre, network, number, now)
    else:
        _join(centre, network, number)
        if contact.has_patience:
            insert(centre, number, deadline)
        if centre.rules.has_delays:
            centre.clock.wake = now


@inlined
def _enter(contact: Record, luck: Index, queue: Index, work: Index) -> None:
    contact.luck, contact.queue, contact.work = luck, queue, work
    contact.stage = contact.tries = contact.visits = 0


@inlined
def first_call(centre: Centre, network: Network, seed: Index, call_number: Index) -> Index:
    """Makes a drawn call a contact."""
    call, number = centre.calls[call_number], new_slot(centre)
    _enter(network.contacts[number], stream(seed, CALLER_STREAMS + np.int64(call_number)), call.queue, call.work)
    network.contacts[number].size = call.size
    return number


@called
def add_backlog(centre: Centre, network: Network, seed: Index) -> None:
    """It is in line when the first period begins."""
    place = BACKLOG_STREAMS
    for queue in range(len(network.kinds)):
        for _ in range(network.kinds[queue].backlog):
            luck, number = stream(seed, place), new_slot(centre)
            _enter(network.contacts[number], luck, np.uint16(queue), bits_for(luck, VISIT, 0, 0)[0])
            begin_visit(centre, network, network.contacts[number], 0)
            _note_arrival(network, network.contacts[number], NEVER, 0)
            _join(centre, network, number)
            place += 1


@inlined
def _finish(centre: Centre, network: Network, tally: Tally, number: Index, now: int) -> None:
    contact = network.contacts[number]
    kind, pool = network.kinds[contact.queue], centre.pools[contact.pool]
    if kind.deferred:
        put_down(network, number)
        kind.unfinished -= 1
        count_wait(centre, tally, contact, ANSWERED, contact.waited)
    is_idle = end_chat(centre, network, number, now) if kind.concurrency > 1 else release(pool, now)
    transfer(centre, network, number, now)
    fill(centre, network, tally, pool, int(is_idle), now)
    if centre.rules.has_delays:
        centre.clock.wake = now


@inlined
def next_event(centre: Centre, network: Network, tally: Tally, now: int) -> Index:
    """Returns the contact who now comes back, or NONE."""
    number, moment = take_first(centre), network.moment
    contact = network.contacts[number]
    if contact.state == SERVED:
        _finish(centre, network, tally, number, now)
    elif contact.state == WAITING:
        leave_line(centre, network, number)
        count_wait(centre, tally, contact, ABANDONED, now - contact.arrival)
        redial(centre, network, number, now)
    elif moment.step < len(centre.steps) and (moment.is_open or network.kinds[contact.queue].deferred):
        return number
    else:
        free_slot(centre, number)
    return np.uint32(NONE)


@inlined
def wake(centre: Centre, network: Network, tally: Tally, now: int) -> None:
    centre.clock.wake = NEVER
    for number in range(len(centre.queues)):
        if centre.queues[number].head != NONE:
            offer_line(centre, network, tally, centre.queues[number], now)


@inlined
def begin_step(centre: Centre, network: Network, tally: Tally, staffing: Array, step: int, now: int) -> None:
    """Also the time after the last one, for which the agents stay."""
    moment, is_after = network.moment, step == len(centre.steps)
    reopens = network.is_open[step] and not moment.is_open and moment.has_deferred
    moment.step, moment.is_open = step, network.is_open[step]
    moment.takes_work = moment.is_open or (is_after and moment.clears_work)
    if not is_after:
        moment.book = centre.steps[step].book
        set_staff(centre, staffing, centre.steps[step], now)
    drop_out_of_hours(centre, network, now)
    for number in centre.specialists_first[: 0 if is_after else len(centre.pools)]:
        pool = centre.pools[number]
        fill(centre, network, tally, pool, pool.idle if reopens else min(pool.joined, pool.idle), now)
    if centre.rules.has_delays and not is_after:
        centre.clock.wake = now
