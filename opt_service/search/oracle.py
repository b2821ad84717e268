"""This module is the search's oracle for a real centre.

The simulator evaluates plans, a regression fits the surrogate, and annealing finds the best step on it.
"""

import math
from collections.abc import Iterator

import numpy as np

from opt_service.annealing.subproblem import StepObjective, Surrogate
from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.study import Study
from opt_service.search import within_limits
from opt_service.search.budget import SimulationBudget, descent_calls
from opt_service.search.incumbent import Incumbent, TestedPlan
from opt_service.search.margins import SafetyMargins
from opt_service.search.prices import annealing_prices, rough_prices
from opt_service.search.settings import DEFAULT_SETTINGS, SURE, SearchSettings
from opt_service.search.state import Prediction
from opt_service.staffing.centre import Centre
from opt_service.surrogate.evaluated_plan import LEAST_RUNS, EvaluatedPlan, ExcessEstimates
from opt_service.surrogate.neighbours import compare
from opt_service.surrogate.regression import SlopeRegression
from opt_service.surrogate.responses import Responses

# The budget counts other work as the simulated calls that take as long.
_MOST_ANNEALING_CALLS = 9_000_000  # for one annealing
_MOVE_CALLS = 8  # for one of its moves
_POINT_CALLS = 0.25  # for each figure that a move changes
_OVERHEAD_CALLS = 300_000  # for any annealing or evaluation, however small
_ANNEALED_ROUNDS_SHARE = 2 / 3  # the first third of the rounds are too small to pay for an annealing each

_BUSY_SHARE = 0.6  # of the overtime that a fall in staffing would cause if every agent were busy
_LARGE_LOSS = 3  # a cell that lost more than one agent in so many may be why a step did far worse than predicted
_MOST_ATTRIBUTED_WAGES = 3  # for each agent that it lost
_LOCAL_WEIGHT_FADING = 0.9  # the share of such a cell's own proximal weight that is left after a further step


