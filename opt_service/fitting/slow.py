"""Signals of deferred work, which answers to a whole day's agents and not to those of its own period.

Such a signal has its window's figure in every period whose agents can change it. The curves then give each
of those periods an equal part of the effect.
"""

from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.goals import Goals
from opt_service.evidence.ratios import WAITS, Ratio
from opt_service.simulation.counts import Counts


@dataclass(frozen=True)
class SlowRow:
    row: int
    signal: int  # among the slow ones; windows that share periods have different ones
    periods: Array


class SlowSignals:
    def __init__(self, goals: Goals) -> None:
        self._goals, centre = goals, goals.centre
        self._days = np.array([centre.timeline.day(period) for period in range(centre.timeline.periods)])
        self._ratios: dict[int, Ratio] = {}
        self.rows: list[SlowRow] = []
        self.owners: list[Ratio] = []  # [signal]
        for number, ratio in enumerate(goals.ratios):
            deferred = ratio.queues[centre.is_deferred[ratio.queues]]
            if len(deferred) and ratio.measure != "occupancy" and centre.workable[deferred].any():
                self._ratios[number] = replace(ratio, queues=deferred)
                self._add(number)
        self.is_share = np.array([ratio.measure not in WAITS for ratio in self.owners], bool)

    def _add(self, number: int) -> None:
        goals, ratio = self._goals, self._ratios[number]
        workable = np.flatnonzero(goals.centre.workable[ratio.queues].any(axis=0))
        first_signal, taken = len(self.owners), np.zeros(len(self._days), int)
        for row in np.flatnonzero(goals.ratio == number):
            window = np.arange(goals.begin[row], goals.end[row])
            following = np.searchsorted(workable, window)
            following = (
                following % len(workable) if goals.centre.timeline.repeats else following.clip(0, len(workable) - 1)
            )
            # Work that comes after hours is a later day's, which counts only if that is much of the window's.
            work = np.bincount(self._days[workable[following]], goals.centre.calls[ratio.queues][:, window].sum(axis=0))
            days = np.union1d(np.flatnonzero(work > work.max() / 2), self._days[np.intersect1d(window, workable)])
            periods = workable[np.isin(self._days[workable], days)]
            self.rows.append(SlowRow(int(row), first_signal + int(taken[periods].max()), periods))
            taken[periods] = taken[periods].max() + 1
        self.owners += [ratio] * int(taken.max())

    def read(self, counts: Counts) -> tuple[Array, Array]:
        """Totals and sizes [staffing, batch, signal, period]."""
        goals = self._goals
        both = np.zeros((2, len(counts.answered), 1, len(self.owners), len(self._days)))
        parts = {number: np.array(ratio.parts(counts)) for number, ratio in self._ratios.items()}
        for own in self.rows:
            window = parts[goals.ratio[own.row]][..., goals.begin[own.row] : goals.end[own.row]]
            both[:, :, :, own.signal, own.periods] = window.sum(axis=-1, keepdims=True)
        return both[0], both[1]


def evenly(money: Array, periods: Array) -> Array:
    """Spreads money [..., period] over the periods that are marked."""
    return np.asarray(money.sum(axis=-1, keepdims=True) * periods / max(periods.sum(), 1)) if periods.any() else money
