"""Puts a Plan together."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.ratios import Ratio
from opt_service.evidence.study import Study
from opt_service.evidence.trial import Evidence
from opt_service.results import advice
from opt_service.results.given_up import given_up
from opt_service.results.schedules import Roster, pattern_messages, shift_messages, staffing_messages
from opt_service.results.targets import as_reported, over_time, target_results
from opt_service.staffing.alone import Alone
from opt_service.watch import Step, Watch
from skillmix.checks.doubts import doubts
from skillmix.units import listing
from skillmix.v1 import optimization_pb2 as results

_MOST_STEPS_SHOWN = 400
_QUEUE_MEASURES = ("delayed", "abandoned", "mean_wait", "speed_of_answer")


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


def no_plan(study: Study, cause: str) -> results.Plan:
    centre = study.centre
    return results.Plan(
        name=centre.problem.name,
        currency=centre.problem.currency,
        outcome=results.OUTCOME_NO_PLAN,
        cause=cause,
        periods=centre.timeline.labels(),
    )


def plan_message(evidence: Evidence, roster: Roster, solved: bool) -> results.Plan:
    study, centre = evidence.study, evidence.study.centre
    overtime = evidence.reading.overtime_cost
    plan = results.Plan(
        name=centre.problem.name,
        currency=centre.problem.currency,
        outcome=results.OUTCOME_MET,
        cost=roster.wages + overtime,
        wages=roster.wages + overtime,
        overtime=overtime,
        periods=centre.timeline.labels(),
        staffing=staffing_messages(centre, study.space, roster),
        shifts=shift_messages(centre, study.space, roster),
        patterns=pattern_messages(centre, study.space, roster),
        targets=target_results(evidence, solved),
        curves=[
            results.TargetCurve(target=number, periods=over_time(evidence, ratio, whole=False))
            for number, ratio in enumerate(study.goals.targets)
        ],
        queues=_queue_results(evidence),
        pools=_pool_results(evidence),
        runs=evidence.runs,
    )
    plan.headcount = sum(entry.headcount for entry in plan.staffing)
    if centre.charges and not len(evidence.unstable):
        plan.penalties.CopyFrom(as_reported("money", evidence.reading.penalties)[0])
        plan.cost += plan.penalties.estimate
    if len(evidence.unstable) or not evidence.settled or not all(target.met for target in plan.targets):
        plan.outcome = results.OUTCOME_UNSTABLE if len(evidence.unstable) else results.OUTCOME_MISSED
        plan.cause = advice.failure_cause(evidence, roster, plan, solved)
    plan.given_up, guard = given_up(evidence, plan)
    plan.warnings.extend([*doubts(centre.problem), *guard, *advice.warnings(evidence, roster, plan)])
    return plan


def add_comparison(plan: results.Plan, given: results.Plan) -> None:
    plan.against.CopyFrom(given)
    if given.cost:
        plan.saving_against = 1 - plan.cost / given.cost


def _queue_results(evidence: Evidence) -> list[results.QueueResult]:
    centre, counts, found = evidence.study.centre, evidence.counts, []
    for number, queue in enumerate(centre.problem.queues):
        kinds = [*_QUEUE_MEASURES, *["blocked"] * queue.HasField("max_waiting")]
        result = results.QueueResult(
            queue=queue.name,
            calls=centre.first_calls[number],
            unstable=number in evidence.unstable,
            **{kind: over_time(evidence, Ratio(kind, np.array([number])), whole=True)[0] for kind in kinds},  # type: ignore[arg-type]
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


def add_baseline(plan: results.Plan, people: Array, evidence: Evidence) -> None:
    """Puts Erlang C's plan beside this one."""
    study, centre = evidence.study, evidence.study.centre
    roster = Roster.of_people(study.space, people)
    total = roster.wages + evidence.reading.extra_cost
    verdict, cause = results.VERDICT_MET, ""
    if len(evidence.unstable) or not evidence.settled:
        # Waits that were still growing say only how long the runs were.
        total = roster.wages + Alone(centre, centre.cheapest_pools()).penalties()
    if len(evidence.unstable):
        verdict, cause = results.VERDICT_UNSTABLE, advice.unstable_cause(evidence)
    elif not evidence.settled:
        verdict, cause = results.VERDICT_MISSED, "Its lines were still growing when its test ended."
    elif broken := study.space.broken(roster.agents, roster.people):
        verdict, cause = results.VERDICT_MISSED, f"It breaks {listing(broken)}."
    elif evidence.failed:
        verdict, cause = results.VERDICT_MISSED, advice.missed_cause(evidence, evidence.missed)
    elif not evidence.passed:
        verdict, cause = results.VERDICT_UNDECIDED, "Its test was too close to call."
    saving = 1 - plan.cost / total if total else 0
    staffing = staffing_messages(centre, study.space, roster)
    plan.erlang_c.CopyFrom(results.Baseline(cost=total, saving=saving, staffing=staffing, verdict=verdict, cause=cause))
