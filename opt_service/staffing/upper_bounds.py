"""This module bounds the search from above, by the most agents that a pool could ever use."""

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.centre import Centre
from skillmix import ceilings, demand, erlang, network
from skillmix.measures import Scope, bound_of, measure_of

_NEARLY_NOBODY = 1e-5  # the share of calls that wait
_RUSH = 5  # deferred work may be done at so many times its even pace
_CARRY_OVER = 3  # handle times for which the calls of earlier periods may still wait or be in service
_LIMIT_PASSES = 3  # one limit's added agents can break another, and so on


def most_useful_agents(centre: Centre) -> Array:
    """Return the agents with whom nearly nobody waits if the pool alone serves all its queues [pool, period]."""
    problem, load = centre.problem, _highest_load(centre)
    positive_load = np.maximum(load, 1e-9)
    most = erlang.fewest(lambda agents: erlang.delayed(agents, positive_load) <= _NEARLY_NOBODY, positive_load)
    most += centre.thresholds.max()
    for target in problem.targets:
        if measure_of(target).scope is Scope.POOLS:
            most = np.maximum(most, np.ceil(load / bound_of(target)) + 1)
    least = np.array([[pool.min_people] for pool in problem.pools]) * centre.on_phones[:, None]
    most = np.maximum(most * (load > 0), least)
    return np.asarray(np.minimum(_raised_for_limits(centre, most), ceilings.AGENTS) * centre.is_open)


def _highest_load(centre: Centre) -> Array:
    """Return the load on each pool if it took all the work that it can, on a very busy day [pool, period]."""
    queues = centre.problem.queues
    busy_day = np.array([[demand.busy_day_factor(centre.problem, queue)] for queue in queues])
    redials = np.array([[queue.redial.share] for queue in queues])
    # An idle agent takes a chat before a busy one does, so each chat may have an agent to itself.
    slowest = np.array([[max(network.slowdowns(queue))] for queue in queues])
    by_queue = np.maximum(centre.arriving_load * slowest, _RUSH * centre.load * centre.is_deferred[:, None])
    offered = centre.relative_handle_time.T @ (by_queue * busy_day * (1 + redials))
    load = offered.copy()
    lags = int(_CARRY_OVER * centre.memory_seconds / centre.timeline.period) + 2
    for lag in range(1, min(lags, load.shape[1])):
        first = 0 if centre.timeline.repeats else lag
        load[:, first:] = np.maximum(load, np.roll(offered, lag, axis=1))[:, first:]
    return np.asarray(load)


def _raised_for_limits(centre: Centre, most: Array) -> Array:
    """Raise the bounds where a limit calls for agents whom no call needs, such as one expert for every ten trainees."""
    for _ in range(min(len(centre.limits), _LIMIT_PASSES)):
        for limit in centre.limits:
            shortfall = np.maximum(limit.weights, 0) @ most - limit.bounds
            for pool in np.flatnonzero(limit.weights < 0):
                most[pool] = np.clip(np.ceil(shortfall / -limit.weights[pool]), most[pool], ceilings.AGENTS)
    return most
