"""Signals of deferred work, which answers to a whole day's agents and not to those of its own period.

Such a signal has its window's figure in every period whose agents can change it. The curves then give each
of those periods an equal part of the effect.
"""

from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import Constraints
from opt_service.evidence.ratios import WAITS, Ratio
from opt_service.simulation.counts import Counts


@dataclass(frozen=True)
class SlowRow:
    row: int
    signal: int  # among the slow ones; windows that share periods have different ones
    periods: Array


class DeferredResponses:
    def __init__(self, constraints: Constraints) -> None:
        self._constraints, centre = constraints, constraints.centre
        self._days = np.array([centre.timeline.day(period) for period in range(centre.timeline.periods)])
        self._ratios: dict[int, Ratio] = {}
        self.rows: list[SlowRow] = []
        self.owners: list[Ratio] = []  # [signal]
        for number, ratio in enumerate(constraints.ratios):
            deferred = ratio.queues[centre.is_deferred[ratio.queues]]
            if len(deferred) and ratio.measure != "occupancy" and centre.can_be_staffed[deferred].any():
                self._ratios[number] = replace(ratio, queues=deferred)
                self._add(number)
        self.is_share = np.array([ratio.measure not in WAITS for ratio in self.owners], bool)

    def _add(self, number: int) -> None:
        constraints, ratio = self._constraints, self._ratios[number]
        can_be_staffed = np.flatnonzero(constraints.centre.can_be_staffed[ratio.queues].any(axis=0))
        first_signal, taken = len(self.owners), np.zeros(len(self._days), int)
        for row in np.flatnonzero(constraints.ratio == number):
            window = np.arange(constraints.begin[row], constraints.end[row])
            following = np.searchsorted(can_be_staffed, window)
            following = (
                following % len(can_be_staffed)
                if constraints.centre.timeline.repeats
                else following.clip(0, len(can_be_staffed) - 1)
            )
            # Work that comes after hours is a later day's, which counts only if that is much of the window's.
            work = np.bincount(
                self._days[can_be_staffed[following]], constraints.centre.calls[ratio.queues][:, window].sum(axis=0)
            )
            days = np.union1d(np.flatnonzero(work > work.max() / 2), self._days[np.intersect1d(window, can_be_staffed)])
            periods = can_be_staffed[np.isin(self._days[can_be_staffed], days)]
            self.rows.append(SlowRow(int(row), first_signal + int(taken[periods].max()), periods))
            taken[periods] = taken[periods].max() + 1
        self.owners += [ratio] * int(taken.max())

    def read(self, counts: Counts) -> tuple[Array, Array]:
        """Totals and sizes [staffing, batch, signal, period]."""
        constraints = self._constraints
        both = np.zeros((2, len(counts.answered), 1, len(self.owners), len(self._days)))
        parts = {number: np.array(ratio.parts(counts)) for number, ratio in self._ratios.items()}
        for own in self.rows:
            window = parts[constraints.ratio[own.row]][..., constraints.begin[own.row] : constraints.end[own.row]]
            both[:, :, :, own.signal, own.periods] = window.sum(axis=-1, keepdims=True)
        return both[0], both[1]


def evenly(money: Array, periods: Array) -> Array:
    """Spreads money [..., period] over the periods that are marked."""
    return np.asarray(money.sum(axis=-1, keepdims=True) * periods / max(periods.sum(), 1)) if periods.any() else money
