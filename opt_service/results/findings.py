"""This module checks a plan for harm that no target sees.

It measures the guards that the problem lacks (see skillmix.guards) on the runs of the plan's own test. It simulates
nothing more, so it is never skipped for lack of time.
"""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import estimate
from opt_service.evidence.ratios import ratio_of
from opt_service.evidence.verdicts import Evidence
from opt_service.results.intervals import is_unstable, tallies_by_period
from opt_service.results.roster import Roster
from opt_service.results.service import counted_wait
from opt_service.staffing.centre import Centre
from skillmix import guards
from skillmix.units import HOUR, duration, duration_text, listing, seconds
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import ServiceLevel, Target
from skillmix.v1.optimization_pb2 import Finding
from skillmix.words import describe_target

_SERIOUS = 1.1  # times the misses that a guard allows; a plan that only just fails one has given up on nobody
_STANDARD_ERRORS = 2  # an estimate must be so far beyond that share to count
_MOST_LEFT_OVER = 0.5  # of the deferred contacts that come before the last period in which they can be worked
_LEAST_LEFT_OVER_SECONDS = 4 * HOUR  # of work; less may not fill a shift
_PROMPT_SHARE = 0.8  # of deferred contacts; with so many begun within a quarter of the horizon, most are done in it
_MOST_NAMED = 3  # queues, or stretches of time


def findings(evidence: Evidence, roster: Roster) -> list[Finding]:
    """Return the limits that a plan breaks, and then its harm to callers, the most callers first."""
    centre = evidence.study.centre
    unstaffed = _unstaffed_periods(centre, roster.agents)
    harm = _unstaffed(centre, unstaffed) + _work_left_over(evidence)
    for gap in guards.gaps(centre.problem):
        if finding := _guard_failed(evidence, gap, unstaffed):
            harm.append(finding)
    return _broken_limits(evidence, roster) + sorted(harm, key=lambda finding: -finding.calls)


def _broken_limits(evidence: Evidence, roster: Roster) -> list[Finding]:
    broken = evidence.study.space.broken(roster.agents, roster.people)
    centre, space = evidence.study.centre, evidence.study.space
    for pool, headcount in zip(centre.problem.pools, roster.headcounts(space), strict=True):
        name = f"max_people of {pool.max_people} in {pool.name}"
        if pool.HasField("max_people") and headcount > pool.max_people and name not in broken:
            broken.append(name)  # the caps see only the people whom the variables tell apart
    return [
        Finding(
            kind=messages.FINDING_KIND_BROKEN_LIMIT, description=f"it breaks {name}", message=f"The plan breaks {name}."
        )
        for name in broken
    ]


def _unstaffed_periods(centre: Centre, agents: Array) -> Array:
    """Tell where live calls find nobody on the phones, and nobody comes in time to meet their floor [queue, period]."""
    timeline, can_answer = centre.timeline, (centre.has_skill @ agents > 0) & centre.is_open
    unstaffed = (centre.calls > 0) & ~can_answer & ~centre.is_deferred[:, None]
    periods = np.arange(timeline.periods)
    for number in np.flatnonzero(unstaffed.any(axis=1)):
        staffed = np.flatnonzero(can_answer[number])
        staffed = np.concatenate([staffed, staffed + timeline.periods]) if timeline.repeats else staffed
        next_staffed = np.append(staffed, np.inf)[np.searchsorted(staffed, periods)]
        floor = guards.floor_for(centre.problem, centre.problem.queues[number])
        share_in_time = seconds(floor.within) / timeline.period - (next_staffed - periods - 1)
        unstaffed[number] &= share_in_time < floor.at_least
    return np.asarray(unstaffed)


def _unstaffed(centre: Centre, unstaffed: Array) -> list[Finding]:
    """Return a finding for each queue with unstaffed periods. This needs no runs, so it holds however few they were."""
    found = []
    for number, queue in enumerate(centre.problem.queues):
        periods = np.flatnonzero(unstaffed[number])
        if (calls := centre.calls[number, periods].sum()) >= guards.LEAST_HARMED_CALLS:
            when = "" if centre.timeline.steady else f" in {centre.timeline.stretches(periods, _MOST_NAMED)}"
            description = f"nobody is on the phones for {_named([queue.name])}{when} ({_calls_text(centre, calls)})"
            floor = guards.guards_for(centre.problem, [queue])[0]
            found.append(_finding(messages.FINDING_KIND_UNSTAFFED, floor, periods, calls, 0, description))
    return found


def _work_left_over(evidence: Evidence) -> list[Finding]:
    """Return a finding for each deferred queue that is mostly left undone. A wait beyond the horizon hides that."""
    centre, counts, timeline = evidence.study.centre, evidence.counts, evidence.study.centre.timeline
    if timeline.is_endless:
        return []
    found = []
    for number in np.flatnonzero(centre.is_deferred & centre.can_be_staffed.any(axis=1)):
        last_chance = np.flatnonzero(centre.can_be_staffed[number])[-1]
        arrived = counts.attempts[0, :, number].sum(axis=0) / counts.exposure.sum()  # [period]
        left = counts.unfinished[0, :, number, -1].sum() / counts.exposure.sum()
        avoidable = left - arrived[last_chance:].sum()
        is_most = avoidable > _MOST_LEFT_OVER * arrived[:last_chance].sum()
        if is_most and avoidable * centre.handle_times[number, -1] >= _LEAST_LEFT_OVER_SECONDS:
            name, wait = centre.queue_names[number], duration(timeline.periods * timeline.period / 4)
            remedy = Target(queues=[name], service_level=ServiceLevel(at_least=_PROMPT_SHARE, within=wait))
            description = f"{left:,.0f} of {arrived.sum():,.0f} contacts of {_named([name])} are left undone at the end"
            kind, done = messages.FINDING_KIND_WORK_LEFT_OVER, 1 - left / arrived.sum()
            found.append(_finding(kind, remedy, np.zeros(0, int), left, done, description))
    return found


