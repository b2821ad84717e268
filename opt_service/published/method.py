"""Solves the pieces in order, tests the rounded plan, and says what SA did."""

import math

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.published import decomposition
from opt_service.published.piece import TEST_CALLS, Piece
from opt_service.published.rounding import rounded
from opt_service.published.solvers import PieceBudget, robust, search_on_cost
from opt_service.results.origin import PublishedRun
from opt_service.search.auto import repair_until_it_passes
from opt_service.search.incumbent import Incumbent
from opt_service.search.starts import first_guess, people_near
from opt_service.search.within_limits import nearest_within_limits
from opt_service.staffing.separate_queues import SeparateQueues
from skillmix.units import DAY
from skillmix.v1.optimization_pb2 import FORM_ALL_AT_ONCE, FORM_BY_WINDOW, ORIGIN_STOPGAP, SolveOptions

_DAY_CALLS, _DAY_STEPS = 700_000_000, 4_000  # for each day of the horizon: about half a minute each
_STEADY_CALLS = 1_800_000_000
_COST_TOLERANCE = 0.002  # of the first budget


class Published:
    def __init__(self, study: Study, incumbent: Incumbent, start: Array | None, options: SolveOptions) -> None:
        centre = study.centre
        self._study, self._incumbent, self._options = study, incumbent, options
        dearest = np.where(centre.has_skill, centre.agent_cost, -np.inf).argmax(axis=1)
        # Among the dearest pools alone the slopes are flat, and a horizon has too few steps to leave them.
        pools = dearest if centre.timeline.steady else centre.cheapest_pools()
        # Where calls are long, the work in hand lags behind their arrivals.
        lag = centre.lagged_load.sum(axis=0) / np.maximum(centre.load.sum(axis=0), 1e-9)
        self._erlang = people_near(study, SeparateQueues(centre, pools).by_pool() * lag)
        guess = self._erlang if len(study.constraints) else first_guess(study)
        self._plan = guess.copy() if start is None else start.astype(float)
        tie = "" if options.form == FORM_ALL_AT_ONCE else decomposition.tie(study)
        is_cut = options.form != FORM_ALL_AT_ONCE and not tie
        self._pieces = decomposition.pieces(study) if is_cut else [range(centre.timeline.periods)]
        algorithm = "Saddle-point SA" if len(study.constraints) else "Robust SA"
        self.account = PublishedRun(algorithm, FORM_BY_WINDOW if is_cut else FORM_ALL_AT_ONCE, len(self._pieces), tie)
        self._is_own = self._has_ended = False
        self.account.has_start = start is not None

    def solve(self) -> None:
        """If time runs out, the plan so far is kept."""
        study, space, found, has_run = self._study, self._study.space, None, False
        for number, periods in enumerate(self._pieces):
            piece, found = Piece(study, periods, self._plan), None
            if not piece.upper.any():
                self.account.pieces -= 1
                continue
            allowance, has_start = self._allowance(piece), self._options.HasField("start")
            for found in (
                search_on_cost(piece, allowance) if len(study.constraints) else robust(piece, allowance, has_start)
            ):
                self._plan, self._is_own = piece.plan_with(found.point), self._is_own or found.is_own
                has_run |= found.done > 0
                cost = float(space.price @ self._plan) + found.penalty * piece.is_whole
                study.watch.report(self.account.algorithm, (number + found.done) / len(self._pieces), cost)
            if not piece.is_whole:
                self._plan = rounded(space, self._plan, piece.unknowns)
        # A start that SA could not better is its answer too.
        self._has_ended = has_run
        self.account.promise = found.promise if found and len(self._pieces) == 1 else ""

    def hand_in(self) -> None:
        """Tests the rounded plan, and adds to it if it fails."""
        study, incumbent, space = self._study, self._incumbent, self._study.space
        people = self._plan if study.centre.timeline.steady else rounded(space, self._plan, np.arange(len(self._plan)))
        people = incumbent.latest if (allowed := nearest_within_limits(study, people)) is None else allowed
        if allowed is not None and (self._is_own or self._has_ended):
            incumbent.hold(people)
            tested = self.account.rounded = incumbent.test(people, TEST_CALLS)
        else:
            incumbent.latest = people
            tested = self.account.first = incumbent.test(people, TEST_CALLS, ORIGIN_STOPGAP)
        if not tested.evidence.passed:
            repair_until_it_passes(study, incumbent, tested)

    def _allowance(self, piece: Piece) -> PieceBudget:
        timeline, share = self._study.centre.timeline, 1 / len(self._pieces)
        budget = max(float(piece.price @ self._erlang[piece.unknowns]), self._study.space.variables.wages.min())
        tolerance = share * self._options.cost_tolerance or _COST_TOLERANCE * budget
        if timeline.steady:
            return PieceBudget(_STEADY_CALLS, math.inf, tolerance)
        if len(piece.periods) == 1:
            tolerance = max(tolerance, piece.price.min() / 4)  # finer moves round to the same people
        days = share * max(timeline.periods * timeline.period / DAY, 1)
        return PieceBudget(days * _DAY_CALLS, days * _DAY_STEPS, tolerance)
