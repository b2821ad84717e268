"""This module turns a penalty into rates that are linear in the simulator's counts."""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from skillmix.units import HOUR, seconds
from skillmix.v1.model_pb2 import Penalty


@dataclass(frozen=True)
class PenaltyRates:
    """These are the amounts that one penalty charges. A piecewise linear cost of waiting is a sum of hinges."""

    queues: Array
    per_call: float  # what even a call without a wait costs
    per_abandonment: float
    per_blocked: float
    hinges: list[tuple[float, float]]  # each a wait, and the money for each second beyond it

    @classmethod
    def of(cls, penalty: Penalty, queues: Array) -> "PenaltyRates":
        """Return the rates of a penalty on the queues with these numbers."""
        points = [(round(seconds(point.wait), 6), point.cost) for point in penalty.waiting_cost]
        if not points or points[0][0] > 0:
            points.insert(0, (0.0, 0.0))
        waits, costs = np.array(points).T
        slope_changes = np.diff(np.diff(costs) / np.diff(waits), prepend=0)
        hinges = [(0.0, penalty.per_waiting_hour / HOUR)]
        hinges += zip(waits[:-1].tolist(), slope_changes.tolist(), strict=True)
        return cls(
            queues=queues,
            per_call=float(costs[0]),
            per_abandonment=penalty.per_abandonment,
            per_blocked=penalty.per_blocked,
            hinges=[(wait, slope) for wait, slope in hinges if slope],
        )
