"""This module describes what callers get under a plan, and compares the plan with others, in tables and sentences."""

from skillmix.comparisons import breaks_limits, compare
from skillmix.units import duration_text, listing, seconds
from skillmix.v1 import optimization_pb2 as results
from skillmix.v1.optimization_pb2 import Comparison, Estimate, Plan, QueueService, ServiceSummary
from skillmix_planner.plans import figures, summary
from skillmix_planner.plans.days import without_empty_columns

GIVEN = results.COMPARISON_KIND_GIVEN
ERLANG_C = results.COMPARISON_KIND_ERLANG_C
ALL_QUEUES = "all live queues"
_ERLANG_VERDICTS = {
    results.VERDICT_MET: "meets the targets",
    results.VERDICT_MISSED: "fails its test",
    results.VERDICT_UNSTABLE: "is unstable",
    results.VERDICT_UNDECIDED: "is too close to its targets to call",
}
_NO_SAVING_REASONS = {
    results.NO_SAVING_REASON_THIS_PLAN_FAILS: "this plan fails",
    results.NO_SAVING_REASON_OTHER_PLAN_FAILS: "the two do not meet the same targets within the same limits",
    results.NO_SAVING_REASON_HARMS_CALLERS: "this plan harms more callers",
    results.NO_SAVING_REASON_SEARCH_CUT_SHORT: "the time limit cut the search short",
    results.NO_SAVING_REASON_OTHER_PLAN_IS_FREE: "it costs nothing",
}


def comparisons_of(plan: Plan) -> list[Comparison]:
    """Return a plan's comparisons. Those of a plan from an earlier release are worked out by today's rules."""
    if plan.HasField("service"):
        return list(plan.comparisons)
    findings = [results.Finding(calls=1)] if plan.given_up else []
    this_plan = Plan(outcome=plan.outcome, cost=plan.cost, findings=findings)
    comparisons = [compare(this_plan, plan.against, GIVEN)] if plan.HasField("against") else []
    if plan.HasField("erlang_c"):
        outcome = results.OUTCOME_MET if plan.erlang_c.verdict == results.VERDICT_MET else results.OUTCOME_MISSED
        erlang_plan = Plan(outcome=outcome, cost=plan.erlang_c.cost, staffing=plan.erlang_c.staffing)
        comparisons.append(compare(this_plan, erlang_plan, ERLANG_C))
    return comparisons


def find(plan: Plan, kind: results.ComparisonKind.ValueType) -> Comparison | None:
    """Return a plan's comparison of this kind, if it has one."""
    return next((comparison for comparison in comparisons_of(plan) if comparison.kind == kind), None)


def name_of(comparison: Comparison, given_name: str = "the given plan") -> str:
    """Return what the other plan of a comparison is called."""
    if comparison.kind == ERLANG_C:
        return "Erlang C with people added" if comparison.added_hours else "Erlang C"
    return given_name if comparison.kind == GIVEN else "the routing as written"


def cost_table(plan: Plan, given_name: str = "the given plan") -> list[list[str]]:
    """Return a header, and the cost, hours and verdict of this plan and of each other."""
    verdict = _verdict_text(Comparison(findings=plan.findings, meets_targets=plan.outcome == results.OUTCOME_MET))
    rows = [["plan", "verdict", f"cost {summary.cost_unit(plan)}", "paid hours", "this plan saves"]]
    rows.append(["this plan", verdict, summary.money(plan, plan.cost), _hours_text(plan.paid_hours), ""])
    for other in comparisons_of(plan):
        saving = figures.percent(other.saving) if other.HasField("saving") else "not like for like"
        cost = summary.money(plan, other.cost)
        rows.append([name_of(other, given_name), _verdict_text(other), cost, _hours_text(other.paid_hours), saving])
    return without_empty_columns(rows)


def _hours_text(hours: float) -> str:
    return figures.count(hours, 1) if hours else ""


def _verdict_text(other: Comparison) -> str:
    if breaks_limits(Plan(findings=other.findings)):
        return "breaks a limit"
    if not other.meets_targets:
        return "does not meet the targets"
    return "meets the targets, but harms callers" if other.findings else "meets the targets"


def service_table(plan: Plan, given_name: str = "the given plan") -> list[list[str]]:
    """Return a header, and what each queue's callers get under this plan and under each other."""
    others = [(name_of(other, given_name), other.service) for other in comparisons_of(plan)]
    return side_by_side([("this plan", plan.service), *others])


def side_by_side(named: list[tuple[str, ServiceSummary]]) -> list[list[str]]:
    """Return a header, and a row for each queue under each named plan. It is empty if no plan has such figures."""
    named = [(name, service) for name, service in named if service.queues]
    by_queue: dict[str, list[list[str]]] = {}
    for name, service in named:
        for queue, queue_service in _queue_services(service):
            rows = by_queue.setdefault(queue, [])
            rows.append(["" if rows else queue, name if len(named) > 1 else "", *_service_cells(queue_service)])
    header = ["queue", "plan", "calls", "within", "service level", "hung up", "blocked", "speed of answer"]
    table = [[*header, "worst period", "its service level"], *(row for rows in by_queue.values() for row in rows)]
    return without_empty_columns(table) if by_queue else []


