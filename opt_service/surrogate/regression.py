"""This module estimates the surrogate's slopes, from a designed experiment around a plan.

The experiment is a two-level fractional factorial design of resolution IV (Box and Hunter, 1961), simulated on common
random numbers. A factor is one pool in every stride-th period, so the design does not grow with the horizon. Each
slope comes from one scoring step of a logistic regression. Neighbouring periods lend each other their evidence, and
that of earlier experiments fades.
"""

import math

import numpy as np

from opt_service.annealing.subproblem import Surrogate
from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.study import Study
from opt_service.staffing.centre import Centre
from opt_service.surrogate.evaluated_plan import EvaluatedPlan
from opt_service.surrogate.responses import Responses

_USUAL_WAIT = 0.25  # of a handle time, for a wait that no target bounds
_NEGLIGIBLE_LEAD = 0.15  # of a period; waits that reach no further into the next are not worth a lag
_LAGS_AFTER = 1.6  # the periods for which any change is felt
_HANDLE_TIMES_AFTER = 3.5  # the handle times for which it is felt beyond those
_MOST_LAGS = 12
_MOST_SLOPES = 30_000_000  # beyond this, fewer lags are told apart
_MOST_NUMBERS = 4_000_000  # of counts, or of any intermediate result, held at once
_BLOCK_COPIES = 3  # of so many numbers, in the steps from counts to totals
_FADING = 0.7  # the share of the earlier experiments' weight that a further one leaves
_WIDTH = 0.5  # between a factor's two levels, in square roots of the pool's load
_NARROW_WIDTH = 0.1  # where a line can grow without end, since waits soar within a few agents of that
_USUAL_STEEPNESS = 0.2  # p (1 - p) of a share near its target; the responses that are no shares are weighed alike
_PRIOR_STEEPNESS = 0.003  # below this, the prior slope counts for more than what is seen
_HIGHEST_SHARE = 0.92  # a share beyond this is taken as this, or no agent would seem to help a period that has none
_LOWEST_DEFERRED_SHARE = 0.005  # deferred work that is never late may be one agent from a backlog


