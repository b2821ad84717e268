"""This module solves the pieces in order, tests the rounded plan, and records what SA did."""

import math

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.study import Study
from opt_service.published import decomposition
from opt_service.published.piece import TEST_CALLS, Piece
from opt_service.published.rounding import rounded
from opt_service.published.solvers import Iterate, PieceAllowance, minimize_penalties, search_on_cost
from opt_service.results.origin import PublishedRun
from opt_service.search.auto import repair_until_it_passes
from opt_service.search.incumbent import Incumbent
from opt_service.search.starts import first_guess, people_near
from opt_service.search.within_limits import nearest_within_limits
from opt_service.staffing.separate_queues import SeparateQueues
from skillmix.units import DAY
from skillmix.v1.optimization_pb2 import FORM_ALL_AT_ONCE, FORM_BY_WINDOW, ORIGIN_STOPGAP, SolveOptions

_CALLS_A_DAY = 700_000_000  # of the horizon
_STEPS_A_DAY = 4_000
_STEADY_CALLS = 1_800_000_000
_COST_TOLERANCE = 0.002  # of the first budget


class PublishedMethod:
    """This is one run of the published method. Call `solve`, and then `test_result` even if that ran out of time."""

    def __init__(
        self, study: Study, incumbent: Incumbent, start: Array | None, options: SolveOptions, deadline: Deadline
    ) -> None:
        self._study, self._incumbent, self._options = study, incumbent, options
        self._first_budget_plan = people_near(study, _separately_staffed(study), deadline)
        guess = self._first_budget_plan if len(study.constraints) else first_guess(study, deadline)
        self._plan = guess.copy() if start is None else start.astype(float)
        self._has_own_plan = False

        obstacle = "" if options.form == FORM_ALL_AT_ONCE else decomposition.why_not_by_window(study)
        is_by_window = options.form != FORM_ALL_AT_ONCE and not obstacle
        self._pieces = decomposition.pieces(study) if is_by_window else [range(study.centre.timeline.periods)]
        self.run = PublishedRun(
            algorithm="Saddle-point SA" if len(study.constraints) else "Robust SA",
            form=FORM_BY_WINDOW if is_by_window else FORM_ALL_AT_ONCE,
            pieces=len(self._pieces),
            why_all_at_once=obstacle,
            has_start=start is not None,
        )

    def solve(self, deadline: Deadline) -> None:
        """Solve each piece in turn. If the deadline interrupts it, the plan so far is kept."""
        study, space = self._study, self._study.space
        has_taken_steps = False
        latest: Iterate | None = None
        for number, periods in enumerate(self._pieces):
            piece = Piece(study, periods, self._plan, deadline)
            if not piece.upper.any():
                self.run.pieces -= 1
                continue
            if len(study.constraints):
                iterates = search_on_cost(piece, self._allowance(piece))
            else:
                iterates = minimize_penalties(piece, self._allowance(piece), self.run.has_start)
            for latest in iterates:
                self._plan = piece.plan_with(latest.point)
                self._has_own_plan |= latest.is_own
                has_taken_steps |= latest.done > 0
                cost = float(space.price @ self._plan) + (latest.penalty if piece.is_whole else 0)
                study.progress.report(self.run.algorithm, (number + latest.done) / len(self._pieces), cost)
            if not piece.is_whole:
                self._plan = rounded(space, self._plan, piece.variables)
        self._has_own_plan |= has_taken_steps  # a start that SA could not better is its answer too
        if latest and len(self._pieces) == 1:
            self.run.guarantee = latest.guarantee

    def test_result(self, deadline: Deadline) -> bool:
        """Test the rounded plan, and repair it if it fails. Return whether the deadline cut that repair short."""
        study, incumbent, people = self._study, self._incumbent, self._plan
        if not study.centre.timeline.steady:
            people = rounded(study.space, people, np.arange(len(people)))
        allowed = nearest_within_limits(study, people, deadline)
        if allowed is not None and self._has_own_plan:
            incumbent.set_current(allowed)
            tested = self.run.rounded = incumbent.test(allowed, deadline, TEST_CALLS)
        else:
            if allowed is not None:
                incumbent.current = allowed
            tested = self.run.first = incumbent.test(incumbent.current, deadline, TEST_CALLS, ORIGIN_STOPGAP)
        if tested.evidence.passed:
            return False
        return repair_until_it_passes(study, incumbent, tested, deadline)

    def _allowance(self, piece: Piece) -> PieceAllowance:
        timeline, share = self._study.centre.timeline, 1 / len(self._pieces)
        first_budget = float(piece.price @ self._first_budget_plan[piece.variables])
        usual_tolerance = _COST_TOLERANCE * max(first_budget, self._study.space.variables.wages.min())
        tolerance = share * self._options.cost_tolerance or usual_tolerance
        if timeline.steady:
            return PieceAllowance(_STEADY_CALLS, math.inf, tolerance)
        if len(piece.periods) == 1:
            tolerance = max(tolerance, piece.price.min() / 4)  # finer moves round to the same people
        days = share * max(timeline.periods * timeline.period / DAY, 1)
        return PieceAllowance(days * _CALLS_A_DAY, days * _STEPS_A_DAY, tolerance)


def _separately_staffed(study: Study) -> Array:
    """Return the agents of the first budget: each queue alone on its dearest pool, as in the paper [pool, period]."""
    centre = study.centre
    if centre.timeline.steady:
        pools = np.where(centre.has_skill, centre.agent_cost, -np.inf).argmax(axis=1)
    else:  # among the dearest pools alone the slopes are flat, and a horizon has too few steps to leave them
        pools = centre.cheapest_pools()
    # Where calls are long, the work lags behind their arrivals.
    lag_factor = centre.lagged_load.sum(axis=0) / np.maximum(centre.load.sum(axis=0), 1e-9)
    return np.asarray(SeparateQueues(centre, pools).by_pool() * lag_factor)
