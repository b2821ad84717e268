"""This module tests plans, shares the risk among those tests, and knows the best plan so far."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.evidence.study import Study
from opt_service.evidence.verdicts import Evidence
from skillmix.v1.optimization_pb2 import ORIGIN_ERLANG_C, ORIGIN_METHOD, ORIGIN_START, ORIGIN_STOPGAP, Origin

FALLBACKS = ORIGIN_ERLANG_C, ORIGIN_STOPGAP, ORIGIN_START  # the origins of plans that no method made
_FALLBACK_RISK = 0.15  # the share of the risk for plans that are tested only in case nothing better passes


@dataclass
class RiskShares:
    """This shares one solve's risk among its tests, however many they turn out to be.

    The k-th test of its kind gets 1 / k(k + 1) of that kind's risk, and these add up to no more than the whole.
    """

    fallback_tests: int = 0
    method_tests: int = 0

    def next_share(self, is_fallback: bool) -> float:
        """Return the share of the risk for one more test."""
        if is_fallback:
            self.fallback_tests += 1
            return _FALLBACK_RISK / self.fallback_tests / (self.fallback_tests + 1)
        self.method_tests += 1
        return (1 - _FALLBACK_RISK) / self.method_tests / (self.method_tests + 1)


@dataclass(frozen=True)
class TestedPlan:
    """This is a plan with the evidence of its test."""

    people: Array
    evidence: Evidence
    cost: float
    is_given: bool = False  # whether the planner brought it

    @property
    def is_good(self) -> bool:
        """Tell whether it passed strictly. A planner's own plan need only pass, so that no result is dearer than it."""
        return self.evidence.passed_strictly or (self.is_given and self.evidence.passed)

    def rank(self) -> tuple[int, float, float, float]:
        """Return a key that puts passing plans first by cost, and the others by their worst miss and then by all."""
        evidence = self.evidence
        if evidence.passed:
            return 0, 0, 0, self.cost
        misses = np.maximum(evidence.excess, 0)[~evidence.study.constraints.is_stability]
        severity = 1 + len(evidence.unstable) + int(evidence.failed)
        return severity, round(float(misses.max(initial=0)), 2), round(float(misses.sum()), 2), self.cost


class Incumbent:
    """The incumbent is the best tested plan so far. This keeps it, with every other test of one problem."""

    def __init__(self, study: Study, first: Array, risk_shares: RiskShares | None = None) -> None:
        """Begin with an untested plan. Incumbents that compete for one result need the same `risk_shares`."""
        self.current = first  # the method's latest plan, which is tested if time runs out
        self.tested: list[TestedPlan] = []  # those that keep the limits
        self.risk_shares = risk_shares or RiskShares()
        self.after_test: Callable[[], None] = lambda: None  # called whenever `tested` has grown
        self._study = study
        self._origins: dict[bytes, Origin.ValueType] = {}

    @property
    def best(self) -> TestedPlan | None:
        """Return the best plan. A strict pass is worth one more person, but not the price of a fallback."""
        good = [plan for plan in self.tested if plan.is_good]
        method_found_one = any(self.origin(plan) not in FALLBACKS for plan in good)
        return min(good if method_found_one else self.tested, key=TestedPlan.rank, default=None)

    @property
    def cheapest_passing(self) -> TestedPlan | None:
        return min((plan for plan in self.tested if plan.evidence.passed), key=TestedPlan.rank, default=None)

    @property
    def has_passed(self) -> bool:
        return self.cheapest_passing is not None

    @property
    def cost_to_beat(self) -> float:
        """Return the cost that a further plan must beat to be worth a test."""
        return min((plan.cost for plan in self.tested if plan.is_good), default=np.inf)

    @property
    def cut_short(self) -> bool:
        """Tell whether the deadline shortened a test of the search. Those of the planner's plans do not count."""
        return any(plan.evidence.cut_short and not plan.is_given for plan in self.tested)

    def latest_test(self, people: Array) -> TestedPlan | None:
        """Return the latest test of a plan, if it has had one."""
        return next((plan for plan in reversed(self.tested) if np.array_equal(plan.people, people)), None)

    def origin(self, plan: TestedPlan) -> Origin.ValueType:
        """Return what made a plan."""
        return self._origins[plan.people.tobytes()]

    def set_current(self, people: Array) -> None:
        """Note that the method has come to this plan, which is then its own even if it is a fallback too."""
        self.current = people
        self._origins[people.tobytes()] = ORIGIN_METHOD

    def test(
        self,
        people: Array,
        deadline: Deadline,
        calls: float = 0,
        origin: Origin.ValueType = ORIGIN_METHOD,
        first_look_share: float = 1,
    ) -> TestedPlan:
        """Test a plan with one look within a share of the remaining time, and further looks within so many calls."""
        study, space = self._study, self._study.space
        self._origins.setdefault(people.tobytes(), origin)
        risk = study.risk * self.risk_shares.next_share(origin in FALLBACKS)
        agents = space.agents(people)
        evidence = run_test(study, agents, StoppingRule(risk, calls, first_look_share=first_look_share), deadline)
        cost = float(space.price @ people) + evidence.estimates.extra_cost
        tested = TestedPlan(people, evidence, cost, is_given=origin == ORIGIN_START)
        if not space.broken(agents, people):
            self.tested.append(tested)
            self.after_test()
        return tested
