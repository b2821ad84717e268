"""This module improves the routing for one staffing, by hill climbing.

Routings are compared on common random numbers, with the jackknife's standard error. Each sweep screens many moves on a
small sample, and confirms the best one by one on a larger, fresh one. Only a gain beyond noise is taken.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.estimates import DENOMINATOR, NUMERATOR
from opt_service.evidence.gradients import with_shortest_runs
from opt_service.evidence.study import Study
from opt_service.routing.neighbourhood import Neighbourhood
from opt_service.routing.parameters import ParameterValues, values_of
from opt_service.routing.scores import Scorer, Scores
from opt_service.search.settings import SURE
from skillmix.v1.model_pb2 import Problem

_BATCHES = 12
_LEAST_USAGE = 1e-3  # so that a constraint without a single miss has a logarithm
_SWEEPS = 2
_SCREENING_SHARE = 1 / 2  # of the calls; the rest confirm the best moves
_LEAST_SCREENING_CALLS, _MOST_SCREENING_CALLS = 250_000, 2_000_000  # for one routing
_CONFIRMING_FACTOR = 3  # times those calls
_MOST_CONFIRMED = 6  # moves in a sweep; at least so many are screened


class Gain(NamedTuple):
    """This is by how much a routing scores better than another."""

    mean: float
    error: float
    optimistic: float  # if the prices hold so far from the plan


class Candidate(NamedTuple):
    """This is a routing, with the gain that is expected of it."""

    changes: ParameterValues
    gain: float


class JackknifeSample(NamedTuple):
    """These are the figures of all batches together, and then of all but each one."""

    usage: Array  # [sample, constraint]
    extra_cost: Array  # penalties and overtime [sample]


def sample(study: Study, problem: Problem, agents: Array, seeds: range, deadline: Deadline) -> JackknifeSample:
    """Simulate a staffing under a problem that is the study's own but for its routing."""
    constraints, rerouted = study.constraints, replace(study, simulator=study.simulator.with_model(problem))
    by_batch = constraints.tallies(rerouted.simulate(agents[None], seeds, deadline, _BATCHES))
    totals = by_batch.sum(axis=0) - np.insert(by_batch, 0, 0, axis=0)
    numerators, denominators = totals[:, :, NUMERATOR], totals[:, :, DENOMINATOR]
    # Without a denominator, nobody was answered, or nobody is on duty to be busy.
    without_value = np.append(np.where(constraints.is_about_pools, 0, 2 * constraints.bound), [0, 0])
    values = np.where(denominators > 0, numerators / np.maximum(denominators, 1e-300), without_value)
    return JackknifeSample(np.maximum(values[:, :-2] / constraints.bound, _LEAST_USAGE), values[:, -2:].sum(axis=1))


