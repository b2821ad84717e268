"""This module tunes the routing and the staffing in turn, as in coordinate descent.

It climbs to a better routing at the shadow prices of the current plan, and then finds a rough plan for that routing.
After a few such turns, the last routing gets a whole search and test. It is kept only if that plan is cheaper.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline, OutOfTime
from opt_service.evidence.study import Study
from opt_service.routing.hill_climb import Candidate, HillClimb, sample
from opt_service.routing.neighbourhood import Neighbourhood
from opt_service.routing.parameters import ParameterValues
from opt_service.routing.scores import BINDING_USAGE, money_scorer, worst_usage
from opt_service.search import auto
from opt_service.search.descent import descend
from opt_service.search.incumbent import Incumbent, TestedPlan
from opt_service.search.oracle import SimulationOracle
from opt_service.search.settings import DEFAULT_SETTINGS
from opt_service.search.state import SearchState
from opt_service.search.within_limits import nearest_within_limits
from skillmix.v1.optimization_pb2 import RoutingRule, RoutingTuning

_ROUGH_PLANS = 3  # for other routings
_ROUGH_TIME_SHARE = 0.55  # of the remaining time, for all climbs and rough plans
_ROUGH_DESCENT_SHARE = 0.2  # of the usual descent, for one rough plan
_LAST_DESCENT_SHARE = 0.8  # the same for the plan that is tested
_ROUGH_PLAN_ERROR = 0.02  # of the cost; a rough plan that is dearer by more refutes any expected gain
_CLIMB_SHARE = 0.3  # of the first solve's calls, for one climb
_LEAST_CLIMB_CALLS = 15_000_000
_PRICING_SHARE = 0.15  # of a climb's calls
_WORTH_A_CHANGE = 0.001  # of the cost
_LEAST_USAGE_GAIN = 0.01  # by which the worst constraint of a given staffing must fall
_UNDOING_CALLS = 10_000_000  # for testing a plan without one change
_FIXED_STAFFING_CLIMBS = 3
_FIXED_STAFFING_CALLS = 60_000_000  # for each of those


@dataclass(frozen=True)
class RoutedPlan:
    """This is a routing with its best tested plan."""

    changes: ParameterValues
    incumbent: Incumbent
    best: TestedPlan


class _PricedRouting:
    """This is a routing with an untested plan for it, and the shadow prices of the constraints there."""

    def __init__(self, study: Study, changes: ParameterValues, people: Array, calls: float, deadline: Deadline) -> None:
        self.study, self.changes, self.people = study, changes, people
        self._calls, self._deadline = calls, deadline
        seeds = study.simulator.fresh_seeds(study.runs_to_judge(_PRICING_SHARE * calls / 2))
        measured = sample(study, study.centre.problem, study.space.agents(people), seeds, deadline)
        usage, extra_cost = measured.usage[:1], measured.extra_cost[:1]
        self._has_slack = usage.size > 0 and usage.max() <= BINDING_USAGE
        self._scorer = money_scorer(study, people, usage[0], _PRICING_SHARE * calls, deadline)
        # This is the cost if every constraint were just at its bound, so that rough and polished plans compare.
        self.cost = float(study.space.price @ people + self._scorer(usage, extra_cost, np.ones_like(usage)).cautious[0])

    def candidates(self, neighbourhood: Neighbourhood) -> Iterator[Candidate]:
        """Yield the top of a climb, then its first move alone, as prices hold only nearby, and then its long shots."""
        agents = self.study.space.agents(self.people)
        if self._has_slack:  # people are whole, so no constraint need have a price; yet more slack may free a person
            climb = HillClimb(self.study, neighbourhood, agents, worst_usage, _LEAST_USAGE_GAIN, self._deadline)
            yield Candidate(climb.run(self.changes, self._calls), 0)
        climb = HillClimb(self.study, neighbourhood, agents, self._scorer, _WORTH_A_CHANGE * self.cost, self._deadline)
        top = climb.run(self.changes, self._calls)
        if climb.path:
            yield Candidate(top, climb.path[-1].gain)
            yield climb.path[0]
        yield from climb.long_shots


class RoutingTuner:
    """A tuner looks for a better routing than the one of a study. Afterwards, `cut_short` says if time ran out."""

    def __init__(self, study: Study, tuning: RoutingTuning, deadline: Deadline) -> None:
        self.cut_short = False
        self._study = study
        self._deadline = deadline
        self._neighbourhood = Neighbourhood(study.centre, tuning.may_change or RoutingRule.values())

    def with_new_staffing(self, as_written: RoutedPlan) -> RoutedPlan:
        """Return the cheapest routing and plan. Those as written stay unless others pass their own test."""
        latest = None
        try:
            for better in self._better_routings(as_written.best.people, self._deadline.enforced(_ROUGH_TIME_SHARE)):
                latest = better
        except OutOfTime:
            self.cut_short = True
        if latest is None:
            return as_written
        tuned = self._restaffed(latest.study, latest.changes, latest.people, as_written, _LAST_DESCENT_SHARE)
        simpler = self._without_needless_changes(tuned)
        if simpler is tuned:
            return tuned
        study, people = simpler.best.evidence.study, simpler.best.people
        return self._restaffed(study, simpler.changes, people, simpler, DEFAULT_SETTINGS.restart_share)

    def for_staffing(self, agents: Array) -> ParameterValues:
        """Return the changes under which these agents come nearest to meeting every target, or have the most slack."""
        changes, deadline = ParameterValues(), self._deadline.enforced(1 / 2)
        if not self._neighbourhood.moves_from(changes):
            return changes
        try:
            for _ in range(_FIXED_STAFFING_CLIMBS):
                climb = HillClimb(self._study, self._neighbourhood, agents, worst_usage, _LEAST_USAGE_GAIN, deadline)
                before, changes = changes, climb.run(changes, _FIXED_STAFFING_CALLS)
                if changes == before:
                    break
        except OutOfTime:
            self.cut_short = True
        return changes

    def _better_routings(self, people: Array, deadline: Deadline) -> Iterator[_PricedRouting]:
        """Yield ever better routings, each with a rough plan."""
        if not self._neighbourhood.moves_from({}):
            return
        calls = max(_CLIMB_SHARE * self._study.progress.calls, _LEAST_CLIMB_CALLS)
        current = _PricedRouting(self._study, {}, people, calls, deadline)
        candidates, tried = current.candidates(self._neighbourhood), [current.changes]
        for _ in range(_ROUGH_PLANS):
            candidate = next((candidate for candidate in candidates if candidate.changes not in tried), None)
            if candidate is None:
                return
            tried.append(candidate.changes)
            study = self._study.rerouted(self._neighbourhood.problem(candidate.changes))
            people = self._rough_plan(study, current.people, deadline.share(1 / 2))
            other = _PricedRouting(study, candidate.changes, people, calls, deadline)
            # The prices flatter a change, and a rough plan, which is never quite finished, slights it.
            measured_gain = current.cost - other.cost
            mean_gain = (max(candidate.gain, 0) + measured_gain) / 2
            if mean_gain > _WORTH_A_CHANGE * current.cost and measured_gain > -_ROUGH_PLAN_ERROR * current.cost:
                current, candidates = other, other.candidates(self._neighbourhood)
                yield current

    def _rough_plan(self, study: Study, start: Array, deadline: Deadline) -> Array:
        """Return about the cheapest plan near an earlier one, from a short descent and without a test."""
        allowed = nearest_within_limits(study, start, deadline)
        oracle = SimulationOracle(study, Incumbent(study, start), deadline, _ROUGH_DESCENT_SHARE)
        plan = descend(SearchState(oracle), start if allowed is None else allowed)
        self.cut_short |= oracle.budget.cut_short
        return plan.people

    def _restaffed(
        self, study: Study, changes: ParameterValues, start: Array, rival: RoutedPlan, descent_share: float
    ) -> RoutedPlan:
        """Search for a routing's plan, and return the two unless the rival is as good."""
        incumbent = Incumbent(study, start, rival.incumbent.risk_shares)
        settings = replace(DEFAULT_SETTINGS, restart_share=descent_share)
        try:
            self.cut_short |= auto.solve(study, incumbent, start, self._deadline.enforced(), settings)
        except OutOfTime:
            self.cut_short = True
        self.cut_short |= incumbent.cut_short
        if incumbent.best and _is_better(incumbent.best, rival.best):
            return RoutedPlan(changes, incumbent, incumbent.best)
        return rival

    def _without_needless_changes(self, tuned: RoutedPlan) -> RoutedPlan:
        """Undo each change without which the same plan passes."""
        for parameter in list(tuned.changes):
            best, fewer = tuned.best, self._neighbourhood.without(tuned.changes, parameter)
            study = best.evidence.study.rerouted(self._neighbourhood.problem(fewer))
            incumbent = Incumbent(study, best.people, tuned.incumbent.risk_shares)
            try:
                tested = incumbent.test(best.people, self._deadline.enforced(), _UNDOING_CALLS)
            except OutOfTime:
                self.cut_short = True
                break
            if tested.evidence.passed_strictly and tested.cost < (1 + _WORTH_A_CHANGE) * best.cost:
                tuned = RoutedPlan(fewer, incumbent, tested)
        return tuned


def _is_better(new: TestedPlan, old: TestedPlan) -> bool:
    """Tell whether a plan misses by less than another, or passes as surely and is cheaper beyond noise."""
    if not old.evidence.passed:
        return new.rank()[:2] < old.rank()[:2]
    noise = 2 * np.hypot(new.evidence.estimates.cost_error, old.evidence.estimates.cost_error)
    passes_as_surely = new.evidence.passed_strictly or (new.evidence.passed and not old.evidence.passed_strictly)
    return bool(passes_as_surely and new.cost < (1 - _WORTH_A_CHANGE) * old.cost - noise)
