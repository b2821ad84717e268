"""A penalty as numbers."""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from skillmix.units import HOUR, seconds
from skillmix.v1.model_pb2 import Penalty


@dataclass(frozen=True)
class PenaltyRates:
    queues: Array
    per_call: float  # what even a call without a wait costs
    per_abandonment: float
    per_blocked: float
    hinges: list[tuple[float, float]]  # a wait, and the money for each second beyond it

    @classmethod
    def of(cls, penalty: Penalty, queues: Array) -> "PenaltyRates":
        points = [(round(seconds(point.wait), 6), point.cost) for point in penalty.waiting_cost]
        if not points or points[0][0]:
            points.insert(0, (0.0, 0.0))
        waits, costs = np.array(points).T
        changes = np.diff(np.diff(costs) / np.diff(waits), prepend=0)
        hinges = [(0.0, penalty.per_waiting_hour / HOUR), *zip(waits[:-1].tolist(), changes.tolist(), strict=True)]
        return cls(
            queues,
            float(costs[0]),
            penalty.per_abandonment,
            penalty.per_blocked,
            [hinge for hinge in hinges if hinge[1]],
        )
