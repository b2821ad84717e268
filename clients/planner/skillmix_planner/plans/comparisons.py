"""What callers get under a plan, and that plan beside others, in tables and sentences."""

from skillmix.comparisons import breaks_limits, compare
from skillmix.units import duration_text, listing, seconds
from skillmix.v1 import optimization_pb2 as results
from skillmix.v1.optimization_pb2 import Comparison, Estimate, Plan, QueueService, ServiceSummary
from skillmix_planner.plans import figures, summary
from skillmix_planner.plans.days import without_empty_columns

GIVEN, ERLANG_C = results.COMPARISON_KIND_GIVEN, results.COMPARISON_KIND_ERLANG_C
ALL_QUEUES = "all live queues"
_ERLANG_VERDICTS = {
    results.VERDICT_MET: "meets the targets",
    results.VERDICT_MISSED: "fails its test",
    results.VERDICT_UNSTABLE: "is unstable",
    results.VERDICT_UNDECIDED: "is too close to its targets to call",
}
_NO_SAVING = {
    results.NO_SAVING_REASON_THIS_PLAN_FAILS: "this plan fails",
    results.NO_SAVING_REASON_OTHER_PLAN_FAILS: "the two do not meet the same targets within the same limits",
    results.NO_SAVING_REASON_HARMS_CALLERS: "this plan harms more callers",
    results.NO_SAVING_REASON_SEARCH_CUT_SHORT: "its search was cut short",
    results.NO_SAVING_REASON_OTHER_PLAN_IS_FREE: "it costs nothing",
}


def of(plan: Plan) -> list[Comparison]:
    """Return a plan's comparisons. Those of a plan from an earlier release are worked out by today's rules."""
    if plan.HasField("service"):
        return list(plan.comparisons)
    own = Plan(outcome=plan.outcome, cost=plan.cost, findings=[results.Finding(calls=1)] if plan.given_up else [])
    found = [compare(own, plan.against, GIVEN)] if plan.HasField("against") else []
    if plan.HasField("erlang_c"):
        outcome = results.OUTCOME_MET if plan.erlang_c.verdict == results.VERDICT_MET else results.OUTCOME_MISSED
        found.append(
            compare(own, Plan(outcome=outcome, cost=plan.erlang_c.cost, staffing=plan.erlang_c.staffing), ERLANG_C)
        )
    return found


def find(plan: Plan, kind: results.ComparisonKind.ValueType) -> Comparison | None:
    return next((comparison for comparison in of(plan) if comparison.kind == kind), None)


def name_of(comparison: Comparison, given_name: str = "the given plan") -> str:
    if comparison.kind == ERLANG_C:
        return "Erlang C with people added" if comparison.added_hours else "Erlang C"
    return given_name if comparison.kind == GIVEN else "the routing as written"


def cost_table(plan: Plan, given_name: str = "the given plan") -> list[list[str]]:
    """Return a header, and the cost, hours and verdict of this plan and of each other."""
    own = Comparison(findings=plan.findings, meets_targets=plan.outcome == results.OUTCOME_MET)
    rows = [["plan", "verdict", f"cost {summary.cost_unit(plan)}", "paid hours", "this plan saves"]]
    rows.append(["this plan", _verdict(own), summary.money(plan, plan.cost), _hours(plan.paid_hours), ""])
    for other in of(plan):
        saving = figures.percent(other.saving) if other.HasField("saving") else "not like for like"
        cost = summary.money(plan, other.cost)
        rows.append([name_of(other, given_name), _verdict(other), cost, _hours(other.paid_hours), saving])
    return without_empty_columns(rows)


def _hours(hours: float) -> str:
    return figures.count(hours, 1) if hours else ""


def _verdict(other: Comparison) -> str:
    if breaks_limits(Plan(findings=other.findings)):
        return "breaks a limit"
    if not other.meets_targets:
        return "does not meet the targets"
    return "meets the targets, but harms callers" if other.findings else "meets the targets"


def service_table(plan: Plan, given_name: str = "the given plan") -> list[list[str]]:
    """Return a header, and what each queue's callers get under this plan and under each other."""
    others = [(name_of(other, given_name), other.service) for other in of(plan)]
    return side_by_side([("this plan", plan.service), *others])


