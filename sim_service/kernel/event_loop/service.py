"""This module moves contacts from their lines to agents."""

from sim_service.kernel.event_loop.agents import occupy
from sim_service.kernel.event_loop.chat import begin_chat
from sim_service.kernel.event_loop.deferred import preempt, start_deferred
from sim_service.kernel.event_loop.linked_lists import remove
from sim_service.kernel.event_loop.matching import NO_MATCH, can_preempt, choose_route, choose_skill, has_capacity
from sim_service.kernel.event_loop.state import SERVED, CentreState
from sim_service.kernel.event_loop.timing_wheel import cancel, insert
from sim_service.kernel.handle_times import handle_time, time_after
from sim_service.kernel.jit import inlined
from sim_service.kernel.state import ANSWERED, NONE, Index, Record, RunState, Tally
from sim_service.kernel.tally import count_no_wait, count_wait, is_reported


@inlined
def serve(state: RunState, centre: CentreState, tally: Tally, number: Index, skill: Record, now: int) -> None:
    """Start or resume a contact with the skill's pool, which interrupts deferred work if it must.

    A live contact's wait is counted now, and that of deferred work when it is finished.
    """
    contact = centre.contacts[number]
    features = centre.features[skill.queue]
    if not has_capacity(state, centre, skill):
        preempt(state, centre, skill.pool, now)
    contact.status = SERVED
    contact.pool = skill.pool
    contact.length = handle_time(state, contact, skill)
    contact.waited += now - contact.since
    if not contact.is_begun:
        tally.served[skill.number] += is_reported(state, contact)
    contact.is_begun = True
    if features.deferred:
        start_deferred(centre, number)
    elif contact.waited:
        count_wait(state, tally, contact, ANSWERED, contact.waited)
    else:
        count_no_wait(state, tally, contact)
    if features.concurrency > 1:
        begin_chat(state, centre, number, now)
    else:
        occupy(state.pools[skill.pool], now)
        end = time_after(now, contact.left * contact.length * centre.slowdowns[skill.queue, 1])
        insert(centre, number, end, state.pools[skill.pool].rank)


@inlined
def leave_line(state: RunState, centre: CentreState, number: Index) -> None:
    """Remove a contact from its line, wherever it stands."""
    queue = centre.contacts[number].queue
    remove(centre.contacts, state.queues[queue], number)
    state.queues[queue].length -= 1
    if not centre.features[queue].deferred:
        centre.clock.waiting -= 1


@inlined
def _serve_head(state: RunState, centre: CentreState, tally: Tally, skill: Record, now: int) -> None:
    """Serve the first contact in the line of the skill's queue, and cancel its hang-up."""
    number = state.queues[skill.queue].head
    leave_line(state, centre, number)
    if centre.contacts[number].has_patience:
        cancel(centre, number)
    serve(state, centre, tally, number, skill, now)


@inlined
def fill_pool(state: RunState, centre: CentreState, tally: Tally, pool: Record, newly_idle: int, now: int) -> None:
    """Let a pool take waiting contacts: one for each newly idle agent and, once none is idle, further chats."""
    while newly_idle > 0 or pool.idle == 0:
        place = choose_skill(state, centre, pool, now)
        if place == NO_MATCH:
            return
        _serve_head(state, centre, tally, state.skills[place], now)
        newly_idle -= 1


@inlined
def offer_line(state: RunState, centre: CentreState, tally: Tally, queue: Record, now: int) -> None:
    """Offer a queue's waiting contacts to the pools, and schedule a recheck for the next delay to run out."""
    while queue.head != NONE:
        arrival = centre.contacts[queue.head].arrival
        route = choose_route(state, centre, queue, now - arrival)
        if route == NO_MATCH:
            for place in range(queue.first_route, queue.end_route):
                skill = state.routes[place]
                if arrival + skill.own_delay > now and (
                    has_capacity(state, centre, skill) or can_preempt(centre, skill)
                ):
                    centre.clock.recheck_at = min(centre.clock.recheck_at, arrival + skill.own_delay)
            return
        _serve_head(state, centre, tally, state.routes[route], now)
