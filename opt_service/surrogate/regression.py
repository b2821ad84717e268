"""The slopes of the curves, from staffings scattered around a plan on common seeds."""

import math

import numpy as np

from opt_service.annealing.subproblem import Surrogate
from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.staffing.centre import Centre
from opt_service.surrogate.evaluated_plan import EvaluatedPlan
from opt_service.surrogate.responses import Responses

_LEAD_MEMORY = 0.25  # a wait without a bound of its own is taken to last this share of a call
_LEAD_SLACK = 0.15  # of a period: waits that reach no further into the next are not worth a lag
_LEAST_AFTER, _AFTER_MEMORY = 1.6, 3.5  # a change is felt for so many periods, and so many handle times more
_MOST_LAGS = 12
_MOST_SLOPES = 30_000_000  # beyond this, fewer lags are told apart
_MOST_NUMBERS = 4_000_000  # of counts held at once
_MEMORY = 0.7  # the share of the earlier rounds' weight that a further round leaves
_WIDTH = 0.5  # between a pool's two staffings, in square roots of its load
_NARROW_WIDTH = 0.1  # where a line can grow without end, since waits soar within a few agents of that
_USUAL_STEEPNESS = 0.2  # of a share's curve near its targets; it weighs the other signals alike
_HOPELESS = 0.92  # a share beyond this is taken as this, or no agent would seem to help a period that has none
_NEAR_EDGE = 0.005  # deferred work that is never late may be one agent from a backlog
_DOUBT = 0.003  # the steepness below which the usual slope counts for more than what is seen


def lags_of(centre: Centre, responses: int) -> tuple[int, int]:
    """How many periods before its own a change of staffing is felt, by callers who wait, and in how many in all."""
    period, periods = centre.timeline.period, centre.timeline.periods
    lead = math.ceil(max([*centre.live_edges, _LEAD_MEMORY * centre.memory]) / period - _LEAD_SLACK)
    after = int(_LEAST_AFTER + _AFTER_MEMORY * centre.memory / period)
    most = int(np.clip(_MOST_SLOPES // (centre.spread.size * responses), 1, _MOST_LAGS))
    lead, after = min(lead, periods - 1, most // 2), min(max(after, 2), periods)
    return lead, min(lead + after, most)


def design(factors: int, random: np.random.Generator) -> Array:
    """Signs [staffing, factor], in which no factor is confused with another, nor with the product of two."""
    numbers = np.arange(2 << (factors - 1).bit_length())
    odd = numbers[np.bitwise_count(numbers) % 2 == 1]
    columns = random.permutation(odd)[:factors]
    return np.asarray(
        (1 - 2 * (np.bitwise_count(numbers[:, None] & columns) % 2).astype(np.int8)) * random.choice([-1, 1], factors)
    )


class SlopeRegression:
    """A logistic regression for each signal, pooled over neighbouring periods and fading over the rounds."""

    def __init__(self, study: Study, responses: Responses) -> None:
        self.study, self._responses = study, responses
        self.lead, self.lags = lags_of(study.centre, len(responses.is_share))
        pools, periods = study.space.shape
        self._stride = min(self.lags, periods)
        self.staffings = len(design(pools * self._stride, study.random))
        self._width = _NARROW_WIDTH if len(study.space.stability.queues) and study.centre.timeline.steady else _WIDTH
        self._usable = study.space.usable & study.centre.is_open
        self._moments, self._information = np.zeros((2, pools, periods, self.lags, len(responses.is_share)), np.float32)
        self._effort = np.zeros((pools, periods))
        self.slopes = self._fitted()  # for one agent [pool, period, lag, signal]

    @property
    def has_slopes(self) -> bool:
        return bool(self._effort.any())

    def measure(self, agents: Array, runs: int) -> None:
        study, random = self.study, self.study.random
        pools, periods = agents.shape
        spread = study.centre.spread
        width = np.maximum(np.rint(self._width * spread), 1) * self._usable
        low = np.maximum(agents - np.floor((width + random.integers(2, size=agents.shape)) / 2), 0)
        signs = design(pools * self._stride, random).reshape(-1, pools, self._stride)[
            :, :, np.arange(periods) % self._stride
        ]
        staffings, seeds = low + width * (signs > 0), study.simulator.fresh_seeds(runs)
        together = max(_MOST_NUMBERS // study.simulator.numbers(study.shape), 1)
        parts = [
            self._responses.read(study.simulate(staffings[first : first + together], seeds))
            for first in range(0, len(staffings), together)
        ]
        totals, sizes = map(np.concatenate, zip(*parts, strict=True))  # [staffing, period, signal]

        size, is_share = sizes.mean(axis=0), self._responses.is_share
        level = self._responses.levels(totals.sum(axis=0), sizes.sum(axis=0))
        gaps = (totals - level * sizes) / np.maximum(size, 1e-9)
        gaps -= gaps.mean(axis=0)
        seen = totals.any(axis=0)
        steepness = np.where(is_share, level * (1 - level), _USUAL_STEEPNESS) * seen
        gaps *= np.where(is_share, 1, _USUAL_STEEPNESS / level) * seen

        # Offsets are in square roots of the load, in which slopes change little from one period to the next.
        half = width / 2 / spread
        offsets = (signs * half).transpose(2, 1, 0)  # [period, pool, staffing]
        room = (self.lead, self.lags - 1 - self.lead), (0, 0)
        gaps, steepness = np.pad(gaps.swapaxes(0, 1), (*room, (0, 0))), np.pad(steepness, room)
        effort = runs * len(staffings) * half**2
        self._moments *= _MEMORY
        self._information *= _MEMORY
        self._effort = _MEMORY * self._effort + effort
        for lag in range(self.lags):
            self._moments[:, :, lag] += runs * (offsets @ gaps[lag : lag + periods]).swapaxes(0, 1)
            self._information[:, :, lag] += effort[:, :, None] * steepness[lag : lag + periods]
        self.slopes = self._fitted()

    def surrogate(self, level: EvaluatedPlan) -> Surrogate:
        """Through a measured plan."""
        responses = self._responses
        least, most = (
            _NEAR_EDGE * (responses.is_slow & responses.is_share),
            np.where(responses.is_share, _HOPELESS, np.inf),
        )
        values = np.clip(responses.levels(level.totals, level.sizes), least, most)
        weights = responses.weights(level.sizes, level.exposure, level.agents)
        rows = np.append(level.rows.excess, 0)
        return Surrogate(level.agents, values, responses.is_share, self.slopes, self.lead, weights, rows)

    def _fitted(self) -> Array:
        doubt = (_DOUBT * _with_neighbours(self._effort) + 1e-12)[:, :, None, None].astype(np.float32)
        information = _with_neighbours(self._information) + doubt
        slopes = (
            _with_neighbours(self._moments)
            / information
            / self.study.centre.spread[:, :, None, None].astype(np.float32)
        )
        slopes[:, :, self.lead] += self._responses.usual_slopes * (doubt / information)[:, :, self.lead]
        return np.asarray(slopes)


def _with_neighbours(sums: Array) -> Array:
    """Adds half of each neighbouring period's sums [pool, period, ...]."""
    pooled = sums.copy()
    pooled[:, 1:] += sums[:, :-1] / 2
    pooled[:, :-1] += sums[:, 1:] / 2
    return pooled
