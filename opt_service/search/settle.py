"""From a plan that is about right to one that has passed, in small steps on the same curves."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.study import Study
from opt_service.evidence.trial import FIRST_LOOK_CALLS, MOST_CALLS
from opt_service.fitting.levels import Level
from opt_service.search.keeper import Keeper
from opt_service.search.margins import LEVEL_ERROR, margins
from opt_service.search.proposer import Proposer

_MOST_TESTS = 6
_MOST_MISSES = 12  # plans in a row, after which the targets are taken to be out of reach
_FIRST_LOOK = 0.025  # of the test's calls; most plans are clearly in or out by then
_SURE = 2.5  # standard errors
_FINE_ENOUGH = 0.2  # of a tolerance: an error that decides nothing
# What the next plan asks of each row beyond its margin, in standard errors, and its pull.
# The first pair that gives a new plan is taken.
_MENDING = np.array([(-1, 1.5), (-2, 1.5), (-5, 0.5), (-15, 0.1)])
# Once a plan holds: the curves are rough for whole agents, so try and see.
_DARING = np.array([(-1, 1), (0, 0.3), (2, 0.3), (0, 0.03), (5, 0.1), (12, 0.1), (0, 0.003), (25, 0.1)])
_CAUTION = 0.25  # more, for each miss
_MENDING_PULL, _HEAT, _LENGTH = 1.5, 0.0075, 0.5
_FREE_MISSES = 3  # after which mending stops looking for savings too
_AMPLE = 0.3  # of a row's bound
_SECURING, _PADDING = (2, 5, 12), (0.3, _HEAT, _LENGTH)  # standard errors of room; the pull, heat and length
_WORTH_SECURING = 0.01  # of the cost of the plan that has passed
_RETREAT = 0.3  # tolerances that a row gives up for each test that did not show it
_MUCH_UNWAGED = 0.05  # of the cost, in overtime and penalties: a sign of overload
_NEIGHBOURS = 20  # the most used shifts, among which one more person is placed
_TEST_STRETCH = 3  # a test may take so many times its planned calls, which is still cheaper than another


class Settler:
    def __init__(self, study: Study, proposer: Proposer, keeper: Keeper) -> None:
        self._study, self._proposer, self._effort, self._keeper = study, proposer, proposer.effort, keeper
        self._retreats = np.zeros(len(study.goals))
        self._tried: set[bytes] = set()

    def settle(self, people: Array, thrifty: bool = True) -> float:
        """Leaves its result with the keeper, and returns its cost. Unless `thrifty`, any plan that holds will do."""
        study, proposer, keeper = self._study, self._proposer, self._keeper
        if self._effort.thrift < 1 and thrifty:
            self._secure(people)
        for attempt in range(_MOST_TESTS):
            level, holds = self._choose(people, thrifty)
            if keeper.has_passed and (level.cost >= keeper.cost - level.cost_error or not holds):
                break
            tested = keeper.test(level.people, _TEST_STRETCH * self._effort.testing if holds else MOST_CALLS)
            evidence = tested.evidence
            if evidence.passed or not holds:
                break
            # A failed test is one more measurement, and the best so far.
            level += Level.of(study, proposer.signals, level.people, evidence.counts, evidence.reading, evidence.runs)
            self._retreats += ~evidence.met * study.goals.leeway * _RETREAT * (attempt + 1)
            proposer.stand_on(level)
            aims = self._no_worse(level, -self._margins(level) - level.rows.error)
            people = proposer.propose(aims, _MENDING_PULL, _HEAT, _LENGTH)
            keeper.latest = people
        return level.cost

    def _secure(self, people: Array) -> None:
        """When time is short, first has a plan pass that is so far inside its bounds that a short test shows it."""
        study, proposer, keeper = self._study, self._proposer, self._keeper
        proposer.stand_on(level := proposer.measure(people, study.runs_to_judge(FIRST_LOOK_CALLS)))
        aims = -margins(study, level.rows, FIRST_LOOK_CALLS)
        for caution in _SECURING:
            padded = proposer.propose(self._no_worse(level, aims - caution * level.rows.error), *_PADDING)
            if proposer.expected_cost(padded) > (1 - _WORTH_SECURING) * keeper.cost:
                return
            if keeper.test(padded, 2 * FIRST_LOOK_CALLS, stopgap=True).evidence.passed:
                return

    def _margins(self, level: Level) -> Array:
        return np.asarray(margins(self._study, level.rows, self._effort.testing) + self._retreats)

    def _no_worse(self, level: Level, aims: Array) -> Array:
        """Late mending spends only ample slack, or each mend would be the next one's cause."""
        now = level.rows.excess + self._study.goals.leeway / 2
        return np.asarray(np.minimum(aims, np.maximum(now, aims - _AMPLE)))

    def _choose(self, first: Array, thrifty: bool) -> tuple[Level, bool]:
        """The cheapest plan that seems to hold, or else the one that comes nearest."""
        effort, people = self._effort, first
        best: Level | None = None
        missed: list[tuple[float, Level]] = []
        while len(missed) <= _MOST_MISSES or best:
            level = self._measure(people, best.cost if best else np.inf)
            self._study.watch.report("settling", effort.done, level.cost)
            # Among many rows one always seems a little out. When the work is spent, the test must tell.
            grace = _SURE * level.rows.error * (effort.is_spent and best is None)
            if miss := np.maximum(level.rows.excess + self._margins(level) - grace, 0).sum():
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
        most = study.runs_to_judge(test_calls / LEVEL_ERROR**2)
        most *= not self._effort.is_spent
        level = proposer.measure(people, study.runs_to_judge(_FIRST_LOOK * test_calls))
        self._tried.add(level.agents.tobytes())
        while level.runs < most and level.cost - _SURE * level.cost_error < to_beat:
            rows = level.rows
            over, doubt = rows.excess + self._margins(level), _SURE * rows.error
            unsure = (np.abs(over) < doubt) & (rows.error > _FINE_ENOUGH * study.goals.leeway) & (rows.runs < most)
            if (over > doubt).any() or not unsure.any():
                break
            level += Level.measure(study, proposer.signals, people, min(level.runs, most - level.runs + BATCHES))
        return level

    def _is_new(self, people: Array) -> bool:
        return self._study.space.agents(people).tobytes() not in self._tried

    def _following(self, level: Level, best: Level | None, misses: int) -> Array | None:
        """A plan not yet tried that would hold, or once one has, that may be cheaper."""
        proposer, leeway = self._proposer, self._study.goals.leeway
        if best and proposer.has_overshot:
            halfway = self._study.space.whole(
                np.floor((level.people + best.people) / 2 + self._study.random.random(len(best.people)))
            )
            if self._is_new(halfway) and self._study.space.allows(halfway):
                return np.asarray(halfway)
        proposer.stand_on(level)
        unit, margin = np.clip(level.rows.error, _FINE_ENOUGH * leeway, leeway), self._margins(level)
        for daring, pull in _DARING if best else _MENDING * [1 + _CAUTION * misses, 1]:
            aims = daring * unit - margin
            is_late = best is None and (misses > _FREE_MISSES or self._effort.is_spent)
            people = proposer.propose(self._no_worse(level, aims) if is_late else aims, pull, _HEAT, _LENGTH)
            promises = best is None or proposer.expected_cost(people) < best.cost + best.cost_error - 1e-6
            if promises and self._is_new(people):
                return people
        return self._one_more(best) if best else None

    def _one_more(self, best: Level) -> Array | None:
        """Under overload a person saves overtime and penalties for more periods than the curves see."""
        space = self._study.space
        is_overloaded = space.price @ best.people < (1 - _MUCH_UNWAGED) * best.cost
        if self._study.centre.timeline.steady or not is_overloaded or space.price.min() < best.cost_error:
            return None
        unknowns = np.arange(len(best.people))
        plans = (best.people + (unknowns == one) for one in np.argsort(-best.people)[:_NEIGHBOURS])
        people = min(filter(space.allows, plans), key=self._proposer.expected_cost, default=None)
        return people if people is not None and self._is_new(people) else None
