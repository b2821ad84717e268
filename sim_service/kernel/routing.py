"""This module applies the routing rules: which pool a call goes to, and which queue a free agent serves.

Static priority follows the order of the queue's routes and of the pool's skills. Threshold priority does the same, but
holds a queue back while too few agents are idle. Under queue ratios (Gurvich and Whitt, 2009), a call goes to the pool
that is furthest above its share of the idle agents, and an agent to the queue that is furthest above its share of the
waiting calls.
"""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.lines import has_caller
from sim_service.kernel.state import NEVER, QUEUE_RATIO, Index, Record, RunState, Tally

NO_MATCH: Index = np.uint32(0xFFFFFFFF)
TIE = 1e-9  # scores this close are equal but for rounding


@inlined
def _is_held_back(state: RunState, queue: Record) -> bool:
    """Tell whether too few agents are idle for the queue's threshold."""
    if queue.threshold == 0:
        return False
    idle = 0
    for route in range(queue.first_route, queue.end_route):
        idle += max(state.pools[state.routes[route].pool].idle, 0)
    return bool(idle <= queue.threshold)


@inlined
def count_idle(state: RunState) -> int:
    """Return the number of idle agents in all pools."""
    idle = 0
    for number in range(len(state.pools)):
        idle += max(state.pools[number].idle, 0)
    return idle


@inlined
def pool_score(pool: Record, all_idle: int) -> float:
    """Return how far a pool is above its share of the idle agents. Under queue ratios, the highest gets the call."""
    score: float = pool.idle - pool.ratio * all_idle
    return score


@inlined
def compare_queue(
    state: RunState, queue: Record, arrival: int, best_score: float, best_arrival: int
) -> tuple[bool, float]:
    """Tell whether an agent prefers this queue's first call to the best so far of the same priority.

    The queue's score is returned too. Without queue ratios, the call that has waited longest wins.
    """
    if state.settings.rule == QUEUE_RATIO:
        score = queue.length - queue.ratio * state.clock.waiting
        return score > best_score + TIE, score
    return arrival < best_arrival, best_score


@inlined
def _pool_by_ratio(state: RunState, queue: Record, waited: int) -> Index:
    """Return the route to the available pool with the highest score, or NO_MATCH."""
    best = NO_MATCH
    best_score = -np.inf
    all_idle = count_idle(state)
    for route in range(queue.first_route, queue.end_route):
        pool = state.pools[state.routes[route].pool]
        score = pool_score(pool, all_idle)
        if pool.idle > 0 and state.routes[route].delay <= waited and score > best_score + TIE:
            best = route
            best_score = score
    return best


@inlined
def choose_pool(state: RunState, queue: Record, waited: int) -> Index:
    """Return the place in `state.routes` of the pool that takes a call which has waited so long, or NO_MATCH."""
    if state.settings.rule == QUEUE_RATIO:
        return _pool_by_ratio(state, queue, waited)
    if not _is_held_back(state, queue):
        for route in range(queue.first_route, queue.end_route):
            if state.pools[state.routes[route].pool].idle > 0 and state.routes[route].delay <= waited:
                return route
    return NO_MATCH


@inlined
def choose_queue(state: RunState, tally: Tally, pool: Record, now: int) -> Index:
    """Return the place in `state.skills` of the queue that a pool's free agent serves next, or NO_MATCH.

    The agent must count as idle already. Under queue ratios, all of a pool's skills have the same priority.
    """
    best = NO_MATCH
    best_arrival = NEVER
    best_score = -np.inf
    for place in range(pool.first_skill, pool.end_skill):
        skill = state.skills[place]
        queue = state.queues[skill.queue]
        if has_caller(state, tally, queue, now):
            arrival = state.calls[queue.head].arrival
            if arrival + skill.delay <= now and not _is_held_back(state, queue):
                is_better, score = compare_queue(state, queue, arrival, best_score, best_arrival)
                if is_better:
                    best = place
                    best_score = score
                    best_arrival = arrival
        if best != NO_MATCH and not skill.tied:
            break
    return best