class SimulationOracle:
    """This is the Oracle of search/state.py for a study. It leaves the plans that it tests with an incumbent."""

    def __init__(
        self,
        study: Study,
        incumbent: Incumbent,
        deadline: Deadline,
        descent_share: float = 1.0,
        may_save: bool = True,
        settings: SearchSettings = DEFAULT_SETTINGS,
    ) -> None:
        """Prepare a search with a share of the usual descent. Unless it `may_save`, no step drops people to save."""
        centre, space, constraints = study.centre, study.space, study.constraints
        self.settings = settings
        self._study, self._incumbent, self._deadline = study, incumbent, deadline
        self._responses = Responses(constraints, space)
        self._regression = SlopeRegression(study.stratified(), self._responses)
        self._annealer = within_limits.annealer_for(study, deadline)
        self._latest_surrogate: tuple[EvaluatedPlan, Surrogate] | None = None
        self._annealing_prices = annealing_prices(constraints)
        self._overtime_prices = _overtime_prices(centre)

        # Each of these is [pool, period]. A weight of 1 charges an agent's wage for each square root of the load
        # that a cell moves, times the agents that it moves.
        self._unit_weights = centre.agent_cost[:, None] / centre.sqrt_load
        self._local_weights = np.zeros(space.shape)
        self._least_weights = 0 if may_save else within_limits.HOLDING_WEIGHT * centre.agent_cost[:, None]

        points_of_a_move = space.cover.nnz / len(space.price) * (2 + len(self._responses.is_share))
        move_calls = _MOVE_CALLS + _POINT_CALLS * points_of_a_move
        self._moves = min(within_limits.moves_for(space), _MOST_ANNEALING_CALLS / move_calls)
        self._annealing_calls = self._moves * move_calls
        for_annealing = settings.rounds * _ANNEALED_ROUNDS_SHARE * self._annealing_calls
        wanted = descent_calls(study, self._regression.staffings, settings) + for_annealing
        self.budget = SimulationBudget(deadline, descent_share * wanted, settings)
        self.margins = SafetyMargins(
            settings=settings,
            tolerance=constraints.relative_tolerance,
            is_strict=constraints.is_strict,
            prices=rough_prices(constraints),
            least_calls=BATCHES * study.effort,
            one_wage=float(space.variables.wages.mean()),
        )

    def evaluate(self, people: Array, calls: float, near: EvaluatedPlan | None) -> EvaluatedPlan:
        runs = max(math.ceil(calls / self._study.effort - 1e-6), LEAST_RUNS)
        plan = EvaluatedPlan.simulate(self._study.stratified(), self._responses, people, runs, self._deadline)
        self.budget.spent += plan.calls + _OVERHEAD_CALLS
        if near is None:
            return plan
        expected = near.constraints.carried_to(plan.agents, self._surrogate(near))
        self._raise_local_weights(near, plan, expected)
        return plan.with_prior(expected)

    def compare(self, plan: EvaluatedPlan, neighbours: list[Array]) -> list[EvaluatedPlan]:
        compared = compare(self._study.stratified(), plan, neighbours, self._deadline)
        self.budget.spent += sum(neighbour.calls + _OVERHEAD_CALLS for neighbour in compared)
        return compared

    def fit_surrogate(self, plan: EvaluatedPlan, calls: float) -> bool:
        regression = self._regression
        calls_of_one_run = regression.staffings * regression.study.effort
        runs = round((calls - self._annealing_calls * self.budget.affordable_share) / calls_of_one_run)
        if runs < 1 and regression.has_evidence:
            return False
        regression.run_experiment(plan.agents, max(runs, 1), self._deadline)
        self.budget.spent += max(runs, 1) * calls_of_one_run
        self._latest_surrogate = None
        return True

    def propose(self, plan: EvaluatedPlan, ceilings: Array, proximal_weight: float) -> Prediction:
        weights = proximal_weight * self._unit_weights + self._local_weights
        surrogate = self._surrogate(plan).with_prices(self.margins.tie_prices)
        objective = StepObjective(
            ceilings=ceilings,
            prices=self._annealing_prices,
            proximal_weights=np.maximum(weights, self._least_weights),
            overtime_prices=self._overtime_prices,
            temperature=within_limits.temperature_for(self._study),
            moves=math.ceil(self._moves * self.budget.affordable_share),
        )
        self.budget.spent += self._annealing_calls * self.budget.affordable_share + _OVERHEAD_CALLS
        people = within_limits.anneal_until_stable(
            self._study.space, lambda: self._annealer.anneal(plan.people, surrogate, objective)
        )
        return self.predict(plan, plan.people if people is None else people)

    def predict(self, near: EvaluatedPlan, people: Array) -> Prediction:
        """Return what the surrogate around one plan says of another."""
        space = self._study.space
        agents = space.agents(people)
        outputs = self._surrogate(near).predict(agents)
        cost = near.cost + space.price @ (people - near.people) + outputs[-1]
        step_size = (self._unit_weights * (agents - near.agents) ** 2).sum()
        return Prediction(people, outputs[:-1], float(cost), float(step_size))

    def with_fewer_people(self, plan: EvaluatedPlan, group: int, needed: set[int]) -> Iterator[Prediction]:
        space = self._study.space

        def without(variables: list[int]) -> Prediction:
            self._deadline.check()
            return self.predict(plan, space.whole(plan.people - np.bincount(variables, minlength=len(plan.people))))

        def merit(variable: int) -> float:
            return self.margins.price_of_misses(singles[variable].excess, plan.constraints) + singles[variable].cost

        staffed = np.flatnonzero((plan.people > 0) & (space.price > 0)).tolist()
        singles = {variable: without([variable]) for variable in staffed if variable not in needed}
        likeliest_first = sorted(singles, key=merit)
        predictions = [singles[variable] for variable in likeliest_first]
        if group > 1 and likeliest_first:
            predictions.insert(0, without(likeliest_first[:group]))
        return (prediction for prediction in predictions if space.allows(prediction.people))

    def blend(self, lean: EvaluatedPlan, safe: EvaluatedPlan, constraints: Array, share: float) -> Array:
        space, windows = self._study.space, self._study.constraints
        hours = np.zeros(space.shape)
        for begin, end in zip(windows.begin[constraints], windows.end[constraints], strict=True):
            hours[:, begin:end] = 1
        lacking = np.maximum(safe.people - lean.people, 0) * (hours.ravel() @ space.cover > 0)
        # Rounding the running total spreads a few people evenly, where rounding each would add none.
        added = np.diff(np.floor(np.cumsum(share * lacking)), prepend=0)
        people = within_limits.nearest_within_limits(self._study, lean.people + added, self._deadline)
        return lean.people if people is None else people

    def set_current(self, plan: EvaluatedPlan) -> None:
        self._incumbent.set_current(plan.people)
        done = self.budget.spent / (self.budget.for_descent + self.margins.calls_to_test(plan))
        self._study.progress.report("searching", done, plan.cost)

    def test(self, plan: EvaluatedPlan, calls: float) -> EvaluatedPlan | None:
        if self._incumbent.cost_to_beat <= plan.cost + plan.cost_error:
            return None
        tested = self._incumbent.test(plan.people, self._deadline, calls)
        if tested.evidence.passed_strictly:
            return None
        had_same_runs = tested.evidence.study.shape == self._study.shape
        shown = self.learn_from(tested)
        return plan + shown if had_same_runs else shown

    def learn_from(self, failed: TestedPlan) -> EvaluatedPlan:
        """Return a failed test as a sample. A line that grew shows what its pools lack, and how long runs must be."""
        evidence = failed.evidence
        self._study = evidence.study
        self._study.space.stability.add_cuts_for_growth(evidence.agents, evidence.growth)
        shown = EvaluatedPlan.of_test(self._responses, failed.people, evidence)
        self.budget.spent += shown.calls
        return shown

    def rivals(self) -> list[EvaluatedPlan]:
        """Return the plans that earlier tests have not refuted."""
        return [
            EvaluatedPlan.of_test(self._responses, plan.people, plan.evidence)
            for plan in self._incumbent.tested
            if plan.evidence.settled and not plan.evidence.failed
        ]

    def _raise_local_weights(self, before: EvaluatedPlan, after: EvaluatedPlan, expected: ExcessEstimates) -> None:
        """After a step far worse than predicted, raise the proximal weight of the cells that lost many of their agents.

        A small pool's service is flat up to its last agent. With a weight of its own, it does not shorten every step.
        """
        surrogate, one_wage = self._surrogate(before), self.margins.one_wage
        unpredicted = after.excess - np.maximum(expected.value, 0)
        is_far_worse = unpredicted > SURE * np.hypot(after.constraints.error, expected.error)
        is_dearer = after.cost - self.predict(before, after.people).cost > SURE * before.cost_error + one_wage
        output_prices = np.append(np.where(is_far_worse, self.margins.prices, 0), 1 if is_dearer else 0)
        measured = self._responses.values(after.numerators, after.denominators)
        worse_by = np.maximum(measured - surrogate.predicted_responses(after.agents), 0)  # [period, response]
        unpredicted_cost = worse_by * (surrogate.weights @ output_prices).reshape(worse_by.shape)

        lost = np.maximum(before.agents - after.agents, 0)
        lost_many = _LARGE_LOSS * lost > before.agents
        attributed = np.where(lost_many, np.einsum("pts,ts->pt", self._responses.is_served, unpredicted_cost), 0)
        attributed = np.minimum(attributed, _MOST_ATTRIBUTED_WAGES * one_wage * lost)
        self._local_weights = _LOCAL_WEIGHT_FADING * self._local_weights + attributed / np.maximum(lost, 1) ** 2

    def _surrogate(self, plan: EvaluatedPlan) -> Surrogate:
        if self._latest_surrogate is None or self._latest_surrogate[0] is not plan:
            self._latest_surrogate = plan, self._regression.surrogate_at(plan)
        return self._latest_surrogate[1]


def _overtime_prices(centre: Centre) -> Array:
    """Return the overtime for each agent of a pool that all goes off duty before closing [pool, period]."""
    stays_open = centre.is_open & np.append(centre.is_open[1:], False)
    # Where some are on deferred work, which they drop, a fall in staffing costs next to nothing.
    has_only_live_work = ~centre.has_skill[centre.is_deferred].any(axis=0)
    wages = np.outer(centre.overtime_wage * has_only_live_work, stays_open)
    return np.asarray(_BUSY_SHARE * centre.mean_handle_time * wages)
