"""Puts a Plan together."""

import numpy as np

from opt_service.evidence.estimates import estimate
from opt_service.evidence.ratios import Ratio
from opt_service.evidence.trial import Evidence
from opt_service.results import advice
from opt_service.results.schedules import Roster, shift_messages, staffing_messages
from opt_service.results.targets import as_reported, over_time, target_results
from opt_service.staffing.alone import Alone
from opt_service.staffing.whole import cheapest_cover
from opt_service.study import Study
from opt_service.watch import Step
from skillmix.v1 import optimization_pb2 as results

_QUEUE_MEASURES = ("delayed", "abandoned", "mean_wait", "speed_of_answer")


def progress_message(step: Step) -> results.Progress:
    return results.Progress(stage=step.stage, done=step.done, simulated_calls=step.calls, cost=step.cost)


def no_plan(study: Study, cause: str) -> results.Plan:
    centre = study.centre
    return results.Plan(
        name=centre.problem.name,
        outcome=results.OUTCOME_NO_PLAN,
        cause=cause,
        periods=centre.timeline.labels(),
    )


def plan_message(evidence: Evidence, roster: Roster, solved: bool) -> results.Plan:
    study, centre = evidence.study, evidence.study.centre
    plan = results.Plan(
        name=centre.problem.name,
        outcome=results.OUTCOME_MET,
        cost=roster.wages,
        wages=roster.wages,
        periods=centre.timeline.labels(),
        staffing=staffing_messages(centre, roster),
        shifts=shift_messages(centre, study.space, roster),
        targets=target_results(evidence, solved),
        curves=[
            results.TargetCurve(target=number, periods=over_time(evidence, ratio, whole=False))
            for number, ratio in enumerate(study.goals.ratios)
        ],
        queues=_queue_results(evidence),
        pools=_pool_results(evidence),
        runs=evidence.runs,
    )
    if study.goals.has_penalties and not len(evidence.unstable):
        plan.penalties.CopyFrom(as_reported("money", estimate(study.goals.tallies(evidence.counts)[0, :, -1:]))[0])
        plan.cost += plan.penalties.estimate
    if len(evidence.unstable) or not all(target.met for target in plan.targets):
        plan.outcome = results.OUTCOME_UNSTABLE if len(evidence.unstable) else results.OUTCOME_MISSED
        plan.cause = advice.failure_cause(evidence, roster, plan, solved)
    if baseline := _baseline(study, plan.cost):
        plan.erlang_c.CopyFrom(baseline)
    plan.warnings.extend(advice.warnings(evidence, roster, plan))
    plan.simulated_calls = study.watch.calls
    return plan


def _queue_results(evidence: Evidence) -> list[results.QueueResult]:
    centre = evidence.study.centre
    return [
        results.QueueResult(
            queue=name,
            calls=centre.calls[queue],
            unstable=queue in evidence.unstable,
            **{kind: over_time(evidence, Ratio(kind, np.array([queue])), whole=True)[0] for kind in _QUEUE_MEASURES},
        )
        for queue, name in enumerate(centre.queue_names)
    ]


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


def _baseline(study: Study, cost: float) -> results.Baseline | None:
    centre = study.centre
    alone = Alone(centre, centre.cheapest_pools())
    people = cheapest_cover(study.space, alone.by_pool(), whole=True)
    if people is None or len(people) != len(study.space.price):
        return None
    roster = Roster.of_people(study.space, people)
    total = roster.wages + float(alone.penalties(alone.agents).sum())
    return results.Baseline(
        cost=total, saving=1 - cost / total if total else 0, staffing=staffing_messages(centre, roster)
    )
