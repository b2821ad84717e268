"""This module compares two plans. A saving is quoted only if they are like for like."""

from copy import deepcopy

from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2 import Comparison, ComparisonKind, NoSavingReason, Plan, ServiceSummary

# A queue is much worse off if a figure is so many times as high, and higher by at least the share or the seconds.
_MUCH_WORSE, _NOTICEABLE_SHARE, _NOTICEABLE_SECONDS = 2, 0.02, 20


def breaks_limits(plan: Plan) -> bool:
    """Tell whether a plan breaks a limit, or a cap on people."""
    return any(finding.kind == messages.FINDING_KIND_BROKEN_LIMIT for finding in plan.findings)


def meets_targets(plan: Plan) -> bool:
    """Tell whether a plan meets its targets within its limits."""
    return plan.outcome == messages.OUTCOME_MET and not breaks_limits(plan)


def compare(plan: Plan, other: Plan, kind: ComparisonKind.ValueType, other_was_cut_short: bool = False) -> Comparison:
    """Return how a plan compares with another that was measured on the same centre and targets."""
    comparison = Comparison(
        kind=kind,
        cost=other.cost,
        paid_hours=other.paid_hours,
        service=other.service,
        findings=other.findings,
        staffing=other.staffing,
        meets_targets=meets_targets(other),
        no_saving_reason=_reason_for_no_saving(plan, other, kind, other_was_cut_short),
    )
    if not comparison.no_saving_reason:
        comparison.saving = 1 - plan.cost / other.cost
    return comparison


def add_given_plan(plan: Plan, given: Plan) -> None:
    """Put a planner's own plan beside this one, ahead of any other comparison."""
    plan.against.CopyFrom(given)
    plan.comparisons.insert(0, compare(plan, given, messages.COMPARISON_KIND_GIVEN))
    if given.cost:
        plan.saving_against = 1 - plan.cost / given.cost


def without_given_plan(plan: Plan) -> Plan:
    """Return a copy that is not compared with a planner's own plan."""
    others = [other for other in plan.comparisons if other.kind != messages.COMPARISON_KIND_GIVEN]
    plan = deepcopy(plan)
    for field in ("against", "saving_against", "comparisons"):
        plan.ClearField(field)
    plan.comparisons.extend(others)
    return plan


def _reason_for_no_saving(
    plan: Plan, other: Plan, kind: ComparisonKind.ValueType, other_was_cut_short: bool
) -> NoSavingReason.ValueType:
    if not meets_targets(plan):
        return messages.NO_SAVING_REASON_THIS_PLAN_FAILS
    # Targets that were taken from the other plan already hold this one to its service.
    matches_other = kind == messages.COMPARISON_KIND_GIVEN and bool(plan.same_service_targets)
    if not matches_other and _harmed_calls(plan) > _harmed_calls(other):
        return messages.NO_SAVING_REASON_HARMS_CALLERS
    if other_was_cut_short or (plan.search.time_limited and plan.cost > other.cost):
        return messages.NO_SAVING_REASON_SEARCH_CUT_SHORT
    if not meets_targets(other):
        return messages.NO_SAVING_REASON_OTHER_PLAN_FAILS
    if not other.cost:
        return messages.NO_SAVING_REASON_OTHER_PLAN_IS_FREE
    return messages.NO_SAVING_REASON_UNSPECIFIED


def _harmed_calls(plan: Plan) -> float:
    return sum(finding.calls for finding in plan.findings)


def worse_off(new: ServiceSummary, old: ServiceSummary) -> list[str]:
    """Return a clause for each queue whose callers are clearly much worse off under the new plan."""
    losses = []
    for now, was in zip(new.queues, old.queues, strict=False):
        for what, after, before in (
            ("hang-ups", now.abandoned, was.abandoned),
            ("blocked calls", now.blocked, was.blocked),
        ):
            if _is_much_higher(after, before, _NOTICEABLE_SHARE):
                losses.append(f"the {what} of {now.queue} rise from {before.estimate:.1%} to {after.estimate:.1%}")
        if _is_much_higher(now.speed_of_answer, was.speed_of_answer, _NOTICEABLE_SECONDS):
            before_wait, after_wait = was.speed_of_answer.estimate, now.speed_of_answer.estimate
            losses.append(f"the speed of answer of {now.queue} goes from {before_wait:,.0f}s to {after_wait:,.0f}s")
    return losses


def _is_much_higher(new: messages.Estimate, old: messages.Estimate, noticeable: float) -> bool:
    return new.HasField("low") and old.HasField("high") and new.low > max(_MUCH_WORSE * old.high, old.high + noticeable)
