"""Some periods of a plan as stochastic approximation sees them, with people who need not be whole."""

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.gradients import effects, one_pool_each, runs_of, stride
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.evidence.study import Study
from opt_service.published.lead_in import around
from opt_service.published.rounding import rounded
from opt_service.search.margins import SURE
from opt_service.search.within_limits import nearest_within_limits
from opt_service.stochastic_approximation.problem import Observation, Oracle, Region

TEST_CALLS = 100_000_000
_WINDOW_TEST_CALLS = 10_000_000
_SATURATED = 0.8  # of the way from a share's bound to 1; beyond it, one more agent changes nothing that is seen
_STEP_CALLS = 20_000  # for each staffing in steady state
_STEP_HANDLE_TIMES = 150  # of each period in a step; more would be lost beside the noise of rounding at random


class Piece:
    """All the periods, or a window. Points hold its own unknowns alone.

    Earlier periods are staffed as in `plan`. Later ones, into which its callers wait, are as far from `plan` as
    its own last period is.
    """

    def __init__(self, study: Study, periods: range, plan: Array) -> None:
        space, constraints = study.space, study.constraints
        self.periods, self._plan = periods, plan
        self.is_whole = len(periods) == space.shape[1]
        self.study = study if self.is_whole else around(study, periods, space.agents(plan))
        self.unknowns = (
            np.arange(len(plan)) if self.is_whole else np.flatnonzero(np.isin(space.variables.firsts, periods))
        )
        self.rows = np.flatnonzero(np.isin(constraints.begin, periods))
        self.price, self.upper, self.start = (values[self.unknowns] for values in (space.price, space.upper, plan))
        self.strides = _strides(study)[self.unknowns]
        scale = 1.0 if study.centre.timeline.steady else self.strides
        self.region = Region(self.price, self.upper, self._rules, self._learn, scale)
        self._moved = space.usable & np.isin(np.arange(space.shape[1]), periods)
        self._verdicts: dict[bytes, bool] = {}

    def plan_with(self, point: Array) -> Array:
        plan = self._plan.copy()
        plan[self.unknowns] = point
        return plan

    def whole(self, point: Array) -> Array | None:
        """The whole people near a point who keep the rules, if any are found."""
        space, plan = self.study.space, self.plan_with(point)
        people = nearest_within_limits(
            self.study, plan if len(self.periods) == 1 else rounded(space, plan, self.unknowns)
        )
        return None if people is None else people[self.unknowns]

    def step_calls(self, runs: int) -> float:
        short, _ = runs_of(self.study, 0)
        return runs * short.effort * (short.space.shape[0] * min(stride(short), len(self.periods)) + 1)

    @property
    def most_runs(self) -> int:
        """That a step can use."""
        short, runs = runs_of(self.study, _STEP_HANDLE_TIMES)
        return runs_of(self.study, 0)[0].runs_for(_STEP_CALLS) if short.centre.timeline.steady else runs

    def oracle(self, runs: int) -> Oracle:
        """Rounds at random and differences between floor and ceiling: an unbiased slope of the interpolation."""
        study, _ = runs_of(self.study, 0)
        space, constraints, span = study.space, study.constraints, study.shape.span
        cells = np.arange(self._moved.size).reshape(space.shape)[:, span].ravel()
        agent_slopes = sparse.csr_array(space.agent_slopes)[cells][:, self.unknowns]
        saturated = np.where(constraints.is_share, _SATURATED * (1 / constraints.bound - 1), np.inf)[self.rows]
        usual_slopes = _usual_slopes(study, self.rows)[:, cells] @ agent_slopes
        # A share can miss by no more than the room above its bound.
        urgency = np.where(
            constraints.is_share, np.maximum(constraints.bound / np.maximum(1 - constraints.bound, 0.01), 1), 1
        )[self.rows]

        def observe(points: Array) -> list[Observation]:
            exact = np.array([self._staffing(space.relaxed(self.plan_with(point))) for point in points])[:, :, span]
            up = study.random.random(exact.shape[1:]) < exact % 1
            bases, signs = np.floor(exact) + up, np.where(up, -1, 1) * self._moved[:, span]
            seen = []
            for own, one in zip(signs, effects(study, bases, one_pool_each(signs), runs), strict=True):
                to_people = agent_slopes * own.reshape(-1, 1)
                slopes, penalty_slopes = one.excess_slopes[self.rows] @ to_people, one.penalty_slopes @ to_people
                slopes = slopes * urgency[:, None] + usual_slopes * (one.excess[self.rows] > saturated)[:, None]
                seen.append(Observation(one.excess[self.rows] * urgency, slopes, one.penalty, penalty_slopes))
            return seen

        return observe

    def passes(self, people: Array) -> bool:
        """The tolerance is room for noise and not slack to spend, so the estimates must meet the bounds too."""
        if (key := people.tobytes()) not in self._verdicts:
            agents = self._staffing(self.study.space.agents(self.plan_with(people)))
            self._verdicts[key] = self._whole_passes(agents) if self.is_whole else self._window_passes(agents)
        return self._verdicts[key]

    def _whole_passes(self, agents: Array) -> bool:
        constraints = self.study.constraints
        evidence = run_test(self.study, agents, StoppingRule(constraints.tolerances.risk, TEST_CALLS))
        return evidence.passed and not (evidence.reading.rows.value > constraints.bound).any()

    def _window_passes(self, agents: Array) -> bool:
        study, constraints, spent = self.study, self.study.constraints, 0.0
        runs, tallies = study.runs_to_judge(_STEP_CALLS), np.zeros(1)
        while True:
            counts = study.simulate(agents[None], study.simulator.fresh_seeds(runs), BATCHES)
            tallies, spent, runs = (
                tallies + constraints.tallies(counts, study.shape.first),
                spent + runs * study.effort,
                2 * runs,
            )
            excess, error = (values[self.rows] for values in constraints.excess(constraints.read(tallies).rows))
            in_doubt = (excess > -SURE * error) & (SURE * error > constraints.leeway[self.rows])
            if (excess > SURE * error).any() or not in_doubt.any() or spent > _WINDOW_TEST_CALLS:
                return bool((excess <= 0).all())

    def _staffing(self, agents: Array) -> Array:
        """With the periods before and after the piece as they will be [pool, period]."""
        space, (begin, end) = self.study.space, (self.periods.start, self.periods.stop)
        if not self.is_whole:
            guess = space.relaxed(self._plan)
            agents[:, :begin] = space.agents(self._plan)[:, :begin]
            agents[:, end:] = np.rint(guess[:, end:] + (agents - guess)[:, end - 1, None])
        return np.maximum(agents, 0)

    def _rules(self) -> tuple[sparse.csr_array, Array]:
        space = self.study.space
        rules, ties = space.agent_rules(), space.variables.ties
        matrix = sparse.vstack([rules.matrix @ space.agent_slopes, space.caps.matrix, ties, -ties], format="csr")
        # Agents are rounded down from what shrinkage leaves, so a ceiling on them has room for a fraction.
        room = rules.matrix.maximum(0) @ (0.999 * (space.on_phones < 1) * space.rounds_down)
        ceilings = np.concatenate([rules.ceilings + room, space.caps.ceilings, np.zeros(2 * ties.shape[0])])
        matrix = matrix[:, self.unknowns]
        own = np.flatnonzero(np.diff(matrix.indptr))
        return matrix[own], ceilings[own]

    def _learn(self, point: Array) -> bool:
        return self.study.space.stability.learn(self.study.space.relaxed(self.plan_with(point)))


