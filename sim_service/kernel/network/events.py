"""This module handles the events of a network: arrivals, hang-ups, completions, returns and new steps."""

import numpy as np

from sim_service.kernel.agents import release, set_staff
from sim_service.kernel.draw import BACKLOG_STREAMS, CALLER_STREAMS
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.network.chat import end_chat
from sim_service.kernel.network.deferred import preempt_out_of_hours, stop_deferred
from sim_service.kernel.network.follow_ups import VISIT, begin_visit, bits_for, redial, transfer
from sim_service.kernel.network.linked_lists import append
from sim_service.kernel.network.matching import choose_route
from sim_service.kernel.network.service import fill_pool, leave_line, offer_line, serve
from sim_service.kernel.network.state import BLOCKED, SERVED, WAITING, NetworkState
from sim_service.kernel.random import new_stream
from sim_service.kernel.routing import NO_MATCH
from sim_service.kernel.state import ABANDONED, ANSWERED, NEVER, NONE, Array, Index, Record, RunState, Tally
from sim_service.kernel.tally import count_wait
from sim_service.kernel.timing_wheel import free_slot, insert, new_slot, take_first


@inlined
def _note_arrival(network: NetworkState, contact: Record, deadline: int, now: int) -> None:
    """Start the record of a contact's visit to its queue."""
    contact.arrival = contact.since = now
    contact.waited = 0
    contact.left = 1.0
    contact.is_begun = False
    contact.tally_period = network.current.tally_period
    contact.visits = contact.visits + 1
    contact.has_patience = deadline < NEVER
    if network.features[contact.queue].deferred:
        network.features[contact.queue].unfinished += 1


@inlined
def _join(state: RunState, network: NetworkState, number: Index) -> None:
    """Put a contact at the tail of its line."""
    contact = network.contacts[number]
    contact.status = WAITING
    append(network.contacts, state.queues[contact.queue], number)
    state.queues[contact.queue].length += 1
    if not network.features[contact.queue].deferred:
        state.clock.waiting += 1


@inlined
def arrive(state: RunState, network: NetworkState, tally: Tally, number: Index, deadline: int, now: int) -> None:
    """Serve an arriving contact if a pool can take it, block it if its line is full, or else let it wait."""
    contact = network.contacts[number]
    queue = state.queues[contact.queue]
    _note_arrival(network, contact, deadline, now)
    route = choose_route(state, network, queue, 0)
    if route != NO_MATCH:
        serve(state, network, tally, number, state.routes[route], now)
    elif queue.length >= network.features[contact.queue].max_waiting:
        tally.flow[contact.queue, contact.tally_period, BLOCKED] += 1
        redial(state, network, number, now)
    else:
        _join(state, network, number)
        if contact.has_patience:
            insert(state, number, deadline)
        if state.settings.has_delays:
            state.clock.recheck_at = now


@inlined
def _init_contact(contact: Record, stream: Index, queue: Index, size_bits: Index) -> None:
    """Start the record of a new caller."""
    contact.stream = stream
    contact.queue = queue
    contact.size_bits = size_bits
    contact.stage = contact.tries = contact.visits = 0


@inlined
def contact_from_call(state: RunState, network: NetworkState, seed: Index, call_number: Index) -> Index:
    """Make a contact of a drawn call, and return its number."""
    call = state.calls[call_number]
    number = new_slot(state)
    _init_contact(
        network.contacts[number], new_stream(seed, CALLER_STREAMS + np.int64(call_number)), call.queue, call.size_bits
    )
    network.contacts[number].size = call.size
    return number


@called
def add_backlog(state: RunState, network: NetworkState, seed: Index) -> None:
    """Put the backlog of deferred work in line, before the first period begins."""
    place = BACKLOG_STREAMS
    for queue in range(len(network.features)):
        for _ in range(network.features[queue].backlog):
            stream = new_stream(seed, place)
            number = new_slot(state)
            _init_contact(network.contacts[number], stream, np.uint16(queue), bits_for(stream, VISIT, 0, 0)[0])
            begin_visit(state, network, network.contacts[number], 0)
            _note_arrival(network, network.contacts[number], NEVER, 0)
            _join(state, network, number)
            place += 1


@inlined
def _finish(state: RunState, network: NetworkState, tally: Tally, number: Index, now: int) -> None:
    """End a contact's service, transfer it or let it go, and find its agent more work."""
    contact = network.contacts[number]
    features = network.features[contact.queue]
    pool = state.pools[contact.pool]
    if features.deferred:
        stop_deferred(network, number)
        features.unfinished -= 1
        count_wait(state, tally, contact, ANSWERED, contact.waited)
    is_idle = end_chat(state, network, number, now) if features.concurrency > 1 else release(pool, now)
    transfer(state, network, number, now)
    fill_pool(state, network, tally, pool, 1 if is_idle else 0, now)
    if state.settings.has_delays:
        state.clock.recheck_at = now


@inlined
def next_event(state: RunState, network: NetworkState, tally: Tally, now: int) -> Index:
    """Handle the event that is due next on the timing wheel. Return the contact who now comes back, or NONE.

    A contact does not come back after the horizon, and a live one does not while the centre is closed.
    """
    number = take_first(state)
    current = network.current
    contact = network.contacts[number]
    if contact.status == SERVED:
        _finish(state, network, tally, number, now)
    elif contact.status == WAITING:
        leave_line(state, network, number)
        count_wait(state, tally, contact, ABANDONED, now - contact.arrival)
        redial(state, network, number, now)
    elif current.step < len(state.steps) and (current.is_open or network.features[contact.queue].deferred):
        return number
    else:
        free_slot(state, number)
    return np.uint32(NONE)


@inlined
def recheck_lines(state: RunState, network: NetworkState, tally: Tally, now: int) -> None:
    """Offer every line to the pools again, as a delay may have run out or work may have been interrupted."""
    state.clock.recheck_at = NEVER
    for number in range(len(state.queues)):
        if state.queues[number].head != NONE:
            offer_line(state, network, tally, state.queues[number], now)


@inlined
def begin_step(state: RunState, network: NetworkState, tally: Tally, staffing: Array, step: int, now: int) -> None:
    """Open or close the centre for a step, change to its staffing, and let the agents take what waits.

    The time after the last step counts as one more, for which the agents stay.
    """
    current = network.current
    is_after_last = step == len(state.steps)
    reopens = network.is_open[step] and not current.is_open and current.has_deferred
    current.step = step
    current.is_open = network.is_open[step]
    current.takes_work = current.is_open or (is_after_last and current.clears_work)
    if not is_after_last:
        current.tally_period = state.steps[step].tally_period
        set_staff(state, staffing, state.steps[step], now)
    preempt_out_of_hours(state, network, now)
    if is_after_last:
        return
    for number in state.specialists_first:
        pool = state.pools[number]
        fill_pool(state, network, tally, pool, pool.idle if reopens else min(pool.joined, pool.idle), now)
    if state.settings.has_delays:
        state.clock.recheck_at = now
