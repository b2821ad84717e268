"""This module solves one piece, as Feldman and Mandelbaum (2010) do.

With penalties alone it uses robust SA. With targets it searches on cost, much as a bisection does, and saddle-point SA
says of each budget whether some plan of that cost meets the targets.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opt_service.arrays import Array
from opt_service.published.piece import Piece
from opt_service.stochastic_approximation.problem import GradientOracle, iterate
from opt_service.stochastic_approximation.projection import project
from opt_service.stochastic_approximation.robust import RobustSA
from opt_service.stochastic_approximation.saddle import SaddleSA

_MOST_ROBUST_STEPS = 600
_MOST_SADDLE_STEPS = 100  # for one budget
_LEAST_STEPS = 30
_SADDLE_DISTANCE = 3  # length scales, by which the optimum is taken to be from a sensible start
_ROBUST_DISTANCE_FACTOR = 4  # times that, as its start knows nothing of the penalties
_FIRST_MOVE_SHARE = 1 / 16  # of the first budget of a horizon, which is seldom a quarter too high
_SPARE_ROUNDS = 4  # over a horizon, where the move halves only when the verdict turns
_LEAST_STEP_FACTOR = 0.25  # over several periods the steps shorten with the budget's moves, down to this
_MOST_GROWTHS = 12  # of a first plan that fails
_GROWTH, _GROWTH_OF_UPPER = 1.1, 0.02  # each multiplies it by the first, and adds the second share of the upper bounds


@dataclass(frozen=True)
class PieceAllowance:
    """This is what solving one piece may take, and how near the optimum it should come."""

    calls: float
    steps: float
    cost_tolerance: float

    def oracle(self, piece: Piece, most_steps: int, rounds: int = 1) -> tuple[GradientOracle, int]:
        """Return an oracle that keeps within the allowance, and the steps of one round."""
        runs = self.calls / rounds / piece.calls_of_one_run
        steps = int(np.clip(min(self.steps / rounds, runs), _LEAST_STEPS, most_steps))
        return piece.oracle(int(np.clip(runs / steps, 1, piece.most_runs))), steps


class Iterate(NamedTuple):
    """This is where a solver stands."""

    point: Array
    done: float
    penalty: float = 0.0
    guarantee: str = ""  # once it has ended
    is_own: bool = True  # if not, it is still the plan from which SA set out


def minimize_penalties(piece: Piece, allowance: PieceAllowance, has_start: bool) -> Iterator[Iterate]:
    """Run robust SA. In steady state it sets out from the middle of the box, as the paper does."""
    risk, is_steady = piece.study.risk, piece.study.centre.timeline.steady
    observe, steps = allowance.oracle(piece, _MOST_ROBUST_STEPS)
    method = RobustSA(piece.region, steps, allowance.cost_tolerance * risk)
    start = piece.upper / 2 if is_steady and not has_start else piece.start
    state = first = method.init(start, None if is_steady else _ROBUST_DISTANCE_FACTOR * _distance(piece))
    for state in iterate(method, first, observe):
        yield Iterate(state.mean[0], state.taken / state.steps, state.penalty)
    guarantee = (
        f"If the cost is convex{'' if is_steady else ' and its optimum is near the start'}, then before rounding the "
        f"{state.taken} steps miss the optimum by more than {state.expected_gap() / risk:,.1f} with probability at "
        f"most {risk:.0%}."
    )
    yield Iterate(state.mean[0], 1, state.penalty, guarantee)


def search_on_cost(piece: Piece, allowance: PieceAllowance) -> Iterator[Iterate]:
    """Lower the budget while it is enough and raise it while it is not, by moves that halve."""
    price, is_steady = piece.price, piece.study.centre.timeline.steady
    far_downhill = -1e3 * piece.upper.max() * (price / price.max() * piece.region.scale**2)
    cheapest = project(piece.region, far_downhill[None])[0]
    if not len(piece.constraints):
        yield Iterate(cheapest, 1, is_own=False)
        return
    first = _first_passing_plan(piece)
    if first is None:
        return
    best = Iterate(first, 0, is_own=False)
    yield best

    budget = float(price @ first)
    move = first_move = budget * (1 / 2 if is_steady else _FIRST_MOVE_SHARE)
    halvings = max(math.ceil(math.log2(max(2 * move / allowance.cost_tolerance, 1))), 1)
    least_move = first_move / 2**halvings
    most_rounds = halvings if is_steady else 2 * halvings + _SPARE_ROUNDS
    judge = _BudgetJudge(piece, first, *allowance.oracle(piece, _MOST_SADDLE_STEPS, most_rounds))
    rounds, was_enough = 0, True
    while rounds < most_rounds and (move > least_move or not judge.tests_plans):
        rounds += 1
        budget += -move if was_enough else move
        is_enough = budget >= float(price @ cheapest) and judge.is_enough(budget, move / first_move)
        if is_enough:
            people = piece.whole_people(judge.point) if judge.tests_plans else judge.point
            if people is not None and price @ people < price @ best.point:
                best = Iterate(people, 0)
        # Over a horizon SA is still learning from round to round, so a budget that failed must get another chance.
        if is_steady or is_enough != was_enough:
            move = max(move / 2, least_move)
        was_enough = is_enough
        yield best._replace(done=rounds / most_rounds)
    risk = piece.study.risk
    guarantee = (
        f"If the targets are convex and each round's SA errs with probability at most {risk:.0%}, then before "
        f"rounding the {rounds} rounds overpay by more than {allowance.cost_tolerance:,.4g} with probability at most "
        f"{1 - (1 - 2 * risk) ** rounds:.0%}."
    )
    yield best._replace(done=1, guarantee=guarantee)


class _BudgetJudge:
    """This says whether a budget is enough, and starts each judgement where the last one ended.

    In one period a budget is enough if SA's rounded plan passes a test. Over several periods rounding always makes
    some window fail, so there SA's own estimate decides.
    """

    def __init__(self, piece: Piece, start: Array, observe: GradientOracle, steps: int) -> None:
        self.point = start
        self.tests_plans = len(piece.periods) == 1
        self._piece, self._observe, self._steps = piece, observe, steps
        self._weights: Array | None = None

    def is_enough(self, budget: float, move_share: float) -> bool:
        """Judge a budget, which the search reached by this share of its first move."""
        piece, is_steady = self._piece, self._piece.study.centre.timeline.steady
        scaled = self.point * budget / max(float(piece.price @ self.point), 1e-9)
        start = project(piece.region, scaled[None], budget)[0]
        if self.tests_plans and _passes(piece, start):
            self.point = start
            return True
        method = SaddleSA(
            piece.region,
            budget,
            self._steps,
            _distance(piece),
            step_factor=1.0 if self.tests_plans else max(math.sqrt(move_share), _LEAST_STEP_FACTOR),
            gives_up=not is_steady,
            # Or SA makes the plan jagged, as agents who go off duty finish their calls outside the budget.
            weighs_penalty=not self.tests_plans and not piece.study.centre.problem.penalties,
        )
        *_, last = iterate(method, method.init(start, None if is_steady else self._weights), self._observe)
        if last.is_hopeless:
            return False
        self.point, self._weights = last.mean[0], last.weights
        return _passes(piece, self.point) if self.tests_plans else last.value <= 0


def _distance(piece: Piece) -> float:
    """Return how far the optimum may be. Periods shorter than a call share their callers, and so differ less."""
    centre = piece.study.centre
    independence = 1 if centre.timeline.steady else min(centre.timeline.period / centre.memory_seconds, 1)
    return _SADDLE_DISTANCE * independence * float(np.linalg.norm(piece.length_scales / piece.region.scale))


def _passes(piece: Piece, point: Array) -> bool:
    people = piece.whole_people(point)
    return people is not None and piece.passes(people)


def _first_passing_plan(piece: Piece) -> Array | None:
    """Grow the start until it passes, since under priorities or limits even Erlang C's plan can fail."""
    point = piece.start
    for _ in range(_MOST_GROWTHS):
        allowed = project(piece.region, point[None])[0]
        if _passes(piece, allowed):
            return piece.whole_people(allowed)
        point = _GROWTH * point + _GROWTH_OF_UPPER * piece.upper
    return None
