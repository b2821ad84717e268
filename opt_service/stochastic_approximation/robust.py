"""This module minimizes wages plus penalties, without targets, by robust stochastic approximation.

The method is that of Nemirovski, Juditsky, Lan and Shapiro (2009). It takes projected gradient steps of one length,
D / (M sqrt(n)), and averages the later iterates. D is how far the optimum may be from the start, M is the typical
length of a noisy slope, and n is the number of steps. Here M is measured on the way.
"""

import math
from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.stochastic_approximation.problem import Observation, Region
from opt_service.stochastic_approximation.projection import project

_LEAST_STEPS = 50  # the number of steps is chosen after half of these, once M is known
_STEP_FACTOR = 0.2  # of the textbook step, which would keep bouncing off the edge of overload
_LONGEST_SLOPE = 3  # times the usual length
_MEMORY_STEPS = 30  # over which the size of the slopes is measured


def recent_mean(mean: float, value: float, taken: int) -> float:
    """Update a mean that forgets the first steps, which were taken far from where the later ones are."""
    return mean + (value - mean) / min(taken + 1, _MEMORY_STEPS)


def later_mean(mean: Array, points: Array, taken: int, steps: int) -> Array:
    """Update the mean of the iterates in the later half of the steps. Before that half, it is the latest iterate."""
    return np.asarray(mean + (points - mean) / max(taken + 1 - steps // 2, 1))


@dataclass(frozen=True)
class RobustState:
    """This is where robust SA stands."""

    points: Array
    mean: Array  # the answer so far
    distance: float  # D
    steps: int  # n
    taken: int = 0
    slope_square: float = 0.0  # M squared
    penalty: float = 0.0  # as lately observed

    def expected_gap(self) -> float:
        """Return the bound on how much dearer than the optimum the answer is expected to be, if the cost is convex."""
        return self.distance * math.sqrt(self.slope_square / max(self.taken, 1)) / _STEP_FACTOR


@dataclass(frozen=True)
class RobustSA:
    """This is robust SA on one region."""

    region: Region
    most_steps: int
    gap: float  # the expected gap that is small enough

    def init(self, start: Array, distance: float | None = None) -> RobustState:
        """Return the first state. The optimum may be anywhere in the region, unless a `distance` is given."""
        points = project(self.region, start[None])
        to_furthest_corner = np.maximum(points[0], self.region.upper - points[0]) / self.region.scale
        return RobustState(points, points, distance or float(np.linalg.norm(to_furthest_corner)), self.most_steps)

    def step(self, state: RobustState, observations: list[Observation]) -> RobustState:
        """Take one projected step against the observed slope of the cost."""
        [observed], scale = observations, self.region.scale
        price = scale * self.region.price
        slope = price + scale * observed.penalty_slopes
        # On the edge of overload one slope can be a thousand times the others, and would stall every later step.
        longest = _LONGEST_SLOPE * math.sqrt(max(state.slope_square, float(price @ price)))
        slope = slope * min(1, longest / max(float(np.linalg.norm(slope)), 1e-300))
        slope_square = recent_mean(state.slope_square, float(slope @ slope), state.taken)
        steps = state.steps
        if state.taken == _LEAST_STEPS // 2:
            needed = state.distance**2 * slope_square / (_STEP_FACTOR * self.gap) ** 2
            steps = int(min(max(needed, _LEAST_STEPS), steps))
        rate = _STEP_FACTOR * state.distance / max(math.sqrt(slope_square * steps), 1e-300)
        points = project(self.region, state.points, slopes=(slope / scale)[None], rate=rate)
        return RobustState(
            points=points,
            mean=later_mean(state.mean, points, state.taken, steps),
            distance=state.distance,
            steps=steps,
            taken=state.taken + 1,
            slope_square=slope_square,
            penalty=recent_mean(state.penalty, observed.penalty, state.taken),
        )

    def terminate(self, state: RobustState) -> bool:
        return state.taken >= state.steps
