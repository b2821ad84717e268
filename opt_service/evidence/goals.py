"""What a plan must meet in some periods: a row for each target and window that expects calls."""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import Estimates, estimate, tallies
from opt_service.evidence.ratios import WAITS, Ratio, penalties, ratio_of
from opt_service.simulation.counts import Counts
from opt_service.staffing.centre import Centre
from skillmix import demand
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Target

_MOST_GROWTH = 0.001


@dataclass(frozen=True)
class Tolerances:
    share: float | None = None
    wait: float = 0.02
    risk: float = 0.05

    def of(self, ratio: Ratio) -> float:
        if ratio.measure == "growth":
            return ratio.bound
        if ratio.measure in WAITS:
            return self.wait * ratio.bound
        return min(0.005, ratio.bound / 10) if self.share is None else self.share


@dataclass(frozen=True)
class Reading:
    """A plan's rows and penalties, as far as a sample tells."""

    rows: Estimates
    penalty: float
    penalty_error: float


def windows(target: Target, centre: Centre) -> list[tuple[int, int]]:
    """The first period of each, and the one after its last. The last window may be short."""
    timeline = centre.timeline
    length = round(seconds(target.per) / timeline.period) or timeline.periods
    return [(first, min(first + length, timeline.periods)) for first in range(0, timeline.periods, length)]


def _guards(centre: Centre, ratios: list[Ratio], first: int, stop: int) -> list[tuple[Ratio, int]]:
    """What a search must see to, unasked, for queues that never hang up. Each holds in one period.

    In steady state such a queue must not starve. In a window of a horizon it must not leave its line to the next.
    """
    timeline, endless = centre.timeline, np.flatnonzero(np.isinf(centre.patience))
    on_waits = [ratio for ratio in ratios if ratio.measure not in ("abandoned", "occupancy")]
    if timeline.steady:
        minded = {ratio.queues[0] for ratio in on_waits if len(ratio.queues) == 1}
        for penalty in centre.problem.penalties:
            if penalty.per_waiting_hour:
                minded.update(centre.queues(penalty.queues))
        return [(Ratio("growth", np.array([queue]), _MOST_GROWTH), 0) for queue in endless if queue not in minded]
    guards = []
    for queue in endless if stop < timeline.periods else []:
        bounds = [ratio.bound for ratio in on_waits if ratio.measure in WAITS and queue in ratio.queues]
        longest = max(5 * centre.memory, *demand.wait_edges(centre.problem), *bounds, 0)
        for last in first + np.flatnonzero(centre.calls[queue, first:stop])[-1:]:
            guards.append((Ratio("mean_wait", np.array([queue]), 2 * longest), int(last)))
    return guards


class Goals:
    def __init__(self, centre: Centre, tolerances: Tolerances, first: int, stop: int, guarded: bool = False) -> None:
        self.centre, self.tolerances, self.first, self.periods = centre, tolerances, first, stop - first
        self.ratios = [ratio_of(target, centre) for target in centre.problem.targets]
        cut = [windows(target, centre) for target in centre.problem.targets]
        for ratio, period in _guards(centre, self.ratios, first, stop) if guarded else []:
            self.ratios.append(ratio)
            cut.append([(period, period + 1)])
        rows, sizes = [], []
        for number, ratio in enumerate(self.ratios):
            expected = centre.calls[ratio.queues].sum(axis=0)
            if ratio.measure == "occupancy":
                expected = self._staffed_ms(ratio)
            for begin, end in cut[number]:
                if first <= begin and end <= stop and expected[begin:end].any():
                    rows.append((number, begin - first, end - first))
                    sizes.append(expected[begin:end].sum())
        self.ratio, self.begin, self.end = np.array(rows, int).reshape(-1, 3).T
        self.bound = np.array([self.ratios[number].bound for number in self.ratio])
        self.tolerance = np.array([tolerances.of(self.ratios[number]) for number in self.ratio])
        self.measure = np.array([self.ratios[number].measure for number in self.ratio], object)
        self.is_share = ~np.isin(self.measure, (*WAITS, "occupancy", "growth"))
        # Scaled by this, an excess of 1 is a miss by the whole bound, in shares and seconds alike.
        self.scale = np.array(sizes) * self.bound
        self.has_penalties = bool(centre.problem.penalties)

    def __len__(self) -> int:
        return len(self.ratio)

    def _staffed_ms(self, ratio: Ratio) -> Array:
        """A guess at occupancy's denominator, which only sets a scale."""
        able = self.centre.able
        share = able[:, ratio.pools].sum(axis=1) / able.sum(axis=1)
        return np.asarray(share @ self.centre.load * self.centre.timeline.period * 1e3 / ratio.bound)

    def tallies(self, counts: Counts) -> Array:
        """[staffing, batch, row, column], with the penalties as one more row."""
        parts = []
        for number, ratio in enumerate(self.ratios):
            own = self.ratio == number
            by_period = tallies(self.centre, self.first, counts, *ratio.parts(counts), ratio.queues)
            parts.append(self.window_sums(by_period, self.begin[own], self.end[own]))
        everyone = np.arange(len(self.centre.queue_names))
        exposure = counts.exposure[:, None] / self.periods
        money = tallies(self.centre, self.first, counts, penalties(self.centre, counts), exposure, everyone)
        return np.concatenate([*parts, money.sum(axis=2, keepdims=True)], axis=2)

    @staticmethod
    def window_sums(by_period: Array, begin: Array, end: Array) -> Array:
        running = np.cumsum(np.insert(by_period, 0, 0, axis=2), axis=2)
        return np.asarray(running[:, :, end] - running[:, :, begin])

    def read(self, batches: Array) -> Reading:
        """From one staffing's tallies."""
        every = estimate(batches)
        rows = Estimates(every.value[:-1], every.error[:-1], every.freedom[:-1], every.count[:-1])
        return Reading(rows, max(float(every.value[-1]), 0), float(every.error[-1]))

    def excess(self, reading: Reading) -> tuple[Array, Array]:
        """How far each row is over its bound, and the standard error of that, as shares of the bound."""
        rows = reading.rows
        # Without agents there is no occupancy to keep down; without answered calls, service is at its worst.
        empty = np.where(self.measure == "occupancy", -1.0, 1.0)
        error = np.maximum(np.nan_to_num(rows.error, posinf=1e9), self.is_share / np.maximum(rows.count, 1))
        return np.where(np.isnan(rows.value), empty, rows.value / self.bound - 1), error / self.bound

    def by_period(self, counts: Counts) -> Array:
        """Each ratio's total beyond its bound, then the penalties, for one exposure [staffing, ratio, period].

        These are linear in the counts, so they have slopes even where a denominator depends on the plan.
        """
        parts = []
        for ratio in self.ratios:
            top, bottom = (part.sum(axis=1) for part in ratio.parts(counts))
            if ratio.measure != "occupancy":
                # Answering nobody must not look like a way to meet a target on answered calls.
                top = np.where(bottom > 0, top, ratio.bound * counts.arrived[:, ratio.queues].sum(axis=(0, 1)))
            parts.append(top - ratio.bound * bottom)
        parts.append(penalties(self.centre, counts).sum(axis=1))
        return np.asarray(np.stack(parts, axis=1) / counts.exposure.sum())

    def row_of(self) -> Array:
        """The row that each ratio and period counts in, or -1."""
        rows = np.full((len(self.ratios), self.periods), -1)
        for row, (ratio, begin, end) in enumerate(zip(self.ratio, self.begin, self.end, strict=True)):
            rows[ratio, begin:end] = row
        return rows
