"""Who takes which call. Both choices return a place in `routes` or `skills`, or NOBODY."""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.lines import has_caller
from sim_service.kernel.state import NEVER, RATIO, Centre, Index, Record, Tally

NOBODY: Index = np.uint32(0xFFFFFFFF)
TIE = 1e-9  # scores this close are equal but for rounding


@inlined
def _held_back(centre: Centre, queue: Record) -> bool:
    """Whether too few agents are idle for the queue's threshold."""
    if queue.threshold == 0:
        return False
    idle = 0
    for route in range(queue.first_route, queue.end_route):
        idle += max(centre.pools[centre.routes[route].pool].idle, 0)
    return bool(idle <= queue.threshold)


@inlined
def count_idle(centre: Centre) -> int:
    idle = 0
    for number in range(len(centre.pools)):
        idle += max(centre.pools[number].idle, 0)
    return idle


@inlined
def pool_score(pool: Record, all_idle: int) -> float:
    """Under queue ratios, a call takes the pool with the highest."""
    score: float = pool.idle - pool.ratio * all_idle
    return score


@inlined
def beats(centre: Centre, queue: Record, arrival: int, best_score: float, best_arrival: int) -> tuple[bool, float]:
    """Whether an agent prefers this queue's first call to the best of its rank so far; and the queue's score."""
    if centre.rules.rule == RATIO:
        score = queue.length - queue.ratio * centre.clock.waiting
        return score > best_score + TIE, score
    return arrival < best_arrival, best_score


@inlined
def _pool_by_ratio(centre: Centre, queue: Record, waited: int) -> Index:
    best, best_score, all_idle = NOBODY, -np.inf, count_idle(centre)
    for route in range(queue.first_route, queue.end_route):
        pool = centre.pools[centre.routes[route].pool]
        score = pool_score(pool, all_idle)
        if pool.idle > 0 and centre.routes[route].delay <= waited and score > best_score + TIE:
            best, best_score = route, score
    return best


@inlined
def choose_pool(centre: Centre, queue: Record, waited: int) -> Index:
    if centre.rules.rule == RATIO:
        return _pool_by_ratio(centre, queue, waited)
    if not _held_back(centre, queue):
        for route in range(queue.first_route, queue.end_route):
            if centre.pools[centre.routes[route].pool].idle > 0 and centre.routes[route].delay <= waited:
                return route
    return NOBODY


@inlined
def choose_queue(centre: Centre, tally: Tally, pool: Record, now: int) -> Index:
    """The agent must count as idle already. Under queue ratios all skills are tied."""
    best, best_arrival, best_score = NOBODY, NEVER, -np.inf
    for place in range(pool.first_skill, pool.end_skill):
        skill = centre.skills[place]
        queue = centre.queues[skill.queue]
        if has_caller(centre, tally, queue, now):
            arrival = centre.calls[queue.head].arrival
            if arrival + skill.delay <= now and not _held_back(centre, queue):
                is_better, score = beats(centre, queue, arrival, best_score, best_arrival)
                if is_better:
                    best, best_score, best_arrival = place, score, arrival
        if best != NOBODY and not skill.tied:
            break
    return best
