"""Tests plans, shares the risk among those tests, and keeps the cheapest that has passed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.evidence.trial import Aim, Evidence, examine

_STOPGAP_RISK = 0.15  # the part of the risk for plans that are tested only in case nothing better passes


@dataclass(frozen=True)
class Tested:
    people: Array
    evidence: Evidence
    cost: float

    def rank(self) -> tuple[int, float, float, float]:
        """Passing plans by their cost, then the others by their worst miss and by all."""
        evidence = self.evidence
        if evidence.passed:
            return 0, 0, 0, self.cost
        goals = evidence.study.goals
        misses = np.maximum(goals.excess(evidence.reading.rows)[0], 0)[~goals.is_guard]
        worst, whole = (round(float(miss), 2) for miss in (misses.max(initial=0), misses.sum()))
        return 1 + len(evidence.unstable) + evidence.failed, worst, whole, self.cost


class Keeper:
    def __init__(self, study: Study, first: Array) -> None:
        self._study = study
        self._counts = {True: 0, False: 0}
        self.best: Tested | None = None
        self.latest = first  # the search's plan in hand, for when time runs out

    @property
    def has_passed(self) -> bool:
        return self.best is not None and self.best.evidence.passed

    @property
    def cost(self) -> float:
        """Of the cheapest plan that has passed."""
        return self.best.cost if self.best and self.has_passed else np.inf

    def could_use(self, tested: Tested) -> bool:
        """Whether a plan would be kept if it passed."""
        allowed = not self._study.space.broken(tested.evidence.agents, tested.people)
        return allowed and tested.cost < self.cost

    def take_over(self, other: "Keeper", translate: Callable[[Array], Array]) -> Array | None:
        """From a search among fewer plans: the risk that it has spent, and its plan if that passed."""
        self._counts = other._counts
        if not (other.best and other.has_passed):
            return None
        evidence = replace(other.best.evidence, study=replace(self._study, shape=other.best.evidence.study.shape))
        self.best = Tested(translate(other.best.people), evidence, other.best.cost)
        return self.best.people

    def test(self, people: Array, calls: float = 0, stopgap: bool = False) -> Tested:
        """One look, and more within `calls`.

        The k-th test of its kind has 1 / k(k + 1) of that kind's risk, which adds up to no more than the whole.
        """
        study, space = self._study, self._study.space
        number = self._counts[stopgap] = self._counts[stopgap] + 1
        share = (_STOPGAP_RISK if stopgap else 1 - _STOPGAP_RISK) / number / (number + 1)
        agents = space.agents(people)
        evidence = examine(study, agents, Aim(study.goals.tolerances.risk * share, calls))
        tested = Tested(people, evidence, float(space.price @ people) + evidence.reading.extra_cost)
        if not space.broken(agents, people) and (self.best is None or tested.rank() < self.best.rank()):
            self.best = tested
        return tested
