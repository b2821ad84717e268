"""Prox-linear SA: cost, penalties and targets in one problem, from several starts at once.

Each step finds the saddle point of cost + prices . excess on running means of the values and
slopes. The constraints thus fix the steep direction, how many agents, almost at once, and leave
the step size to the flat one, which agents.
"""

from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.sa.problem import Observation, Region
from opt_service.sa.projection import project
from opt_service.sa.proximal import Rows, Step, take

_ITERATIONS = 300
_REACH = (2.0, 9.0)  # strides moved for a saving as large as the unknown's own price, by boldness
_LAST_PACE = 0.25
_SHORTFALL_GAIN = 0.15
_NOISE = 0.05  # excess that is left to the finish
_FAR = 1.0  # excess
_AVERAGED = 0.3  # the share of the steps whose points make the answer


@dataclass(frozen=True)
class Track:
    """One start."""

    point: Array
    mean: Array
    model: Observation | None = None  # running means, moved along with the point
    prices: Array | None = None  # of the constraints
    # A step follows the noise in the slopes too, and so gains less than it expects. This asks for that much more.
    shortfall: Array | float = 0.0

    def excess(self) -> Array:
        """What the model expects at the point, less its habitual optimism."""
        return np.asarray(self.model.excess + self.shortfall) if self.model else np.zeros(0)

    def merit(self, price: Array) -> float:
        """The cost once the constraints are just met, to first order."""
        if self.model is None or self.prices is None:
            return np.inf
        return float(price @ self.point + self.model.penalty.sum() + self.prices @ self.excess())


@dataclass(frozen=True)
class ProxLinearState:
    tracks: list[Track]
    taken: int = 0
    held: int = 0  # steps that did not count, as every start was still far from the constraints

    @property
    def points(self) -> Array:
        return np.array([track.point for track in self.tracks])


@dataclass(frozen=True)
class ProxLinearSA:
    region: Region
    stride: Array  # how far each unknown can move before its slopes change much
    steps: int
    shared_steps: int  # after these, only the best start goes on
    miss_price: float  # of one unit of excess that cannot be avoided
    first_pace: float = 1.0
    boldness: float = 1.0  # from 0 to 1. Bold steps leave poor valleys, but follow more noise

    def init(self, starts: Array) -> ProxLinearState:
        return ProxLinearState([Track(point, point) for point in project(self.region, starts)])

    def terminate(self, state: ProxLinearState) -> bool:
        return state.taken >= self.steps

    def best(self, state: ProxLinearState) -> Track:
        return min(state.tracks, key=lambda track: track.merit(self.region.price))

    def step(self, state: ProxLinearState, seen: list[Observation]) -> ProxLinearState:
        progress = state.taken / self.steps
        pace = self.first_pace * (_LAST_PACE / self.first_pace) ** progress
        trust = max(0.5 * pace, 1 / (state.taken + 1))
        models = [_blend(track.model, new, trust) for track, new in zip(state.tracks, seen, strict=True)]
        shortfalls = [
            np.clip(track.shortfall + self.boldness * _SHORTFALL_GAIN * np.minimum(new.excess - _NOISE, 0.5), 0, 0.5)
            for track, new in zip(state.tracks, seen, strict=True)
        ]
        steps = [
            self._step(track.point, model._replace(excess=model.excess + shortfall), pace)
            for track, model, shortfall in zip(state.tracks, models, shortfalls, strict=True)
        ]
        points, prices = take(steps, _ITERATIONS)
        if len(self.region.rows()[1]) or sum(map(self.region.learn, points)):
            points = project(self.region, points)
        weight = 1 / max(state.taken + 1 - int((1 - _AVERAGED) * self.steps), 1)
        tracks = []
        for track, model, point, price, shortfall in zip(state.tracks, models, points, prices, shortfalls, strict=True):
            price = price[: len(model.excess)]
            settled = price if track.prices is None else track.prices + 0.3 * (price - track.prices)
            mean = track.mean + weight * (point - track.mean)
            tracks.append(Track(point, mean, moved(model, point - track.point), settled, shortfall))
        if state.held < self.steps and all(model.excess.max(initial=0) > _FAR for model in models) and state.taken:
            return ProxLinearState(tracks, state.taken, state.held + 1)
        state = ProxLinearState(tracks, state.taken + 1, state.held)
        return replace(state, tracks=[self.best(state)]) if state.taken == self.shared_steps else state

    def _step(self, point: Array, model: Observation, pace: float) -> Step:
        region, radius = self.region, pace * self.stride
        slopes, penalty_slopes = model.excess_slopes, model.penalty_slopes
        lower, upper = np.maximum(point - radius, 0), np.minimum(point + radius, region.upper)
        # Asks of a constraint only what a step can give, lest a hopeless one drown the others.
        possible = slopes.maximum(0) @ (point - lower) - slopes.minimum(0) @ (upper - point)
        excess = np.minimum(model.excess, 0.5 * possible)
        rows = [
            Rows(slopes, slopes @ point - excess, most=self.miss_price),
            # A penalty falls off about exponentially, so its curvature is slope^2 / value.
            Rows(penalty_slopes, penalty_slopes @ point, -np.inf, softness=np.maximum(model.penalty, 1e-9) / 2),
            Rows(*region.rows()),
        ]
        gradient = region.price + penalty_slopes.sum(axis=0)
        reach = np.interp(self.boldness, (0, 1), _REACH)
        return Step(point, gradient, reach * radius / region.price, lower, upper, rows)


def _blend(old: Observation | None, new: Observation, trust: float) -> Observation:
    if old is None:
        return new
    return Observation(*(before + trust * (after - before) for before, after in zip(old, new, strict=True)))


def moved(model: Observation, move: Array) -> Observation:
    excess = model.excess + model.excess_slopes @ move
    return model._replace(
        excess=excess, penalty=np.maximum(model.penalty + model.penalty_slopes @ move, model.penalty / 4)
    )
