"""Rough prices of the rows, from the loads alone. They set scales, and decide nothing by themselves."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.goals import Goals

_DEFERRED_WORTH = 0.2  # of its own work: deferred work needs few spare agents


def worth_of(goals: Goals) -> Array:
    """The money that lowers each row by its whole bound: a square root of the load in each of its periods."""
    centre, agents = goals.centre, []
    for number, begin, end in zip(goals.ratio, goals.begin, goals.end, strict=True):
        ratio = goals.ratios[number]
        live = ratio.queues[~centre.is_deferred[ratio.queues] | (ratio.measure == "occupancy")]
        load = centre.load[live, begin:end].sum(axis=0)
        spare = load / ratio.bound if ratio.measure == "occupancy" else np.sqrt(np.maximum(load, 1)) * (load > 0)
        deferred = centre.arriving_load[np.setdiff1d(ratio.queues, live), begin:end].sum()
        agents.append(spare.sum() + _DEFERRED_WORTH * deferred)
    # A share near 1 hardly moves with its odds.
    steepness = np.maximum(1 - goals.is_share * goals.bound, goals.leeway)
    return np.asarray(np.array(agents) * centre.agent_cost.mean() / steepness)


def stiffness_of(goals: Goals) -> Array:
    """As `worth_of`, or more: a share cannot pass 1, and giving up on its window must still not pay."""
    centre, windows = goals.centre, zip(goals.ratio, goals.begin, goals.end, strict=True)
    loads = np.array([centre.load[goals.ratios[number].queues, begin:end].sum() for number, begin, end in windows])
    worst = np.maximum(np.abs(1 / goals.bound - 1), goals.leeway)
    return np.asarray(np.maximum(worth_of(goals), goals.is_share * loads * centre.agent_cost.mean() / worst**2))
