"""Robust SA (Nemirovski, Juditsky, Lan and Shapiro, 2009): wages plus penalties, without targets."""

import math
from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.stochastic_approximation.problem import Observation, Region
from opt_service.stochastic_approximation.projection import project

_LEAST_STEPS = 50
_CAUTION = 0.2  # of the textbook step, which would keep bouncing off the edge of overload
_CLIP = 3  # times the usual length of a slope
_MEMORY = 30  # steps over which the size of the slopes is measured


def recent_mean(mean: float, value: float, taken: int) -> float:
    """Forgets the first steps, which were taken far from where the later ones are."""
    return mean + (value - mean) / min(taken + 1, _MEMORY)


def later_mean(mean: Array, points: Array, taken: int, steps: int) -> Array:
    """The mean of the iterates in the later half of the steps; before that, the latest."""
    return np.asarray(mean + (points - mean) / max(taken + 1 - steps // 2, 1))


@dataclass(frozen=True)
class RobustState:
    points: Array
    mean: Array
    distance: float  # D: the furthest that the optimum can be from the start
    steps: int
    taken: int = 0
    square: float = 0.0  # M^2: the mean squared length of a slope
    penalty: float = 0.0  # lately observed

    def expected_gap(self) -> float:
        return self.distance * math.sqrt(self.square / max(self.taken, 1)) / _CAUTION


@dataclass(frozen=True)
class RobustSA:
    region: Region
    most_steps: int
    gap: float  # delta x epsilon: the expected gap that is enough

    def init(self, start: Array, distance: float | None = None) -> RobustState:
        """The optimum may be anywhere in the region, unless a `distance` is given."""
        points = project(self.region, start[None])
        corner = np.maximum(points[0], self.region.upper - points[0]) / self.region.scale
        return RobustState(points, points, distance or float(np.linalg.norm(corner)), self.most_steps)

    def step(self, state: RobustState, seen: list[Observation]) -> RobustState:
        scale, price = self.region.scale, self.region.scale * self.region.price
        slope = price + scale * seen[0].penalty_slopes.sum(axis=0)
        # On the edge of overload one slope can be a thousand times the others, and would stall every later step.
        longest = _CLIP * math.sqrt(max(state.square, float(price @ price)))
        slope = slope * min(1, longest / max(float(np.linalg.norm(slope)), 1e-300))
        square = recent_mean(state.square, float(slope @ slope), state.taken)
        steps = state.steps
        if state.taken == _LEAST_STEPS // 2:
            steps = int(min(max(state.distance**2 * square / (_CAUTION * self.gap) ** 2, _LEAST_STEPS), steps))
        rate = _CAUTION * state.distance / max(math.sqrt(square * steps), 1e-300)
        points = project(self.region, state.points, slopes=(slope / scale)[None], rate=rate)
        mean = later_mean(state.mean, points, state.taken, steps)
        penalty = recent_mean(state.penalty, float(seen[0].penalty.sum()), state.taken)
        return RobustState(points, mean, state.distance, steps, state.taken + 1, square, penalty)

    def terminate(self, state: RobustState) -> bool:
        return state.taken >= state.steps
