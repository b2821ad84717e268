"""This module finds, among the plans of one cost, the one whose worst excess is least.

The worst excess is the largest weighted excess over all weights that add up to 1, so this is a saddle-point problem.
It is solved by the mirror-descent SA of Nemirovski, Juditsky, Lan and Shapiro (2009), as Feldman and Mandelbaum (2010)
do. The plan takes a projected step down the weighted slope, and the weights an exponential step towards the misses.
"""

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
_LOOK_AHEAD = 2.0  # a constraint that lately missed by half its bound has e times its weight
_RECENT_STEPS = 4
_LONGEST_MOVE = 0.25  # of a variable's share of the distance, in one step
_HOPELESS_EXCESS = 0.5  # if the first half of the steps end over this, the second half will not meet the targets


@jax.jit
def _mirror_step(weights: Any, excess: Any, rate: Any) -> Any:
    return jax.nn.softmax(jnp.log(weights) + rate * excess)


def _reweighed(weights: Array, excess: Array, rate: float) -> Array:
    """Return the weights times exp(rate x excess), scaled to add up to 1."""
    if len(weights) == 1:
        return np.ones(1)
    size = padded(len(weights))
    both = np.zeros((2, size))
    both[:, : len(weights)] = weights, excess
    note_shape(size)
    return np.asarray(_mirror_step(*both, rate))[: len(weights)]


@dataclass(frozen=True)
class SaddleState:
    """This is where saddle-point SA stands."""

    points: Array
    mean: Array  # the answer so far
    weights: Array | None = None  # [constraint]
    recent_excess: Array | None = None  # its mean over the last few steps [constraint]
    taken: int = 0
    slope_square: float = 0.0  # the mean squared length of the plan's slope
    excess_square: float = 0.0  # the same for the weights' slope
    value: float = 0.0  # the weighted excess, averaged as `mean` is; it estimates the least worst excess
    is_hopeless: bool = False
    budget_price: float = 0.0  # by how much a unit of budget lowers the weighted excess


@dataclass(frozen=True)
class SaddleSA:
    """This is saddle-point SA on the plans of a region that cost one budget."""

    region: Region
    budget: float
    steps: int
    distance: float  # how far the optimum may be from the start
    step_factor: float = 1.0  # of the textbook steps
    gives_up: bool = False  # on a budget that looks hopeless
    weighs_penalty: bool = False  # at the service that the same money would buy as budget

    def init(self, start: Array, weights: Array | None = None) -> SaddleState:
        """Return the first state. Without `weights`, all constraints weigh the same."""
        points = project(self.region, start[None], self.budget)
        return SaddleState(points, points, weights)

    def step(self, state: SaddleState, observations: list[Observation]) -> SaddleState:
        """Move the plan and the weights by one observation."""
        [observed], scale, taken = observations, self.region.scale, state.taken
        excess, price = observed.excess, scale * self.region.price
        weights = np.full(len(excess), 1 / len(excess)) if state.weights is None else state.weights
        value = float(weights @ excess)
        # Weights that only add up the past come too late, and the point swings. So the latest excess counts at once.
        if state.recent_excess is None:
            weights_ahead, recent_excess = weights, excess
        else:
            weights_ahead = _reweighed(weights, state.recent_excess, _LOOK_AHEAD)
            recent_excess = state.recent_excess + (excess - state.recent_excess) / _RECENT_STEPS

        slope = scale * (weights_ahead @ observed.excess_slopes)
        budget_price = recent_mean(state.budget_price, -float(slope @ price / (price @ price)), taken)
        if self.weighs_penalty:
            slope = slope + max(budget_price, 0) * scale * observed.penalty_slopes
        # Only the part that keeps the budget moves the point, so only that part sets the step.
        slope = slope - price * (slope @ price) / (price @ price)
        slope_square = recent_mean(state.slope_square, float(slope @ slope), taken)
        rate = self.step_factor * self.distance / max(math.sqrt(slope_square * self.steps), 1e-9)
        longest = _LONGEST_MOVE * self.distance / math.sqrt(len(slope))
        move = np.clip(rate * slope, -longest, longest) / scale
        points = project(self.region, state.points, self.budget, move[None])

        excess_square = recent_mean(state.excess_square, float(np.abs(excess - value).max() ** 2), taken)
        weight_rate = self.step_factor * math.sqrt(2 * math.log(len(excess)) / max(excess_square * self.steps, 1e-18))
        weights = np.maximum(_reweighed(weights, excess, weight_rate), _LEAST_WEIGHT / len(excess))

        # The mean value starts afresh with the second half of the steps.
        mean_value = state.value + (value - state.value) / (taken % math.ceil(self.steps / 2) + 1)
        is_halfway = taken + 1 == self.steps // 2
        misses_by_far = min(mean_value, float(weights @ recent_excess)) > _HOPELESS_EXCESS
        return SaddleState(
            points=points,
            mean=later_mean(state.mean, points, taken, self.steps),
            weights=weights,
            recent_excess=recent_excess,
            taken=taken + 1,
            slope_square=slope_square,
            excess_square=excess_square,
            value=mean_value,
            is_hopeless=self.gives_up and is_halfway and misses_by_far,
            budget_price=budget_price,
        )

    def terminate(self, state: SaddleState) -> bool:
        return state.taken >= self.steps or state.is_hopeless
