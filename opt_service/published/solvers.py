"""One piece, solved by Robust SA for penalties, or by saddle-point SA inside a search on cost for targets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opt_service.arrays import Array
from opt_service.published.piece import Piece
from opt_service.stochastic_approximation.problem import Oracle, iterate
from opt_service.stochastic_approximation.projection import project
from opt_service.stochastic_approximation.robust import RobustSA
from opt_service.stochastic_approximation.saddle import SaddleSA

_ROBUST_STEPS, _SADDLE_STEPS, _LEAST_STEPS = 600, 100, 30
_STRIDES = 3  # how far from a sensible start the optimum is taken to be
_FIRST_MOVE, _SPARE_ROUNDS = 1 / 16, 4  # over a horizon: of the first budget, which is seldom a quarter too high
_CALMEST = 0.25  # over several periods the steps shorten with the budget's moves, down to this share
_GROWTHS = 12


@dataclass(frozen=True)
class PieceBudget:
    """What a piece may take."""

    calls: float
    steps: float
    tolerance: float  # money

    def oracle(self, piece: Piece, most_steps: int, rounds: int = 1) -> tuple[Oracle, int]:
        """With the steps of one round."""
        calls = self.calls / rounds / piece.step_calls(1)
        steps = int(np.clip(min(self.steps / rounds, calls), _LEAST_STEPS, most_steps))
        return piece.oracle(int(np.clip(calls / steps, 1, piece.most_runs))), steps


class Iterate(NamedTuple):
    """Where a solver stands."""

    point: Array
    done: float
    penalty: float = 0.0
    promise: str = ""  # once it has ended
    is_own: bool = True  # if not, it is still the plan from which SA set out


def robust(piece: Piece, allowance: PieceBudget, has_start: bool) -> Iterator[Iterate]:
    """In steady state it sets out from the middle of the box, as the paper does."""
    (observe, steps), risk = allowance.oracle(piece, _ROBUST_STEPS), piece.study.constraints.tolerances.risk
    method, is_steady = RobustSA(piece.region, steps, allowance.tolerance * risk), piece.study.centre.timeline.steady
    start = piece.upper / 2 if is_steady and not has_start else piece.start
    state = first = method.init(start, None if is_steady else 4 * _distance(piece))
    for state in iterate(method, first, observe):
        yield Iterate(state.mean[0], state.taken / state.steps, state.penalty)
    promise = (
        f"If the cost is convex{'' if is_steady else ' and its optimum is near the start'}, then before rounding the "
        f"{state.taken} steps miss the optimum by more than {state.expected_gap() / risk:,.1f} with probability at "
        f"most {risk:.0%}."
    )
    yield Iterate(state.mean[0], 1, state.penalty, promise)


def search_on_cost(piece: Piece, allowance: PieceBudget) -> Iterator[Iterate]:
    """A budget is enough if SA's rounded plan passes a test.

    Over several periods rounding always makes some window fail, so there SA's own estimate decides.
    """
    price, region, is_tested = piece.price, piece.region, len(piece.periods) == 1
    cheapest = project(region, -1e3 * piece.upper.max() * (price / price.max() * region.scale**2)[None])[0]
    if not len(piece.rows):
        yield Iterate(cheapest, 1, is_own=False)
    if not len(piece.rows) or (first := _first_plan(piece)) is None:
        return
    best, point, weights = Iterate(first, 0, is_own=False), first, None
    yield best
    budget, least = float(price @ first), float(price @ cheapest)
    is_steady = piece.study.centre.timeline.steady
    # Else SA makes the plan jagged, as agents who go off duty finish their calls outside the budget.
    spares_overtime = not is_tested and not piece.study.centre.problem.penalties
    move = first_move = budget * (1 / 2 if is_steady else _FIRST_MOVE)
    halvings = max(math.ceil(math.log2(max(2 * move / allowance.tolerance, 1))), 1)
    most_rounds = halvings if is_steady else 2 * halvings + _SPARE_ROUNDS
    observe, steps = allowance.oracle(piece, _SADDLE_STEPS, most_rounds)
    rounds, is_enough, least_move = 0, True, first_move / 2**halvings
    while rounds < most_rounds and (move > least_move or not is_tested):
        budget, was_enough, rounds = budget + (-move if is_enough else move), is_enough, rounds + 1
        is_enough = False
        if budget >= least:  # else no allowed plan is this cheap
            found = project(region, point[None] * budget / max(float(price @ point), 1e-9), budget)[0]
            if not (is_enough := is_tested and _passes(piece, found)):
                pace = 1.0 if is_tested else max(math.sqrt(move / first_move), _CALMEST)
                method = SaddleSA(
                    region,
                    budget,
                    steps,
                    _distance(piece),
                    pace,
                    gives_up=not is_steady,
                    spares_penalty=spares_overtime,
                )
                *_, last = iterate(method, method.init(found, None if is_steady else weights), observe)
                found, weights = (point, weights) if last.is_hopeless else (last.mean[0], last.weights)
                is_enough = not last.is_hopeless and (_passes(piece, found) if is_tested else last.value <= 0)
            point = found
        if is_enough and (people := piece.whole(point) if is_tested else point) is not None:
            best = Iterate(people, 0) if price @ people < price @ best.point else best
        # Over a horizon SA is still learning from round to round, so a budget that failed must get another chance.
        move = max(move / 2, least_move) if is_steady or is_enough != was_enough else move
        yield best._replace(done=rounds / most_rounds)
    risk = piece.study.constraints.tolerances.risk
    promise = (
        f"If the targets are convex and each round's SA errs with probability at most {risk:.0%}, then before "
        f"rounding the {rounds} rounds overpay by more than {allowance.tolerance:,.4g} with probability at most "
        f"{1 - (1 - 2 * risk) ** rounds:.0%}."
    )
    yield best._replace(done=1, promise=promise)


def _distance(piece: Piece) -> float:
    """Periods that are shorter than a call share their callers, so their optima do not differ by much."""
    centre = piece.study.centre
    apart = 1 if centre.timeline.steady else min(centre.timeline.period / centre.memory, 1)
    return _STRIDES * apart * float(np.linalg.norm(piece.strides / piece.region.scale))


def _passes(piece: Piece, point: Array) -> bool:
    return (people := piece.whole(point)) is not None and piece.passes(people)


def _first_plan(piece: Piece) -> Array | None:
    """Under priorities or limits the Erlang plan can fail, so it is tested and grown."""
    point = piece.start
    for _ in range(_GROWTHS):
        if _passes(piece, allowed := project(piece.region, point[None])[0]):
            return piece.whole(allowed)
        point = 1.1 * point + 0.02 * piece.upper
    return None
