"""The two algorithms of Feldman and Mandelbaum (2010), mended as docs/methods.md says."""

import math

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.gradients import runs_of, stride
from opt_service.evidence.study import Study
from opt_service.evidence.trial import Aim, examine
from opt_service.sa.problem import Oracle, iterate
from opt_service.sa.projection import project
from opt_service.sa.robust import RobustSA
from opt_service.sa.saddle import SaddleSA
from opt_service.search.allowed import allowed_near
from opt_service.search.auto import make_pass
from opt_service.search.keeper import Keeper
from opt_service.search.relaxed import oracle, region, strides
from opt_service.search.starts import people_near
from opt_service.staffing.alone import Alone

_STEP_CALLS = 20_000
_ROBUST_STEPS = 600
_SADDLE_STEPS = 150
_LEAST_STEPS = 30
_ROUND_CALLS = 200_000_000
_COST_TOLERANCE = 0.002
_GROWTHS = 12
_ROUND_TEST_CALLS = 100_000_000


class Published:
    def __init__(self, study: Study, keeper: Keeper, start: Array | None, cost_tolerance: float | None) -> None:
        centre = study.centre
        self._study, self._region, self._start = study, region(study), start
        dearest = np.where(centre.able, centre.agent_cost, -np.inf).argmax(axis=1)
        self._erlang = people_near(study, Alone(centre, dearest).by_pool())
        first_budget = max(float(study.space.price @ self._erlang), study.space.menu.wages.min())
        self._tolerance = cost_tolerance or _COST_TOLERANCE * first_budget
        self._risk = study.goals.tolerances.risk
        self._keeper = keeper  # whose `latest` is the best so far
        keeper.latest = self._whole(self._erlang)
        self.guarantee = "Time ran out before the method could promise anything of the cost."

    def solve(self) -> None:
        if len(self._study.goals):
            self._search_on_cost()
        else:
            self._robust()

    def hand_in(self) -> None:
        """Tests the rounded plan, and changes it if it fails."""
        keeper = self._keeper
        keeper.hold(keeper.latest)
        if not (tested := keeper.test(keeper.latest, _ROUND_TEST_CALLS)).evidence.passed:
            make_pass(self._study, keeper, tested)

    def _whole(self, people: Array) -> Array:
        found = allowed_near(self._study, people)
        return self._keeper.latest if found is None else found

    def _oracle(self, most_steps: int) -> tuple[Oracle, int]:
        short, _ = runs_of(self._study, 0)
        runs = short.runs_for(_STEP_CALLS)
        step_calls = runs * short.effort * (short.space.shape[0] * stride(short) + 1)
        steps = int(np.clip(_ROUND_CALLS * most_steps / _SADDLE_STEPS / step_calls, _LEAST_STEPS, most_steps))
        return oracle(short, runs), steps

    def _robust(self) -> None:
        space, (observe, steps) = self._study.space, self._oracle(_ROBUST_STEPS)
        method = RobustSA(self._region, steps, self._tolerance * self._risk)
        state = first = method.init(space.upper / 2 if self._start is None else self._start)
        try:
            for state in iterate(method, first, observe):
                cost = float(space.price @ state.mean[0]) + state.penalty
                self._study.watch.report("robust SA", state.taken / state.steps, cost)
        finally:
            rounded = space.whole(state.mean[0])
            self._keeper.latest = rounded if space.allows(rounded) else self._whole(rounded)
        self.guarantee = (
            f"If the cost is convex, then before rounding the {state.taken} steps miss the optimum by more than "
            f"{state.expected_gap() / self._risk:,.1f} with probability at most {self._risk:.0%}."
        )

    def _passes(self, people: Array) -> bool:
        """The tolerance is room for noise and not slack to spend, so the estimates must meet the bounds too."""
        evidence = examine(self._study, self._study.space.agents(people), Aim(self._risk, _ROUND_TEST_CALLS))
        return evidence.passed and not (evidence.reading.rows.value > self._study.goals.bound).any()

    def _first_plan(self) -> bool:
        """Under priorities or limits the Erlang plan can fail, so it is tested and grown."""
        point = self._erlang if self._start is None else self._start
        for _ in range(_GROWTHS):
            self._keeper.latest = self._whole(project(self._region, point[None])[0])
            if self._passes(self._keeper.latest):
                return True
            point = 1.1 * point + 0.02 * self._study.space.upper
        return False

    def _search_on_cost(self) -> None:
        study, price = self._study, self._study.space.price
        if not self._first_plan():
            self.guarantee = "No first plan passed its test, so the search on cost did not start."
            return
        observe, steps = self._oracle(_SADDLE_STEPS)
        point, budget = self._keeper.latest, float(price @ self._keeper.latest)
        least = float(price @ project(self._region, -1e3 * study.space.upper.max() * price[None] / price.max())[0])
        move, passed = budget / 2, True
        rounds = max(math.ceil(math.log2(max(budget / self._tolerance, 1))), 1)
        for number in range(rounds):
            budget, move = budget + (-move if passed else move), move / 2
            if budget < least:  # no allowed plan is this cheap
                passed = False
                continue
            point = project(self._region, point[None] * budget / max(float(price @ point), 1e-9), budget)[0]
            people = self._whole(point)
            if not (passed := self._passes(people)):
                method = SaddleSA(self._region, budget, steps, 3 * float(np.linalg.norm(strides(study))))
                *_, last = iterate(method, method.init(point), observe)
                point = last.mean[0]
                people = self._whole(point)
                passed = self._passes(people)
            if passed and price @ people < price @ self._keeper.latest:
                self._keeper.latest = people
            study.watch.report("search on cost", (number + 1) / rounds, float(price @ self._keeper.latest))
        self.guarantee = (
            f"If the targets are convex and each round's SA errs with probability at most {self._risk:.0%}, then "
            f"before rounding the {rounds} rounds overpay by more than {self._tolerance:,.4g} with probability at "
            f"most {1 - (1 - 2 * self._risk) ** rounds:.0%}."
        )
