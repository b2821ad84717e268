"""This module puts a Plan message together."""

import numpy as np

from opt_service.deadline import Deadline
from opt_service.evidence.ratios import Ratio
from opt_service.evidence.verdicts import Evidence
from opt_service.progress import ProgressStep
from opt_service.results import causes
from opt_service.results.findings import findings, hours_given_up
from opt_service.results.intervals import in_each_period, money_estimate, over_the_horizon
from opt_service.results.roster import Roster, staffing_messages
from opt_service.results.service import service_summary
from opt_service.results.shift_rows import pattern_messages, shift_messages
from opt_service.results.targets import target_results
from opt_service.results.warnings import warnings
from skillmix.checks.plausibility import plausibility_warnings
from skillmix.notices import add_causes, add_warnings, notice
from skillmix.time_spans import TimeSpans
from skillmix.timeline import Timeline
from skillmix.units import HOUR
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem

_MOST_STEPS_SHOWN = 400


def progress_message(step: ProgressStep) -> messages.Progress:
    return messages.Progress(stage=step.stage, done=step.done, simulated_calls=step.calls, cost=step.cost)


def course_of_search(steps: list[ProgressStep]) -> list[messages.Progress]:
    """Return the steps that have a cost, thinned evenly to a few hundred."""
    with_a_cost = [step for step in steps if step.cost is not None]
    shown = np.unique(np.linspace(0, len(with_a_cost) - 1, _MOST_STEPS_SHOWN).round().astype(int))
    return [progress_message(with_a_cost[number]) for number in shown]


def _empty_plan(problem: Problem) -> messages.Plan:
    """Return the parts of a result that the problem alone decides."""
    return messages.Plan(
        name=problem.name,
        currency=problem.currency,
        periods=Timeline.of(problem).labels(),
        period_spans=TimeSpans(problem).of_periods(),
        time_zone=problem.horizon.time_zone,
    )


def no_plan(problem: Problem, outcome: messages.Outcome.ValueType, *reasons: messages.Notice) -> messages.Plan:
    """Return a result without a staffing."""
    plan = _empty_plan(problem)
    plan.outcome = outcome
    add_causes(plan, reasons)
    return plan


def brief_plan(evidence: Evidence, roster: Roster) -> messages.Plan:
    """Return as much of a Plan as a comparison needs. It simulates nothing."""
    study, centre = evidence.study, evidence.study.centre
    overtime = evidence.estimates.overtime_cost
    plan = messages.Plan(
        outcome=messages.OUTCOME_MET if evidence.passed else messages.OUTCOME_MISSED,
        cost=roster.wages + overtime,
        wages=roster.wages + overtime,
        overtime=overtime,
        paid_hours=roster.scheduled.sum() * centre.timeline.period / HOUR,
        staffing=staffing_messages(centre, study.space, roster),
        service=service_summary(evidence),
        findings=findings(evidence, roster),
    )
    if centre.penalties and not len(evidence.unstable):
        plan.penalties.CopyFrom(money_estimate(evidence.estimates.penalties))
        plan.cost += plan.penalties.estimate
    return plan


def plan_message(
    evidence: Evidence, roster: Roster, deadline: Deadline | None, solved: bool, cut_short: bool
) -> messages.Plan:
    """Return the whole result for a measured roster, but for its comparisons and its search.

    It is `solved` if a search found it, and `cut_short` if the time limit has already denied any work. There is no
    deadline for a plan from a search that goes on: nothing is then simulated, so the search's seeds stay as they are.
    """
    study, centre = evidence.study, evidence.study.centre
    plan = messages.Plan(
        shifts=shift_messages(centre, study.space, roster),
        patterns=pattern_messages(centre, study.space, roster),
        targets=target_results(evidence, deadline, solved, cut_short),
        curves=[
            messages.TargetCurve(target=number, periods=in_each_period(evidence, ratio))
            for number, ratio in enumerate(study.constraints.targets)
        ],
        pools=_pool_results(evidence),
        runs=evidence.runs,
    )
    plan.MergeFrom(_empty_plan(centre.problem))
    plan.MergeFrom(brief_plan(evidence, roster))
    plan.queues.extend(_queue_results(evidence, plan.service))
    plan.headcount = sum(entry.headcount for entry in plan.staffing)
    if len(evidence.unstable) or not evidence.settled or not all(target.met for target in plan.targets):
        plan.outcome = messages.OUTCOME_UNSTABLE if len(evidence.unstable) else messages.OUTCOME_MISSED
        wrong = causes.what_is_wrong(evidence, plan, cut_short)
        has_search_failed = solved and deadline is not None
        add_causes(
            plan, causes.why_the_search_failed(study, roster, wrong, cut_short) if has_search_failed else [wrong]
        )
    else:
        plan.outcome = messages.OUTCOME_MET
        plan.given_up = hours_given_up(centre, list(plan.findings))
    add_warnings(plan, plausibility_warnings(centre.problem))
    add_warnings(plan, [notice("finding", message=finding.message) for finding in plan.findings])
    add_warnings(plan, warnings(evidence, roster, plan))
    return plan


def _queue_results(evidence: Evidence, summary: messages.ServiceSummary) -> list[messages.QueueResult]:
    centre, counts = evidence.study.centre, evidence.counts
    results = []
    for number, (queue, service) in enumerate(zip(centre.problem.queues, summary.queues, strict=True)):
        result = messages.QueueResult(
            queue=queue.name,
            calls=centre.forecast[number],
            unstable=number in evidence.unstable,
            delayed=over_the_horizon(evidence, Ratio("delayed", np.array([number]))),
            mean_wait=over_the_horizon(evidence, Ratio("mean_wait", np.array([number]))),
            abandoned=service.abandoned,
            speed_of_answer=service.speed_of_answer,
            blocked=service.blocked if queue.HasField("max_waiting") else None,
        )
        if centre.is_network:
            result.attempts[:] = counts.attempts[0, :, number].sum(axis=0) / counts.exposure.sum()
        if queue.deferred and not centre.timeline.steady and not result.unstable:
            result.backlog[:] = counts.unfinished[0, :, number].sum(axis=0) / counts.exposure.sum()
        results.append(result)
    return results


def _pool_results(evidence: Evidence) -> list[messages.PoolResult]:
    counts = evidence.counts
    occupancy = counts.busy_ms[0].sum(axis=0) / np.maximum(counts.staffed_ms[0].sum(axis=0), 1)  # [pool, period]
    served = iter(counts.served[0].sum(axis=0) / counts.exposure.sum())  # skill by skill, through all pools
    return [
        messages.PoolResult(
            pool=pool.name,
            occupancy=np.minimum(shares, 1),
            skills=[messages.SkillResult(queue=skill.queue, calls=next(served)) for skill in pool.skills],
        )
        for pool, shares in zip(evidence.study.centre.problem.pools, occupancy, strict=True)
    ]
