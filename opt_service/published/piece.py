"""This module shows some periods of a plan to stochastic approximation, with people who need not be whole.

The slopes are those of the function that interpolates between whole staffings. Each number of agents is rounded up or
down at random, and differenced between its floor and its ceiling on common seeds, which gives an unbiased estimate.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.deadline import Deadline
from opt_service.evidence.constraints import PlanEstimates
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.gradients import effects, one_pool_each, sized_for, stride, with_shortest_runs
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.evidence.study import Study
from opt_service.published.lead_in import study_around
from opt_service.published.rounding import rounded
from opt_service.search.settings import SURE
from opt_service.search.within_limits import nearest_within_limits
from opt_service.stochastic_approximation.problem import GradientOracle, Observation, Region

TEST_CALLS = 100_000_000  # the most for a test of the whole horizon
_WINDOW_TEST_CALLS = 10_000_000  # the most for a test of one piece
_SATURATED = 0.8  # of the way from a share's bound to 1; beyond it, one more agent changes nothing that is seen
_STEP_CALLS = 20_000  # for each staffing in steady state
_STEP_HANDLE_TIMES = 150  # of each period in a step; more would be lost beside the noise of rounding at random
_LARGEST_FRACTION = 0.999  # of an agent, that rounding down can lose
_SCALE_SQRT_LOADS, _SCALE_AGENTS = 0.5, 0.3  # a cell's slopes change over so many square roots of its load, and agents


class Piece:
    """A piece is all the periods, or a window of them. A point holds the piece's own variables alone.

    Earlier periods are staffed as in `plan`. Later ones, into which its callers wait, are as far from `plan` as its
    own last period is.
    """

    def __init__(self, study: Study, periods: range, plan: Array, deadline: Deadline) -> None:
        space = study.space
        self.periods = periods
        self.is_whole = len(periods) == space.shape[1]
        if self.is_whole:
            self.study = study
            self.variables = np.arange(len(plan))
        else:
            self.study = study_around(study, periods, space.agents(plan), deadline)
            self.variables = np.flatnonzero(np.isin(space.variables.first_periods, periods))
        self.constraints = np.flatnonzero(np.isin(study.constraints.begin, periods))
        self.price = space.price[self.variables]
        self.upper = space.upper[self.variables]
        self.start = plan[self.variables]
        self.length_scales = _length_scales(study)[self.variables]
        scale = 1.0 if study.centre.timeline.steady else self.length_scales
        by_cuts = lru_cache(maxsize=1)(lambda _: self._inequalities())  # they change only when a cut is added
        self.region = Region(self.price, self.upper, lambda: by_cuts(len(space.stability.cuts)), self._add_cut, scale)
        self._plan = plan
        self._deadline = deadline
        self._can_move = space.usable & np.isin(np.arange(space.shape[1]), periods)  # [pool, period]
        self._verdicts: dict[bytes, bool] = {}

    def plan_with(self, point: Array) -> Array:
        """Return the whole plan, with this piece at a point."""
        plan = self._plan.copy()
        plan[self.variables] = point
        return plan

    def whole_people(self, point: Array) -> Array | None:
        """Return whole people near a point who keep the limits, if any are found."""
        plan = self.plan_with(point)
        if len(self.periods) > 1:
            plan = rounded(self.study.space, plan, self.variables)
        people = nearest_within_limits(self.study, plan, self._deadline)
        return None if people is None else people[self.variables]

    @property
    def calls_of_one_run(self) -> float:
        """Return the calls of one observation with a single run of each staffing."""
        study = with_shortest_runs(self.study)
        return study.effort * (study.space.shape[0] * min(stride(study.centre), len(self.periods)) + 1)

    @property
    def most_runs(self) -> int:
        """Return the most runs that one observation has a use for."""
        if self.study.centre.timeline.steady:
            return with_shortest_runs(self.study).runs_for(_STEP_CALLS)
        return sized_for(self.study, _STEP_HANDLE_TIMES)[1]

    def oracle(self, runs: int) -> GradientOracle:
        """Return the function that observes points, with so many runs of each staffing."""
        study = with_shortest_runs(self.study)
        space, span, mine = study.space, study.shape.span, self.constraints
        is_share, bound = study.constraints.is_share[mine], study.constraints.bound[mine]
        cells = np.arange(self._can_move.size).reshape(space.shape)[:, span].ravel()
        agent_slopes = sparse.csr_array(space.agent_slopes)[cells][:, self.variables]
        saturated_excess = np.where(is_share, _SATURATED * (1 / bound - 1), np.inf)
        slopes_if_saturated = _square_root_rule_slopes(study, mine)[:, cells] @ agent_slopes
        # A share can miss by no more than the room above its bound, so its excess is measured against that if smaller.
        weight = np.where(is_share, np.maximum(bound / np.maximum(1 - bound, 0.01), 1), 1)
        weighted_rows = sparse.csr_array((weight, (np.arange(len(mine)), mine)), (len(mine), len(study.constraints)))
        cell_slopes = sparse.csr_array(agent_slopes.T)  # [variable, cell]

        def observe(points: Array) -> list[Observation]:
            exact = np.array([self._staffing(space.unrounded_agents(self.plan_with(point))) for point in points])
            exact = exact[:, :, span]  # [point, pool, period]
            is_rounded_up = study.random.random(exact.shape[1:]) < exact % 1
            signs = np.where(is_rounded_up, -1, 1) * self._can_move[:, span]
            by_cell = effects(study, np.floor(exact) + is_rounded_up, one_pool_each(signs), runs, self._deadline)
            observations = []
            for point_signs, observed in zip(signs, by_cell, strict=True):
                excess = observed.excess[mine]
                by_agent = observed.excess_slopes
                by_agent.data *= point_signs.ravel()[by_agent.indices]
                slopes = weighted_rows @ by_agent @ agent_slopes
                is_saturated = excess > saturated_excess
                if is_saturated.any():
                    slopes = slopes + slopes_if_saturated * is_saturated[:, None]
                penalty_slopes = cell_slopes @ (observed.penalty_slopes * point_signs.ravel())
                observations.append(Observation(excess * weight, slopes, observed.penalty, penalty_slopes))
            return observations

        return observe

    def passes(self, people: Array) -> bool:
        """Tell whether whole people meet the piece's constraints. The estimates must be within the bounds too."""
        key = people.tobytes()
        if key not in self._verdicts:
            agents = self._staffing(self.study.space.agents(self.plan_with(people)))
            self._verdicts[key] = self._whole_passes(agents) if self.is_whole else self._window_passes(agents)
        return self._verdicts[key]

    def _whole_passes(self, agents: Array) -> bool:
        evidence = run_test(self.study, agents, StoppingRule(self.study.risk, TEST_CALLS), self._deadline)
        return evidence.passed and not (evidence.estimates.constraints.value > self.study.constraints.bound).any()

    def _window_passes(self, agents: Array) -> bool:
        """Double the sample until every constraint is clear, or one is surely missed."""
        study, constraints, mine = self.study, self.study.constraints, self.constraints
        runs, spent, tallies = study.runs_to_judge(_STEP_CALLS), 0.0, np.zeros(1)
        while True:
            counts = study.simulate(agents[None], study.simulator.fresh_seeds(runs), self._deadline, BATCHES)
            tallies = tallies + constraints.tallies(counts, study.shape.first)
            spent += runs * study.effort
            runs *= 2
            excess, error = (values[mine] for values in constraints.excess(PlanEstimates.of(tallies).constraints))
            in_doubt = (excess > -SURE * error) & (SURE * error > constraints.relative_tolerance[mine])
            if (excess > SURE * error).any() or not in_doubt.any() or spent > _WINDOW_TEST_CALLS:
                return bool((excess <= 0).all())

    def _staffing(self, agents: Array) -> Array:
        """Return the agents with the periods before and after the piece as they will be [pool, period]."""
        if not self.is_whole:
            space, begin, end = self.study.space, self.periods.start, self.periods.stop
            guess = space.unrounded_agents(self._plan)
            agents[:, :begin] = space.agents(self._plan)[:, :begin]
            agents[:, end:] = np.rint(guess[:, end:] + (agents - guess)[:, end - 1, None])
        return np.maximum(agents, 0)

    def _inequalities(self) -> tuple[Sparse, Array]:
        """Return the limits, caps and breaks that involve the piece's variables, as a matrix and ceilings."""
        space = self.study.space
        limits, balance = space.limits_with_cuts(), space.variables.break_balance
        matrix = sparse.vstack([limits.matrix @ space.agent_slopes, space.caps.matrix, balance, -balance], format="csr")
        # Agents are rounded down from what shrinkage leaves, so a ceiling on them allows a fraction more.
        fractions = np.where((space.on_phones < 1) & space.rounds_down, _LARGEST_FRACTION, 0)
        agent_ceilings = limits.ceilings + limits.matrix.maximum(0) @ fractions
        ceilings = np.concatenate([agent_ceilings, space.caps.ceilings, np.zeros(2 * balance.shape[0])])
        matrix = matrix[:, self.variables]
        involved = np.flatnonzero(np.diff(matrix.indptr))
        return sparse.coo_array(matrix[involved]), ceilings[involved]

    def _add_cut(self, point: Array) -> bool:
        space = self.study.space
        return space.stability.add_violated_cut(space.unrounded_agents(self.plan_with(point)))


