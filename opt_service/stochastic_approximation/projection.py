"""Euclidean projection onto a region, or onto its plans of one cost."""

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.stochastic_approximation.problem import Region
from opt_service.stochastic_approximation.proximal import Rows, Step, take

_ITERATIONS = 20_000


def project(
    region: Region, points: Array, budget: float | None = None, slopes: Array | None = None, rate: float = 1.0
) -> Array:
    """The nearest points to points - rate * slopes [start, unknown], both in the region's scale."""
    slopes = np.zeros_like(points) if slopes is None else slopes
    while True:
        rows = [Rows(*region.rows())]
        if budget is not None:
            rows.append(Rows(sparse.csr_array(region.price[None]), np.array([budget]), least=-np.inf))
        steps = [
            Step(point, rate * slope, region.scale**2, 0.0, region.upper, rows)
            for point, slope in zip(points, slopes, strict=True)
        ]
        projected, _ = take(steps, _ITERATIONS)
        if not sum(map(region.learn, projected)):
            return projected