def _queue_services(service: ServiceSummary) -> list[tuple[str, QueueService]]:
    """Return the service of each queue that has calls, after that of all live queues if there are several."""
    by_queue = [(queue.queue, queue) for queue in service.queues if queue.calls]
    has_one_live_queue = any(queue.calls == service.all_live.calls for _, queue in by_queue)
    if has_one_live_queue or not service.all_live.calls:
        return by_queue
    return [(ALL_QUEUES, service.all_live), *by_queue]


def _service_cells(service: QueueService) -> list[str]:
    return [
        figures.count(service.calls, decimals=1 if service.calls < 10 else 0),
        duration_text(seconds(service.within)),
        _estimate_text("service_level", service.service_level),
        _estimate_text("abandoned", service.abandoned),
        _estimate_text("blocked", service.blocked),
        _estimate_text("speed_of_answer", service.speed_of_answer),
        figures.moment(service.worst_period),
        _estimate_text("service_level", service.worst_service_level) if service.worst_period else "",
    ]


def _estimate_text(measure: str, result: Estimate) -> str:
    return figures.measured(measure, result.estimate) if result.HasField("estimate") else "-"


def targets_table(plan: Plan, given_name: str = "the given plan") -> list[list[str]]:
    """Return a header, and each target's worst window under the given plan and this one.

    It is empty if the targets are the given plan's own figures.
    """

    def cell(windows: list[results.TargetResult]) -> str:
        worst = summary.worst_window(windows)
        row = summary.target_row(worst)
        return row.estimate if row.met else f"{row.estimate} {summary.verdict_text(worst)}"

    rows = [["target", given_name, "this plan"]]
    for given, new in zip(summary.windows_by_target(plan.against), summary.windows_by_target(plan), strict=True):
        description = f"{new[0].description}, at worst" if len(new) > 1 else new[0].description
        rows.append([description, cell(given), cell(new)])
    return rows if len(rows) > 1 and not plan.same_service_targets else []


def sentences(plan: Plan) -> list[str]:
    """Return each comparison in words, the given plan's first. The routing's has its own summary."""
    describers = {GIVEN: given_text, ERLANG_C: erlang_text}
    return [describers[other.kind](plan, other) for other in comparisons_of(plan) if other.kind in describers]


def no_saving_text(comparison: Comparison) -> str:
    """Say why a comparison quotes no saving."""
    reason = _NO_SAVING_REASONS.get(comparison.no_saving_reason, "the two are not like for like")
    return f"No saving is quoted, as {reason}."


def erlang_text(plan: Plan, comparison: Comparison) -> str:
    """Say what Erlang C's plan costs, what it took to make it pass, and what this plan saves."""
    how = "sizing each queue and period alone"
    if any(queue.backlog for queue in plan.queues):
        how += ", and deferred work by its workload"
    verdict = _ERLANG_VERDICTS.get(plan.erlang_c.verdict, "was not tested")
    if plan.erlang_c.verdict == results.VERDICT_MET and not plan.targets:
        verdict = "has no target to meet"
    text = f"Erlang C, {how}, comes to {summary.money(plan, plan.erlang_c.cost)} and {verdict}"
    if comparison.meets_targets and plan.erlang_c.verdict != results.VERDICT_MET:
        text += f". With people added until it meets the targets, it costs {summary.money(plan, comparison.cost)}"
    elif plan.erlang_c.cause and comparison.no_saving_reason == results.NO_SAVING_REASON_OTHER_PLAN_FAILS:
        text += f". {plan.erlang_c.cause.removesuffix('.')}"
    if not comparison.HasField("saving"):
        return f"{text}. {no_saving_text(comparison)}"
    if comparison.saving < 0:
        return f"{text}: this plan costs {-comparison.saving:.1%} more."
    return f"{text}: this plan saves {comparison.saving:.1%}."


def given_text(plan: Plan, comparison: Comparison) -> str:
    """Say what the given plan costs, and what this one saves."""
    cost = summary.money(plan, comparison.cost)
    broken_limits = [
        finding.description for finding in comparison.findings if finding.kind == results.FINDING_KIND_BROKEN_LIMIT
    ]
    if plan.against.outcome == results.OUTCOME_UNSTABLE:
        text = f"The given plan costs {cost} and is unstable."
    elif broken_limits:
        text = f"The given plan costs {cost}, and {listing(broken_limits, 3)}."
    elif plan.same_service_targets:
        text = f"The given plan costs {cost}, and the targets are the service that it gives."
    elif not plan.targets:
        text = f"The given plan costs {cost} and has no target to meet."
    elif comparison.meets_targets:
        text = f"The given plan costs {cost} and meets the targets."
    else:
        text = f"The given plan costs {cost} and does not meet the targets."
    if comparison.findings and not broken_limits:
        text += f" Under it, {listing([finding.description for finding in comparison.findings], 3)}."
    if plan.search.origin == results.ORIGIN_START and plan.staffing == comparison.staffing:
        return f"{text} No cheaper plan was found, so it stays as it is."
    if comparison.HasField("saving"):
        saved = comparison.cost - plan.cost
        change = f"saves {summary.money(plan, saved)}" if saved >= 0 else f"costs {summary.money(plan, -saved)} more"
        return f"{text} The new one {change} ({abs(comparison.saving):.1%})."
    text += f" The new one costs {summary.money(plan, plan.cost)}. {no_saving_text(comparison)}"
    if plan.against.outcome == results.OUTCOME_MISSED and not plan.same_service_targets:
        text += " To see what its own service would cost, use --same-service."
    return text
