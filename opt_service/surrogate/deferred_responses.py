"""This module holds the responses of deferred work, which depends on a whole day's agents and not on one period's.

Such a response has its window's figure in every period whose agents can change it. The surrogate then gives each of
those periods an equal part of the effect.
"""

from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import Constraints
from opt_service.evidence.ratios import Ratio
from opt_service.simulation.counts import Counts


@dataclass(frozen=True)
class DeferredWindow:
    """This is the deferred part of one constraint."""

    constraint: int
    response: int  # among the deferred ones; windows that share periods have different ones
    periods: Array  # whose agents do its work


class DeferredResponses:
    """These are the responses of all constraints that have deferred queues."""

    def __init__(self, constraints: Constraints) -> None:
        centre = constraints.centre
        self.windows: list[DeferredWindow] = []
        self.ratios: list[Ratio] = []  # [response]
        self._constraints = constraints
        self._days = np.array([centre.timeline.day(period) for period in range(centre.timeline.periods)])
        self._deferred_parts: dict[int, Ratio] = {}  # by the number of the whole ratio
        for number, ratio in enumerate(constraints.ratios):
            deferred = ratio.queues[centre.is_deferred[ratio.queues]]
            if not ratio.is_about_pools and centre.can_be_staffed[deferred].any():
                self._deferred_parts[number] = replace(ratio, queues=deferred)
                self._add_windows(number)

    def _add_windows(self, number: int) -> None:
        ratio, first_response = self._deferred_parts[number], len(self.ratios)
        responses_used = np.zeros(len(self._days), int)  # [period]
        for constraint in np.flatnonzero(self._constraints.ratio == number):
            periods = self._working_periods(ratio, int(constraint))
            response = int(responses_used[periods].max())
            self.windows.append(DeferredWindow(int(constraint), first_response + response, periods))
            responses_used[periods] = response + 1
        self.ratios += [ratio] * int(responses_used.max())

    def _working_periods(self, ratio: Ratio, constraint: int) -> Array:
        """Return the periods that can be staffed on the days that do a window's work."""
        centre = self._constraints.centre
        staffed = np.flatnonzero(centre.can_be_staffed[ratio.queues].any(axis=0))
        window = np.arange(self._constraints.begin[constraint], self._constraints.end[constraint])
        next_staffed = np.searchsorted(staffed, window)
        if centre.timeline.repeats:
            next_staffed %= len(staffed)
        else:
            next_staffed = next_staffed.clip(0, len(staffed) - 1)
        # Work that comes after hours is a later day's, which counts only if that is much of the window's.
        work = np.bincount(self._days[staffed[next_staffed]], centre.calls[ratio.queues][:, window].sum(axis=0))
        days = np.union1d(np.flatnonzero(work > work.max() / 2), self._days[np.intersect1d(window, staffed)])
        return np.asarray(staffed[np.isin(self._days[staffed], days)])

    def totals(self, counts: Counts) -> tuple[Array, Array]:
        """Return the numerators and denominators from counts of one batch [staffing, batch, response, period]."""
        constraints = self._constraints
        both = np.zeros((2, len(counts.answered), 1, len(self.ratios), len(self._days)))
        by_period = {number: np.array(ratio.totals(counts)) for number, ratio in self._deferred_parts.items()}
        for window in self.windows:
            begin, end = constraints.begin[window.constraint], constraints.end[window.constraint]
            in_window = by_period[constraints.ratio[window.constraint]][..., begin:end]
            both[:, :, :, window.response, window.periods] = in_window.sum(axis=-1, keepdims=True)
        return both[0], both[1]