def side_by_side(named: list[tuple[str, ServiceSummary]]) -> list[list[str]]:
    """Return a header, and a row for each queue under each named plan. It is empty if no plan has such figures."""
    named = [(name, service) for name, service in named if service.queues]
    by_queue: dict[str, list[list[str]]] = {}
    for name, service in named:
        for queue, own in _entries(service):
            rows = by_queue.setdefault(queue, [])
            rows.append(["" if rows else queue, name if len(named) > 1 else "", *_cells(own)])
    header = ["queue", "plan", "calls", "within", "service level", "hung up", "blocked", "speed of answer"]
    table = [[*header, "worst period", "its service level"], *(row for rows in by_queue.values() for row in rows)]
    return without_empty_columns(table) if by_queue else []


def _entries(service: ServiceSummary) -> list[tuple[str, QueueService]]:
    """The live queues together come first, unless they are only one."""
    entries = [(own.queue, own) for own in service.queues if own.calls]
    is_one_queue = any(own.calls == service.all_live.calls for _, own in entries)
    return entries if is_one_queue or not service.all_live.calls else [(ALL_QUEUES, service.all_live), *entries]


def _cells(own: QueueService) -> list[str]:
    return [
        figures.count(own.calls, decimals=1 if own.calls < 10 else 0),
        duration_text(seconds(own.within)),
        _estimate("service_level", own.service_level),
        _estimate("abandoned", own.abandoned),
        _estimate("blocked", own.blocked),
        _estimate("speed_of_answer", own.speed_of_answer),
        figures.moment(own.worst_period),
        _estimate("service_level", own.worst_service_level) if own.worst_period else "",
    ]


def _estimate(measure: str, found: Estimate) -> str:
    return figures.measured(measure, found.estimate) if found.HasField("estimate") else "-"


def targets_table(plan: Plan, given_name: str = "the given plan") -> list[list[str]]:
    """Return a header, and each target's worst window under the given plan and this one.

    It is empty if the targets are the given plan's own figures.
    """

    def cell(windows: list[results.TargetResult]) -> str:
        row = summary.target_row(own := summary.worst(windows))
        return row.estimate if row.met else f"{row.estimate} {summary.verdict_text(own)}"

    rows = [["target", given_name, "this plan"]]
    for given, new in zip(summary.by_target(plan.against), summary.by_target(plan), strict=True):
        description = f"{new[0].description}, at worst" if len(new) > 1 else new[0].description
        rows.append([description, cell(given), cell(new)])
    return rows if len(rows) > 1 and not plan.same_service_targets else []


def sentences(plan: Plan) -> list[str]:
    """Return each comparison in words, the given plan's first. The routing's has its own summary."""
    words = {GIVEN: given_text, ERLANG_C: erlang_text}
    return [words[comparison.kind](plan, comparison) for comparison in of(plan) if comparison.kind in words]


def no_saving_text(comparison: Comparison) -> str:
    return f"No saving is quoted, as {_NO_SAVING.get(comparison.no_saving_reason, 'the two are not like for like')}."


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
    if not comparison.HasField("saving"):
        return f"{text}. {no_saving_text(comparison)}"
    if comparison.saving < 0:
        return f"{text}: this plan costs {-comparison.saving:.1%} more."
    return f"{text}: this plan saves {comparison.saving:.1%}."


def given_text(plan: Plan, comparison: Comparison) -> str:
    """Say what the given plan costs, and what this one saves."""
    cost, gap = summary.money(plan, comparison.cost), comparison.cost - plan.cost
    if plan.against.outcome == results.OUTCOME_UNSTABLE:
        text = f"The given plan costs {cost} and is unstable."
    elif broken := [one.description for one in comparison.findings if one.kind == results.FINDING_KIND_BROKEN_LIMIT]:
        text = f"The given plan costs {cost}, and {listing(broken, 3)}."
    elif plan.same_service_targets:
        text = f"The given plan costs {cost}, and the targets are the service that it gives."
    elif not plan.targets:
        text = f"The given plan costs {cost} and has no target to meet."
    else:
        text = (
            f"The given plan costs {cost} and {'meets' if comparison.meets_targets else 'does not meet'} the targets."
        )
    if comparison.HasField("saving"):
        change = f"saves {summary.money(plan, gap)}" if gap >= 0 else f"costs {summary.money(plan, -gap)} more"
        return f"{text} The new one {change} ({abs(comparison.saving):.1%})."
    text += f" The new one costs {summary.money(plan, plan.cost)}. {no_saving_text(comparison)}"
    if plan.against.outcome == results.OUTCOME_MISSED and not plan.same_service_targets:
        text += " To see what its own service would cost, use --same-service."
    return text