def _named(queues: Sequence[str]) -> str:
    """Return queues for a sentence. A name that is only a number would not read as a name."""
    return listing([f"queue {name}" if name.isdigit() else name for name in queues], _MOST_NAMED)


def _guard_failed(evidence: Evidence, gap: guards.Gap, unstaffed: Array) -> Finding | None:
    """Return a finding if a plan is far from meeting a guard. Unstaffed periods are left to their own finding."""
    centre, guard = evidence.study.centre, deepcopy(gap.guard)
    if guard.HasField("service_level"):
        guard.service_level.within.CopyFrom(duration(counted_wait(centre, seconds(guard.service_level.within))))
    ratio = ratio_of(guard, centre)
    calls = centre.calls[ratio.queues].sum(axis=0)
    staffed_calls = (centre.calls * ~unstaffed)[ratio.queues].sum(axis=0)
    periods = np.intersect1d(gap.periods, np.flatnonzero(staffed_calls > 0))
    if is_unstable(evidence, ratio) or not len(periods):
        return None
    by_period = tallies_by_period(evidence, ratio)
    overall = estimate(by_period.sum(axis=1, keepdims=True))
    share, who = float(overall.value[0]), _named(guard.queues)
    fails_overall = _is_serious(overall.value, overall.error, overall.count, ratio.bound)[0]
    whole = np.zeros(0, int)
    if not guard.HasField("service_level"):
        kind, what = messages.FINDING_KIND_ABANDONED, "hang up"
        if guard.HasField("blocked"):
            kind, what = messages.FINDING_KIND_BLOCKED, "find the line full"
        description = f"{share:.0%} of callers to {who} {what}"
        return _finding(kind, guard, whole, share * calls.sum(), share, description) if fails_overall else None

    in_time = f"answered within {duration_text(seconds(guard.service_level.within))}"
    if fails_overall and len(gap.periods) == len(calls) and not unstaffed[ratio.queues].any():
        description = f"only {1 - share:.0%} of calls to {who} are {in_time}"
        return _finding(messages.FINDING_KIND_STARVED, guard, whole, calls.sum(), 1 - share, description)
    if not guard.HasField("per"):
        return None
    late, arrived = by_period[:, periods, 0].sum(axis=0), by_period[:, periods, 1].sum(axis=0)
    periods = periods[late > ratio.bound * arrived]  # so that few need an interval
    if not len(periods):
        return None
    each = estimate(by_period[:, periods])
    is_poor = _is_serious(each.value, each.error, each.count, ratio.bound)
    if (poor_calls := calls[periods[is_poor]].sum()) < guards.LEAST_HARMED_CALLS:
        return None
    level, hours = max(1 - each.value[is_poor].max(), 0), centre.timeline.stretches(periods[is_poor], _MOST_NAMED)
    description = f"it gives up on {who} in {hours}, where as few as {level:.0%} are {in_time}"
    return _finding(messages.FINDING_KIND_GIVEN_UP, guard, periods[is_poor], poor_calls, level, description)


def _is_serious(shares: Array, errors: Array, calls: Array, bound: float) -> Array:
    """Tell which shares are far beyond a bound, and not by chance. A single run has only its count to go by."""
    by_count = np.sqrt(bound * (1 - bound) / np.maximum(calls, 1))
    errors = np.where(np.isfinite(errors), np.maximum(errors, by_count), by_count)
    serious = min(_SERIOUS * bound, (1 + bound) / 2)
    return np.asarray(shares - _STANDARD_ERRORS * errors > serious)


def _finding(
    kind: messages.FindingKind.ValueType, remedy: Target, periods: Array, calls: float, value: float, description: str
) -> Finding:
    return Finding(
        kind=kind,
        queues=remedy.queues,
        periods=periods.tolist(),
        calls=calls,
        value=value,
        remedy=remedy,
        description=description,
        message=f"{description[0].upper()}{description[1:]}. This target would prevent it: {describe_target(remedy)}.",
    )


def _calls_text(centre: Centre, calls: float) -> str:
    noun = "call" if round(calls) == 1 else "calls"
    return f"{calls:,.0f} {noun} an hour" if centre.timeline.steady else f"{calls:,.0f} {noun}"


def hours_given_up(centre: Centre, found: list[Finding]) -> str:
    """Return the periods of poor or no service in words, for Plan.given_up."""
    periods = {period for finding in found for period in finding.periods}
    return "" if centre.timeline.steady else centre.timeline.stretches(periods, _MOST_NAMED)
