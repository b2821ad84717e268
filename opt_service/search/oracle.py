"""A real centre as the loop sees it: the simulator measures it, curves describe it, and annealing searches them."""

import math
from collections.abc import Iterator

import numpy as np

from opt_service.annealing.subproblem import StepObjective, Surrogate
from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.study import Study
from opt_service.search.budget import SimulationBudget, simulated_calls
from opt_service.search.incumbent import Incumbent, TestedPlan
from opt_service.search.loop import ROUNDS, Prediction
from opt_service.search.margins import SURE, SafetyMargins
from opt_service.search.prices import stiffness_of, worth_of
from opt_service.search.within_limits import (
    HOLDING_PULL,
    annealer_for,
    heat_for,
    mended,
    moves_for,
    nearest_within_limits,
)
from opt_service.surrogate.evaluated_plan import LEAST_RUNS, ConstraintEstimates, EvaluatedPlan
from opt_service.surrogate.regression import SlopeRegression
from opt_service.surrogate.responses import Responses

# Annealing is counted in the simulated calls that take as long.
_MOST_ANNEALING = 9_000_000  # half a second or so
_MOVE_CALLS, _POINT_CALLS = 8, 0.25  # for a move, and for each figure that it changes
_SET_UP_CALLS = 300_000  # for any annealing or measuring, however small
_FALL = 0.6  # of the overtime that a fall in staffing would cause if every agent were busy
_CLIFF = 3  # a cell that lost one agent in so many can be blamed for a cliff, by up to so many wages for each
_CLIFF_MEMORY = 0.9  # the share of that blame which is left after a further step


