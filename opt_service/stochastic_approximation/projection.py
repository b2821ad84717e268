"""This module projects points onto a region, or onto those of its points that have one cost."""

import numpy as np

from opt_service.arrays import Array
from opt_service.stochastic_approximation.problem import Region
from opt_service.stochastic_approximation.proximal import Inequalities, ProximalStep, take

_MOST_ITERATIONS = 20_000


def project(
    region: Region, points: Array, budget: float | None = None, slopes: Array | None = None, rate: float = 1.0
) -> Array:
    """Return the points of the region that are nearest to points - rate * slopes [point, variable], in its scale.

    If a result shows a new cut, the projection is done again with that.
    """
    if slopes is None:
        slopes = np.zeros_like(points)
    while True:
        rows = [Inequalities(*region.inequalities())]
        if budget is not None:
            rows.append(Inequalities(region.price_row, np.array([budget]), least_price=-np.inf))
        steps = [
            ProximalStep(point, rate * slope, region.scale**2, 0.0, region.upper, rows)
            for point, slope in zip(points, slopes, strict=True)
        ]
        projected, _ = take(steps, _MOST_ITERATIONS)
        new_cuts = [region.add_cut(point) for point in projected]
        if not any(new_cuts):
            return projected