class HillClimb:
    """This is one climb. It takes no move that gains less than `least_gain`, in the scorer's unit."""

    def __init__(
        self,
        study: Study,
        neighbourhood: Neighbourhood,
        agents: Array,
        scorer: Scorer,
        least_gain: float,
        deadline: Deadline,
    ) -> None:
        self.path: list[Candidate] = []  # the routing after each move, with the gain so far
        self.long_shots: list[Candidate] = []  # first moves that only a staffing of their own can judge
        self._study = with_shortest_runs(study)
        self._neighbourhood = neighbourhood
        self._agents = agents
        self._scorer = scorer
        self._least_gain = least_gain
        self._deadline = deadline
        self._usage_at_start = np.ones(0)

    def run(self, start: ParameterValues, calls: float) -> ParameterValues:
        """Climb from a routing with about so many calls, and return the routing at the top."""
        study, neighbourhood = self._study, self._neighbourhood
        current, end = start, study.progress.calls + calls
        screening_calls = _SCREENING_SHARE * calls / _SWEEPS
        for _ in range(_SWEEPS):
            moves = neighbourhood.moves_from(current)
            for_one = np.clip(screening_calls / max(len(moves), 1), _LEAST_SCREENING_CALLS, _MOST_SCREENING_CALLS)
            runs = max(study.runs_for(float(for_one)), _BATCHES)
            moves = self._drawn(moves, max(int(screening_calls / runs / study.effort), _MOST_CONFIRMED))
            gains = self._gains(current, [neighbourhood.after_move(current, move) for move in moves], runs)
            best_first = sorted(zip(gains, moves, strict=True), key=lambda pair: -pair[0].mean)
            if not self.path:
                self.long_shots = self._long_shots(start, best_first)
            promising = [move for gain, move in best_first if gain.mean > max(gain.error, self._least_gain / 2)]
            before, current = current, self._confirm(current, promising, _CONFIRMING_FACTOR * runs)
            if current == before or study.progress.calls > end:
                break
        return current if current == start else self._without_idle_changes(start, current, _CONFIRMING_FACTOR * runs)

    def _drawn(self, moves: list[ParameterValues], count: int) -> list[ParameterValues]:
        """Return so many moves: those that change many parameters, and others by lot."""
        order = sorted(self._study.random.permutation(len(moves)), key=lambda number: len(moves[number]) == 1)
        return [moves[number] for number in order[:count]]

    def _long_shots(self, start: ParameterValues, screened: list[tuple[Gain, ParameterValues]]) -> list[Candidate]:
        """Return the move with the best optimistic gain, and the best next value of a number that has paid before."""
        screened = sorted(screened, key=lambda pair: -pair[0].optimistic)
        boldest = [pair for pair in screened[:1] if pair[0].optimistic > SURE * max(pair[0].error, self._least_gain)]
        further = [pair for pair in screened if _adjusts_earlier_numbers(pair[1], start)][:1]
        return [
            Candidate(self._neighbourhood.after_move(start, move), gain.optimistic / 2)
            for gain, move in boldest + further
        ]

    def _confirm(self, current: ParameterValues, promising: list[ParameterValues], runs: int) -> ParameterValues:
        """Judge each move again on fresh seeds, on top of those already taken, and return the routing after them."""
        for _ in range(_MOST_CONFIRMED):
            if not promising:
                break
            move = promising.pop(0)
            moved = self._neighbourhood.after_move(current, move)
            gain = self._sure_gain(current, moved, runs) if moved != current else 0
            if gain:
                promising = self._one_further(current, move) + [
                    other for other in promising if other.keys() != move.keys()
                ]
                current = moved
                self.path.append(Candidate(current, gain + (self.path[-1].gain if self.path else 0)))
        return current

    def _one_further(self, before: ParameterValues, move: ParameterValues) -> list[ParameterValues]:
        """Return the move that takes the same number further the same way, if the move changed just one number."""
        if len(move) != 1:
            return []
        [(parameter, value)] = move.items()
        if not isinstance(value, int | float):
            return []
        values = values_of(self._neighbourhood.problem(before))
        went_up = value > values[parameter]
        choices = self._neighbourhood.next_values(parameter, values | move)
        return [{parameter: choice} for choice in choices if (choice > value) == went_up][-1:]

    def _without_idle_changes(self, start: ParameterValues, current: ParameterValues, runs: int) -> ParameterValues:
        """Undo each new change that gains nothing beyond noise beside the others."""
        if len(current) <= 1:
            return current
        new = [parameter for parameter in current if current[parameter] != start.get(parameter)]
        for parameter in new:
            without = self._neighbourhood.without(current, parameter)
            if not self._sure_gain(without, current, runs, 1 / len(new)):
                current = without
        return current

    def _sure_gain(self, old: ParameterValues, new: ParameterValues, runs: int, least_share: float = 1) -> float:
        """Return the gain, or 0 if it may be noise or is under this share of the least gain."""
        [gain] = self._gains(old, [new], runs)
        return gain.mean if gain.mean > max((SURE - 1) * gain.error, least_share * self._least_gain) else 0.0

    def _gains(self, base: ParameterValues, others: list[ParameterValues], runs: int) -> list[Gain]:
        """Return what each of some routings gains over another, on the same fresh seeds."""
        seeds = self._study.simulator.fresh_seeds(runs)
        before = self._scores(base, seeds)
        gains = []
        for other in others:
            after = self._scores(other, seeds)
            cautious, optimistic = before.cautious - after.cautious, before.optimistic - after.optimistic
            error = cautious[1:].std() * np.sqrt(_BATCHES - 1)
            gains.append(Gain(float(cautious[0]), float(error), float(optimistic[0])))
        return gains

    def _scores(self, changes: ParameterValues, seeds: range) -> Scores:
        measured = sample(self._study, self._neighbourhood.problem(changes), self._agents, seeds, self._deadline)
        self._study.progress.report("comparing routings")
        if not self._usage_at_start.size:  # the prices hold for where the constraints stood at the start
            self._usage_at_start = measured.usage[:1]
        return self._scorer(measured.usage, measured.extra_cost, self._usage_at_start)


def _adjusts_earlier_numbers(move: ParameterValues, changes: ParameterValues) -> bool:
    """Tell whether a move only gives other values, and not zero, to numbers that have been changed before."""
    return all(parameter in changes and isinstance(value, int | float) and value for parameter, value in move.items())
