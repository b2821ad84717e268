"""This module lays out the decision variables. A plan is one whole number of people for each, called `people`.

The paid variables come first. Without shifts there is one for each pool and period, and with shifts one for each shift
pattern. After them come the times of movable breaks: for each shift start and break, how many of its people take the
break at each time. So breaks add to the variables, and do not multiply them.

A cell is a pool in a period. Cells are numbered pool by pool.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.staffing.centre import Centre
from skillmix.shifts import ShiftPattern, ShiftStart, movable_breaks, shift_patterns
from skillmix.units import DAY

_MOST_ENTRIES_TO_SOLVE = 400_000  # of the matrix of people on duty; ten times as many take HiGHS a minute


def _zero_one_matrix(ones_by_column: list[Array], height: int) -> Sparse:
    """Return a matrix of zeros and ones, from the rows in which each column has a one."""
    rows = np.concatenate([*ones_by_column, np.zeros(0, int)])
    columns = np.repeat(np.arange(len(ones_by_column)), [len(ones) for ones in ones_by_column])
    return sparse.csr_array((np.ones(len(columns)), (rows, columns)), (height, len(ones_by_column)))


@dataclass(frozen=True)
class MovableBreak:
    """This is one break of one shift start, which each person may take at any of several times."""

    shift_start: int  # its number in Centre.shift_starts
    begins: range  # periods after the shift's first
    length: int
    variables: range  # one for each of `begins`


class DecisionVariables:
    """These are the variables of a problem, with the matrices that turn them into people on duty."""

    def __init__(self, centre: Centre) -> None:
        self._centre = centre
        self.shift_patterns: list[ShiftPattern] = []
        self.breaks: list[MovableBreak] = []
        if centre.problem.shifts:
            self._set_shifts()
        else:
            periods = centre.timeline.periods
            cells = len(centre.pool_names) * periods
            self.cover = sparse.eye_array(cells, format="csr")  # people on duty [cell, variable]
            self.starts = sparse.csr_array((0, cells))  # people who begin [shift start, variable]
            self.wages = np.repeat(centre.wage, periods)  # [paid variable]
            self.pools, self.first_periods = np.divmod(np.arange(cells), periods)  # [paid variable]
        # These are the people who have each break [break, variable].
        self.break_takers = self.starts[[movable.shift_start for movable in self.breaks]]
        break_times = _zero_one_matrix([np.array(movable.variables) for movable in self.breaks], self.cover.shape[1])
        # Everyone takes each break once, so this times any plan is 0 [break, variable].
        self.break_balance = sparse.csr_array(break_times.T - self.break_takers)

    def _set_shifts(self) -> None:
        centre, starts = self._centre, self._centre.shift_starts
        cells = len(centre.pool_names) * centre.timeline.periods
        self.shift_patterns = sorted(shift_patterns(centre.problem, starts), key=self._position)
        positions = np.array([self._position(pattern) for pattern in self.shift_patterns], int)
        self.pools, self.first_periods = positions.reshape(-1, 2).T

        breaks_by_shift = [movable_breaks(shift, centre.timeline) for shift in centre.problem.shifts]
        cells_on_break: list[Array] = []  # for each variable of a break
        for number, start in enumerate(starts):
            for begins, length in breaks_by_shift[start.shift]:
                first = len(self.shift_patterns) + len(cells_on_break)
                self.breaks.append(MovableBreak(number, begins, length, range(first, first + len(begins))))
                cells_on_break += [self._cells(start, range(begin, begin + length)) for begin in begins]

        starts_by_pattern = [np.array(pattern.shift_starts) for pattern in self.shift_patterns]
        pattern_starts = _zero_one_matrix(starts_by_pattern, len(starts))  # [shift start, shift pattern]
        on_duty = _zero_one_matrix([self._cells(start, start.worked) for start in starts], cells) @ pattern_starts
        self.cover = sparse.hstack([on_duty, -_zero_one_matrix(cells_on_break, cells)], format="csr")
        self.starts = sparse.hstack([pattern_starts, sparse.csr_array((len(starts), len(cells_on_break)))], "csr")

        break_periods = [sum(length for _, length in breaks) for breaks in breaks_by_shift]
        paid_periods = [len(start.worked) - break_periods[start.shift] for start in starts]
        rates = [centre.wage[start.pool] * (1 + centre.problem.shifts[start.shift].premium) for start in starts]
        self.wages = np.multiply(paid_periods, rates) @ pattern_starts

    def _position(self, pattern: ShiftPattern) -> tuple[int, int]:
        """Return a pattern's pool and first period. A weekly one lies by its clock time, beside its substitutes."""
        start = self._centre.shift_starts[pattern.shift_starts[0]]
        if pattern.days:
            return start.pool, start.first % (DAY // self._centre.timeline.period)
        return start.pool, start.first

    def _cells(self, start: ShiftStart, offsets: Sequence[int]) -> Array:
        """Return the cells that lie so many periods after a shift's start."""
        periods = self._centre.timeline.periods
        return np.asarray(start.pool * periods + (start.first + np.array(offsets)) % periods)

    @property
    def has_patterns_or_breaks(self) -> bool:
        """Tell whether there are weekly patterns or movable breaks, which make integer programs much harder."""
        return bool(self.breaks) or any(pattern.days for pattern in self.shift_patterns)

    @property
    def is_huge(self) -> bool:
        """Tell whether a linear program over all the shifts would take longer than the search itself."""
        return bool(self._centre.problem.shifts and self.cover.nnz > _MOST_ENTRIES_TO_SOLVE)

    def day_of(self, period: int) -> int:
        """Return a period's day. In a horizon that repeats, the last day's end is the first day's beginning."""
        timeline = self._centre.timeline
        if timeline.repeats:
            return timeline.day(period) % (timeline.periods * timeline.period // DAY)
        return timeline.day(period)

    def people_needed(self, pool: int) -> Sparse:
        """Return the people whom a pool needs on each day, or without shifts in each period [day, variable].

        Someone on a weekly pattern counts on every day. The largest figure is the pool's headcount.
        """
        variables = np.flatnonzero(self.pools == pool)
        if not self._centre.problem.shifts:
            return self.cover[variables]
        days = 1 + max(map(self.day_of, range(self._centre.timeline.periods)))
        days_counted = [np.zeros(0, int)] * self.cover.shape[1]
        for variable in variables:
            pattern = self.shift_patterns[variable]
            if pattern.days:
                days_counted[variable] = np.arange(days)
            else:
                start = self._centre.shift_starts[pattern.shift_starts[0]]
                days_counted[variable] = np.array([self.day_of(start.first)])
        return _zero_one_matrix(days_counted, days)

    def busiest(self, pool: int) -> int:
        """Return the row of `people_needed` with most work for a pool, of those that can have anyone."""
        centre = self._centre
        load = (centre.has_skill[:, pool] @ centre.load + 1e-9) * centre.is_open
        if centre.problem.shifts:
            load = np.bincount([self.day_of(period) for period in range(len(load))], load)
        return int(np.argmax(load * (self.people_needed(pool).sum(axis=1) > 0)))

    def with_whole_breaks(self, people: Array) -> Array:
        """Return the plan with each break's whole people shared out over its times, as nearly as `people` has them."""
        whole = people.copy()
        for movable, takers in zip(self.breaks, self.break_takers @ people, strict=True):
            weights = np.maximum(people[movable.variables], 0) + 1e-6
            whole[movable.variables] = np.diff(np.rint(np.cumsum(weights) / weights.sum() * takers), prepend=0)
        return whole
