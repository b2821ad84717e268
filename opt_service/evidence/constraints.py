"""This module lists what a plan must meet. There is one constraint for each target and window that expects calls.

A constraint's excess is how far its ratio is over its bound, as a share of that bound. So it is met at 0 or below, and
constraints on shares and on seconds can be compared.
"""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.costs import overtime, penalties
from opt_service.evidence.estimates import BATCHES, Estimates, estimate, tallies
from opt_service.evidence.ratios import Ratio, ratio_of
from opt_service.simulation.counts import Counts
from opt_service.staffing.centre import Centre
from skillmix.measures import Scope
from skillmix.windows import required_windows

_MOST_GROWTH = 0.001  # of its calls, by which a line may grow in steady state
_FEW_WINDOWS = 7  # of one target, as in the days of a week
_SHARE_TOLERANCE = 0.005
_MOST_RELATIVE_TOLERANCE = 10  # by default, a share's tolerance is no more than its bound over this
_WAIT_TOLERANCE = 0.02  # of the bound


@dataclass(frozen=True)
class Tolerances:
    """These say how far beyond its bound a measure may be and still pass, and how often a test may be wrong."""

    share: float | None = None
    wait: float = _WAIT_TOLERANCE
    risk: float = 0.05

    @property
    def sample_factor(self) -> float:
        """Return the share of the usual sample that they call for. Tolerances twice as wide need a quarter."""
        narrowness = max(_SHARE_TOLERANCE / (self.share or _SHARE_TOLERANCE), _WAIT_TOLERANCE / self.wait)
        return min(narrowness, 1) ** 2

    def of(self, ratio: Ratio) -> float:
        """Return the tolerance of a ratio, in its own unit."""
        if ratio.measure == "growth":
            return ratio.bound
        if ratio.is_in_seconds:
            return self.wait * ratio.bound
        if self.share is None:
            return min(_SHARE_TOLERANCE, ratio.bound / _MOST_RELATIVE_TOLERANCE)
        return self.share


@dataclass(frozen=True)
class PlanEstimates:
    """These are a plan's constraints, and what it costs beyond its shifts, as far as a sample tells."""

    constraints: Estimates
    penalties: Estimates  # of one value
    overtime: Estimates  # of one value

    @classmethod
    def of(cls, batches: Array, least_batches_to_control: int = BATCHES) -> "PlanEstimates":
        """Return the estimates from what `Constraints.tallies` gives."""
        estimates = estimate(batches, least_batches_to_control)
        return cls(estimates[:-2], estimates[-2:-1], estimates[-1:])

    @property
    def overtime_cost(self) -> float:
        return max(float(self.overtime.value[0]), 0)

    @property
    def extra_cost(self) -> float:
        """Return penalties and overtime together."""
        return max(float(self.penalties.value[0]), 0) + self.overtime_cost

    @property
    def cost_error(self) -> float:
        """Return a bound on the standard error of the extra cost."""
        return float(self.penalties.error[0] + self.overtime.error[0])


