"""This module holds what the phases of the search share: the oracle that they ask, and the plans that they know."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from opt_service.arrays import Array
from opt_service.search.budget import SimulationBudget
from opt_service.search.margins import SafetyMargins
from opt_service.search.settings import SURE, SearchSettings
from opt_service.surrogate.evaluated_plan import EvaluatedPlan


class Prediction(NamedTuple):
    """A prediction is what the surrogate says of a plan that has not been simulated."""

    people: Array  # [variable]
    excess: Array  # [constraint]
    cost: float
    step_size: float  # the squared distance to it, as the money that a proximal weight of 1 would charge

    @property
    def key(self) -> bytes:
        return self.people.tobytes()


class Oracle(Protocol):
    """An oracle answers the search's questions about a centre. Tests give the search made-up ones."""

    settings: SearchSettings
    margins: SafetyMargins
    budget: SimulationBudget  # to which the oracle charges its work

    def evaluate(self, people: Array, calls: float, near: EvaluatedPlan | None) -> EvaluatedPlan:
        """Simulate a plan with so many calls, but at least a few runs, and weigh in what is known of a plan nearby."""

    def compare(self, plan: EvaluatedPlan, neighbours: list[Array]) -> list[EvaluatedPlan]:
        """Evaluate the people of plans that differ little from one, by a few runs beside it on the same seeds."""

    def fit_surrogate(self, plan: EvaluatedPlan, calls: float) -> bool:
        """Improve the surrogate around a plan. Return False if the calls are too few for that."""

    def propose(self, plan: EvaluatedPlan, ceilings: Array, proximal_weight: float) -> Prediction:
        """Return the cheapest plan whose predicted excess is under the ceilings, if leaving `plan` has this price."""

    def with_fewer_people(self, plan: EvaluatedPlan, group: int, needed: set[int]) -> Iterator[Prediction]:
        """Yield the allowed plans that lack one person of a variable that is not needed, the likeliest to pass first.

        If `group` is over 1, the first lacks so many people.
        """

    def blend(self, lean: EvaluatedPlan, safe: EvaluatedPlan, constraints: Array, share: float) -> Array:
        """Return `lean` with a share of the people that only `safe` has, in the marked constraints' hours."""

    def set_current(self, plan: EvaluatedPlan) -> None:
        """Take this for the search's answer so far."""

    def test(self, plan: EvaluatedPlan, calls: float) -> EvaluatedPlan | None:
        """Give a plan the final test, and return it with that sample if it did not pass.

        Return None if it passed, or if it was not tested because a plan that has passed is as cheap.
        """


@dataclass
class SearchState:
    """This is what one search knows. A plan is called likely if its chance of passing makes it worth a test."""

    oracle: Oracle
    evaluated: dict[bytes, EvaluatedPlan] = field(default_factory=dict)  # the candidates, by their keys
    failed: set[bytes] = field(default_factory=set)  # the keys of the plans that failed a test
    spent_on_relaxation: float = 0.0  # calls

    @property
    def settings(self) -> SearchSettings:
        return self.oracle.settings

    @property
    def margins(self) -> SafetyMargins:
        return self.oracle.margins

    @property
    def budget(self) -> SimulationBudget:
        return self.oracle.budget

    def is_likely(self, plan: EvaluatedPlan) -> bool:
        """Tell whether a plan is likely to pass its test."""
        return plan.key not in self.failed and self.margins.chance_of_passing(plan) >= self.settings.likely_chance

    def may_be_likely(self, plan: EvaluatedPlan) -> bool:
        """Tell whether a larger sample could still show a plan to be likely."""
        if plan.key in self.failed:
            return False
        return self.margins.chance_of_passing(plan, optimistic=True) >= self.settings.likely_chance

    def is_better(self, plan: EvaluatedPlan, best: EvaluatedPlan) -> bool:
        return self.is_likely(plan) and self.objective(plan) < self.objective(best)

    def is_new(self, proposal: Prediction, current: EvaluatedPlan) -> bool:
        """Tell whether a proposal has not been evaluated yet, and differs from the current plan."""
        is_known = proposal.key in self.evaluated or proposal.key in self.failed
        return not is_known and (proposal.step_size > 0 or proposal.cost < current.cost)

    def objective(self, plan: EvaluatedPlan | Prediction) -> float:
        """Return the figure by which likely plans are compared.

        It is the plan's cost, plus the price of the simulation that its test would take. A tiny reward for better
        service breaks ties.
        """
        price_of_test = self.margins.price_of_test(plan) if isinstance(plan, EvaluatedPlan) else 0
        return plan.cost + price_of_test + float(self.margins.tie_prices @ plan.excess)

    def merit(self, plan: EvaluatedPlan | Prediction, near: EvaluatedPlan, added_excess: Array | float = 0) -> float:
        """Return what plans that may miss are compared by: the cost, and a penalty for missing the aims at `near`."""
        return plan.cost + self.margins.price_of_misses(plan.excess + added_excess, near.constraints)

    @property
    def objective_to_beat(self) -> float:
        """Return the lowest objective among the likely plans, or infinity if there is none."""
        for plan in sorted(self.evaluated.values(), key=self.objective):
            if self.is_likely(plan):
                return self.objective(plan)
        return np.inf

    def best_of(self, plans: Iterable[EvaluatedPlan]) -> EvaluatedPlan:
        """Return the cheapest likely plan, or else the one with the best chance, or else that of the lowest merit."""

        def rank(plan: EvaluatedPlan) -> tuple[float, ...]:
            if self.is_likely(plan):
                return 0, self.objective(plan)
            if self.may_be_likely(plan):
                return 1, -self.margins.chance_of_passing(plan)
            return 2, plan.key in self.failed, self.merit(plan, plan)

        return min(plans, key=rank)

    def calls_for_saving(self, saving: float, plan: EvaluatedPlan, already_spent: float = 0) -> float:
        """Return how many more calls it is worth simulating to confirm a possible saving."""
        worth = self.settings.chance_of_saving * self.settings.calls_worth(saving, plan.cost)
        return self.budget.grant(min(worth, self.budget.for_descent) - already_spent, self.margins.test_calls)

    def sample_further(self, plan: EvaluatedPlan, most_calls: float) -> EvaluatedPlan:
        """Double a plan's sample while that is useful, and record the plan among the candidates.

        Sampling stops when the plan is surely dearer than the best likely one, when it has almost no chance, or when
        the calls are used up. A likely plan gets only as many calls as a failed test is expected to waste.
        """
        margins, to_beat = self.margins, self.objective_to_beat
        while self.objective(plan) - SURE * plan.cost_error < to_beat:
            chance = margins.chance_of_passing(plan)
            if not self.may_be_likely(plan) and chance * most_calls < plan.calls:
                break
            worth_sampling = most_calls
            if chance >= self.settings.likely_chance:
                worth_sampling = min(most_calls, (1 - chance) * margins.calls_to_test(plan))
            if 2 * plan.calls >= margins.first_sample + worth_sampling:  # the next doubling would take too many
                break
            plan += self.oracle.evaluate(plan.people, max(plan.calls, margins.least_calls), None)
        self.evaluated[plan.key] = plan
        return plan
