"""Puts a Plan together."""

import numpy as np

from opt_service.evidence.ratios import Ratio
from opt_service.evidence.sequential_test import Evidence
from opt_service.results import advice
from opt_service.results.findings import findings, hours_given_up
from opt_service.results.roster import Roster, pattern_messages, shift_messages, staffing_messages
from opt_service.results.service import service_summary
from opt_service.results.targets import as_reported, over_time, target_results
from opt_service.watch import Step, Watch
from skillmix.checks.plausibility import doubts
from skillmix.timeline import Timeline
from skillmix.units import HOUR
from skillmix.v1 import optimization_pb2 as results
from skillmix.v1.model_pb2 import Problem

_MOST_STEPS_SHOWN = 400


def progress_message(step: Step) -> results.Progress:
    return results.Progress(stage=step.stage, done=step.done, simulated_calls=step.calls, cost=step.cost)


def search_message(watch: Watch, options: results.SolveOptions) -> results.Search:
    steps = [step for step in watch.steps if step.cost is not None]
    shown = np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS_SHOWN).round().astype(int))
    return results.Search(
        method=options.method or results.METHOD_AUTO,
        seed=options.seed,
        time_limited=watch.cut_short,
        steps=[progress_message(steps[number]) for number in shown],
    )


def no_plan(problem: Problem, outcome: results.Outcome.ValueType, cause: str) -> results.Plan:
    """Return a result without a staffing."""
    periods = Timeline.of(problem).labels()
    return results.Plan(name=problem.name, currency=problem.currency, outcome=outcome, cause=cause, periods=periods)


def brief_plan(evidence: Evidence, roster: Roster) -> results.Plan:
    """Return as much of a Plan as a comparison needs. It simulates nothing."""
    study, centre = evidence.study, evidence.study.centre
    overtime = evidence.reading.overtime_cost
    plan = results.Plan(
        outcome=results.OUTCOME_MET if evidence.passed else results.OUTCOME_MISSED,
        cost=roster.wages + overtime,
        wages=roster.wages + overtime,
        overtime=overtime,
        paid_hours=roster.scheduled.sum() * centre.timeline.period / HOUR,
        staffing=staffing_messages(centre, study.space, roster),
        service=service_summary(evidence),
        findings=findings(evidence, roster),
    )
    if centre.charges and not len(evidence.unstable):
        plan.penalties.CopyFrom(as_reported("money", evidence.reading.penalties)[0])
        plan.cost += plan.penalties.estimate
    return plan


def plan_message(evidence: Evidence, roster: Roster, solved: bool) -> results.Plan:
    """Return the whole result for a measured roster, but for its comparisons and its search."""
    study, centre = evidence.study, evidence.study.centre
    plan = results.Plan(
        name=centre.problem.name,
        currency=centre.problem.currency,
        periods=centre.timeline.labels(),
        shifts=shift_messages(centre, study.space, roster),
        patterns=pattern_messages(centre, study.space, roster),
        targets=target_results(evidence, solved),
        curves=[
            results.TargetCurve(target=number, periods=over_time(evidence, ratio, whole=False))
            for number, ratio in enumerate(study.constraints.targets)
        ],
        pools=_pool_results(evidence),
        runs=evidence.runs,
    )
    plan.MergeFrom(brief_plan(evidence, roster))
    plan.queues.extend(_queue_results(evidence, plan.service))
    plan.headcount = sum(entry.headcount for entry in plan.staffing)
    if len(evidence.unstable) or not evidence.settled or not all(target.met for target in plan.targets):
        plan.outcome = results.OUTCOME_UNSTABLE if len(evidence.unstable) else results.OUTCOME_MISSED
        plan.cause = advice.failure_cause(evidence, roster, plan, solved)
    else:
        plan.outcome = results.OUTCOME_MET
        plan.given_up = hours_given_up(centre, list(plan.findings))
    plan.warnings.extend(doubts(centre.problem))
    plan.warnings.extend(finding.message for finding in plan.findings)
    plan.warnings.extend(advice.warnings(evidence, roster, plan))
    return plan


def _queue_results(evidence: Evidence, summary: results.ServiceSummary) -> list[results.QueueResult]:
    centre, counts, found = evidence.study.centre, evidence.counts, []
    for number, (queue, service) in enumerate(zip(centre.problem.queues, summary.queues, strict=True)):
        result = results.QueueResult(
            queue=queue.name,
            calls=centre.forecast[number],
            unstable=number in evidence.unstable,
            delayed=over_time(evidence, Ratio("delayed", np.array([number])), whole=True)[0],
            mean_wait=over_time(evidence, Ratio("mean_wait", np.array([number])), whole=True)[0],
            abandoned=service.abandoned,
            speed_of_answer=service.speed_of_answer,
            blocked=service.blocked if queue.HasField("max_waiting") else None,
        )
        if centre.is_network:
            result.attempts[:] = counts.attempts[0, :, number].sum(axis=0) / counts.exposure.sum()
        if queue.deferred and not centre.timeline.steady and not result.unstable:
            result.backlog[:] = counts.unfinished[0, :, number].sum(axis=0) / counts.exposure.sum()
        found.append(result)
    return found


def _pool_results(evidence: Evidence) -> list[results.PoolResult]:
    counts = evidence.counts
    occupancy = counts.busy_ms[0].sum(axis=0) / np.maximum(counts.staffed_ms[0].sum(axis=0), 1)
    served = iter(counts.served[0].sum(axis=0) / counts.exposure.sum())
    return [
        results.PoolResult(
            pool=pool.name,
            occupancy=np.minimum(shares, 1),
            skills=[results.SkillResult(queue=skill.queue, calls=next(served)) for skill in pool.skills],
        )
        for pool, shares in zip(evidence.study.centre.problem.pools, occupancy, strict=True)
    ]
