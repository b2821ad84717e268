"""Tests plans, shares the risk among those tests, and knows the best of them."""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.sequential_test import Evidence, StoppingRule, run_test
from opt_service.evidence.study import Study
from skillmix.v1.optimization_pb2 import ORIGIN_ERLANG_C, ORIGIN_METHOD, ORIGIN_START, ORIGIN_STOPGAP, Origin

FALLBACKS = ORIGIN_ERLANG_C, ORIGIN_STOPGAP, ORIGIN_START
_FALLBACK_RISK = 0.15  # the part of the risk for plans that are tested only in case nothing better passes


@dataclass(frozen=True)
class TestedPlan:
    people: Array
    evidence: Evidence
    cost: float
    is_given: bool = False  # whether the planner brought it

    @property
    def is_good(self) -> bool:
        """A planner's own plan need only pass, so that no result is dearer than it."""
        return self.evidence.is_clear or (self.is_given and self.evidence.passed)

    def rank(self) -> tuple[int, float, float, float]:
        """Passing plans by their cost, then the others by their worst miss and by all."""
        evidence = self.evidence
        if evidence.passed:
            return 0, 0, 0, self.cost
        constraints = evidence.study.constraints
        misses = np.maximum(constraints.excess(evidence.reading.rows)[0], 0)[~constraints.is_stability]
        worst, whole = (round(float(miss), 2) for miss in (misses.max(initial=0), misses.sum()))
        return 1 + len(evidence.unstable) + evidence.failed, worst, whole, self.cost


class Incumbent:
    def __init__(self, study: Study, first: Array) -> None:
        self._study = study
        self._counts = {True: 0, False: 0}
        self._origins: dict[bytes, Origin.ValueType] = {}
        self.tested: list[TestedPlan] = []  # those that keep the rules
        self.latest = first  # the method's plan in hand, for when time runs out

    @property
    def best(self) -> TestedPlan | None:
        """The right side of a bound is worth a person, but not a fallback's price."""
        good = [one for one in self.tested if one.is_good]
        has_found_one = any(self.origin(one) not in FALLBACKS for one in good)
        return min(good if has_found_one else self.tested, key=TestedPlan.rank, default=None)

    @property
    def has_passed(self) -> bool:
        return any(one.evidence.passed for one in self.tested)

    @property
    def cost(self) -> float:
        """That a further plan must beat to be worth a test."""
        return min((one.cost for one in self.tested if one.is_good), default=np.inf)

    @property
    def cheapest_passing(self) -> TestedPlan | None:
        return min((one for one in self.tested if one.evidence.passed), key=TestedPlan.rank, default=None)

    def latest_test(self, people: Array) -> TestedPlan | None:
        return next((one for one in reversed(self.tested) if np.array_equal(one.people, people)), None)

    def origin(self, tested: TestedPlan) -> Origin.ValueType:
        return self._origins[tested.people.tobytes()]

    def hold(self, people: Array) -> None:
        """The method has come to this plan, which is then its own even if it is a fallback too."""
        self.latest, self._origins[people.tobytes()] = people, ORIGIN_METHOD

    def test(
        self, people: Array, calls: float = 0, origin: Origin.ValueType = ORIGIN_METHOD, time: float = 1
    ) -> TestedPlan:
        """One look within a share of the `time` left, and more within `calls`.

        The k-th test of its kind has 1 / k(k + 1) of that kind's risk, which adds up to no more than the whole.
        """
        study, space, is_fallback = self._study, self._study.space, origin in FALLBACKS
        self._origins.setdefault(people.tobytes(), origin)
        number = self._counts[is_fallback] = self._counts[is_fallback] + 1
        share = (_FALLBACK_RISK if is_fallback else 1 - _FALLBACK_RISK) / number / (number + 1)
        agents = space.agents(people)
        evidence = run_test(study, agents, StoppingRule(study.constraints.tolerances.risk * share, calls, share=time))
        cost = float(space.price @ people) + evidence.reading.extra_cost
        tested = TestedPlan(people, evidence, cost, is_given=origin == ORIGIN_START)
        if not space.broken(agents, people):
            self.tested.append(tested)
        return tested
