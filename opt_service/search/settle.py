"""From a plan that is about right to one that has passed, in small steps on the same curves."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.study import Study
from opt_service.evidence.trial import MOST_CALLS
from opt_service.fitting.levels import Level
from opt_service.search.keeper import Keeper
from opt_service.search.margins import LEVEL_ERROR, margins
from opt_service.search.proposer import Proposer

_MOST_TESTS = 6
_MOST_MISSES = 12  # plans in a row, after which the targets are taken to be out of reach
_FIRST_LOOK = 0.025  # of the test's calls; most plans are clearly in or out by then
_SURE = 2.5  # standard errors
_FINE_ENOUGH = 0.2  # of a tolerance: an error that decides nothing
# What the next plan asks of each row beyond its margin, in standard errors. The first that gives a new plan is taken.
_MENDING = np.array([-1, -2, -5, -15])
_DARING = np.array([-1, 0, 2, 5, 12, 25])  # once a plan holds: the curves are rough for whole agents, so try and see
_CAUTION = 0.25  # more, for each miss
_MENDING_PULL, _DARING_PULL, _HEAT, _LENGTH = 1.5, 1.0, 0.0075, 0.5
_RETREAT = 0.3  # tolerances that a row gives up for each test that did not show it
_TEST_STRETCH = 3  # a test may take so many times its planned calls, which is still cheaper than another


class Settler:
    def __init__(self, study: Study, proposer: Proposer, keeper: Keeper) -> None:
        self._study, self._proposer, self._effort, self._keeper = study, proposer, proposer.effort, keeper
        self._retreats = np.zeros(len(study.goals))
        self._tried: set[bytes] = set()

    def settle(self, people: Array, thrifty: bool = True) -> None:
        """Leaves its result with the keeper. Unless `thrifty`, it stops at the first plan that holds."""
        study, proposer = self._study, self._proposer
        for attempt in range(_MOST_TESTS):
            level, holds = self._choose(people, thrifty)
            tested = self._keeper.test(level.people, _TEST_STRETCH * self._effort.testing if holds else MOST_CALLS)
            evidence = tested.evidence
            if evidence.passed or not holds:
                return
            # A failed test is one more measurement, and the best so far.
            level += Level.of(study, proposer.signals, level.people, evidence.counts, evidence.reading, evidence.runs)
            self._retreats += ~evidence.met * study.goals.leeway * _RETREAT * (attempt + 1)
            proposer.stand_on(level)
            people = proposer.propose(-self._margins(level) - level.rows.error, _MENDING_PULL, _HEAT, _LENGTH)
            self._keeper.latest = people

    def _margins(self, level: Level) -> Array:
        return np.asarray(margins(self._study, level.rows, self._effort.testing) + self._retreats)

    def _choose(self, first: Array, thrifty: bool) -> tuple[Level, bool]:
        """The cheapest plan that seems to hold, or else the one that comes nearest."""
        effort, people = self._effort, first
        best: Level | None = None
        missed: list[tuple[float, Level]] = []
        while len(missed) <= _MOST_MISSES or best:
            level = self._measure(people, best.cost if best else np.inf)
            self._study.watch.report("settling", effort.done, level.cost)
            if miss := np.maximum(level.rows.excess + self._margins(level), 0).sum():
                missed.append((miss, level))
            elif best is None or level.cost < best.cost + level.cost_error:
                best, self._keeper.latest = level, level.people
            effort.revise()
            if best and not (thrifty and effort.spent < effort.searching):
                break
            if (following := self._following(level, best, len(missed))) is None:
                break
            people = following
        return (best, True) if best else (min(missed, key=lambda entry: entry[0])[1], False)

    def _measure(self, people: Array, to_beat: float) -> Level:
        """Doubles the runs until the plan is clearly too dear, out or in."""
        study, proposer, test_calls = self._study, self._proposer, self._effort.testing
        most = max(study.runs_for(test_calls / LEVEL_ERROR**2), BATCHES)
        level = proposer.measure(people, max(study.runs_for(_FIRST_LOOK * test_calls), BATCHES))
        self._tried.add(level.agents.tobytes())
        while level.runs < most and level.cost - _SURE * level.cost_error < to_beat:
            rows = level.rows
            over, doubt = rows.excess + self._margins(level), _SURE * rows.error
            unsure = (np.abs(over) < doubt) & (rows.error > _FINE_ENOUGH * study.goals.leeway) & (rows.runs < most)
            if (over > doubt).any() or not unsure.any():
                break
            level += Level.measure(study, proposer.signals, people, min(level.runs, most - level.runs + BATCHES))
        return level

    def _following(self, level: Level, best: Level | None, misses: int) -> Array | None:
        """A plan not yet tried that would hold, or once one has, that may be cheaper."""
        proposer, leeway = self._proposer, self._study.goals.leeway
        proposer.stand_on(level)
        unit, margin = np.clip(level.rows.error, _FINE_ENOUGH * leeway, leeway), self._margins(level)
        for daring in _DARING if best else _MENDING * (1 + _CAUTION * misses):
            people = proposer.propose(daring * unit - margin, _DARING_PULL if best else _MENDING_PULL, _HEAT, _LENGTH)
            promises = best is None or proposer.expected_cost(people) < best.cost + best.cost_error - 1e-6
            if promises and self._study.space.agents(people).tobytes() not in self._tried:
                return people
        return None
