"""The most agents that a pool could use."""

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing import erlang
from opt_service.staffing.centre import Centre
from skillmix import ceilings, demand

_NEARLY_NOBODY = 1e-5


def erlang_box(centre: Centre) -> Array:
    """Agents with which nearly nobody waits if the pool alone served all its queues [pool, period]."""
    problem = centre.problem
    busy = np.array([demand.busy_day_factor(problem, queue) for queue in problem.queues])
    load = centre.slowness.T @ (centre.load * busy[:, None])
    # Calls of earlier periods may still wait or be in service.
    offered = load.copy()
    for lag in range(1, min(int(3 * centre.memory / centre.timeline.period) + 2, load.shape[1])):
        load[:, lag:] = np.maximum(load[:, lag:], offered[:, :-lag])
    some = np.maximum(load, 1e-9)
    box = erlang.fewest(lambda agents: erlang.delayed(agents, some) <= _NEARLY_NOBODY, some)
    box += centre.thresholds.max()
    for target in problem.targets:
        if target.HasField("occupancy"):
            box = np.maximum(box, np.ceil(load / target.occupancy.at_most) + 1)
    return np.asarray(np.minimum(_room_for_limits(centre, box * (load > 0)), ceilings.AGENTS) * centre.is_open)


def _room_for_limits(centre: Centre, box: Array) -> Array:
    """A limit can call for agents that no call needs, such as one expert for every ten trainees."""
    for _ in range(min(len(centre.limits), 3)):
        for weights, bound, _name in centre.limits:
            shortfall = np.maximum(weights, 0) @ box - bound
            for pool in np.flatnonzero(weights < 0):
                box[pool] = np.clip(np.ceil(shortfall / -weights[pool]), box[pool], ceilings.AGENTS)
    return box