class SimulationOracle:
    def __init__(self, study: Study, incumbent: Incumbent, share: float = 1.0, may_save: bool = True) -> None:
        """`share` is of the work that a search from nothing needs."""
        self._study, self._incumbent = study, incumbent
        centre, space, constraints = study.centre, study.space, study.constraints
        self._responses = Responses(constraints, space)
        self._survey, self._annealer = SlopeRegression(study, self._responses), annealer_for(study)
        self._fitted: tuple[EvaluatedPlan, Surrogate] | None = None

        stays_open = centre.is_open & np.append(centre.is_open[1:], False)
        # Where some are on deferred work, which they drop, a fall in staffing costs next to nothing.
        is_live = ~centre.has_skill[centre.is_deferred].any(axis=0)
        self._falls = _FALL * centre.mean_handle_time * np.outer(centre.overtime_wage * is_live, stays_open)
        self._pulls, self._cliffs = centre.agent_cost[:, None] / centre.spread, np.zeros(space.shape)
        self._least_pull = 0 if may_save else HOLDING_PULL * centre.agent_cost[:, None]
        self._stiffness = stiffness_of(constraints)

        points = space.cover.nnz / len(space.price) * (2 + len(self._responses.is_share))
        move_calls = _MOVE_CALLS + _POINT_CALLS * points
        self._moves = min(moves_for(space), _MOST_ANNEALING / move_calls)
        self._annealing = self._moves * move_calls
        # The first third of the rounds are too small to pay for an annealing each.
        rounds = simulated_calls(study, self._survey.staffings) + ROUNDS * 2 / 3 * self._annealing
        self.effort = SimulationBudget(study.watch, share * rounds)
        person = float(space.variables.wages.mean())
        self.room = SafetyMargins(
            constraints.leeway, constraints.is_strict, worth_of(constraints), BATCHES * study.effort, person
        )

    def measure(self, people: Array, calls: float, near: EvaluatedPlan | None) -> EvaluatedPlan:
        runs = max(math.ceil(calls / self._study.effort - 1e-6), LEAST_RUNS)
        level = EvaluatedPlan.measure(self._study, self._responses, people, runs)
        self.effort.spent += level.calls + _SET_UP_CALLS
        if not near:
            return level
        foreseen = near.rows.carried(self._curves(near), level.agents)
        self._learn_cliffs(near, level, foreseen)
        return level.knowing(foreseen)

    def survey(self, level: EvaluatedPlan, calls: float) -> bool:
        survey, effort = self._survey, self.effort
        one_run = survey.staffings * survey.study.effort
        runs = round((calls - self._annealing * effort.thrift) / one_run)
        if runs < 1 and survey.has_slopes:
            return False
        survey.measure(level.agents, max(runs, 1))
        effort.spent += max(runs, 1) * one_run
        self._fitted = None
        return True

    def propose(self, level: EvaluatedPlan, ceilings: Array, pull: float) -> Prediction:
        """A pull of 1 is an agent's wages for moving one cell by the square root of its load, for each such step."""
        effort, pulls = self.effort, np.maximum(pull * self._pulls + self._cliffs, self._least_pull)
        surrogate, moves = self._curves(level).rewarding(self.room.reward), math.ceil(self._moves * effort.thrift)
        terms = StepObjective(ceilings, self._stiffness, pulls, self._falls, heat_for(self._study), moves)
        effort.spent += self._annealing * effort.thrift + _SET_UP_CALLS
        people = mended(self._study, lambda: self._annealer.anneal(level.people, surrogate, terms))
        return self._forecast(level, level.people if people is None else people)

    def fewer(self, level: EvaluatedPlan, group: int, needed: set[int]) -> Iterator[Prediction]:
        space = self._study.space

        def without(shift_patterns: list[int]) -> Prediction:
            self._study.watch.check()
            return self._forecast(
                level, space.whole(level.people - np.bincount(shift_patterns, minlength=len(level.people)))
            )

        staffed = np.flatnonzero((level.people > 0) & (space.price > 0)).tolist()
        alone = {shift_pattern: without([shift_pattern]) for shift_pattern in staffed if shift_pattern not in needed}
        merits = {
            shift_pattern: self.room.price_of_misses(one.excess, level.rows) + one.cost
            for shift_pattern, one in alone.items()
        }
        shift_patterns = sorted(alone, key=merits.__getitem__)
        together = [without(shift_patterns[:group])] if group > 1 and shift_patterns else []
        return (
            forecast
            for forecast in [*together, *map(alone.__getitem__, shift_patterns)]
            if space.allows(forecast.people)
        )

    def between(self, low: EvaluatedPlan, high: EvaluatedPlan, rows: Array, share: float) -> Array:
        space, constraints = self._study.space, self._study.constraints
        hours = np.zeros(space.shape)
        for begin, end in zip(constraints.begin[rows], constraints.end[rows], strict=True):
            hours[:, begin:end] = 1
        lacking = np.maximum(high.people - low.people, 0) * (hours.ravel() @ space.cover > 0)
        # Rounding the running total spreads a few people evenly, where rounding each would add none.
        added = np.diff(np.floor(np.cumsum(share * lacking)), prepend=0)
        people = nearest_within_limits(self._study, low.people + added)
        return low.people if people is None else people

    def hold(self, level: EvaluatedPlan) -> None:
        self._incumbent.hold(level.people)
        done = self.effort.spent / (self.effort.rounds + self.room.calls_to_test(level))
        self._study.watch.report("searching", done, level.cost)

    def test(self, level: EvaluatedPlan, calls: float) -> EvaluatedPlan | None:
        if self._incumbent.cost <= level.cost + level.cost_error:
            return None
        tested = self._incumbent.test(level.people, calls)
        if tested.evidence.is_clear:
            return None
        is_same_run, shown = tested.evidence.study.shape == self._study.shape, self.learn_from(tested)
        return level + shown if is_same_run else shown

    def learn_from(self, failed: TestedPlan) -> EvaluatedPlan:
        """A line that grew shows how much its pools lack, and how long runs must be to see it."""
        evidence, self._study = failed.evidence, failed.evidence.study
        self._study.space.stability.ask_more(evidence.agents, evidence.growth)
        shown = EvaluatedPlan.of_test(self._responses, failed.people, evidence)
        self.effort.spent += shown.calls
        return shown

    def rivals(self) -> list[EvaluatedPlan]:
        """The plans that earlier tests have not refuted."""
        return [
            EvaluatedPlan.of_test(self._responses, one.people, one.evidence)
            for one in self._incumbent.tested
            if one.evidence.settled and not one.evidence.failed
        ]

    def _learn_cliffs(self, near: EvaluatedPlan, level: EvaluatedPlan, foreseen: ConstraintEstimates) -> None:
        """After a fall off a cliff, the cells that lost many of their agents get the pull that would have avoided it.

        So one small pool, whose curves are flat up to its last agent, does not shorten every step.
        """
        surrogate, lost = self._curves(near), np.maximum(near.agents - level.agents, 0)
        fell = level.excess - np.maximum(foreseen.excess, 0) > SURE * np.hypot(level.rows.error, foreseen.error)
        is_dearer = level.cost - self._forecast(near, level.people).cost > SURE * near.cost_error + self.room.person
        gaps = self._responses.levels(level.totals, level.sizes) - surrogate.values(level.agents)
        money = np.maximum(gaps, 0) * (surrogate.weights @ np.append(self.room.worth * fell, is_dearer)).reshape(
            gaps.shape
        )
        blame = np.einsum("pts,ts->pt", self._responses.usual_slopes < 0, money) * (_CLIFF * lost > near.agents)
        blame = np.minimum(blame, _CLIFF * self.room.person * lost)
        self._cliffs = _CLIFF_MEMORY * self._cliffs + blame / np.maximum(lost, 1) ** 2

    def _curves(self, level: EvaluatedPlan) -> Surrogate:
        if self._fitted is None or self._fitted[0] is not level:
            self._fitted = level, self._survey.surrogate(level)
        return self._fitted[1]

    def _forecast(self, level: EvaluatedPlan, people: Array) -> Prediction:
        space = self._study.space
        agents = space.agents(people)
        rows = self._curves(level).predict(agents)
        cost = level.cost + space.price @ (people - level.people) + rows[-1]
        return Prediction(people, rows[:-1], float(cost), float((self._pulls * (agents - level.agents) ** 2).sum()))