def _usual_slopes(study: Study, rows: Array) -> sparse.csr_array:
    """A row falls by its bound when each period in it gets the square root of its load in agents [row, cell]."""
    centre, constraints = study.centre, study.constraints
    slopes, cells = sparse.lil_array((len(rows), centre.spread.size)), np.arange(centre.spread.size)
    for place, row in enumerate(rows):
        has_skill, periods = (
            centre.has_skill[constraints.ratios[constraints.ratio[row]].queues].any(axis=0),
            slice(constraints.begin[row], constraints.end[row]),
        )
        spread = centre.spread[has_skill, periods]
        slopes[place, cells.reshape(centre.spread.shape)[has_skill, periods].ravel()] = (
            -1 / spread.ravel() / spread.shape[1]
        )
    return sparse.csr_array(slopes)


def _strides(study: Study) -> Array:
    """How far each unknown can move before its slopes change much: half the square root of its share of the load."""
    centre, space = study.centre, study.space
    load = (centre.relative_handle_time / centre.has_skill.sum(axis=1, keepdims=True)).T @ centre.load
    by_cell = (0.5 * np.sqrt(load) + 0.3).ravel() / space.on_phones
    # Overlapping shifts move a cell together.
    cover = abs(space.cover)
    by_cell /= np.sqrt(np.maximum(cover.sum(axis=1), 1))
    return np.asarray(by_cell @ cover / cover.sum(axis=0))
