"""This module puts a plan's results into words, for the terminal, the report and the workbook alike."""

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
_MAX_HEADLINE_FINDINGS = 3  # so that the verdict stays one sentence


def money(plan: Plan, amount: float) -> str:
    """Return an amount in the plan's currency."""
    return figures.money(amount, plan.currency)


def needs_tolerance(target: TargetResult) -> bool:
    """Tell whether a target passed although its estimate is on the wrong side of its bound."""
    if not target.met or target.verdict == results.VERDICT_NOTHING_TO_MEET or not target.HasField("estimate"):
        return False
    return target.estimate < target.bound if figures.is_floor(target.measure) else target.estimate > target.bound


def verdict_text(target: TargetResult) -> str:
    """Return the verdict on a target's window in a word or two."""
    if needs_tolerance(target):
        return "likely within the tolerance" if target.verdict == results.VERDICT_UNDECIDED else "within the tolerance"
    if target.verdict in _VERDICTS:
        return _VERDICTS[target.verdict]
    if target.met:
        return "likely met"
    is_beyond = target.high < target.bound if figures.is_floor(target.measure) else target.low > target.bound
    return "likely MISSED" if is_beyond and target.HasField("low") else "NOT SHOWN"


def headline(plan: Plan) -> str:
    """Return the verdict: whether the targets are met, and whatever harm or broken limit there is besides."""
    clauses = [finding.description for finding in plan.findings]
    harm = "; ".join(clauses[:_MAX_HEADLINE_FINDINGS])
    if len(clauses) > _MAX_HEADLINE_FINDINGS:
        harm += f"; and {len(clauses) - _MAX_HEADLINE_FINDINGS:,} more"
    if plan.outcome != results.OUTCOME_MET:
        return f"{plan.cause} Besides, {harm}." if harm else plan.cause
    if breaks_limits(plan):
        return f"This plan cannot be run: {harm}."
    is_undecided = any(target.verdict == results.VERDICT_UNDECIDED for target in plan.targets)
    if harm and not plan.targets:
        return f"There are no targets, and {harm}."
    if harm:
        return f"The targets are {'likely met' if is_undecided else 'met'}, but {harm}."
    near_misses = len([target for target in plan.targets if needs_tolerance(target)])
    if is_undecided:
        how = "are within the tolerance of" if near_misses else "meet"
        return f"The estimates {how} every target, but the runs are too few to be sure."
    if near_misses:
        how_many = "1 estimate is" if near_misses == 1 else f"{near_misses:,} estimates are"
        return f"Every target is met or within the tolerance: {how_many} just on the wrong side."
    return "Every target is met." if plan.targets else "There are no targets: the cost weighs wages against penalties."


def is_fit_to_run(plan: Plan) -> bool:
    """Tell whether a plan meets its targets, harms no callers and breaks no limit."""
    return plan.outcome == results.OUTCOME_MET and not plan.findings


def remedies(plan: Plan) -> list[Target]:
    """Return the targets that would prevent the findings, each once."""
    targets = [finding.remedy for finding in plan.findings if finding.HasField("remedy")]
    return list({target.SerializeToString(): target for target in targets}.values())


def other_warnings(plan: Plan) -> list[str]:
    """Return the warnings without the findings, which the contract repeats there for older clients."""
    findings = {finding.message for finding in plan.findings}
    return [warning for warning in plan.warnings if warning not in findings]


def cost_unit(plan: Plan) -> str:
    """Say what time the plan's cost is for: the whole horizon, or an hour of steady state."""
    return "in all" if plan.periods else "an hour"


def cost_by_kind(plan: Plan) -> dict[str, str]:
    """Return what the cost is made of. Here the wages are those of the hours scheduled, without overtime."""
    parts = {"wages": money(plan, plan.wages - plan.overtime)}
    if round(plan.overtime, 2):
        parts["overtime"] = money(plan, plan.overtime)
    if plan.HasField("penalties"):
        parts["penalties"] = money(plan, plan.penalties.estimate)
    return parts


def cost_breakdown_text(plan: Plan) -> str:
    """Say what the cost is made of, or nothing if it is plain wages."""
    parts = cost_by_kind(plan)
    return ", ".join(f"{kind} {amount}" for kind, amount in parts.items()) if len(parts) > 1 else ""


