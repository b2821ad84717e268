"""How much work a search does. It is counted in simulated calls, so that plans repeat unless time runs short."""

import math

import numpy as np

from opt_service.evidence.study import Study
from opt_service.fitting.levels import Rows
from opt_service.search.margins import TEST_WIDTH

# A slope's noise depends on the handle times simulated, not on the calls. With so many for each surveyed
# staffing, over all rounds, the noise costs less than 0.1% of a plan.
_HANDLE_TIMES = 50_000
# Large centres get less, as one agent matters less to them: the most calls for one pool in one period, and how
# that grows. Periods add little, since neighbours share their slopes.
_MOST_CALLS, _POOLS_POWER, _PERIODS_POWER = 18_000_000, 0.8, 0.3
_LEAST_CALLS = 10_000_000
_EXPLORING = 0.75  # of that work; the rest is for settling
_LEAST_TESTING = 0.25  # as a share of it
_MOST_TEST_CALLS = 20_000_000  # times the square root of the rows; beyond that, margins are the cheaper way
_OVERDRAFT = 0.6  # of the test's calls, that settling may take on top of its own
_TIME_SHARE = 0.9  # of the time left, which is planned with
_TEST_RESERVE = 1.6  # times its planned calls; a test that runs out of time loses the whole search
_LEAST_TIMED = 1_000_000  # calls; the pace of fewer says little


def _searching_calls(study: Study, staffings: int) -> float:
    centre = study.centre
    handle_times = centre.timeline.period * study.shape.exposure / max(centre.mean_handle_time, 1e-9)  # in a run
    needed = study.effort * staffings * _HANDLE_TIMES / handle_times
    periods = max(centre.calls.any(axis=0).sum(), 1)
    most = _MOST_CALLS * study.space.shape[0] ** _POOLS_POWER * periods**_PERIODS_POWER
    return float(np.clip(needed, _LEAST_CALLS, most)) * study.goals.tolerances.fineness


def _testing_calls(study: Study, rows: Rows) -> float:
    """With which the typical row's interval fits in its tolerance."""
    runs = np.median((TEST_WIDTH * rows.spread / study.goals.leeway) ** 2)
    return float(min(runs * study.effort, _MOST_TEST_CALLS * math.sqrt(len(study.goals))))


class Effort:
    def __init__(self, study: Study, staffings: int, share: float = 1.0, least: float = 0.0) -> None:
        """For a survey of so many staffings. `share` is of the work that a search from nothing needs."""
        self._study = study
        self._began, self._calls_before = study.watch.now(), study.watch.calls
        self._per_call = study.effort / max(study.simulator.calls(study.shape), 1e-9)
        self._other = 0.0
        self._searching = share * max(_searching_calls(study, staffings), least * study.goals.tolerances.fineness)
        self._testing = self._least_testing = _LEAST_TESTING * share * _searching_calls(study, staffings)
        self.thrift = 1.0  # the share of the wanted work that there is time for

    @property
    def spent(self) -> float:
        return (self._study.watch.calls - self._calls_before) * self._per_call + self._other

    @property
    def seconds(self) -> float:
        return self._study.watch.now() - self._began

    @property
    def searching(self) -> float:
        return self.thrift * self._searching

    @property
    def exploring(self) -> float:
        return _EXPLORING * self.searching

    @property
    def testing(self) -> float:
        return self.thrift * self._testing

    @property
    def is_spent(self) -> bool:
        """Whether it is time to test, though no plan clearly holds."""
        return self.spent > self.searching + _OVERDRAFT * self.testing

    @property
    def done(self) -> float:
        return min(self.spent / (self.searching + self.testing), 0.95)

    def add(self, calls: float) -> None:
        """Counts work other than simulation."""
        self._other += calls

    def revise(self, rows: Rows | None = None) -> None:
        """By the noise that these rows show, and by the clock."""
        watch = self._study.watch
        if rows and len(rows.spread):
            self._testing = max(_testing_calls(self._study, rows), self._least_testing)
        pace = max(self.spent, _LEAST_TIMED) / max(self.seconds, 1e-3)
        possible = self.spent + _TIME_SHARE * pace * max(watch.remaining(), 0)
        self.thrift = min(possible / (self._searching + _TEST_RESERVE * self._testing), 1)
        watch.cut_short |= self.thrift < 1
