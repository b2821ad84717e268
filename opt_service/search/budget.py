"""This module decides how much a search simulates. It does less than it wants only if the deadline demands that."""

import math

from opt_service.deadline import Deadline
from opt_service.evidence.study import Study
from opt_service.search.settings import SearchSettings

_LEAST_PACE_SHARE = 0.1  # of the remaining time; a shorter stretch says little of the pace


def descent_calls(study: Study, staffings: int, settings: SearchSettings) -> float:
    """Return the calls that a descent from nothing simulates, with a design of so many staffings.

    A slope's noise depends on the handle times that were simulated, and not on the calls. Large centres get fewer than
    that asks, since one agent matters less to them.
    """
    centre = study.centre
    handle_times_in_a_run = centre.timeline.period * study.shape.exposure / max(centre.mean_handle_time, 1e-9)
    needed = study.effort * staffings * settings.slope_handle_times / handle_times_in_a_run
    periods = max(int(centre.calls.any(axis=0).sum()), 1)
    most = settings.calls_per_cell * study.space.shape[0] * periods**settings.periods_power
    return float(max(min(needed, most), settings.least_descent_calls)) * study.constraints.tolerances.sample_factor


class SimulationBudget:
    """A budget counts the work of one search in simulated calls, and keeps back enough time for the final test."""

    def __init__(self, deadline: Deadline, wanted_for_descent: float, settings: SearchSettings) -> None:
        self.spent = 0.0
        self.affordable_share = 1.0  # of the wanted descent, that there is time for
        self.cut_short = False  # whether the deadline has denied any work
        self._deadline = deadline
        self._began = deadline.progress.now()
        self._wanted_for_descent = wanted_for_descent
        self._test_overrun = settings.test_overrun

    @property
    def for_descent(self) -> float:
        return self.affordable_share * self._wanted_for_descent

    @property
    def still_possible(self) -> float:
        """Return the further calls that there is time for, at the pace so far."""
        seconds, remaining = self._deadline.progress.now() - self._began, max(self._deadline.remaining(), 0)
        if seconds <= _LEAST_PACE_SHARE * remaining:
            return math.inf
        return self.spent / seconds * remaining

    @property
    def most_for_a_test(self) -> float:
        """Return the most calls to plan for a test, so that it takes half of the remaining time if it overruns."""
        return self.still_possible / self._test_overrun / 2

    def fit_to_deadline(self, test_calls: float) -> None:
        """Cut the descent to half of the time, if it would leave too little for the repair and the test."""
        possible = self.spent + self.still_possible
        if possible < self._wanted_for_descent + 2 * self._test_overrun * test_calls:
            self.affordable_share = min(possible / 2 / self._wanted_for_descent, self.affordable_share)
        if self.affordable_share < 1:
            self.cut_short = True

    def grant(self, calls: float, test_calls: float) -> float:
        """Return as many of these calls as leave time for a test."""
        spare = self.still_possible - self._test_overrun * test_calls
        if spare < calls:
            self.cut_short = True
        return min(calls, spare)
