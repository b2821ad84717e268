"""Rough prices of the rows, from the loads alone. They set scales, and decide nothing by themselves."""

from collections.abc import Callable

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import Constraints
from opt_service.evidence.ratios import Ratio

_DEFERRED_WORTH = 0.2  # of its own work: deferred work needs few spare agents


def _by_row(constraints: Constraints, by_period: Callable[[Ratio], Array]) -> Array:
    """Added up over each row's window."""
    totals = np.zeros(len(constraints))
    for number, ratio in enumerate(constraints.ratios):
        rows, running = (
            slice(*np.searchsorted(constraints.ratio, [number, number + 1])),
            np.append(0, by_period(ratio).cumsum()),
        )
        totals[rows] = running[constraints.end[rows]] - running[constraints.begin[rows]]
    return totals


def worth_of(constraints: Constraints) -> Array:
    """The money that lowers each row by its whole bound: a square root of the load in each of its periods."""
    centre = constraints.centre

    def agents(ratio: Ratio) -> Array:
        is_live = ~centre.is_deferred[ratio.queues] | (ratio.measure == "occupancy")
        load = centre.load[ratio.queues[is_live]].sum(axis=0)
        spare = load / ratio.bound if ratio.measure == "occupancy" else np.sqrt(np.maximum(load, 1)) * (load > 0)
        return np.asarray(spare + _DEFERRED_WORTH * centre.arriving_load[ratio.queues[~is_live]].sum(axis=0))

    # A share near 1 hardly moves with its odds.
    steepness = np.maximum(1 - constraints.is_share * constraints.bound, constraints.leeway)
    return np.asarray(_by_row(constraints, agents) * centre.agent_cost.mean() / steepness)


def stiffness_of(constraints: Constraints) -> Array:
    """As `worth_of`, or more: a share cannot pass 1, and giving up on its window must still not pay."""
    centre = constraints.centre
    loads = _by_row(constraints, lambda ratio: centre.load[ratio.queues].sum(axis=0))
    worst = np.maximum(np.abs(1 / constraints.bound - 1), constraints.leeway)
    return np.asarray(
        np.maximum(worth_of(constraints), constraints.is_share * loads * centre.agent_cost.mean() / worst**2)
    )
