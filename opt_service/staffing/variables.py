"""The unknowns. First come posts: people by pool and period, or by slot or weekly pattern.

Then come places of movable breaks: for each slot and break, how many of its people take it at each time.
So breaks add to the unknowns, and do not multiply them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.staffing.centre import Centre
from skillmix.shifts import ShiftPattern, movable_breaks, shift_patterns
from skillmix.units import DAY

_MOST_ENTRIES_TO_SOLVE = 400_000  # of the matrix of people on duty; ten times as many take HiGHS a minute


def _ones(rows: list[Array], size: int) -> Sparse:
    """Each of `rows` lists the ones of one column."""
    columns = np.repeat(np.arange(len(rows)), [len(own) for own in rows])
    entries = np.concatenate([*rows, np.zeros(0, int)]), columns
    return sparse.csr_array((np.ones(len(columns)), entries), (size, len(rows)))


@dataclass(frozen=True)
class MovableBreak:
    """One movable break of one slot."""

    shift_start: int
    begins: range  # periods after the slot's first
    length: int
    unknowns: range  # one for each of `begins`


class DecisionVariables:
    def __init__(self, centre: Centre) -> None:
        self._centre, timeline = centre, centre.timeline
        self.shift_patterns: list[ShiftPattern] = []
        self.breaks: list[MovableBreak] = []
        if centre.problem.shifts:
            self._set_shifts()
        else:
            cells = len(centre.pool_names) * timeline.periods
            self.cover, self.starts = sparse.eye_array(cells, format="csr"), sparse.csr_array((0, cells))
            self.wages = np.repeat(centre.wage, timeline.periods)
            self.pools, self.firsts = np.divmod(np.arange(cells), timeline.periods)
        places = _ones([np.array(pause.unknowns) for pause in self.breaks], self.cover.shape[1]).T
        self.takers = self.starts[
            [pause.shift_start for pause in self.breaks]
        ]  # the people who have each [pause, unknown]
        self.ties = sparse.csr_array(places - self.takers)  # 0 for any plan [pause, unknown]

    def _set_shifts(self) -> None:
        centre, timeline, shift_starts = self._centre, self._centre.timeline, self._centre.shift_starts
        periods, cells = timeline.periods, len(centre.pool_names) * timeline.periods

        def place(shift_pattern: ShiftPattern) -> tuple[int, int]:
            """A pattern lies by its clock time, among those that could stand in for it."""
            shift_start = shift_starts[shift_pattern.shift_starts[0]]
            return shift_start.pool, shift_start.first % (
                DAY // timeline.period
            ) if shift_pattern.days else shift_start.first

        def cells_of(shift_start: int, offsets: range | tuple[int, ...]) -> Array:
            return np.asarray(
                shift_starts[shift_start].pool * periods
                + (shift_starts[shift_start].first + np.array(offsets)) % periods
            )

        self.shift_patterns = sorted(shift_patterns(centre.problem, shift_starts), key=place)
        self.pools, self.firsts = (
            np.array([place(shift_pattern) for shift_pattern in self.shift_patterns], int).reshape(-1, 2).T
        )
        movable, away = [movable_breaks(shift, timeline) for shift in centre.problem.shifts], list[Array]()
        for number, shift_start in enumerate(shift_starts):
            for begins, length in movable[shift_start.shift]:
                first = len(self.shift_patterns) + len(away)
                self.breaks.append(MovableBreak(number, begins, length, range(first, first + len(begins))))
                away += [cells_of(number, range(begin, begin + length)) for begin in begins]
        by_post = _ones(
            [np.array(shift_pattern.shift_starts) for shift_pattern in self.shift_patterns], len(shift_starts)
        )
        on_duty = (
            _ones([cells_of(number, shift_start.worked) for number, shift_start in enumerate(shift_starts)], cells)
            @ by_post
        )
        self.cover = sparse.hstack([on_duty, -_ones(away, cells)], format="csr")  # people on duty [cell, unknown]
        self.starts = sparse.hstack(
            [by_post, sparse.csr_array((len(shift_starts), len(away)))], format="csr"
        )  # [slot, unknown]
        paid = [
            len(shift_start.worked) - sum(length for _, length in movable[shift_start.shift])
            for shift_start in shift_starts
        ]
        rates = [
            centre.wage[shift_start.pool] * (1 + centre.problem.shifts[shift_start.shift].premium)
            for shift_start in shift_starts
        ]
        self.wages = np.multiply(paid, rates) @ by_post  # [post]

    @property
    def is_intricate(self) -> bool:
        """Whether there are weekly patterns or movable breaks."""
        return bool(self.breaks) or any(shift_pattern.days for shift_pattern in self.shift_patterns)

    @property
    def is_huge(self) -> bool:
        """Whether a linear program over all of it would take longer than the search itself."""
        return bool(self._centre.problem.shifts and self.cover.nnz > _MOST_ENTRIES_TO_SOLVE)

    def day_of(self, period: int) -> int:
        """In a horizon that repeats, the last day's end is the first day's beginning."""
        timeline = self._centre.timeline
        return (
            timeline.day(period) % (timeline.periods * timeline.period // DAY)
            if timeline.repeats
            else timeline.day(period)
        )

    def heads(self, pool: int) -> Sparse:
        """The people that a pool needs for each day or, without shifts, each period. The most is its headcount."""
        own, shift_starts = np.flatnonzero(self.pools == pool), self._centre.shift_starts
        if not self._centre.problem.shifts:
            return self.cover[own]
        days = 1 + max(map(self.day_of, range(self._centre.timeline.periods)))
        counted = [np.zeros(0, int)] * self.cover.shape[1]
        for number in own:
            shift_pattern = self.shift_patterns[number]
            counted[number] = (
                np.arange(days)
                if shift_pattern.days
                else np.array([self.day_of(shift_starts[shift_pattern.shift_starts[0]].first)])
            )
        return _ones(counted, days)

    def busiest(self, pool: int) -> int:
        """The row of `heads` with most work for a pool, of those that can have anyone."""
        centre, heads = self._centre, self.heads(pool)
        load = (centre.has_skill[:, pool] @ centre.load + 1e-9) * centre.is_open
        if centre.problem.shifts:
            load = np.bincount([self.day_of(period) for period in range(len(load))], load)
        return int(np.argmax(load * (heads.sum(axis=1) > 0)))

    def with_breaks(self, people: Array) -> Array:
        """Shares out the whole people of its posts over each break's places, as `people` does if it can."""
        whole = people.copy()
        for pause, takers in zip(self.breaks, self.takers @ people, strict=True):
            weights = np.maximum(people[pause.unknowns], 0) + 1e-6
            whole[pause.unknowns] = np.diff(np.rint(np.cumsum(weights) / weights.sum() * takers), prepend=0)
        return whole
