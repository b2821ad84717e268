"""Saddle-point mirror-descent SA: among the plans of one cost, the one whose worst excess is least."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from opt_service.arrays import Array
from opt_service.sa.problem import Observation, Region
from opt_service.sa.projection import project
from opt_service.sa.proximal import note_shape, padded
from opt_service.sa.robust import later_mean, recent_mean


@jax.jit
def _mirror_step(weights: Any, excess: Any, rate: Any) -> Any:
    return jax.nn.softmax(jnp.log(weights) + rate * excess)


def _reweigh(weights: Array, excess: Array, rate: float) -> Array:
    spare = (0, padded(len(weights)) - len(weights))
    note_shape(sum(spare) + len(weights))
    return np.asarray(_mirror_step(np.pad(weights, spare), np.pad(excess, spare), rate))[: len(weights)]


@dataclass(frozen=True)
class SaddleState:
    points: Array
    mean: Array
    weights: Array | None = None  # on the simplex [constraint]
    taken: int = 0
    slope_square: float = 0.0
    excess_square: float = 0.0


@dataclass(frozen=True)
class SaddleSA:
    region: Region
    budget: float
    steps: int
    distance: float  # how far the optimum may be from the start

    def init(self, start: Array) -> SaddleState:
        points = project(self.region, start[None], self.budget)
        return SaddleState(points, points)

    def step(self, state: SaddleState, seen: list[Observation]) -> SaddleState:
        excess, price = seen[0].excess, self.region.price
        weights = np.full(len(excess), 1 / len(excess)) if state.weights is None else state.weights
        slope = weights @ seen[0].excess_slopes
        # Only the part along the budget moves the point, so only that part sets the step.
        slope = slope - price * (slope @ price) / (price @ price)
        slope_square = recent_mean(state.slope_square, float(slope @ slope), state.taken)
        excess_square = recent_mean(
            state.excess_square, float(np.abs(excess - weights @ excess).max() ** 2), state.taken
        )
        rate = self.distance / max(math.sqrt(slope_square * self.steps), 1e-9)
        points = project(self.region, state.points, self.budget, slope[None], rate)
        weight_rate = math.sqrt(2 * math.log(len(excess)) / max(excess_square * self.steps, 1e-18))
        mean = later_mean(state.mean, points, state.taken, self.steps)
        weights = _reweigh(weights, excess, weight_rate)
        return SaddleState(points, mean, weights, state.taken + 1, slope_square, excess_square)

    def terminate(self, state: SaddleState) -> bool:
        return state.taken >= self.steps
