"""This module replaces a problem's targets by the service that a given plan achieves.

Each sizeable queue must keep its service level, and lose no more callers. No period may be worse than the given plan's
worst. That alone would let a plan bring every other period down to the worst, so each queue also keeps the usual floor
wherever the given plan clearly does.
"""

import math
from copy import deepcopy
from dataclasses import replace

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.estimates import estimate
from opt_service.evidence.ratios import ratio_of
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.evidence.study import ASSESS_STREAM, Study
from opt_service.evidence.verdicts import Evidence, judged_again
from opt_service.results.given_schedule import read_schedule
from opt_service.results.intervals import tallies_by_period
from opt_service.results.plan import plan_message
from opt_service.results.service import LEAST_PERIOD_CALLS, counted_wait, queue_service
from opt_service.simulation.connection import Connection
from skillmix import ceilings, guards, network
from skillmix.measures import Scope, measure_of
from skillmix.notices import add_warnings, notice
from skillmix.units import duration, seconds
from skillmix.v1.model_pb2 import Problem, Queue, ServiceLevel, ShareBound, Target, WaitBound
from skillmix.v1.optimization_pb2 import Plan, SolveOptions

SIZEABLE_SHARE = 0.01  # of all calls
_FIRST_CALLS, _MOST_CALLS = 6_000_000, 150_000_000  # for the first look, and for the measurement that sets the bounds
_ERRORS_IN_TOLERANCE = 6  # a bound's standard error is to be so many times smaller than its tolerance
_NOISE_ERRORS = 2  # standard errors by which a bound is eased,
_NOISE_SHARE = 1 / 3  # but by no more than this share of its tolerance
_CLEAR_ERRORS = 3  # standard errors by which the given plan must meet a guard for that to be kept
_LEAST_MISS = 0.002  # of the calls; a plan that misses fewer is as good as perfect, and no test could match it
_LEAST_WAIT = 1  # second, for the same reason


def same_service(
    problem: Problem, options: SolveOptions, connection: Connection, deadline: Deadline
) -> tuple[Problem | None, Plan]:
    """Return the problem with its new targets, or None if the given plan is unstable; and that plan as measured."""
    study = Study.of(problem, options.precision, options.seed, ASSESS_STREAM, connection)
    study, roster, warnings = read_schedule(study, options.against)
    first_look = _measured_in_time(study, roster.agents, study.runs_for(_FIRST_CALLS), deadline)
    if len(first_look.unstable):
        return None, plan_message(first_look, roster, deadline, solved=False, cut_short=first_look.cut_short)

    matched = _matching_targets(first_look)
    others = _occupancy_met(first_look) + _guards_met(first_look, _with_targets(problem, matched))
    rough = _with_targets(study.centre.problem, matched + others)
    study = Study.of(rough, options.precision, options.seed, ASSESS_STREAM, connection)
    wanted = _runs_to_set_bounds(first_look, matched)
    evidence = _measured_in_time(replace(study, shape=first_look.study.shape), roster.agents, wanted, deadline)
    if evidence.runs < wanted:
        warnings.append(notice("rough_same_service_targets"))

    targets = [_matched_again(evidence, target) for target in matched] + others
    evidence = judged_again(evidence, _with_targets(rough, targets))
    given = plan_message(evidence, roster, deadline, solved=False, cut_short=evidence.cut_short)
    add_warnings(given, warnings)
    return _with_targets(problem, targets), given


def _with_targets(problem: Problem, targets: list[Target]) -> Problem:
    problem = deepcopy(problem)
    del problem.targets[:]
    problem.targets.extend(targets)
    return problem


def _measured_in_time(study: Study, agents: Array, runs: int, deadline: Deadline) -> Evidence:
    """Measure a staffing on so many runs, or on as many as fit into half of the remaining time."""
    while runs > 2 and not study.has_time_for(runs, deadline.share(1 / 2)):
        runs //= 2
    return run_test(study, agents, StoppingRule(study.risk, runs=max(runs, 2)), deadline)


def _groups(problem: Problem) -> list[list[Queue]]:
    return guards.queue_groups(_with_targets(problem, []), SIZEABLE_SHARE)


def _matching_targets(evidence: Evidence) -> list[Target]:
    """Return the targets whose bounds are the given plan's own figures."""
    centre, targets = evidence.study.centre, list[Target]()
    groups = [[queue.name for queue in group] for group in _groups(centre.problem)]
    for names in groups:
        numbers = centre.queues(names)
        if centre.calls[numbers].sum() < SIZEABLE_SHARE * centre.calls.sum() and len(names) > 1:
            continue
        if centre.calls[numbers].sum() < guards.LEAST_HARMED_CALLS:
            continue
        queues = [centre.problem.queues[number] for number in numbers]
        targets.append(Target(queues=names, service_level=ServiceLevel(within=queue_service(evidence, numbers).within)))
        if any(queue.HasField("patience") for queue in queues):
            targets.append(Target(queues=names, abandoned=ShareBound()))
        if any(queue.HasField("max_waiting") for queue in queues):
            targets.append(Target(queues=names, blocked=ShareBound()))
        if not any(queue.deferred or network.loses_calls(queue) for queue in queues):
            # Where nobody hangs up, only the mean wait shows how late the late callers are.
            targets.append(Target(queues=names, speed_of_answer=WaitBound()))
    live = np.flatnonzero(~centre.is_deferred)
    if len(live) and centre.timeline.periods > 1 and (service := queue_service(evidence, live)).worst_period:
        calls = centre.calls[live].sum(axis=0)
        nearly_empty = np.flatnonzero((calls > 0) & (calls < LEAST_PERIOD_CALLS))
        floor = Target(
            queues=[centre.queue_names[queue] for queue in live] if centre.is_deferred.any() else [],
            per=duration(centre.timeline.period),
            except_starts=map(centre.timeline.label, nearly_empty.tolist()),
            service_level=ServiceLevel(within=service.within),
        )
        targets.insert(0, floor)
    return [_matched_again(evidence, target) for target in targets[: _most_targets(centre.problem)]]


