"""The loop on made-up centres, with no simulator: each cell has a target of its own, and a person costs 1."""

import itertools

import numpy as np
import pytest

from opt_service.search.budget import SimulationBudget
from opt_service.search.loop import Loop, Prediction
from opt_service.search.margins import SafetyMargins
from opt_service.surrogate.evaluated_plan import ConstraintEstimates, EvaluatedPlan
from opt_service.watch import Watch

NEEDED = np.array([12.0, 30.0, 7.0])
LEEWAY = 0.025
PEOPLE = np.arange(200.0)


def smooth(people):
    """Each cell meets its target from half a person under what it needs."""
    return np.minimum(np.exp(0.3 * (NEEDED - 0.5 - people)), 5) - 1


def cliff(people):
    return np.where(people >= NEEDED, -0.9, 4.0)


def flat(people):
    """Nobody waits with five people to spare."""
    return np.where(people > NEEDED + 5, -1.0, smooth(people))


class MadeUp:
    """Its curves are straight lines through the plan in hand, with the true slopes times `lie`."""

    def __init__(self, truth, seed, lie=1.0, spread=5.0):
        self.truth, self.lie, self.spread, self.random = truth, lie, spread, np.random.default_rng(seed)
        self.effort = SimulationBudget(Watch("test"), 5e7)
        self.room = SafetyMargins(np.full(3, LEEWAY), np.ones(3, bool), np.full(3, 3.0), 1e4, person=1)
        self.tests, self.passed = 0, None

    def measure(self, people, calls, near):
        calls = max(calls, 1e4)
        self.effort.spent += calls + 1e5
        excess = self.truth(people) + self.random.normal(0, self.spread / np.sqrt(calls), 3)
        rows = ConstraintEstimates(excess, np.full(3, self.spread), np.full(3, calls))
        return EvaluatedPlan(people, people, calls, 1, np.zeros(0), np.zeros(0), rows, people.sum(), 0)

    def survey(self, level, calls):
        self.effort.spent += max(calls, 0)
        return True

    def _curves(self, level, people):
        slopes = self.lie * (self.truth(level.people + 1) - self.truth(level.people - 1)) / 2
        # Like the real ones, they fall back on a usual slope deep in overload.
        slopes = np.where((slopes == 0) & (level.excess > 0), -1, slopes)
        return level.excess + slopes * (people - level.people)

    def _forecast(self, level, people):
        return Prediction(people, self._curves(level, people), people.sum(), ((people - level.people) ** 2).sum())

    def propose(self, level, ceilings, pull):
        self.effort.spent += 1e5
        every = PEOPLE[:, None]
        money = every + pull * (every - level.people) ** 2 + 1e6 * np.maximum(self._curves(level, every) - ceilings, 0)
        return self._forecast(level, PEOPLE[money.argmin(axis=0)])

    def fewer(self, level, group, needed):
        steps = [
            np.eye(3)[shift_pattern]
            for shift_pattern in range(3)
            if level.people[shift_pattern] and shift_pattern not in needed
        ]
        together = [sum(steps[:group])] if group > 1 and steps else []
        return (self._forecast(level, level.people - step) for step in together + steps)

    def between(self, low, high, rows, share):
        return low.people + np.ceil(rows * share * np.maximum(high.people - low.people, 0))

    def hold(self, level):
        pass

    def test(self, level, calls):
        self.tests += 1
        shown = self.measure(level.people, calls, None)
        if (shown.excess > np.minimum(LEEWAY - 3 * shown.rows.error, 0)).any():
            return shown
        self.passed = level.people
        return None

    def solved(self, start):
        Loop(self, self.room, self.effort).run(np.array(start, float), [])
        return self.passed.tolist()


STARTS = [90, 90, 90], [1, 1, 1], [60, 2, 7]


@pytest.mark.parametrize(("truth", "start"), list(itertools.product([smooth, cliff, flat], STARTS)))
def test_it_ends_on_the_cheapest_plan_over_cliffs_and_flats(truth, start):
    assert MadeUp(truth, 0).solved(start) == NEEDED.tolist()


@pytest.mark.parametrize(("lie", "start"), list(itertools.product([0.2, 5], STARTS)))
def test_curves_that_lie_cost_time_and_not_people(lie, start):
    assert MadeUp(smooth, 0, lie).solved(start) == NEEDED.tolist()


@pytest.mark.parametrize("seed", range(10))
def test_noise_does_not_move_the_answer(seed):
    """A person is 8 standard errors of a million calls from the bound, and the first rounds have a sixth of those."""
    assert MadeUp(smooth, seed, spread=17).solved([50, 50, 50]) == NEEDED.tolist()


def test_a_rival_that_holds_wins_when_the_curves_lead_nowhere():
    centre = MadeUp(smooth, 0, lie=-1)
    Loop(centre, centre.room, centre.effort).run(NEEDED - 3, [centre.measure(NEEDED + 40, 1e6, None)])
    assert centre.passed.tolist() == NEEDED.tolist()


def test_it_gives_up_when_no_plan_can_hold():
    centre = MadeUp(lambda people: np.ones(3), 0)
    Loop(centre, centre.room, centre.effort).run(NEEDED, [])
    assert (centre.passed, centre.tests) == (None, 1)


def test_making_a_plan_pass_saves_nothing():
    centre = MadeUp(smooth, 0)
    Loop(centre, centre.room, centre.effort).repair_until_it_passes(
        centre.measure(NEEDED - np.eye(3)[0], 1e7, None), []
    )
    assert centre.passed.tolist() == NEEDED.tolist()
