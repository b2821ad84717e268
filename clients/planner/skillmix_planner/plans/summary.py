"""A plan's figures in words, for the terminal, the report and the workbook alike."""

from dataclasses import dataclass

from skillmix.units import listing, money_text
from skillmix.v1 import optimization_pb2 as results
from skillmix.v1.optimization_pb2 import Plan, TargetResult
from skillmix_planner.plans.days import without_empty_columns

_VERDICTS = {
    results.VERDICT_MET: "met",
    results.VERDICT_MISSED: "MISSED",
    results.VERDICT_NOTHING_TO_MEET: "nothing to meet",
    results.VERDICT_UNSTABLE: "UNSTABLE",
}
_BASELINE_VERDICTS = {
    results.VERDICT_MET: "meets the targets",
    results.VERDICT_MISSED: "fails its test",
    results.VERDICT_UNSTABLE: "is unstable",
    results.VERDICT_UNDECIDED: "is too close to its targets to call",
}
_FAILURES = results.VERDICT_MISSED, results.VERDICT_UNSTABLE


def is_wait(measure: str) -> bool:
    return measure in ("mean_wait", "speed_of_answer")


def money(plan: Plan, amount: float) -> str:
    return money_text(amount, plan.currency)


def value_text(measure: str, value: float) -> str:
    return f"{value:,.1f}s" if is_wait(measure) else f"{value:.1%}" if not 0.00005 < value < 0.02 else f"{value:.2%}"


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
    if plan.outcome != results.OUTCOME_MET:
        return plan.cause
    near = sum(map(needs_tolerance, plan.targets))
    if any(target.verdict == results.VERDICT_UNDECIDED for target in plan.targets):
        how = "are within the tolerance of" if near else "meet"
        return f"The estimates {how} every target, but the runs are too few to be sure."
    if near:
        how_many = "1 estimate is" if near == 1 else f"{near:,} estimates are"
        return f"Every target is met or within the tolerance: {how_many} just on the wrong side."
    return "Every target is met." if plan.targets else "There are no targets: the cost weighs wages against penalties."


def cost_unit(plan: Plan) -> str:
    return "in all" if plan.periods else "an hour"


def cost_parts(plan: Plan) -> str:
    """What the cost is made of; empty if it is plain wages."""
    parts = [f"overtime {money(plan, plan.overtime)}"] * bool(round(plan.overtime, 2))
    parts += [f"penalties {money(plan, plan.penalties.estimate)}"] * plan.HasField("penalties")
    return ", ".join([f"wages {money(plan, plan.wages - plan.overtime)}", *parts]) if parts else ""


def headcount_text(plan: Plan) -> str:
    """Empty without shifts, where it would only be the most on duty."""
    if not plan.shifts or not plan.headcount:
        return ""
    pools = listing([f"{entry.pool} {entry.headcount:,}" for entry in plan.staffing if entry.headcount])
    return f"Headcount: {plan.headcount:,}" + f" ({pools})" * (len(plan.staffing) > 1)


def contact_table(plan: Plan) -> list[list[str]]:
    """A header, and each queue's first calls beside all its attempts. Empty for plain calls."""
    rows = [["queue", "first calls", "attempts", "blocked", "left at the end"]]
    for queue in plan.queues:
        blocked = value_text("blocked", queue.blocked.estimate) if queue.blocked.HasField("estimate") else ""
        left = f"{queue.backlog[-1]:,.0f}" if queue.backlog else ""
        rows.append([queue.queue, f"{sum(queue.calls):,.0f}", f"{sum(queue.attempts):,.0f}", blocked, left])
    return without_empty_columns(rows) if any(queue.attempts for queue in plan.queues) else []


def baseline_verdict(plan: Plan) -> str:
    """Completes "Erlang C's plan ..."."""
    if plan.erlang_c.verdict == results.VERDICT_MET and not plan.targets:
        return "has no target to meet"
    return _BASELINE_VERDICTS.get(plan.erlang_c.verdict, "was not tested")


def has_saving(plan: Plan) -> bool:
    return plan.HasField("erlang_c") and plan.outcome == results.OUTCOME_MET and plan.erlang_c.saving >= 0


def saving_text(plan: Plan) -> str:
    if not plan.HasField("erlang_c"):
        return ""
    usual = plan.erlang_c
    how = "sizing each queue and period alone" + ", and deferred work by its workload" * any(
        queue.backlog for queue in plan.queues
    )
    text = f"Erlang C, {how}, comes to {money(plan, usual.cost)} and {baseline_verdict(plan)}"
    partly = f", partly by giving up on {plan.given_up}" * bool(plan.given_up and usual.saving)
    if has_saving(plan):
        text += f": this plan saves {usual.saving:.1%}{partly}"
    elif plan.outcome == results.OUTCOME_MET and usual.verdict != results.VERDICT_UNSTABLE:
        text += f": this plan costs {-usual.saving:.1%} more"
    text += "."
    return f"{text} Erlang C's test: {usual.cause}" if usual.verdict in _FAILURES else text


def comparison_text(plan: Plan) -> str:
    given = plan.against
    gap, share = given.cost - plan.cost, plan.saving_against
    change = f"saves {money(plan, gap)}" if gap >= 0 else f"costs {money(plan, -gap)} more"
    change += f" ({abs(share):.1%})" * plan.HasField("saving_against")
    verdicts = {results.OUTCOME_MET: "meets the targets", results.OUTCOME_UNSTABLE: "is unstable"}
    verdict = verdicts.get(given.outcome, "does not meet the targets") if given.targets else "has no target to meet"
    own = ", but it misses its targets" * (plan.outcome != results.OUTCOME_MET)
    partly = f" It gives up on {plan.given_up}." * bool(plan.given_up and gap > 0)
    return f"The given plan costs {money(plan, given.cost)} and {verdict}. The new one {change}{own}.{partly}"


def comparison_table(plan: Plan) -> list[list[str]]:
    """A header, the cost, and each target's worst window."""

    def cell(windows: list[TargetResult]) -> str:
        row = target_row(own := worst(windows))
        return row.estimate if row.met else f"{row.estimate} {verdict_text(own)}"

    rows = [
        ["", "given plan", "new plan"],
        [f"cost {cost_unit(plan)}", money(plan, plan.against.cost), money(plan, plan.cost)],
    ]
    for given, new in zip(by_target(plan.against), by_target(plan), strict=True):
        rows.append([new[0].description + ", at worst" * (len(new) > 1), cell(given), cell(new)])
    return rows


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
    estimate, low, high = (value_text(target.measure, value) for value in (target.estimate, target.low, target.high))
    if needs_tolerance(target) and estimate == value_text(target.measure, target.bound):
        estimate = f"{target.estimate:,.2f}s" if is_wait(target.measure) else f"{target.estimate:.3%}"
    return TargetRow(
        target.description,
        target.window,
        estimate if measured and target.HasField("estimate") else "-",
        f"{low} to {high}" if measured and target.HasField("low") else "-",
        verdict_text(target) + (", binds" if target.binding and target.met else ""),
        f"{target.days_met:.0%}" if target.HasField("days_met") else "",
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
    return plan.outcome == results.OUTCOME_MET and all(one.verdict != results.VERDICT_UNDECIDED for one in plan.targets)


def is_on_the_edge(plan: Plan) -> bool:
    return any(map(needs_tolerance, plan.targets))
