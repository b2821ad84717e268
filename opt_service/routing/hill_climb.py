"""Compares routings for one staffing on the same callers, and takes the steps that gain beyond noise."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.gradients import runs_of
from opt_service.evidence.study import Study
from opt_service.routing.neighbourhood import Neighbourhood
from opt_service.routing.parameters import Parameter, Settings, routed, settings_of
from opt_service.routing.prices import Score
from opt_service.search.margins import SURE
from skillmix.v1.model_pb2 import Problem

_BATCHES = 12
_LEAST_ROW = 1e-3  # of its bound, so that a row without a single miss has a logarithm
_LEAST_CALLS, _MOST_CALLS = 250_000, 2_000_000  # for a first look at one routing
_CLOSER_LOOK = 3  # times the calls of a first look
_MOST_LOOKS, _SWEEPS = 6, 2


class Gain(NamedTuple):
    mean: float
    error: float
    hope: float  # if the prices hold so far


class Sample(NamedTuple):
    """All batches together, and then with each one left out."""

    rows: Array  # over their bounds [sample, row]
    extra: Array  # penalties and overtime [sample]


@dataclass(frozen=True)
class Routings:
    """A routing is its changes to the problem as written."""

    written: Problem
    moves: Neighbourhood

    def problem(self, changes: Settings) -> Problem:
        return routed(self.written, changes)

    def joined(self, changes: Settings, move: Settings) -> Settings:
        """Without what makes no difference."""
        written, actual = settings_of(self.written), settings_of(self.problem(changes | move))
        return {
            parameter: value
            for parameter, value in (changes | move).items()
            if written[parameter] != value == actual[parameter]
        }

    def without(self, changes: Settings, parameter: Parameter) -> Settings:
        """Nor those that had a meaning only with it."""
        return self.joined({other: value for other, value in changes.items() if other != parameter}, {})

    def around(self, changes: Settings) -> list[Settings]:
        return self.moves.around(settings_of(self.problem(changes)))


def sample(study: Study, problem: Problem, agents: Array, seeds: range) -> Sample:
    """`problem` is the study's own but for its routing."""
    simulator, constraints = study.simulator.with_model(problem), study.constraints
    totals = constraints.tallies(replace(study, simulator=simulator).simulate(agents[None], seeds, _BATCHES))[:, :, :2]
    top, bottom = np.moveaxis(totals.sum(axis=0) - np.insert(totals, 0, 0, axis=0), 2, 0)
    # With nothing under the line, nobody was answered, or nobody is on duty to be busy.
    nothing = np.append(np.where(constraints.measure == "occupancy", 0, 2 * constraints.bound), [0, 0])
    values = np.where(bottom > 0, top / np.maximum(bottom, 1e-300), nothing)
    return Sample(np.maximum(values[:, :-2] / constraints.bound, _LEAST_ROW), values[:, -2:].sum(axis=1))


def _is_retuning(move: Settings, changes: Settings) -> bool:
    return all(parameter in changes and isinstance(value, int | float) and value for parameter, value in move.items())


