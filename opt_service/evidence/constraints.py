"""What a plan must meet: a row for each target and window that expects calls."""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES, Estimates, estimate, tallies
from opt_service.evidence.ratios import WAITS, Ratio, overtime, penalties, ratio_of
from opt_service.simulation.counts import Counts
from opt_service.staffing.centre import Centre
from skillmix.windows import required_windows

_MOST_GROWTH = 0.001
_FEW_WINDOWS = 7  # of one target, as in the days of a week
_SHARE_TOLERANCE, _WAIT_TOLERANCE = 0.005, 0.02


@dataclass(frozen=True)
class Tolerances:
    share: float | None = None
    wait: float = _WAIT_TOLERANCE
    risk: float = 0.05

    @property
    def fineness(self) -> float:
        """The share of the usual least sample that they call for."""
        return min(max(_SHARE_TOLERANCE / (self.share or _SHARE_TOLERANCE), _WAIT_TOLERANCE / self.wait), 1) ** 2

    def of(self, ratio: Ratio) -> float:
        if ratio.measure == "growth":
            return ratio.bound
        if ratio.measure in WAITS:
            return self.wait * ratio.bound
        return min(_SHARE_TOLERANCE, ratio.bound / 10) if self.share is None else self.share


@dataclass(frozen=True)
class PlanEstimates:
    """A plan's rows and what it costs beyond its shifts, as far as a sample tells."""

    rows: Estimates
    penalties: Estimates  # of one value
    overtime: Estimates

    @property
    def overtime_cost(self) -> float:
        return max(float(self.overtime.value[0]), 0)

    @property
    def extra_cost(self) -> float:
        return max(float(self.penalties.value[0]), 0) + self.overtime_cost

    @property
    def cost_error(self) -> float:
        return float(self.penalties.error[0] + self.overtime.error[0])


def _guards(centre: Centre, ratios: list[Ratio]) -> list[Ratio]:
    """What a search must see to, unasked: in steady state, no queue that never hangs up may starve."""
    on_waits = [ratio for ratio in ratios if ratio.measure not in ("abandoned", "blocked", "occupancy")]
    minded = {ratio.queues[0] for ratio in on_waits if len(ratio.queues) == 1}
    for charge in centre.charges:
        if sum(slope for _, slope in charge.hinges) > 0:
            minded.update(charge.queues)
    endless = np.flatnonzero(~centre.loses_calls & centre.timeline.steady)
    return [Ratio("growth", np.array([queue]), _MOST_GROWTH) for queue in endless if queue not in minded]


