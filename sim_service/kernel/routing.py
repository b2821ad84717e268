"""Who takes which call. Both choices return a place in `routes` or `skills`, or NOBODY."""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.lines import has_caller
from sim_service.kernel.state import NEVER, QUEUE_RATIO, Index, Record, RunState, Tally

NO_MATCH: Index = np.uint32(0xFFFFFFFF)
TIE = 1e-9  # scores this close are equal but for rounding


@inlined
def _is_held_back(state: RunState, queue: Record) -> bool:
    """Whether too few agents are idle for the queue's threshold."""
    if queue.threshold == 0:
        return False
    idle = 0
    for route in range(queue.first_route, queue.end_route):
        idle += max(state.pools[state.routes[route].pool].idle, 0)
    return bool(idle <= queue.threshold)


@inlined
def count_idle(state: RunState) -> int:
    idle = 0
    for number in range(len(state.pools)):
        idle += max(state.pools[number].idle, 0)
    return idle


@inlined
def pool_score(pool: Record, all_idle: int) -> float:
    """Under queue ratios, a call takes the pool with the highest."""
    score: float = pool.idle - pool.ratio * all_idle
    return score


@inlined
def compare_queue(
    state: RunState, queue: Record, arrival: int, best_score: float, best_arrival: int
) -> tuple[bool, float]:
    """Whether an agent prefers this queue's first call to the best of its rank so far; and the queue's score."""
    if state.settings.rule == QUEUE_RATIO:
        score = queue.length - queue.ratio * state.clock.waiting
        return score > best_score + TIE, score
    return arrival < best_arrival, best_score


@inlined
def _pool_by_ratio(state: RunState, queue: Record, waited: int) -> Index:
    best, best_score, all_idle = NO_MATCH, -np.inf, count_idle(state)
    for route in range(queue.first_route, queue.end_route):
        pool = state.pools[state.routes[route].pool]
        score = pool_score(pool, all_idle)
        if pool.idle > 0 and state.routes[route].delay <= waited and score > best_score + TIE:
            best, best_score = route, score
    return best


@inlined
def choose_pool(state: RunState, queue: Record, waited: int) -> Index:
    if state.settings.rule == QUEUE_RATIO:
        return _pool_by_ratio(state, queue, waited)
    if not _is_held_back(state, queue):
        for route in range(queue.first_route, queue.end_route):
            if state.pools[state.routes[route].pool].idle > 0 and state.routes[route].delay <= waited:
                return route
    return NO_MATCH


@inlined
def choose_queue(state: RunState, tally: Tally, pool: Record, now: int) -> Index:
    """The agent must count as idle already. Under queue ratios all skills are tied."""
    best, best_arrival, best_score = NO_MATCH, NEVER, -np.inf
    for place in range(pool.first_skill, pool.end_skill):
        skill = state.skills[place]
        queue = state.queues[skill.queue]
        if has_caller(state, tally, queue, now):
            arrival = state.calls[queue.head].arrival
            if arrival + skill.delay <= now and not _is_held_back(state, queue):
                is_better, score = compare_queue(state, queue, arrival, best_score, best_arrival)
                if is_better:
                    best, best_score, best_arrival = place, score, arrival
        if best != NO_MATCH and not skill.tied:
            break
    return best
