"""Routing and staffing in turn: climb at the prices of the plan in hand, then sketch a plan for the new routing."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.routing.hill_climb import HillClimb, Routings, sample
from opt_service.routing.neighbourhood import Neighbourhood
from opt_service.routing.parameters import Settings
from opt_service.routing.prices import NEAR, money, worst_miss
from opt_service.search import auto
from opt_service.search.incumbent import Incumbent, TestedPlan
from skillmix.v1.optimization_pb2 import RoutingRule, RoutingTuning

_SKETCHES, _SKETCH_TIME = 3, 0.55  # rough staffings of other routings; their share of the time left
_CLIMB_SHARE, _LEAST_CLIMB_CALLS = 0.3, 15_000_000  # of the first solve's calls
_PRICE_SHARE = 0.15  # of a climb's calls
_WORTH_A_CHANGE = 0.001  # of the cost
_SKETCH_ERROR = 0.02  # of the cost; a sketch that is dearer by more refutes any promise
_LEAST_BETTER = 0.01  # of its bound, by which the worst row of a given staffing must fall
_FIXED_CALLS, _FIXED_CLIMBS = 60_000_000, 3
_LAST_SHARE = 0.8  # of the work of a search from nothing, for the plan that is tested
_UNDO_CALLS = 10_000_000


@dataclass(frozen=True)
class Tuned:
    changes: Settings
    incumbent: Incumbent
    best: TestedPlan


def _routings(study: Study, tuning: RoutingTuning) -> Routings:
    return Routings(study.centre.problem, Neighbourhood(study.centre, tuning.may_change or RoutingRule.values()))


class _Stand:
    """A routing with a plan for it, and the prices of its rows there."""

    def __init__(self, study: Study, changes: Settings, people: Array, calls: float) -> None:
        self.study, self.changes, self.people = study, changes, people
        seeds = study.simulator.fresh_seeds(study.runs_to_judge(_PRICE_SHARE * calls / 2))
        rows, extra = (own[:1] for own in sample(study, study.centre.problem, study.space.agents(people), seeds))
        self._is_tight = not rows.size or rows.max() > NEAR
        self.score = money(study, people, rows[0], _PRICE_SHARE * calls)
        # As if every row were just at its bound, so that a rough plan can be compared with a polished one.
        self.cost = float(study.space.price @ people + self.score(rows, extra, np.ones_like(rows))[0, 0])

    def offers(self, routings: Routings, calls: float) -> Iterator[tuple[Settings, float]]:
        """With their gains. Prices hold only near the plan, so after a climb's end come shorter and doubtful steps."""
        agents = self.study.space.agents(self.people)
        if not self._is_tight:  # people are whole, so no row need have a price; yet more room may free a person
            yield HillClimb(self.study, routings, agents, worst_miss, _LEAST_BETTER).run(self.changes, calls), 0
        climb = HillClimb(self.study, routings, agents, self.score, _WORTH_A_CHANGE * self.cost)
        end = climb.run(self.changes, calls)
        yield from [(end, climb.path[-1][1]), climb.path[0]] if climb.path else []
        yield from climb.dares


def tune(incumbent: Incumbent, tuning: RoutingTuning) -> Tuned:
    """From the plan for the routing as written, which stays unless another passes its own test and is cheaper."""
    assert incumbent.best
    tuned, study = Tuned({}, incumbent, incumbent.best), incumbent.best.evidence.study
    routings, stands = _routings(study, tuning), list[_Stand]()
    with study.watch.at_most(_SKETCH_TIME):
        stands += _better_stands(study, routings, tuned.best.people)  # keeps those so far if time runs out
    for stand in stands[-1:]:
        tuned = _restaffed(stand.study, stand.changes, stand.people, tuned, _LAST_SHARE)
        if (plainer := _undone(routings, tuned)) is not tuned:
            tuned = _restaffed(
                plainer.best.evidence.study, plainer.changes, plainer.best.people, plainer, auto.RESTART_SHARE
            )
    return tuned


def _better_stands(study: Study, routings: Routings, people: Array) -> Iterator[_Stand]:
    if not routings.around({}):
        return
    calls, tried = max(_CLIMB_SHARE * study.watch.calls, _LEAST_CLIMB_CALLS), [Settings()]
    here = _Stand(study, {}, people, calls)
    offers = here.offers(routings, calls)
    while len(tried) <= _SKETCHES and (offer := next((one for one in offers if one[0] not in tried), None)):
        changes, promise = offer
        tried.append(changes)
        other = study.rerouted(routings.problem(changes))
        with study.watch.a_share(1 / 2):
            there = _Stand(other, changes, auto.sketch(other, here.people), calls)
        # The prices flatter a change, and a sketch, which is never quite finished, slights it.
        gain = here.cost - there.cost
        if (max(promise, 0) + gain) / 2 > _WORTH_A_CHANGE * here.cost and gain > -_SKETCH_ERROR * here.cost:
            yield (here := there)
            offers = here.offers(routings, calls)


def _undone(routings: Routings, tuned: Tuned) -> Tuned:
    """Without each change that the same plan passes without."""
    for parameter in tuned.changes:
        best, fewer = tuned.best, routings.without(tuned.changes, parameter)
        study = best.evidence.study.rerouted(routings.problem(fewer))
        incumbent = Incumbent(study, best.people)
        with study.watch.at_most():
            other = incumbent.test(best.people, _UNDO_CALLS)
            if other.evidence.is_clear and other.cost < (1 + _WORTH_A_CHANGE) * best.cost:
                tuned = Tuned(fewer, incumbent, other)
    return tuned


def _restaffed(study: Study, changes: Settings, people: Array, rival: Tuned, share: float) -> Tuned:
    incumbent = Incumbent(study, people)
    with study.watch.at_most():
        auto.solve_auto(study, incumbent, people, share)
    return (
        Tuned(changes, incumbent, incumbent.best)
        if incumbent.best and _is_better(incumbent.best, rival.best)
        else rival
    )


def _is_better(new: TestedPlan, old: TestedPlan) -> bool:
    if not old.evidence.passed:
        return new.rank()[:2] < old.rank()[:2]
    noise = 2 * np.hypot(new.evidence.reading.cost_error, old.evidence.reading.cost_error)
    is_sound = new.evidence.is_clear or (new.evidence.passed and not old.evidence.is_clear)
    return bool(is_sound and new.cost < (1 - _WORTH_A_CHANGE) * old.cost - noise)


def tune_for(study: Study, agents: Array, tuning: RoutingTuning) -> Settings:
    """The routing under which these agents come nearest to meeting every target, or have the most room."""
    routings, changes = _routings(study, tuning), Settings()
    with study.watch.at_most(1 / 2):
        for _ in range(_FIXED_CLIMBS if routings.around({}) else 0):
            before, changes = (
                changes,
                HillClimb(study, routings, agents, worst_miss, _LEAST_BETTER).run(changes, _FIXED_CALLS),
            )
            if changes == before:
                break
    return changes
