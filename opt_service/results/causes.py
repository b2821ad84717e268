"""This module says why there is no plan, or why a plan is not good."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.ratios import Ratio
from opt_service.evidence.study import Study
from opt_service.evidence.verdicts import Evidence
from opt_service.results.roster import Roster
from opt_service.staffing.centre import Centre
from opt_service.staffing.limits import ROUNDING_ERROR
from skillmix.notices import notice
from skillmix.v1.optimization_pb2 import Notice, Plan
from skillmix.words import describe_target

_MOST_NAMED = 3  # targets, or stretches of time


def calls_without_a_shift(centre: Centre) -> Array:
    """Tell where live calls are expected that no shift can take [queue, period]."""
    return np.asarray((centre.calls > 0) & ~centre.can_be_staffed & ~centre.is_deferred[:, None])


def uncovered_targets(study: Study) -> list[Notice]:
    """Name the hours in which no shift can take a target's calls, if they alone make it miss."""
    constraints, centre = study.constraints, study.centre
    is_lost = calls_without_a_shift(centre)
    causes = []
    for number, (target, ratio) in enumerate(zip(centre.problem.targets, constraints.targets, strict=True)):
        if ratio.is_about_pools:
            continue
        calls = centre.calls[ratio.queues]
        lost_calls = (calls * is_lost[ratio.queues]).sum(axis=0)
        periods: list[int] = []
        for constraint in np.flatnonzero(constraints.ratio == number):
            begin, end = constraints.begin[constraint], constraints.end[constraint]
            share = lost_calls[begin:end].sum() / max(calls[:, begin:end].sum(), 1e-300)
            if share > 1 - 1e-9 or (_counts_every_lost_call(ratio) and share > ratio.bound):
                periods += list(begin + np.flatnonzero(lost_calls[begin:end]))
        if periods:
            hours = centre.timeline.stretches(periods)
            causes.append(notice("target_without_a_shift", hours=hours, target=describe_target(target)))
    return causes[:_MOST_NAMED]


def _counts_every_lost_call(ratio: Ratio) -> bool:
    return ratio.measure in ("service_level", "delayed") and not ratio.ignored_bands


def conflict(limits: list[str], has_shifts: bool) -> Notice:
    """Name the limits that allow no plan. The list is empty if they are not known."""
    if len(limits) > 1:
        return notice("limits_conflict", limits=limits)
    code = "limit_unreachable_with_shifts" if has_shifts else "limit_unreachable"
    return notice(code, limit=limits[0] if limits else "the limits")


def unstable(evidence: Evidence) -> Notice:
    """Name the queues whose lines grow without end."""
    return notice("unstable", queues=[evidence.study.centre.queue_names[queue] for queue in evidence.unstable])


def missed(evidence: Evidence, unmet: Array, cut_short: bool) -> Notice:
    """Name the targets and hours of the constraints that are marked."""
    constraints, centre = evidence.study.constraints, evidence.study.centre
    periods_by_target: dict[str, list[int]] = {}
    for number in np.flatnonzero(unmet & ~constraints.is_stability):
        text = describe_target(centre.problem.targets[constraints.ratio[number]])
        if not evidence.missed[number]:
            text += " (not decided in the time allowed)" if cut_short else " (not decided by the test)"
        periods_by_target.setdefault(text, []).extend(range(constraints.begin[number], constraints.end[number]))
    clauses = []
    for text, periods in periods_by_target.items():
        if len(periods) < centre.timeline.periods:
            text += f" in {centre.timeline.stretches(periods, _MOST_NAMED)}"
        clauses.append(text)
    return notice("missed", targets=clauses)


def what_is_wrong(evidence: Evidence, plan: Plan, cut_short: bool) -> Notice:
    """Say why a plan, whose results are filled in, does not meet its targets."""
    if len(evidence.unstable):
        return unstable(evidence)
    unmet = {(result.target, result.first_period) for result in plan.targets if not result.met}
    if not unmet:
        return notice("unsettled")
    constraints = evidence.study.constraints
    is_unmet = np.array([key in unmet for key in zip(constraints.ratio, constraints.begin, strict=True)], bool)
    return missed(evidence, is_unmet, cut_short)


def why_the_search_failed(study: Study, roster: Roster, wrong: Notice, cut_short: bool) -> list[Notice]:
    """Put what is wrong with a search's best plan together with why it found no better."""
    space = study.space
    assert roster.people is not None
    at_their_bounds = space.limits.tight(roster.agents.ravel(), space.limits.largest_weights() - ROUNDING_ERROR)
    at_their_bounds += space.caps.tight(roster.people, 1 / 2)
    if at_their_bounds:
        return [notice("none_within_limits"), wrong, notice("held_back", limits=at_their_bounds)]
    if cut_short:
        return [notice("no_time_for_a_pass"), wrong]
    return [notice("none_found"), wrong, notice("check_the_problem")]
