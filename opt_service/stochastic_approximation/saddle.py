"""Saddle-point mirror-descent SA: among the plans of one cost, the one whose worst excess is least."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from opt_service.arrays import Array
from opt_service.stochastic_approximation.problem import Observation, Region
from opt_service.stochastic_approximation.projection import project
from opt_service.stochastic_approximation.proximal import note_shape, padded
from opt_service.stochastic_approximation.robust import later_mean, recent_mean

_LEAST_WEIGHT = 0.01  # of an even share, so that a constraint that was slack for long is soon felt when it breaks
_FORESIGHT = 2.0  # a constraint that lately missed by half its bound has e times its weight
_LATELY = 4  # steps
_LONGEST = 0.25  # of an unknown's share of the distance, in one step
_HOPELESS = 0.5  # an excess, over the first half of the steps and still at their end, that the others will not mend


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
    lately: Array | None = None  # the mean excess of the last few steps
    taken: int = 0
    slope_square: float = 0.0
    excess_square: float = 0.0
    value: float = 0.0  # the weighted excess, averaged as `mean` is: an estimate of the least worst excess
    is_hopeless: bool = False
    worth: float = 0.0  # by how much a unit of budget lowers the weighted excess


@dataclass(frozen=True)
class SaddleSA:
    region: Region
    budget: float
    steps: int
    distance: float  # how far the optimum may be from the start
    pace: float = 1.0  # of the textbook steps
    gives_up: bool = False  # on a budget that looks hopeless
    spares_penalty: bool = False  # by weighing it at what the same money would buy as budget

    def init(self, start: Array, weights: Array | None = None) -> SaddleState:
        points = project(self.region, start[None], self.budget)
        return SaddleState(points, points, weights)

    def step(self, state: SaddleState, seen: list[Observation]) -> SaddleState:
        excess, scale, taken = seen[0].excess, self.region.scale, state.taken
        weights = np.full(len(excess), 1 / len(excess)) if state.weights is None else state.weights
        # Weights that only add up the past come too late, and the point swings. So the latest excess counts at once.
        ahead = weights if state.lately is None else _reweigh(weights, state.lately, _FORESIGHT)
        lately = excess if state.lately is None else state.lately + (excess - state.lately) / _LATELY
        slope, price, value = (
            scale * (ahead @ seen[0].excess_slopes),
            scale * self.region.price,
            float(weights @ excess),
        )
        worth = recent_mean(state.worth, -float(slope @ price / (price @ price)), taken)
        if self.spares_penalty:
            slope = slope + max(worth, 0) * scale * seen[0].penalty_slopes.sum(axis=0)
        # Only the part along the budget moves the point, so only that part sets the step.
        slope = slope - price * (slope @ price) / (price @ price)
        slope_square = recent_mean(state.slope_square, float(slope @ slope), taken)
        excess_square = recent_mean(state.excess_square, float(np.abs(excess - value).max() ** 2), taken)
        rate = self.pace * self.distance / max(math.sqrt(slope_square * self.steps), 1e-9)
        longest = _LONGEST * self.distance / math.sqrt(len(slope))
        points = project(
            self.region, state.points, self.budget, (np.clip(rate * slope, -longest, longest) / scale)[None]
        )
        weight_rate = self.pace * math.sqrt(2 * math.log(len(excess)) / max(excess_square * self.steps, 1e-18))
        weights = np.maximum(_reweigh(weights, excess, weight_rate), _LEAST_WEIGHT / len(excess))
        mean = later_mean(state.mean, points, taken, self.steps)
        value = state.value + (value - state.value) / (taken % (self.steps // 2 + self.steps % 2) + 1)
        is_hopeless = self.gives_up and taken + 1 == self.steps // 2 and min(value, float(weights @ lately)) > _HOPELESS
        return SaddleState(
            points, mean, weights, lately, taken + 1, slope_square, excess_square, value, is_hopeless, worth
        )

    def terminate(self, state: SaddleState) -> bool:
        return state.taken >= self.steps or state.is_hopeless