def lags_of(centre: Centre, responses: int) -> tuple[int, int]:
    """Return in how many periods before its own a change of staffing is felt, and in how many in all.

    It is felt earlier by the callers who wait into its period.
    """
    period, periods = centre.timeline.period, centre.timeline.periods
    longest_wait = max([*centre.live_wait_edges, _USUAL_WAIT * centre.memory_seconds])
    most = int(np.clip(_MOST_SLOPES // (centre.sqrt_load.size * responses), 1, _MOST_LAGS))
    lead = min(math.ceil(longest_wait / period - _NEGLIGIBLE_LEAD), periods - 1, most // 2)
    after = min(max(int(_LAGS_AFTER + _HANDLE_TIMES_AFTER * centre.memory_seconds / period), 2), periods)
    return lead, min(lead + after, most)


def regression_bytes(centre: Centre, responses: int, reply_numbers: int) -> int:
    """Return the most memory that a regression takes, if one staffing's counts hold so many numbers."""
    (pools, periods), (_, lags) = centre.sqrt_load.shape, lags_of(centre, responses)
    factors = pools * min(lags, periods)
    staffings = _design_size(factors)
    slopes = pools * periods * lags * responses
    totals = staffings * (periods + lags) * responses
    block = max(min(staffings * reply_numbers, _MOST_NUMBERS), reply_numbers, periods * responses)
    lasting = 3 * 4 * slopes  # scores, information and slopes, of 4 bytes each
    experiment = 2 * 8 * totals + 4 * staffings * factors  # numerators and denominators, and the design
    return int(lasting + experiment + _BLOCK_COPIES * 8 * block)


def _blocks(count: int, numbers_each: int) -> list[slice]:
    """Cut so many items into blocks that are small enough to hold at once."""
    at_once = max(_MOST_NUMBERS // max(numbers_each, 1), 1)
    return [slice(first, min(first + at_once, count)) for first in range(0, count, at_once)]


def _design_size(factors: int) -> int:
    return 2 << (factors - 1).bit_length()


def factorial_design(factors: int, random: np.random.Generator) -> Array:
    """Return signs [staffing, factor] in which no factor is confounded with another, nor with the product of two.

    They are random columns of a Hadamard matrix, taken from those whose number has an odd count of ones.
    """
    staffings = _design_size(factors)
    numbers = np.arange(staffings, dtype=np.min_scalar_type(staffings))
    columns = random.permutation(numbers[np.bitwise_count(numbers) % 2 == 1])[:factors]
    signs = 1 - 2 * (np.bitwise_count(numbers[:, None] & columns) % 2).astype(np.int8)
    return np.asarray(signs * random.choice([-1, 1], factors).astype(np.int8))


class SlopeRegression:
    """This holds the evidence on every slope, and gives the surrogate around a plan."""

    def __init__(self, study: Study, responses: Responses) -> None:
        self.study = study
        self._responses = responses
        self._lead, self._lags = lags_of(study.centre, len(responses.is_share))
        pools, periods = study.space.shape
        self._stride = min(self._lags, periods)
        self.staffings = len(factorial_design(pools * self._stride, study.random))  # in one experiment
        can_grow = len(study.space.stability.queues) and study.centre.timeline.steady
        width = (_NARROW_WIDTH if can_grow else _WIDTH) * study.centre.sqrt_load
        self._widths = np.maximum(np.rint(width), 1) * (study.space.usable & study.centre.is_open)  # [pool, period]
        # A slope is its score over its information. Both are [pool, period, lag, response].
        self._scores = np.zeros((pools, periods, self._lags, len(responses.is_share)), np.float32)
        self._information = np.zeros_like(self._scores)
        self._sum_of_squares = np.zeros((pools, periods))  # of the factors' offsets [pool, period]
        self._slopes = self._fitted_slopes()

    @property
    def has_evidence(self) -> bool:
        return bool(self._sum_of_squares.any())

    def run_experiment(self, agents: Array, runs: int, deadline: Deadline) -> None:
        """Simulate a design around these agents with so many runs of each staffing, and fit the slopes anew."""
        study, pools = self.study, len(agents)
        # With an odd width, the two levels lie one agent higher or lower by chance.
        low = np.maximum(agents - np.floor((self._widths + study.random.integers(2, size=agents.shape)) / 2), 0)
        signs = factorial_design(pools * self._stride, study.random).reshape(-1, pools, self._stride)
        self._add_evidence(signs, runs, *self._residuals(*self._simulate(low, signs, runs, deadline)))
        self._slopes = self._fitted_slopes()

    def _simulate(self, low: Array, signs: Array, runs: int, deadline: Deadline) -> tuple[Array, Array]:
        """Return the totals [staffing, period, response] of a design [staffing, pool, period of the stride]."""
        study, (_, periods, _, responses) = self.study, self._scores.shape
        seeds = study.simulator.fresh_seeds(runs)
        numerators, denominators = (np.empty((len(signs), responses, periods)).swapaxes(1, 2) for _ in range(2))
        for part in _blocks(len(signs), study.simulator.reply_numbers(study.shape)):
            staffings = low + self._widths * (signs[part][:, :, np.arange(periods) % self._stride] > 0)
            numerators[part], denominators[part] = self._responses.totals(study.simulate(staffings, seeds, deadline))
        return numerators, denominators

    def _residuals(self, numerators: Array, denominators: Array) -> tuple[Array, Array]:
        """Return how far each staffing is from the mean [staffing, period, response], and the steepness there.

        The totals are the largest arrays of a solve, so they are overwritten and not copied.
        """
        is_share, was_seen = self._responses.is_share, numerators.any(axis=0)
        mean = self._responses.values(numerators.sum(axis=0), denominators.sum(axis=0))
        mean_denominators = np.maximum(denominators.mean(axis=0), 1e-9)
        expected = np.multiply(mean, denominators, out=denominators)
        residuals = np.subtract(numerators, expected, out=numerators)
        residuals /= mean_denominators
        residuals -= residuals.mean(axis=0)
        residuals *= np.where(is_share, 1, _USUAL_STEEPNESS / mean) * was_seen
        return residuals, np.where(is_share, mean * (1 - mean), _USUAL_STEEPNESS) * was_seen

    def _add_evidence(self, signs: Array, runs: int, residuals: Array, steepness: Array) -> None:
        pools, periods, _, responses = self._scores.shape
        # Offsets are in square roots of the load, in which slopes change little from one period to the next.
        half_widths = self._widths / 2 / self.study.centre.sqrt_load
        beyond_the_ends = self._lead, self._lags - 1 - self._lead
        residuals = np.pad(residuals.swapaxes(0, 1), (beyond_the_ends, (0, 0), (0, 0)))  # [period, staffing, response]
        steepness = np.pad(steepness, (beyond_the_ends, (0, 0)))
        sum_of_squares = runs * len(signs) * half_widths**2
        self._scores *= _FADING
        self._information *= _FADING
        self._sum_of_squares = _FADING * self._sum_of_squares + sum_of_squares
        for part in _blocks(periods, pools * max(len(signs), responses)):
            signs_by_period = signs[:, :, np.arange(part.start, part.stop) % self._stride]
            offsets = (signs_by_period * half_widths[:, part]).transpose(2, 1, 0)  # [period, pool, staffing]
            for lag in range(self._lags):
                reached = slice(part.start + lag, part.stop + lag)
                self._scores[:, part, lag] += runs * (offsets @ residuals[reached]).swapaxes(0, 1)
                self._information[:, part, lag] += sum_of_squares[:, part, None] * steepness[reached]

    def _fitted_slopes(self) -> Array:
        """Return the slopes for one agent, which are shrunk towards the prior ones [pool, period, lag, response]."""
        prior = (_PRIOR_STEEPNESS * _with_neighbours(self._sum_of_squares) + 1e-12)[:, :, None, None].astype(np.float32)
        sqrt_load = self.study.centre.sqrt_load[:, :, None, None].astype(np.float32)
        slopes = np.empty_like(self._scores)
        for pools in _blocks(len(slopes), slopes[0].size):
            information = _with_neighbours(self._information[pools]) + prior[pools]
            slopes[pools] = _with_neighbours(self._scores[pools]) / information / sqrt_load[pools]
            prior_share = (prior[pools] / information)[:, :, self._lead]
            slopes[pools, :, self._lead] += self._responses.prior_slopes(pools) * prior_share
        return slopes

    def surrogate_at(self, plan: EvaluatedPlan) -> Surrogate:
        """Return the surrogate with the fitted slopes that passes through an evaluated plan."""
        responses = self._responses
        lowest = np.where(responses.is_deferred & responses.is_share, _LOWEST_DEFERRED_SHARE, 0)
        highest = np.where(responses.is_share, _HIGHEST_SHARE, np.inf)
        return Surrogate(
            agents=plan.agents,
            responses=np.clip(responses.values(plan.numerators, plan.denominators), lowest, highest),
            is_share=responses.is_share,
            slopes=self._slopes,
            lead=self._lead,
            weights=responses.weights(plan.denominators, plan.exposure, plan.agents),
            outputs=np.append(plan.excess, 0),
        )


def _with_neighbours(sums: Array) -> Array:
    """Add half of each neighbouring period's sums to a period's own [pool, period, ...]."""
    pooled = sums.copy()
    pooled[:, 1:] += sums[:, :-1] / 2
    pooled[:, :-1] += sums[:, 1:] / 2
    return pooled
