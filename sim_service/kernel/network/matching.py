"""Who takes which contact. The rules are those of kernel/routing.py, with a wider meaning of room."""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.network.chat import least_busy_chat_agent
from sim_service.kernel.network.state import NetworkState
from sim_service.kernel.routing import NO_MATCH, TIE, compare_queue, count_idle, pool_score
from sim_service.kernel.state import NEVER, NONE, QUEUE_RATIO, Index, Record, RunState


@inlined
def has_capacity(state: RunState, network: NetworkState, skill: Record) -> bool:
    """A pool with more agents busy than it has takes nothing."""
    idle, features = state.pools[skill.pool].idle, network.features[skill.queue]
    if idle > 0:
        return bool(network.current.takes_work or not features.deferred)
    return bool(idle == 0 and least_busy_chat_agent(network, skill.pool, features.concurrency) != NONE)


@inlined
def can_preempt(network: NetworkState, skill: Record) -> bool:
    return bool(network.deferred_work[skill.pool].preemptible and not network.features[skill.queue].deferred)


@inlined
def _is_held_back(state: RunState, network: NetworkState, queue: Record) -> bool:
    """For a live contact, an agent on deferred work is as good as idle."""
    if queue.threshold == 0:
        return False
    free = 0
    for route in range(queue.first_route, queue.end_route):
        skill = state.routes[route]
        free += (
            max(state.pools[skill.pool].idle, 0)
            + can_preempt(network, skill) * network.deferred_work[skill.pool].preemptible
        )
    return bool(free <= queue.threshold)


@inlined
def choose_route(state: RunState, network: NetworkState, queue: Record, waited: int) -> Index:
    """A pool with room, or else one that will drop its deferred work."""
    if _is_held_back(state, network, queue):
        return NO_MATCH
    best, best_score, all_idle = NO_MATCH, -np.inf, count_idle(state) if state.settings.rule == QUEUE_RATIO else 0
    for route in range(queue.first_route, queue.end_route):
        skill = state.routes[route]
        if skill.delay <= waited and has_capacity(state, network, skill):
            score = pool_score(state.pools[skill.pool], all_idle)
            if score > best_score + TIE:
                best, best_score = route, score
            if state.settings.rule != QUEUE_RATIO:
                break
    if best == NO_MATCH and network.current.has_deferred:
        for route in range(queue.first_route, queue.end_route):
            if state.routes[route].own_delay <= waited and can_preempt(network, state.routes[route]):
                return route
    return best


@inlined
def choose_skill(state: RunState, network: NetworkState, pool: Record, now: int) -> Index:
    """A pool's skills have the deferred ones last."""
    best, best_arrival, best_score = NO_MATCH, NEVER, -np.inf
    for place in range(pool.first_skill, pool.end_skill):
        skill = state.skills[place]
        queue = state.queues[skill.queue]
        if queue.head != NONE and has_capacity(state, network, skill):
            arrival = network.contacts[queue.head].arrival
            if arrival + skill.delay <= now and not _is_held_back(state, network, queue):
                is_better, score = compare_queue(state, queue, arrival, best_score, best_arrival)
                if is_better:
                    best, best_score, best_arrival = place, score, arrival
        if best != NO_MATCH and not skill.tied:
            break
    return best
