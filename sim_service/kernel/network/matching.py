"""Who takes which contact. The rules are those of kernel/routing.py, with a wider meaning of room."""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.network.chat import agent_with_room
from sim_service.kernel.network.state import Network
from sim_service.kernel.routing import NOBODY, TIE, beats, count_idle, pool_score
from sim_service.kernel.state import NEVER, NONE, RATIO, Centre, Index, Record


@inlined
def has_room(centre: Centre, network: Network, skill: Record) -> bool:
    """A pool with more agents busy than it has takes nothing."""
    idle, kind = centre.pools[skill.pool].idle, network.kinds[skill.queue]
    if idle > 0:
        return bool(network.moment.takes_work or not kind.deferred)
    return bool(idle == 0 and agent_with_room(network, skill.pool, kind.concurrency) != NONE)


@inlined
def can_drop(network: Network, skill: Record) -> bool:
    return bool(network.desks[skill.pool].droppable and not network.kinds[skill.queue].deferred)


@inlined
def _held_back(centre: Centre, network: Network, queue: Record) -> bool:
    """For a live contact, an agent on deferred work is as good as idle."""
    if queue.threshold == 0:
        return False
    free = 0
    for route in range(queue.first_route, queue.end_route):
        skill = centre.routes[route]
        free += max(centre.pools[skill.pool].idle, 0) + can_drop(network, skill) * network.desks[skill.pool].droppable
    return bool(free <= queue.threshold)


@inlined
def choose_route(centre: Centre, network: Network, queue: Record, waited: int) -> Index:
    """A pool with room, or else one that will drop its deferred work."""
    if _held_back(centre, network, queue):
        return NOBODY
    best, best_score, all_idle = NOBODY, -np.inf, count_idle(centre) if centre.rules.rule == RATIO else 0
    for route in range(queue.first_route, queue.end_route):
        skill = centre.routes[route]
        if skill.delay <= waited and has_room(centre, network, skill):
            score = pool_score(centre.pools[skill.pool], all_idle)
            if score > best_score + TIE:
                best, best_score = route, score
            if centre.rules.rule != RATIO:
                break
    if best == NOBODY and network.moment.has_deferred:
        for route in range(queue.first_route, queue.end_route):
            if centre.routes[route].own_delay <= waited and can_drop(network, centre.routes[route]):
                return route
    return best


@inlined
def choose_skill(centre: Centre, network: Network, pool: Record, now: int) -> Index:
    """A pool's skills have the deferred ones last."""
    best, best_arrival, best_score = NOBODY, NEVER, -np.inf
    for place in range(pool.first_skill, pool.end_skill):
        skill = centre.skills[place]
        queue = centre.queues[skill.queue]
        if queue.head != NONE and has_room(centre, network, skill):
            arrival = network.contacts[queue.head].arrival
            if arrival + skill.delay <= now and not _held_back(centre, network, queue):
                is_better, score = beats(centre, queue, arrival, best_score, best_arrival)
                if is_better:
                    best, best_score, best_arrival = place, score, arrival
        if best != NOBODY and not skill.tied:
            break
    return best