class Constraints:
    def __init__(self, centre: Centre, tolerances: Tolerances) -> None:
        self.centre, self.tolerances = centre, tolerances
        self.targets = [ratio_of(target, centre) for target in centre.problem.targets]
        self.ratios = [*self.targets, *_guards(centre, self.targets)]
        cut = [required_windows(target, centre.timeline) for target in centre.problem.targets]
        cut += [[range(1)]] * (len(self.ratios) - len(self.targets))
        rows, sizes = [], []
        for number, ratio in enumerate(self.ratios):
            expected = centre.calls[ratio.queues].sum(axis=0)
            if ratio.measure == "occupancy":
                expected = self._staffed_ms(ratio)
            for window in cut[number]:
                if size := expected[window.start : window.stop].sum():
                    rows.append((number, window.start, window.stop))
                    sizes.append(size)
        self.ratio, self.begin, self.end = np.array(rows, int).reshape(-1, 3).T
        self.bound = np.array([self.ratios[number].bound for number in self.ratio])
        self.tolerance = np.array([tolerances.of(self.ratios[number]) for number in self.ratio])
        self.leeway = self.tolerance / self.bound
        self.measure = np.array([self.ratios[number].measure for number in self.ratio], object)
        self.is_share = ~np.isin(self.measure, (*WAITS, "occupancy", "growth"))
        # Scaled by this, an excess of 1 is a miss by the whole bound, in shares and seconds alike.
        self.scale = np.array(sizes) * self.bound
        self.is_stability = self.ratio >= len(self.targets)
        # Among many windows, noise puts some estimates over their bound however good the plan.
        self.is_strict = (np.bincount(self.ratio)[self.ratio] <= _FEW_WINDOWS) & ~self.is_stability

    def __len__(self) -> int:
        return len(self.ratio)

    def _staffed_ms(self, ratio: Ratio) -> Array:
        """A guess at occupancy's denominator, which only sets a scale."""
        has_skill = self.centre.has_skill
        share = has_skill[:, ratio.pools].sum(axis=1) / has_skill.sum(axis=1)
        return np.asarray(share @ self.centre.load * self.centre.timeline.period * 1e3 / ratio.bound)

    def tallies(self, counts: Counts, first: int = 0) -> Array:
        """[batch, row, column] of one staffing, whose runs began in period `first`.

        Penalties and overtime follow as two more rows. A row that is not wholly within the runs is meaningless.
        """
        centre, periods = self.centre, counts.arrived.shape[2]
        begin, end = (np.clip(edge - first, 0, periods) for edge in (self.begin, self.end))
        parts = []
        for number, ratio in enumerate(self.ratios):
            own = self.ratio == number
            by_period = tallies(centre, first, counts, *ratio.parts(counts), ratio.queues)
            parts.append(self.window_sums(by_period, begin[own], end[own]))
        everyone, exposure = np.arange(len(centre.queue_names)), counts.exposure[:, None] / periods
        for money in (penalties(centre, counts).sum(axis=2), overtime(centre, counts)):
            parts.append(tallies(centre, first, counts, money, exposure, everyone).sum(axis=2, keepdims=True))
        return np.asarray(np.concatenate(parts, axis=2)[0])

    @staticmethod
    def window_sums(by_period: Array, begin: Array, end: Array) -> Array:
        running = np.cumsum(np.insert(by_period, 0, 0, axis=2), axis=2)
        return np.asarray(running[:, :, end] - running[:, :, begin])

    @staticmethod
    def read(batches: Array, enough: int = BATCHES) -> PlanEstimates:
        every = estimate(batches, enough)
        return PlanEstimates(every[:-2], every[-2:-1], every[-1:])

    def excess(self, rows: Estimates) -> tuple[Array, Array]:
        """How far each row is over its bound, and the standard error of that, as shares of the bound."""
        # Without agents there is no occupancy to keep down; without answered calls, service is at its worst.
        empty = np.where(self.measure == "occupancy", -1.0, 1.0)
        error = np.maximum(np.nan_to_num(rows.error, posinf=1e9), self.is_share / np.maximum(rows.count, 1))
        return np.where(np.isnan(rows.value), empty, rows.value / self.bound - 1), error / self.bound

    def by_period(self, counts: Counts) -> Array:
        """Each ratio's total beyond its bound, then penalties and overtime, for one exposure [staffing, ratio, period].

        These are linear in the counts, so they have slopes even where a denominator depends on the plan.
        """
        parts = []
        for ratio in self.ratios:
            top, bottom = (part.sum(axis=1) for part in ratio.parts(counts))
            if ratio.measure != "occupancy":
                # Answering nobody must not look like a way to meet a target on answered calls.
                top = np.where(bottom > 0, top, ratio.bound * counts.calls(ratio.queues).sum(axis=(1, 2)))
            parts.append(top - ratio.bound * bottom)
        parts.append((penalties(self.centre, counts).sum(axis=2) + overtime(self.centre, counts)).sum(axis=1))
        return np.asarray(np.stack(parts, axis=1) / counts.exposure.sum())

    def row_of(self) -> Array:
        """The row that each ratio and period counts in, or -1."""
        rows = np.full((len(self.ratios), self.centre.timeline.periods), -1)
        for row, (ratio, begin, end) in enumerate(zip(self.ratio, self.begin, self.end, strict=True)):
            rows[ratio, begin:end] = row
        return rows