class Constraints:
    """These are the constraints of a problem. Each array is [constraint], in the order of the ratios."""

    def __init__(self, centre: Centre, tolerances: Tolerances) -> None:
        self.centre = centre
        self.tolerances = tolerances
        self.targets = [ratio_of(target, centre) for target in centre.problem.targets]
        growth_ratios = _growth_ratios(centre, self.targets)
        self.ratios = self.targets + growth_ratios
        windows_by_ratio = [required_windows(target, centre.timeline) for target in centre.problem.targets]
        windows_by_ratio += [[range(1)] for _ in growth_ratios]

        listed, denominators = [], []
        for number, (ratio, windows) in enumerate(zip(self.ratios, windows_by_ratio, strict=True)):
            by_period = self._expected_denominator(ratio)
            for window in windows:
                if denominator := by_period[window.start : window.stop].sum():
                    listed.append((number, window.start, window.stop))
                    denominators.append(denominator)
        self.ratio, self.begin, self.end = np.array(listed, int).reshape(-1, 3).T

        ratios = [self.ratios[number] for number in self.ratio]
        self.bound = np.array([ratio.bound for ratio in ratios])
        self.tolerance = np.array([tolerances.of(ratio) for ratio in ratios])
        self.relative_tolerance = self.tolerance / self.bound  # in the unit of an excess
        self.scale = np.array(denominators) * self.bound  # the numerator that is just allowed
        self.is_share = np.array([ratio.is_share_of_calls for ratio in ratios], bool)
        self.is_about_pools = np.array([ratio.is_about_pools for ratio in ratios], bool)
        self.is_stability = self.ratio >= len(self.targets)
        # A strict constraint's estimate should be within its bound, and not merely within the tolerance. That cannot be
        # asked of many windows, since a few of their estimates will miss by chance even when the plan is good.
        self.is_strict = (np.bincount(self.ratio)[self.ratio] <= _FEW_WINDOWS) & ~self.is_stability

    def __len__(self) -> int:
        return len(self.ratio)

    def _expected_denominator(self, ratio: Ratio) -> Array:
        """Return the calls that a ratio expects, or for pools a guess at their time, to set a scale [period]."""
        centre = self.centre
        if not ratio.is_about_pools:
            return np.asarray(centre.calls[ratio.queues].sum(axis=0))
        share_of_load = centre.has_skill[:, ratio.pools].sum(axis=1) / centre.has_skill.sum(axis=1)
        return np.asarray(share_of_load @ centre.load * centre.timeline.period * 1e3 / ratio.bound)

    def tallies(self, counts: Counts, first: int = 0) -> Array:
        """Return the tallies of one staffing whose runs began in period `first` [batch, constraint + 2, column].

        The last two are penalties and overtime. A constraint that is not wholly within the runs is meaningless.
        """
        centre, periods = self.centre, counts.arrived.shape[2]
        begin = np.clip(self.begin - first, 0, periods)
        end = np.clip(self.end - first, 0, periods)
        parts = []
        for number, ratio in enumerate(self.ratios):
            by_period = tallies(centre, first, counts, *ratio.totals(counts), ratio.queues)
            parts.append(window_sums(by_period, begin[self.ratio == number], end[self.ratio == number]))
        all_queues = np.arange(len(centre.queue_names))
        exposure = counts.exposure[:, None] / periods
        for money in (penalties(centre, counts).sum(axis=2), overtime(centre, counts)):
            parts.append(tallies(centre, first, counts, money, exposure, all_queues).sum(axis=2, keepdims=True))
        return np.asarray(np.concatenate(parts, axis=2)[0])

    def excess(self, estimates: Estimates) -> tuple[Array, Array]:
        """Return each constraint's excess, and the standard error of that."""
        # Without agents there is no occupancy to keep down; without answered calls, service is at its worst.
        without_value = np.where(self.is_about_pools, -1.0, 1.0)
        excess = np.where(np.isnan(estimates.value), without_value, estimates.value / self.bound - 1)
        one_call = np.where(self.is_share, 1 / np.maximum(estimates.count, 1), 0)
        return excess, np.maximum(np.nan_to_num(estimates.error, posinf=1e9), one_call) / self.bound

    def linear_totals(self, counts: Counts) -> Array:
        """Return each ratio's numerator - bound x denominator, and the extra cost [staffing, batch, period, ratio + 1].

        They are for one exposure. Being linear in the counts, they have slopes even where the denominator depends on
        the plan.
        """
        parts = []
        for ratio in self.ratios:
            numerator, denominator = ratio.totals(counts)
            if not ratio.is_about_pools:
                # Answering nobody must not look like a way to meet a target on answered calls.
                calls = counts.calls(ratio.queues).sum(axis=2)
                numerator = np.where(denominator > 0, numerator, ratio.bound * calls)
            parts.append(numerator - ratio.bound * denominator)
        parts.append(penalties(self.centre, counts).sum(axis=2) + overtime(self.centre, counts))
        return np.asarray(np.stack(parts, axis=3) / counts.exposure[:, None, None])

    def numbers_by_period(self) -> Array:
        """Return the constraint that each ratio and period counts in, or -1 [ratio, period]."""
        numbers = np.full((len(self.ratios), self.centre.timeline.periods), -1)
        for number, (ratio, begin, end) in enumerate(zip(self.ratio, self.begin, self.end, strict=True)):
            numbers[ratio, begin:end] = number
        return numbers


def window_sums(by_period: Array, begin: Array, end: Array) -> Array:
    """Add up an array [staffing, batch, period, ...] over each window, from `begin` to just before `end`."""
    running = np.cumsum(np.insert(by_period, 0, 0, axis=2), axis=2)
    return np.asarray(running[:, :, end] - running[:, :, begin])


def _growth_ratios(centre: Centre, targets: list[Ratio]) -> list[Ratio]:
    """Return the stability constraints: in steady state, no line whose callers never leave may grow without end.

    A queue needs none if a target or a penalty of its own already minds its waits.
    """
    if not centre.timeline.steady:
        return []
    minded = {ratio.queues[0] for ratio in targets if ratio.scope is Scope.WAITING and len(ratio.queues) == 1}
    for rates in centre.penalties:
        if sum(slope for _, slope in rates.hinges) > 0:
            minded.update(rates.queues)
    unminded = [queue for queue in np.flatnonzero(~centre.loses_calls) if queue not in minded]
    return [Ratio("growth", np.array([queue]), _MOST_GROWTH) for queue in unminded]
