"""This module applies the routing rules of kernel/routing.py to a network.

More agents are available here than the idle ones: an agent who holds chats may take another, and one on deferred work
may interrupt it for a live contact.
"""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.network.chat import least_busy_chat_agent
from sim_service.kernel.network.state import NetworkState
from sim_service.kernel.routing import NO_MATCH, TIE, compare_queue, count_idle, pool_score
from sim_service.kernel.state import NEVER, NONE, QUEUE_RATIO, Index, Record, RunState


@inlined
def has_capacity(state: RunState, network: NetworkState, skill: Record) -> bool:
    """Tell whether the skill's pool can take a contact of its queue without interrupting any work.

    A pool with more agents busy than it has takes nothing.
    """
    idle = state.pools[skill.pool].idle
    features = network.features[skill.queue]
    if idle > 0:
        return bool(network.current.takes_work or not features.deferred)
    return bool(idle == 0 and least_busy_chat_agent(network, skill.pool, features.concurrency) != NONE)


@inlined
def can_preempt(network: NetworkState, skill: Record) -> bool:
    """Tell whether the skill's pool has deferred work in hand that it would interrupt for the skill's queue."""
    return bool(network.deferred_work[skill.pool].preemptible and not network.features[skill.queue].deferred)


@inlined
def _is_held_back(state: RunState, network: NetworkState, queue: Record) -> bool:
    """Tell whether too few agents are free for the queue's threshold.

    For a live contact, an agent on deferred work is as good as idle.
    """
    if queue.threshold == 0:
        return False
    free = 0
    for route in range(queue.first_route, queue.end_route):
        skill = state.routes[route]
        free += max(state.pools[skill.pool].idle, 0)
        if can_preempt(network, skill):
            free += network.deferred_work[skill.pool].preemptible
    return bool(free <= queue.threshold)


@inlined
def choose_route(state: RunState, network: NetworkState, queue: Record, waited: int) -> Index:
    """Return the place in `state.routes` of the pool that takes a contact which has waited so long, or NO_MATCH.

    A pool with capacity comes before one that must interrupt its deferred work.
    """
    if _is_held_back(state, network, queue):
        return NO_MATCH
    best = NO_MATCH
    best_score = -np.inf
    all_idle = count_idle(state) if state.settings.rule == QUEUE_RATIO else 0
    for route in range(queue.first_route, queue.end_route):
        skill = state.routes[route]
        if skill.delay <= waited and has_capacity(state, network, skill):
            score = pool_score(state.pools[skill.pool], all_idle)
            if score > best_score + TIE:
                best = route
                best_score = score
            if state.settings.rule != QUEUE_RATIO:
                break
    if best == NO_MATCH and network.current.has_deferred:
        for route in range(queue.first_route, queue.end_route):
            if state.routes[route].own_delay <= waited and can_preempt(network, state.routes[route]):
                return route
    return best


@inlined
def choose_skill(state: RunState, network: NetworkState, pool: Record, now: int) -> Index:
    """Return the place in `state.skills` of the queue that a pool serves next, or NO_MATCH.

    A pool's skills are sorted with the deferred queues last, so live contacts come first.
    """
    best = NO_MATCH
    best_arrival = NEVER
    best_score = -np.inf
    for place in range(pool.first_skill, pool.end_skill):
        skill = state.skills[place]
        queue = state.queues[skill.queue]
        if queue.head != NONE and has_capacity(state, network, skill):
            arrival = network.contacts[queue.head].arrival
            if arrival + skill.delay <= now and not _is_held_back(state, network, queue):
                is_better, score = compare_queue(state, queue, arrival, best_score, best_arrival)
                if is_better:
                    best = place
                    best_score = score
                    best_arrival = arrival
        if best != NO_MATCH and not skill.tied:
            break
    return best
