"""How much work a search does. It is counted in simulated calls, so that plans repeat unless time runs short."""

import math

from opt_service.evidence.study import Study
from opt_service.search.margins import STRETCH
from opt_service.watch import Watch

# A slope's noise depends on the handle times simulated, not on the calls. With so many for each surveyed
# staffing, over all rounds, the noise costs less than 0.1% of a plan.
_HANDLE_TIMES = 32_000
# Large centres get less, as one agent matters less to them: the most calls for one pool in one period, and how
# that grows. Periods add little, since neighbours share their slopes.
_CELL_CALLS, _PERIODS_POWER = 8_500_000, 0.3
_PACE_SHARE = 0.1  # of the time left; a shorter stretch says little of the pace


def simulated_calls(study: Study, staffings: int) -> float:
    """That a search from nothing needs for its rounds, with a survey of so many staffings."""
    centre = study.centre
    handle_times = centre.timeline.period * study.shape.exposure / max(centre.mean_handle_time, 1e-9)  # in a run
    needed = study.effort * staffings * _HANDLE_TIMES / handle_times
    periods = max(int(centre.calls.any(axis=0).sum()), 1)
    most = _CELL_CALLS * study.space.shape[0] * periods**_PERIODS_POWER
    return float(max(min(needed, most), _CELL_CALLS)) * study.constraints.tolerances.fineness


class SimulationBudget:
    def __init__(self, watch: Watch, wanted: float) -> None:
        """`wanted` is for the rounds that look for the valley."""
        self._watch, self._began, self._wanted = watch, watch.now(), wanted
        self.spent = 0.0
        self.thrift = 1.0  # the share of the wanted work that there is time for

    @property
    def rounds(self) -> float:
        return self.thrift * self._wanted

    @property
    def seconds(self) -> float:
        return self._watch.now() - self._began

    @property
    def possible(self) -> float:
        """The further work that there is time for, at the pace so far."""
        remaining = max(self._watch.remaining(), 0)
        return self.spent / self.seconds * remaining if self.seconds > _PACE_SHARE * remaining else math.inf

    @property
    def most_for_a_test(self) -> float:
        return self.possible / STRETCH / 2

    def revise(self, test_calls: float) -> None:
        """Leaves the rounds what the mending and the test do not need, and half the time at most if it is short."""
        whole = self.spent + self.possible
        if whole < self._wanted + 2 * STRETCH * test_calls:
            self.thrift = min(whole / 2 / self._wanted, self.thrift)
        self._watch.cut_short |= self.thrift < 1

    def allow(self, calls: float, test_calls: float) -> float:
        """As much of this work as leaves time for the test."""
        spare = self.possible - STRETCH * test_calls
        self._watch.cut_short |= spare < calls
        return min(calls, spare)
