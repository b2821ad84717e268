"""This module handles the events: arrivals, hang-ups, completions, returns and new steps."""

import numpy as np

from sim_service.kernel.draw import BACKLOG_STREAMS, CALLER_STREAMS
from sim_service.kernel.event_loop.agents import release, set_staff
from sim_service.kernel.event_loop.chat import end_chat
from sim_service.kernel.event_loop.deferred import preempt_out_of_hours, stop_deferred
from sim_service.kernel.event_loop.follow_ups import VISIT, begin_visit, bits_for, redial, transfer
from sim_service.kernel.event_loop.linked_lists import append
from sim_service.kernel.event_loop.matching import NO_MATCH, choose_route
from sim_service.kernel.event_loop.service import fill_pool, leave_line, offer_line, serve
from sim_service.kernel.event_loop.state import BLOCKED, HANG_UP_RANK, SERVED, WAITING, CentreState
from sim_service.kernel.event_loop.timing_wheel import free_slot, insert, new_slot, take_first
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.random import new_stream
from sim_service.kernel.state import ABANDONED, ANSWERED, NEVER, NONE, Array, Index, Record, RunState, Tally
from sim_service.kernel.tally import count_wait


@inlined
def _note_arrival(centre: CentreState, contact: Record, deadline: int, now: int) -> None:
    """Start the record of a contact's visit to its queue."""
    contact.arrival = contact.since = now
    contact.waited = 0
    contact.left = 1.0
    contact.is_begun = False
    contact.tally_period = centre.current.tally_period
    contact.visits = contact.visits + 1
    contact.has_patience = deadline < NEVER
    if centre.features[contact.queue].deferred:
        centre.features[contact.queue].unfinished += 1


@inlined
def _join(state: RunState, centre: CentreState, number: Index) -> None:
    """Put a contact at the tail of its line."""
    contact = centre.contacts[number]
    contact.status = WAITING
    append(centre.contacts, state.queues[contact.queue], number)
    state.queues[contact.queue].length += 1
    if not centre.features[contact.queue].deferred:
        centre.clock.waiting += 1


@inlined
def arrive(state: RunState, centre: CentreState, tally: Tally, number: Index, deadline: int, now: int) -> None:
    """Serve an arriving contact if a pool can take it, block it if its line is full, or else let it wait."""
    contact = centre.contacts[number]
    queue = state.queues[contact.queue]
    _note_arrival(centre, contact, deadline, now)
    route = choose_route(state, centre, queue, 0)
    if route != NO_MATCH:
        serve(state, centre, tally, number, state.routes[route], now)
    elif queue.length >= centre.features[contact.queue].max_waiting:
        tally.flow[contact.queue, contact.tally_period, BLOCKED] += 1
        redial(state, centre, number, now)
    else:
        _join(state, centre, number)
        if contact.has_patience:
            # No agent reaches a caller at the deadline itself, so the hang-up comes last in the tick before.
            insert(centre, number, deadline - 1, HANG_UP_RANK)
        if state.settings.has_delays:
            centre.clock.recheck_at = now


@inlined
def _init_contact(contact: Record, stream: Index, queue: Index, size_bits: Index) -> None:
    """Start the record of a new caller."""
    contact.stream = stream
    contact.queue = queue
    contact.size_bits = size_bits
    contact.stage = contact.tries = contact.visits = 0


@inlined
def contact_from_call(state: RunState, centre: CentreState, seed: Index, call_number: Index) -> Index:
    """Make a contact of a drawn call, and return its number."""
    call = state.calls[call_number]
    ordinal = np.int64(call_number) - len(state.queues)  # from 1
    number = new_slot(centre)
    _init_contact(centre.contacts[number], new_stream(seed, CALLER_STREAMS + ordinal), call.queue, call.size_bits)
    centre.contacts[number].size = call.size
    return number


@called
def add_backlog(state: RunState, centre: CentreState, seed: Index) -> None:
    """Put the backlog of deferred work in line, before the first period begins."""
    place = BACKLOG_STREAMS
    for queue in range(len(centre.features)):
        for _ in range(centre.features[queue].backlog):
            stream = new_stream(seed, place)
            number = new_slot(centre)
            _init_contact(centre.contacts[number], stream, np.uint16(queue), bits_for(stream, VISIT, 0, 0)[0])
            begin_visit(state, centre, centre.contacts[number], 0)
            _note_arrival(centre, centre.contacts[number], NEVER, 0)
            _join(state, centre, number)
            place += 1


@inlined
def _finish(state: RunState, centre: CentreState, tally: Tally, number: Index, now: int) -> None:
    """End a contact's service, transfer it or let it go, and find its agent more work."""
    contact = centre.contacts[number]
    features = centre.features[contact.queue]
    pool = state.pools[contact.pool]
    if features.deferred:
        stop_deferred(centre, number)
        features.unfinished -= 1
        count_wait(state, tally, contact, ANSWERED, contact.waited)
    is_idle = end_chat(state, centre, number, now) if features.concurrency > 1 else release(pool, now)
    transfer(state, centre, number, now)
    fill_pool(state, centre, tally, pool, 1 if is_idle else 0, now)
    if state.settings.has_delays:
        centre.clock.recheck_at = now


@inlined
def next_event(state: RunState, centre: CentreState, tally: Tally, now: int) -> Index:
    """Handle the event that is due next on the timing wheel. Return the contact who now comes back, or NONE.

    A contact does not come back after the horizon, and a live one does not while the centre is closed.
    """
    number = take_first(centre)
    current = centre.current
    contact = centre.contacts[number]
    if contact.status == SERVED:
        _finish(state, centre, tally, number, now)
    elif contact.status == WAITING:
        leave_line(state, centre, number)
        count_wait(state, tally, contact, ABANDONED, now + 1 - contact.arrival)
        redial(state, centre, number, now + 1)
    elif current.step < len(state.steps) and (current.is_open or centre.features[contact.queue].deferred):
        return number
    else:
        free_slot(centre, number)
    return np.uint32(NONE)


@inlined
def recheck_lines(state: RunState, centre: CentreState, tally: Tally, now: int) -> None:
    """Offer every line to the pools again, as a delay may have run out or work may have been interrupted."""
    centre.clock.recheck_at = NEVER
    for number in range(len(state.queues)):
        if state.queues[number].head != NONE:
            offer_line(state, centre, tally, state.queues[number], now)


@inlined
def begin_step(
    state: RunState, centre: CentreState, tally: Tally, staffing: Array, seed: Index, step: int, now: int
) -> None:
    """Open or close the centre for a step, change to its staffing, and let the agents take what waits.

    The time after the last step counts as one more, for which the agents stay.
    """
    current = centre.current
    is_after_last = step == len(state.steps)
    reopens = centre.is_open[step] and not current.is_open and current.has_deferred
    current.step = step
    current.is_open = centre.is_open[step]
    current.takes_work = current.is_open or (is_after_last and current.clears_work)
    if not is_after_last:
        current.tally_period = state.steps[step].tally_period
        set_staff(state, staffing, seed, state.steps[step], now)
    preempt_out_of_hours(state, centre, now)
    if is_after_last:
        return
    for number in centre.specialists_first:
        pool = state.pools[number]
        fill_pool(state, centre, tally, pool, pool.idle if reopens else min(pool.joined, pool.idle), now)
    if state.settings.has_delays:
        centre.clock.recheck_at = now