def headcount_text(plan: Plan) -> str:
    """Say how many people the plan employs. Without shifts say nothing, as it would only be the most on duty."""
    if not plan.shifts or not plan.headcount:
        return ""
    text = f"Headcount: {plan.headcount:,}"
    if len(plan.staffing) > 1:
        pools = [f"{staffing.pool} {staffing.headcount:,}" for staffing in plan.staffing if staffing.headcount]
        text += f" ({listing(pools)})"
    return text


def contact_table(plan: Plan) -> list[list[str]]:
    """Return a header, and each queue's first calls beside all its attempts. It is empty for plain calls."""
    rows = [["queue", "first calls", "attempts", "left at the end"]]
    for queue in plan.queues:
        left = f"{queue.backlog[-1]:,.0f}" if queue.backlog else ""
        rows.append([queue.queue, f"{sum(queue.calls):,.0f}", f"{sum(queue.attempts):,.0f}", left])
    return without_empty_columns(rows) if any(queue.attempts for queue in plan.queues) else []


@dataclass(frozen=True)
class TargetRow:
    """A TargetRow holds the result of one window of a target, formatted for a table."""

    description: str
    window: str
    estimate: str
    interval: str
    verdict: str
    days_met: str
    met: bool


def target_row(target: TargetResult) -> TargetRow:
    """Format the result of one window of a target."""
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


def windows_by_target(plan: Plan) -> list[list[TargetResult]]:
    """Return each target's windows that have something to meet, or else its first."""
    groups: dict[int, list[TargetResult]] = {}
    for target in plan.targets:
        groups.setdefault(target.target, []).append(target)
    return [
        [window for window in windows if window.verdict != results.VERDICT_NOTHING_TO_MEET] or windows[:1]
        for windows in groups.values()
    ]


def worst_window(windows: list[TargetResult]) -> TargetResult:
    """Return the window with the worst estimate, among the missed ones if there are any."""

    def badness(window: TargetResult) -> tuple[bool, float]:
        return not window.met, -window.estimate if figures.is_floor(window.measure) else window.estimate

    return max(windows, key=badness)


def working_periods(plan: Plan) -> list[int]:
    """Return the periods in which a call is expected or someone is on duty."""
    return [
        period
        for period in range(len(plan.periods))
        if any(staffing.scheduled[period] for staffing in plan.staffing)
        or any(queue.calls[period] for queue in plan.queues)
    ]


def staffing_cell(staffing: results.PoolStaffing, period: int) -> str:
    """Return a pool's agents in a period, with the people to schedule in brackets if they differ."""
    agents, scheduled = staffing.agents[period], staffing.scheduled[period]
    shown = f"{staffing.mean_agents[period]:.1f}" if staffing.mean_agents else agents
    return f"{agents}" if agents == scheduled else f"{shown} ({scheduled})"


def has_shrinkage(plan: Plan) -> bool:
    """Tell whether any pool schedules more people than it has agents on the phones."""
    return any(staffing.agents != staffing.scheduled for staffing in plan.staffing)


def occupancy_by_pool(plan: Plan) -> dict[str, float]:
    """Return the occupancy over the whole horizon of each pool that has agents, and of all together under ""."""
    busy = {"": 0.0}
    present = {"": 0.0}
    for pool, staffing in zip(plan.pools, plan.staffing, strict=False):
        agents = staffing.mean_agents or staffing.agents
        busy_agents = sum(share * count for share, count in zip(pool.occupancy, agents, strict=False))
        for name in ("", pool.pool):
            busy[name] = busy.get(name, 0) + busy_agents
            present[name] = present.get(name, 0) + sum(agents)
    return {name: busy[name] / present[name] for name in busy if present[name]}


def has_passed(plan: Plan) -> bool:
    """Tell whether a plan meets its targets, with no verdict left undecided."""
    return meets_targets(plan) and all(target.verdict != results.VERDICT_UNDECIDED for target in plan.targets)


def relies_on_tolerance(plan: Plan) -> bool:
    """Tell whether any target passed only thanks to the tolerance."""
    return any(map(needs_tolerance, plan.targets))


def occupancy_text(plan: Plan) -> str:
    """Say how busy the agents are over a horizon, and where they are busiest. Steady state has that in its table."""
    overall = occupancy_by_pool(plan).get("")
    if overall is None or not plan.periods:
        return ""
    share, pool, period = max(
        (share, pool.pool, period)
        for pool in plan.pools
        for share, period in zip(pool.occupancy, plan.periods, strict=True)
    )
    return f"Occupancy: {overall:.0%} over all, and at most {share:.0%}, for {pool} at {period}."
