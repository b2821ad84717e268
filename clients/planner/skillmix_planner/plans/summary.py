"""A plan's figures in words, for the terminal, the report and the workbook alike."""

from dataclasses import dataclass

from skillmix.comparisons import breaks_limits, meets_targets
from skillmix.units import listing
from skillmix.v1 import optimization_pb2 as results
from skillmix.v1.model_pb2 import Target
from skillmix.v1.optimization_pb2 import Plan, TargetResult
from skillmix_planner.plans import figures
from skillmix_planner.plans.days import without_empty_columns

_VERDICTS = {
    results.VERDICT_MET: "met",
    results.VERDICT_MISSED: "MISSED",
    results.VERDICT_NOTHING_TO_MEET: "nothing to meet",
    results.VERDICT_UNSTABLE: "UNSTABLE",
}
_MOST_IN_HEADLINE = 3  # findings


def money(plan: Plan, amount: float) -> str:
    return figures.money(amount, plan.currency)


def needs_tolerance(target: TargetResult) -> bool:
    """Whether it passed with an estimate on the wrong side of its bound."""
    beyond = target.bound - target.estimate if target.measure == "service_level" else target.estimate - target.bound
    return (
        target.met and target.verdict != results.VERDICT_NOTHING_TO_MEET and target.HasField("estimate") and beyond > 0
    )


def verdict_text(target: TargetResult) -> str:
    if needs_tolerance(target):
        return "likely " * (target.verdict == results.VERDICT_UNDECIDED) + "within the tolerance"
    is_beyond = target.high < target.bound if target.measure == "service_level" else target.low > target.bound
    doubt = "likely MISSED" if is_beyond and target.HasField("low") else "NOT SHOWN"
    return _VERDICTS.get(target.verdict) or ("likely met" if target.met else doubt)


def headline(plan: Plan) -> str:
    """Return the verdict: whether the targets are met, and whatever harm or broken limit there is besides."""
    clauses = [finding.description for finding in plan.findings]
    harm = "; ".join(clauses[:_MOST_IN_HEADLINE])
    if len(clauses) > _MOST_IN_HEADLINE:
        harm += f"; and {len(clauses) - _MOST_IN_HEADLINE:,} more"
    if plan.outcome != results.OUTCOME_MET:
        return f"{plan.cause} Besides, {harm}." if harm else plan.cause
    if breaks_limits(plan):
        return f"This plan cannot be run: {harm}."
    is_undecided = any(target.verdict == results.VERDICT_UNDECIDED for target in plan.targets)
    if harm and not plan.targets:
        return f"There are no targets, and {harm}."
    if harm:
        return f"The targets are {'likely met' if is_undecided else 'met'}, but {harm}."
    near = sum(map(needs_tolerance, plan.targets))
    if is_undecided:
        how = "are within the tolerance of" if near else "meet"
        return f"The estimates {how} every target, but the runs are too few to be sure."
    if near:
        how_many = "1 estimate is" if near == 1 else f"{near:,} estimates are"
        return f"Every target is met or within the tolerance: {how_many} just on the wrong side."
    return "Every target is met." if plan.targets else "There are no targets: the cost weighs wages against penalties."


def is_fit_to_run(plan: Plan) -> bool:
    return plan.outcome == results.OUTCOME_MET and not plan.findings


def remedies(plan: Plan) -> list[Target]:
    """Return the targets that would prevent the findings, each once."""
    found = {one.remedy.SerializeToString(): one.remedy for one in plan.findings if one.HasField("remedy")}
    return list(found.values())


def other_warnings(plan: Plan) -> list[str]:
    """Return the warnings without the findings, which the contract repeats there for older clients."""
    findings = {finding.message for finding in plan.findings}
    return [warning for warning in plan.warnings if warning not in findings]


def cost_unit(plan: Plan) -> str:
    return "in all" if plan.periods else "an hour"


def cost_by_kind(plan: Plan) -> dict[str, str]:
    """Return what the cost is made of. Here the wages are those of the hours scheduled, without overtime."""
    parts = {"wages": money(plan, plan.wages - plan.overtime)}
    if round(plan.overtime, 2):
        parts["overtime"] = money(plan, plan.overtime)
    if plan.HasField("penalties"):
        parts["penalties"] = money(plan, plan.penalties.estimate)
    return parts