def _most_targets(problem: Problem) -> int:
    return min(ceilings.TARGETS, ceilings.TARGET_CELLS // max(problem.horizon.periods, 1))


def _measured(evidence: Evidence, target: Target) -> tuple[Array, Array]:
    """Return a target's ratio and its standard error, in each period if it has windows, or else over the horizon."""
    by_period = tallies_by_period(evidence, ratio_of(target, evidence.study.centre))
    estimates = estimate(by_period if target.HasField("per") else by_period.sum(axis=1, keepdims=True))
    return estimates.value, np.maximum(estimates.error, 1 / np.maximum(estimates.count, 1))


def _worst(evidence: Evidence, target: Target) -> tuple[float, float]:
    """Return the ratio and its standard error in the worst window, of those that expect a call or more."""
    centre, (values, errors) = evidence.study.centre, _measured(evidence, target)
    if target.HasField("per"):
        values = np.where(centre.calls[centre.queues(target.queues)].sum(axis=0) >= LEAST_PERIOD_CALLS, values, 0)
    worst = int(np.nan_to_num(values).argmax())
    return float(np.nan_to_num(values[worst], nan=1)), float(np.nan_to_num(errors[worst], posinf=1))


def _matched_again(evidence: Evidence, target: Target) -> Target:
    """Return the target with the bound that this evidence gives.

    A bound over the whole horizon allows for the noise of measuring it, or an equally good plan would miss it half of
    the time.
    """
    target, (value, error) = deepcopy(target), _worst(evidence, target)
    if not target.HasField("per"):
        tolerance = evidence.study.constraints.tolerances.of(
            replace(ratio_of(target, evidence.study.centre), bound=value)
        )
        value += min(_NOISE_ERRORS * error, _NOISE_SHARE * tolerance)
    if target.HasField("speed_of_answer"):
        target.speed_of_answer.at_most.CopyFrom(duration(min(_round_up(value, _LEAST_WAIT), ceilings.DURATION_SECONDS)))
    elif target.HasField("service_level"):
        target.service_level.at_least = round(1 - min(_round_up(value, _LEAST_MISS), 1), 9)
    else:
        bound = target.abandoned if target.HasField("abandoned") else target.blocked
        bound.at_most = min(_round_up(value, _LEAST_MISS), 1)
    return target


def _round_up(value: float, least: float) -> float:
    """Round up to three significant digits."""
    value = max(value, least)
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return round(math.ceil(value / unit - 1e-9) * unit, 9)


def _runs_to_set_bounds(first_look: Evidence, targets: list[Target]) -> int:
    study, runs = first_look.study, float(first_look.runs)
    for target in targets:
        tolerance = study.constraints.tolerances.of(ratio_of(target, study.centre))
        runs = max(runs, first_look.runs * (_ERRORS_IN_TOLERANCE * _worst(first_look, target)[1] / tolerance) ** 2)
    return min(math.ceil(runs), study.runs_to_judge(_MOST_CALLS))


def _occupancy_met(evidence: Evidence) -> list[Target]:
    """Return the caps on occupancy that the given plan keeps. They protect the staff, so they stay."""
    constraints = evidence.study.constraints
    is_over = evidence.estimates.constraints.value > constraints.bound
    return [
        target
        for number, target in enumerate(evidence.study.centre.problem.targets)
        if measure_of(target).scope is Scope.POOLS and not is_over[constraints.ratio == number].any()
    ]


def _guards_met(evidence: Evidence, problem: Problem) -> list[Target]:
    """Return the guards that the matched problem lacks, for the windows in which the given plan clearly meets them."""
    centre, kept = evidence.study.centre, []
    for gap in guards.gaps(problem):
        guard = deepcopy(gap.guard)
        if guard.HasField("service_level"):
            guard.service_level.within.CopyFrom(duration(counted_wait(centre, seconds(guard.service_level.within))))
        values, errors = _measured(evidence, guard)
        is_met = values + _CLEAR_ERRORS * errors <= ratio_of(guard, centre).bound
        if guard.HasField("per"):
            has_calls = centre.calls[centre.queues(guard.queues)].any(axis=0)
            guard.except_starts.extend(map(centre.timeline.label, np.flatnonzero(has_calls & ~is_met).tolist()))
        if is_met.any():
            kept.append(guard)
    return kept[: _most_targets(problem) - len(problem.targets)]
