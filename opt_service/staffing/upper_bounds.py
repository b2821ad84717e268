"""The most agents that a pool could use."""

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing import erlang
from opt_service.staffing.centre import Centre
from skillmix import ceilings, demand, network

_NEARLY_NOBODY = 1e-5
_RUSH = 5  # times its even pace


def erlang_box(centre: Centre) -> Array:
    """Agents with which nearly nobody waits if the pool alone served all its queues [pool, period]."""
    problem = centre.problem
    busy = np.array([demand.busy_day_factor(problem, queue) for queue in problem.queues])
    # An idle agent takes a chat before a busy one does, and deferred work may be done in a rush.
    slowest = np.array([[max(network.slowdowns(queue))] for queue in problem.queues])
    own = np.maximum(centre.arriving_load * slowest, _RUSH * centre.load * centre.is_deferred[:, None])
    load = centre.relative_handle_time.T @ (
        own * busy[:, None] * (1 + np.array([[queue.redial.share] for queue in problem.queues]))
    )
    # Calls of earlier periods may still wait or be in service.
    offered = load.copy()
    for lag in range(1, min(int(3 * centre.memory / centre.timeline.period) + 2, load.shape[1])):
        first = 0 if centre.timeline.repeats else lag
        load[:, first:] = np.maximum(load, np.roll(offered, lag, axis=1))[:, first:]
    some = np.maximum(load, 1e-9)
    box = erlang.fewest(lambda agents: erlang.delayed(agents, some) <= _NEARLY_NOBODY, some)
    box += centre.thresholds.max()
    for target in problem.targets:
        if target.HasField("occupancy"):
            box = np.maximum(box, np.ceil(load / target.occupancy.at_most) + 1)
    least = np.array([[pool.min_people] for pool in problem.pools]) * centre.on_phones[:, None]
    box = np.maximum(box * (load > 0), least)
    return np.asarray(np.minimum(_room_for_limits(centre, box), ceilings.AGENTS) * centre.is_open)


def _room_for_limits(centre: Centre, box: Array) -> Array:
    """A limit can call for agents that no call needs, such as one expert for every ten trainees."""
    for _ in range(min(len(centre.limits), 3)):
        for weights, bound, _name in centre.limits:
            shortfall = np.maximum(weights, 0) @ box - bound
            for pool in np.flatnonzero(weights < 0):
                box[pool] = np.clip(np.ceil(shortfall / -weights[pool]), box[pool], ceilings.AGENTS)
    return box