def cost_parts(plan: Plan) -> str:
    """Say what the cost is made of, or nothing if it is plain wages."""
    parts = cost_by_kind(plan)
    return ", ".join(f"{kind} {amount}" for kind, amount in parts.items()) if len(parts) > 1 else ""


def headcount_text(plan: Plan) -> str:
    """Empty without shifts, where it would only be the most on duty."""
    if not plan.shifts or not plan.headcount:
        return ""
    pools = listing([f"{entry.pool} {entry.headcount:,}" for entry in plan.staffing if entry.headcount])
    return f"Headcount: {plan.headcount:,}" + f" ({pools})" * (len(plan.staffing) > 1)


def contact_table(plan: Plan) -> list[list[str]]:
    """A header, and each queue's first calls beside all its attempts. Empty for plain calls."""
    rows = [["queue", "first calls", "attempts", "left at the end"]]
    for queue in plan.queues:
        left = f"{queue.backlog[-1]:,.0f}" if queue.backlog else ""
        rows.append([queue.queue, f"{sum(queue.calls):,.0f}", f"{sum(queue.attempts):,.0f}", left])
    return without_empty_columns(rows) if any(queue.attempts for queue in plan.queues) else []


@dataclass(frozen=True)
class TargetRow:
    description: str
    window: str
    estimate: str
    interval: str
    verdict: str
    days_met: str
    met: bool


def target_row(target: TargetResult) -> TargetRow:
    measured = target.verdict != results.VERDICT_NOTHING_TO_MEET
    estimate, low, high = (
        figures.measured(target.measure, value) for value in (target.estimate, target.low, target.high)
    )
    if needs_tolerance(target) and estimate == figures.measured(target.measure, target.bound):
        estimate = figures.measured(target.measure, target.estimate, more_decimals=2)
    return TargetRow(
        target.description,
        target.window,
        estimate if measured and target.HasField("estimate") else "-",
        f"{low} to {high}" if measured and target.HasField("low") else "-",
        verdict_text(target) + (", binds" if target.binding and target.met else ""),
        figures.percent(target.days_met, 0) if target.HasField("days_met") else "",
        target.met,
    )


def by_target(plan: Plan) -> list[list[TargetResult]]:
    """Each target's windows that have something to meet, or else its first."""
    groups: dict[int, list[TargetResult]] = {}
    for target in plan.targets:
        groups.setdefault(target.target, []).append(target)
    return [
        [window for window in windows if window.verdict != results.VERDICT_NOTHING_TO_MEET] or windows[:1]
        for windows in groups.values()
    ]


def worst(windows: list[TargetResult]) -> TargetResult:
    return max(
        windows,
        key=lambda one: (not one.met, -one.estimate if one.measure == "service_level" else one.estimate),
    )


def working_periods(plan: Plan) -> list[int]:
    """Those with a call or someone on duty."""
    return [
        period
        for period in range(len(plan.periods))
        if any(entry.scheduled[period] for entry in plan.staffing) or any(queue.calls[period] for queue in plan.queues)
    ]


def staffing_cell(entry: results.PoolStaffing, period: int) -> str:
    agents, scheduled = entry.agents[period], entry.scheduled[period]
    shown = f"{entry.mean_agents[period]:.1f}" if entry.mean_agents else agents
    return f"{agents}" if agents == scheduled else f"{shown} ({scheduled})"


def has_shrinkage(plan: Plan) -> bool:
    return any(entry.agents != entry.scheduled for entry in plan.staffing)


def occupancy(plan: Plan) -> dict[str, float]:
    """Of each pool that has agents, over the whole horizon; and of all together, under ""."""
    busy, there = {"": 0.0}, {"": 0.0}
    for pool, entry in zip(plan.pools, plan.staffing, strict=False):
        agents = entry.mean_agents or entry.agents
        for name in ("", pool.pool):
            busy[name] = busy.get(name, 0) + sum(
                share * count for share, count in zip(pool.occupancy, agents, strict=False)
            )
            there[name] = there.get(name, 0) + sum(agents)
    return {name: busy[name] / there[name] for name in busy if there[name]}


def has_passed(plan: Plan) -> bool:
    return meets_targets(plan) and all(one.verdict != results.VERDICT_UNDECIDED for one in plan.targets)


def is_on_the_edge(plan: Plan) -> bool:
    return any(map(needs_tolerance, plan.targets))
