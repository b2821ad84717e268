"""This module guesses each constraint's price from the loads alone. The search weighs misses by these prices."""

from collections.abc import Callable

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import Constraints
from opt_service.evidence.ratios import Ratio

_DEFERRED_SHARE = 0.2  # of its own load, since deferred work needs few spare agents


def rough_prices(constraints: Constraints) -> Array:
    """Return the money that lowers each constraint by its whole bound: a square root of the load in each period."""
    centre = constraints.centre

    def agents_needed(ratio: Ratio) -> Array:
        if ratio.is_about_pools:
            return np.asarray(centre.load[ratio.queues].sum(axis=0) / ratio.bound)
        is_deferred = centre.is_deferred[ratio.queues]
        live_load = centre.load[ratio.queues[~is_deferred]].sum(axis=0)
        deferred_load = centre.arriving_load[ratio.queues[is_deferred]].sum(axis=0)
        return np.asarray(np.sqrt(np.maximum(live_load, 1)) * (live_load > 0) + _DEFERRED_SHARE * deferred_load)

    # A share near 1 hardly moves with its odds.
    steepness = np.maximum(np.where(constraints.is_share, 1 - constraints.bound, 1), constraints.relative_tolerance)
    return np.asarray(_over_windows(constraints, agents_needed) * centre.agent_cost.mean() / steepness)


def annealing_prices(constraints: Constraints) -> Array:
    """Return the rough prices, or higher ones: a share cannot pass 1, yet giving up on its window must not pay."""
    centre = constraints.centre
    loads = _over_windows(constraints, lambda ratio: centre.load[ratio.queues].sum(axis=0))
    worst_excess = np.maximum(np.abs(1 / constraints.bound - 1), constraints.relative_tolerance)
    of_giving_up = np.where(constraints.is_share, loads * centre.agent_cost.mean() / worst_excess**2, 0)
    return np.asarray(np.maximum(rough_prices(constraints), of_giving_up))


def _over_windows(constraints: Constraints, by_period: Callable[[Ratio], Array]) -> Array:
    """Add up a figure of each ratio and period over each constraint's window [constraint]."""
    totals = np.zeros(len(constraints))
    for number, ratio in enumerate(constraints.ratios):
        of_ratio = slice(*np.searchsorted(constraints.ratio, [number, number + 1]))
        running = np.append(0, by_period(ratio).cumsum())
        totals[of_ratio] = running[constraints.end[of_ratio]] - running[constraints.begin[of_ratio]]
    return totals
