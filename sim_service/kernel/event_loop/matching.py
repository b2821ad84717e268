"""This module applies the routing rules: which pool a contact goes to, and which queue a free agent serves.

Static priority follows the order of the queue's routes and of the pool's skills. Threshold priority does the same, but
holds a queue back while too few agents are free. Under queue ratios (Gurvich and Whitt, 2009), a contact goes to the
pool that is furthest above its share of the idle agents, and an agent to the queue that is furthest above its share of
the waiting contacts.

More agents are available than the idle ones: an agent who holds chats may take another, and one on deferred work may
interrupt it for a live contact.
"""

import numpy as np

from sim_service.kernel.event_loop.chat import least_busy_chat_agent
from sim_service.kernel.event_loop.state import CentreState
from sim_service.kernel.jit import inlined
from sim_service.kernel.state import NONE, QUEUE_RATIO, Index, Record, RunState

NO_MATCH: Index = np.uint32(0xFFFFFFFF)
_TIE = 1e-9  # scores this close are equal but for rounding


@inlined
def has_capacity(state: RunState, centre: CentreState, skill: Record) -> bool:
    """Tell whether the skill's pool can take a contact of its queue without interrupting any work.

    A pool with more agents busy than it has takes nothing.
    """
    idle = state.pools[skill.pool].idle
    features = centre.features[skill.queue]
    if idle > 0:
        return bool(centre.current.takes_work or not features.deferred)
    return bool(idle == 0 and least_busy_chat_agent(centre, skill.pool, features.concurrency) != NONE)


@inlined
def can_preempt(centre: CentreState, skill: Record) -> bool:
    """Tell whether the skill's pool has deferred work in hand that it would interrupt for the skill's queue."""
    return bool(centre.deferred_work[skill.pool].preemptible and not centre.features[skill.queue].deferred)


@inlined
def _is_held_back(state: RunState, centre: CentreState, queue: Record) -> bool:
    """Tell whether too few agents are free for the queue's threshold.

    For a live contact, an agent on deferred work is as good as idle.
    """
    if queue.threshold == 0:
        return False
    free = 0
    for route in range(queue.first_route, queue.end_route):
        skill = state.routes[route]
        free += max(state.pools[skill.pool].idle, 0)
        if can_preempt(centre, skill):
            free += centre.deferred_work[skill.pool].preemptible
    return bool(free <= queue.threshold)


@inlined
def _route_by_ratio(state: RunState, centre: CentreState, queue: Record, waited: int) -> Index:
    """Return the route to the pool with capacity that is furthest above its share of the idle agents, or NO_MATCH."""
    all_idle = 0
    for number in range(len(state.pools)):
        all_idle += max(state.pools[number].idle, 0)
    best = NO_MATCH
    best_score = -np.inf
    for route in range(queue.first_route, queue.end_route):
        skill = state.routes[route]
        score = state.pools[skill.pool].idle - state.pools[skill.pool].ratio * all_idle
        if skill.delay <= waited and has_capacity(state, centre, skill) and score > best_score + _TIE:
            best = route
            best_score = score
    return best


@inlined
def _route_by_priority(state: RunState, centre: CentreState, queue: Record, waited: int) -> Index:
    """Return the queue's first route to a pool with capacity, or NO_MATCH."""
    for route in range(queue.first_route, queue.end_route):
        if state.routes[route].delay <= waited and has_capacity(state, centre, state.routes[route]):
            return route
    return NO_MATCH


@inlined
def choose_route(state: RunState, centre: CentreState, queue: Record, waited: int) -> Index:
    """Return the place in `state.routes` of the pool that takes a contact which has waited so long, or NO_MATCH.

    A pool with capacity comes before one that must interrupt its deferred work.
    """
    if _is_held_back(state, centre, queue):
        return NO_MATCH
    if state.settings.rule == QUEUE_RATIO:
        best = _route_by_ratio(state, centre, queue, waited)
    else:
        best = _route_by_priority(state, centre, queue, waited)
    if best == NO_MATCH and centre.current.has_deferred:
        for route in range(queue.first_route, queue.end_route):
            if state.routes[route].own_delay <= waited and can_preempt(centre, state.routes[route]):
                return route
    return best


@inlined
def choose_skill(state: RunState, centre: CentreState, pool: Record, now: int) -> Index:
    """Return the place in `state.skills` of the queue that a pool serves next, or NO_MATCH.

    A pool's skills are sorted with the deferred queues last, so live contacts come first. Of queues with the same
    priority, the one whose first contact has waited longest wins. Under queue ratios all have the same priority, and
    the one that is furthest above its share of the waiting contacts wins.
    """
    best = NO_MATCH
    best_score = -np.inf
    for place in range(pool.first_skill, pool.end_skill):
        skill = state.skills[place]
        queue = state.queues[skill.queue]
        if queue.head != NONE and has_capacity(state, centre, skill):
            arrival = centre.contacts[queue.head].arrival
            if arrival + skill.delay <= now and not _is_held_back(state, centre, queue):
                score = float(now - arrival)
                if state.settings.rule == QUEUE_RATIO:
                    score = queue.length - queue.ratio * centre.clock.waiting
                if score > best_score + _TIE:
                    best = place
                    best_score = score
        if best != NO_MATCH and not skill.tied:
            break
    return best
