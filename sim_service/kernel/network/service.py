"""This module moves contacts from their lines to agents."""

from sim_service.kernel.agents import occupy
from sim_service.kernel.events import handle_time, time_after
from sim_service.kernel.jit import inlined
from sim_service.kernel.network.chat import begin_chat
from sim_service.kernel.network.deferred import preempt, start_deferred
from sim_service.kernel.network.linked_lists import remove
from sim_service.kernel.network.matching import can_preempt, choose_route, choose_skill, has_capacity
from sim_service.kernel.network.state import SERVED, NetworkState
from sim_service.kernel.routing import NO_MATCH
from sim_service.kernel.state import ANSWERED, NONE, Index, Record, RunState, Tally
from sim_service.kernel.tally import count_no_wait, count_service, count_wait
from sim_service.kernel.timing_wheel import cancel, insert


@inlined
def serve(state: RunState, network: NetworkState, tally: Tally, number: Index, skill: Record, now: int) -> None:
    """Start or resume a contact with the skill's pool, which interrupts deferred work if it must.

    A live contact's wait is counted now, and that of deferred work when it is finished.
    """
    contact = network.contacts[number]
    features = network.features[skill.queue]
    if not has_capacity(state, network, skill):
        preempt(state, network, skill.pool, now)
    contact.status = SERVED
    contact.pool = skill.pool
    contact.length = handle_time(state, contact, skill)
    contact.waited += now - contact.since
    if not contact.is_begun:
        count_service(state, tally, contact, skill)
    contact.is_begun = True
    if features.deferred:
        start_deferred(network, number)
    elif contact.waited:
        count_wait(state, tally, contact, ANSWERED, contact.waited)
    else:
        count_no_wait(state, tally, contact)
    if features.concurrency > 1:
        begin_chat(state, network, number, now)
    else:
        occupy(state.pools[skill.pool], now)
        insert(state, number, time_after(now, contact.left * contact.length * network.slowdowns[skill.queue, 1]))


@inlined
def leave_line(state: RunState, network: NetworkState, number: Index) -> None:
    """Remove a contact from its line, wherever it stands."""
    queue = network.contacts[number].queue
    remove(network.contacts, state.queues[queue], number)
    state.queues[queue].length -= 1
    if not network.features[queue].deferred:
        state.clock.waiting -= 1


@inlined
def _serve_head(state: RunState, network: NetworkState, tally: Tally, skill: Record, now: int) -> None:
    """Serve the first contact in the line of the skill's queue, and cancel its hang-up."""
    number = state.queues[skill.queue].head
    leave_line(state, network, number)
    if network.contacts[number].has_patience:
        cancel(state, number)
    serve(state, network, tally, number, skill, now)


@inlined
def fill_pool(state: RunState, network: NetworkState, tally: Tally, pool: Record, newly_idle: int, now: int) -> None:
    """Let a pool take waiting contacts: one for each newly idle agent and, once none is idle, further chats."""
    while newly_idle > 0 or pool.idle == 0:
        place = choose_skill(state, network, pool, now)
        if place == NO_MATCH:
            return
        _serve_head(state, network, tally, state.skills[place], now)
        newly_idle -= 1


@inlined
def offer_line(state: RunState, network: NetworkState, tally: Tally, queue: Record, now: int) -> None:
    """Offer a queue's waiting contacts to the pools, and schedule a recheck for the next delay to run out."""
    while queue.head != NONE:
        arrival = network.contacts[queue.head].arrival
        route = choose_route(state, network, queue, now - arrival)
        if route == NO_MATCH:
            for place in range(queue.first_route, queue.end_route):
                skill = state.routes[place]
                if arrival + skill.own_delay > now and (
                    has_capacity(state, network, skill) or can_preempt(network, skill)
                ):
                    state.clock.recheck_at = min(state.clock.recheck_at, arrival + skill.own_delay)
            return
        _serve_head(state, network, tally, state.routes[route], now)