class HillClimb:
    def __init__(self, study: Study, routings: Routings, agents: Array, score: Score, least_gain: float) -> None:
        self._study, self._routings, self._agents = runs_of(study, 0)[0], routings, agents  # with the shortest runs
        self._start_rows = np.ones(0)
        self._score, self._least_gain = score, least_gain
        self.path: list[tuple[Settings, float]] = []  # after each step, with the gain so far
        self.dares: list[tuple[Settings, float]] = []  # first steps that only a plan of their own can judge

    def run(self, start: Settings, calls: float) -> Settings:
        """About half the calls go to looking at every step, and the rest to the best of them."""
        here, study, until = start, self._study, self._study.watch.calls + calls
        for _ in range(_SWEEPS):
            moves, share = self._routings.around(here), calls / 2 / _SWEEPS
            runs = max(study.runs_for(float(np.clip(share / max(len(moves), 1), _LEAST_CALLS, _MOST_CALLS))), _BATCHES)
            moves = self._some(moves, max(int(share / runs / study.effort), _MOST_LOOKS))
            gains = self._gains(here, [self._routings.joined(here, move) for move in moves], runs)
            ranked = sorted(zip(gains, moves, strict=True), key=lambda pair: -pair[0].mean)
            self.dares = self.dares if self.path else self._dares(start, ranked)
            hopeful = [move for gain, move in ranked if gain.mean > max(gain.error, self._least_gain / 2)]
            before, here = here, self._follow(here, hopeful, _CLOSER_LOOK * runs)
            if here == before or study.watch.calls > until:
                break
        return here if here == start else self._pruned(start, here, _CLOSER_LOOK * runs)

    def _dares(self, start: Settings, ranked: list[tuple[Gain, Settings]]) -> list[tuple[Settings, float]]:
        """The one with most hope, and the best next value of a number that has paid before."""
        ranked = sorted(ranked, key=lambda pair: -pair[0].hope)
        bold = [(gain, move) for gain, move in ranked[:1] if gain.hope > SURE * max(gain.error, self._least_gain)]
        onward = [(gain, move) for gain, move in ranked if _is_retuning(move, start)][:1]
        return [(self._routings.joined(start, move), gain.hope / 2) for gain, move in bold + onward]

    def _some(self, moves: list[Settings], count: int) -> list[Settings]:
        """Those that change many knobs, and others by lot."""
        order = sorted(self._study.random.permutation(len(moves)), key=lambda number: len(moves[number]) == 1)
        return [moves[number] for number in order[:count]]

    def _follow(self, here: Settings, hopeful: list[Settings], runs: int) -> Settings:
        """Each step is judged again on fresh seeds, on top of those taken. A number goes on while it pays."""
        for _ in range(_MOST_LOOKS):
            if not hopeful:
                break
            move, before = hopeful.pop(0), settings_of(self._routings.problem(here))
            if (there := self._routings.joined(here, move)) != here and (gain := self._pays(here, there, runs)):
                here, hopeful = there, [other for other in hopeful if other.keys() != move.keys()]
                self.path.append((here, gain + (self.path[-1][1] if self.path else 0)))
                for parameter, value in move.items() if len(move) == 1 else ():
                    if isinstance(value, int | float):
                        onward = self._routings.moves.values(parameter, before | move)
                        hopeful[:0] = [
                            {parameter: one}
                            for one in onward
                            if (one > value) == (value > before[parameter])  # type: ignore[operator]
                        ][-1:]
        return here

    def _pruned(self, start: Settings, here: Settings, runs: int) -> Settings:
        """Without each new change that gains nothing beyond noise beside the others."""
        new = [parameter for parameter in here if here[parameter] != start.get(parameter)]
        for parameter in new if len(here) > 1 else ():
            without = self._routings.without(here, parameter)
            if not self._pays(without, here, runs, 1 / len(new)):
                here = without
        return here

    def _pays(self, here: Settings, there: Settings, runs: int, share: float = 1) -> float:
        """The gain, or 0 if it is small or may be noise."""
        [gain] = self._gains(here, [there], runs)
        return gain.mean if gain.mean > max((SURE - 1) * gain.error, share * self._least_gain) else 0.0

    def _gains(self, here: Settings, others: list[Settings], runs: int) -> list[Gain]:
        """Over `here`, with the jackknife's error. Rows are priced from where they stood at the start."""
        study, seeds = self._study, self._study.simulator.fresh_seeds(runs)

        def score(changes: Settings) -> Array:
            own = sample(study, self._routings.problem(changes), self._agents, seeds)
            study.watch.report("comparing routings")
            self._start_rows = self._start_rows if self._start_rows.size else own.rows[:1]
            return self._score(*own, self._start_rows)

        base = score(here)
        return [
            Gain(float(gains[0, 0]), float(gains[0, 1:].std() * np.sqrt(_BATCHES - 1)), float(gains[1, 0]))
            for gains in (base - score(other) for other in others)
        ]