def _square_root_rule_slopes(study: Study, numbers: Array) -> Sparse:
    """Return slopes by which an excess falls by 1 if each period gets a square root of the load [constraint, cell]."""
    centre, constraints = study.centre, study.constraints
    cells = np.arange(centre.sqrt_load.size).reshape(centre.sqrt_load.shape)
    slopes = sparse.lil_array((len(numbers), cells.size))
    for row, number in enumerate(numbers):
        pools = centre.has_skill[constraints.ratios[constraints.ratio[number]].queues].any(axis=0)
        periods = slice(constraints.begin[number], constraints.end[number])
        sqrt_load = centre.sqrt_load[pools, periods]
        slopes[row, cells[pools, periods].ravel()] = -1 / sqrt_load.ravel() / sqrt_load.shape[1]
    return sparse.csr_array(slopes)


def _length_scales(study: Study) -> Array:
    """Return how far each variable can move before its slopes change much [variable]."""
    centre, space = study.centre, study.space
    load = (centre.relative_handle_time / centre.has_skill.sum(axis=1, keepdims=True)).T @ centre.load
    by_cell = (_SCALE_SQRT_LOADS * np.sqrt(load) + _SCALE_AGENTS).ravel() / space.on_phones
    cover = abs(space.cover)
    by_cell /= np.sqrt(np.maximum(cover.sum(axis=1), 1))  # overlapping shifts move a cell together
    return np.asarray(by_cell @ cover / cover.sum(axis=0))
