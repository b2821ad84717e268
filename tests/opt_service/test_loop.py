"""The loop on made-up centres, with no simulator: each cell has a target of its own, and a person costs 1."""

import itertools

import numpy as np
import pytest

from opt_service.deadline import Deadline
from opt_service.progress import ProgressTracker
from opt_service.search.budget import SimulationBudget
from opt_service.search.loop import repair_until_it_passes, search
from opt_service.search.margins import SafetyMargins
from opt_service.search.settings import DEFAULT_SETTINGS
from opt_service.search.state import Prediction, SearchState
from opt_service.surrogate.evaluated_plan import EvaluatedPlan, ExcessEstimates

NEEDED = np.array([12.0, 30.0, 7.0])
TOLERANCE = 0.025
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
    """Its surrogate is a straight line through the current plan, with the true slopes times `lie`."""

    def __init__(self, truth, seed, lie=1.0, spread=5.0):
        self.truth, self.lie, self.spread, self.random = truth, lie, spread, np.random.default_rng(seed)
        self.settings = DEFAULT_SETTINGS
        self.budget = SimulationBudget(Deadline(ProgressTracker("test")), 5e7, self.settings)
        self.margins = SafetyMargins(
            self.settings, np.full(3, TOLERANCE), np.ones(3, bool), np.full(3, 3.0), 1e4, one_wage=1
        )
        self.tests, self.passed = 0, None

    def evaluate(self, people, calls, near):
        calls = max(calls, 1e4)
        self.budget.spent += calls + 1e5
        excess = self.truth(people) + self.random.normal(0, self.spread / np.sqrt(calls), 3)
        estimates = ExcessEstimates(excess, np.full(3, self.spread), np.full(3, calls))
        return EvaluatedPlan(people, people, calls, 1, np.zeros(0), np.zeros(0), estimates, people.sum(), 0)

    def compare(self, plan, neighbours):
        return [self.evaluate(people, 0, plan) for people in neighbours]

    def fit_surrogate(self, plan, calls):
        self.budget.spent += max(calls, 0)
        return True

    def _surrogate(self, plan, people):
        slopes = self.lie * (self.truth(plan.people + 1) - self.truth(plan.people - 1)) / 2
        # Like the real one, it falls back on a usual slope deep in overload.
        slopes = np.where((slopes == 0) & (plan.excess > 0), -1, slopes)
        return plan.excess + slopes * (people - plan.people)

    def _predict(self, plan, people):
        return Prediction(people, self._surrogate(plan, people), people.sum(), ((people - plan.people) ** 2).sum())

    def propose(self, plan, ceilings, weight):
        self.budget.spent += 1e5
        every = PEOPLE[:, None]
        money = (
            every + weight * (every - plan.people) ** 2 + 1e6 * np.maximum(self._surrogate(plan, every) - ceilings, 0)
        )
        return self._predict(plan, PEOPLE[money.argmin(axis=0)])

    def with_fewer_people(self, plan, group, needed):
        steps = [np.eye(3)[cell] for cell in range(3) if plan.people[cell] and cell not in needed]
        together = [sum(steps[:group])] if group > 1 and steps else []
        return (self._predict(plan, plan.people - step) for step in together + steps)

    def blend(self, lean, safe, constraints, share):
        return lean.people + np.ceil(constraints * share * np.maximum(safe.people - lean.people, 0))

    def set_current(self, plan):
        pass

    def test(self, plan, calls):
        self.tests += 1
        shown = self.evaluate(plan.people, calls, None)
        if (shown.excess > np.minimum(TOLERANCE - 3 * shown.constraints.error, 0)).any():
            return shown
        self.passed = plan.people
        return None

    def solved(self, start):
        search(SearchState(self), np.array(start, float), [])
        return self.passed.tolist()


STARTS = [90, 90, 90], [1, 1, 1], [60, 2, 7]


@pytest.mark.parametrize(("truth", "start"), list(itertools.product([smooth, cliff, flat], STARTS)))
def test_it_ends_on_the_cheapest_plan_over_cliffs_and_flats(truth, start):
    assert MadeUp(truth, 0).solved(start) == NEEDED.tolist()


@pytest.mark.parametrize(("lie", "start"), list(itertools.product([0.2, 5], STARTS)))
def test_a_surrogate_that_lies_costs_time_and_not_people(lie, start):
    assert MadeUp(smooth, 0, lie).solved(start) == NEEDED.tolist()


@pytest.mark.parametrize("seed", range(10))
def test_noise_does_not_move_the_answer(seed):
    """A person is 8 standard errors of a million calls from the bound, and the first rounds have a sixth of those."""
    assert MadeUp(smooth, seed, spread=17).solved([50, 50, 50]) == NEEDED.tolist()


def test_a_rival_that_is_likely_wins_when_the_surrogate_leads_nowhere():
    centre = MadeUp(smooth, 0, lie=-1)
    search(SearchState(centre), NEEDED - 3, [centre.evaluate(NEEDED + 40, 1e6, None)])
    assert centre.passed.tolist() == NEEDED.tolist()


def test_it_gives_up_when_no_plan_can_pass():
    centre = MadeUp(lambda people: np.ones(3), 0)
    search(SearchState(centre), NEEDED, [])
    assert (centre.passed, centre.tests) == (None, 1)


class Holding(MadeUp):
    """As the real oracle does when it may not save, it charges two wages for each person moved."""

    def propose(self, plan, ceilings, weight):
        return super().propose(plan, ceilings, max(weight, 2))


def test_making_a_plan_pass_saves_nothing():
    """The first cell lacks a person, and the second has ten to spare. A whole search would take those away."""
    start = NEEDED + np.array([-1, 10, 0])
    centre = Holding(smooth, 0)
    repair_until_it_passes(SearchState(centre), centre.evaluate(start, 1e7, None), [])
    assert centre.passed.tolist() == (NEEDED + np.array([0, 10, 0])).tolist()
    assert Holding(smooth, 0).solved(start) == NEEDED.tolist()
