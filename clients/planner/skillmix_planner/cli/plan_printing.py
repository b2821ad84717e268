"""This module prints a plan to the terminal."""

from skillmix.v1.optimization_pb2 import Plan, TargetResult
from skillmix_planner.cli.terminal import print_line, print_table
from skillmix_planner.editing.new_targets import target_line
from skillmix_planner.plans import comparisons, days, figures, summary

_MAX_TARGET_ROWS = 60  # beyond this, each target shows only its worst window and those that are missed
_MAX_FINDINGS = 8  # without --detail, so that the verdict stays in sight
_POOLS_PER_TABLE = 8  # so that a table fits the terminal's width


def print_plan(plan: Plan, in_detail: bool = False) -> None:
    """Print a plan. Unless `in_detail`, one of several days begins with its verdict and has a line for each day."""
    if plan.staffing and days.is_shown_by_day(plan) and not in_detail:
        _print_by_day(plan)
        return
    if plan.staffing:
        _print_staffing(plan)
        _print_shifts(plan)
        _print_contacts(plan)
        _print_targets(plan, len(plan.targets) if in_detail else _MAX_TARGET_ROWS)
        _print_service(plan)
        _print_cost(plan)
    _print_warnings(plan)
    _print_findings(plan, in_detail)
    _print_verdict(plan)


def _print_by_day(plan: Plan) -> None:
    _print_verdict(plan)
    _print_findings(plan, in_detail=False)
    _print_cost(plan)
    print_line("")
    _print_rows(plan.name, days.day_table(plan))
    _print_contacts(plan)
    _print_service(plan)
    _print_targets(plan, max_rows=0)
    _print_warnings(plan)
    print_line("--detail prints every period and shift; --out and --report write them to a file.", "dim")


def _print_rows(title: str, table: list[list[str]], text_columns: int = 1) -> None:
    """Print a table whose first row is its header, or nothing if it is empty."""
    if table:
        print_table(title, table[0], table[1:], text_columns)


def _print_verdict(plan: Plan) -> None:
    print_line(summary.headline(plan), "bold green" if summary.is_fit_to_run(plan) else "bold red")


def _print_findings(plan: Plan, in_detail: bool) -> None:
    """Print the findings, and the targets that would prevent them."""
    shown = plan.findings if in_detail else plan.findings[:_MAX_FINDINGS]
    for finding in shown:
        print_line(f"Finding: {finding.description}.", "yellow")
    if len(shown) < len(plan.findings):
        print_line(f"--detail prints the other {len(plan.findings) - len(shown):,} findings.", "dim")
    if remedies := summary.remedies(plan):
        print_line("To protect the callers whom this plan harms, add to the problem's targets:", "yellow")
        for target in remedies:
            print_line(target_line(target))


def _print_service(plan: Plan) -> None:
    if plan.HasField("against"):
        _print_rows("Against the given plan", comparisons.targets_table(plan))
    if table := comparisons.service_table(plan):
        _print_rows("What callers get", table, text_columns=table[0].index("calls"))
    if comparisons.comparisons_of(plan):
        _print_rows("What each plan costs", comparisons.cost_table(plan), text_columns=2)


def _print_cost(plan: Plan) -> None:
    cost = f"Cost: {summary.money(plan, plan.cost)} {summary.cost_unit(plan)}"
    if breakdown := summary.cost_breakdown_text(plan):
        cost += f" ({breakdown})"
    if plan.HasField("service"):
        cost += f", for {figures.count(plan.paid_hours, 1)} paid hours"
    print_line(cost, "bold")
    for text in (
        summary.headcount_text(plan),
        summary.occupancy_text(plan),
        *comparisons.sentences(plan),
        plan.search.summary,
    ):
        if text:
            print_line(text)
    if plan.HasField("routing"):
        print_line(plan.routing.summary, "bold")
        for change in plan.routing.changes:
            print_line(f"- {change}")


def _print_warnings(plan: Plan) -> None:
    for warning in summary.other_warnings(plan):
        print_line(f"Warning: {warning}", "yellow")


def _print_contacts(plan: Plan) -> None:
    _print_rows("Contacts" if plan.periods else "Contacts an hour", summary.contact_table(plan))


def _print_staffing(plan: Plan) -> None:
    title = "Agents on the phones (people to schedule)" if summary.has_shrinkage(plan) else "Agents"
    if plan.name:
        title = f"{plan.name}: {title.lower()}"
    if plan.periods:
        _print_staffing_by_period(title, plan)
        return
    rows = [
        [staffing.pool, summary.staffing_cell(staffing, 0), f"{pool.occupancy[0]:.0%}"]
        for staffing, pool in zip(plan.staffing, plan.pools, strict=True)
    ]
    print_table(title, ["pool", "agents", "occupancy"], rows)


def _print_staffing_by_period(title: str, plan: Plan) -> None:
    """Print the agents of each period, a few pools to a table. The first table also has the backlogs."""
    for first in range(0, len(plan.staffing), _POOLS_PER_TABLE):
        pools = plan.staffing[first : first + _POOLS_PER_TABLE]
        queues = [queue for queue in plan.queues if queue.backlog] if first == 0 else []
        header = ["from", *(staffing.pool for staffing in pools), *(f"{queue.queue} backlog" for queue in queues)]
        rows = []
        for period in summary.working_periods(plan):
            agents = [summary.staffing_cell(staffing, period) for staffing in pools]
            backlogs = [f"{queue.backlog[period]:,.0f}" for queue in queues]
            rows.append([plan.periods[period], *agents, *backlogs])
        print_table(title, header, rows)


def _print_shifts(plan: Plan) -> None:
    if plan.patterns:
        rows = [
            [pattern.pool, pattern.shift, pattern.start, days.days_text(pattern), str(pattern.people)]
            for pattern in plan.patterns
        ]
        print_table("Weekly patterns", ["pool", "shift", "start", "days", "people"], rows, text_columns=4)
    if plan.shifts:
        table = [["pool", "shift", "start", "people", "breaks"]]
        for group in plan.shifts:
            table.append([group.pool, group.shift, group.start, str(group.agents), days.breaks_text(group)])
        _print_rows("Shifts", days.without_empty_columns(table), text_columns=3)


def _print_targets(plan: Plan, max_rows: int) -> None:
    """Print a row for each window of each target, or only the worst windows if there are over `max_rows`."""
    targets = summary.windows_by_target(plan)
    if not targets:
        return
    title = f"Targets, on {plan.runs:,} fresh runs"
    if sum(map(len, targets)) > max(max_rows, len(targets)):
        targets = [_worst_and_missed_windows(windows, max_rows // len(targets)) for windows in targets]
        title += "; each one's worst (--detail has all)"
    table = [["target", "window", "verdict", "estimate", "95% interval", "days met"]]
    for windows in targets:
        for index, row in enumerate(map(summary.target_row, windows)):
            description = row.description if index == 0 else ""
            table.append([description, row.window, row.verdict, row.estimate, row.interval, row.days_met])
    header, *rows = days.without_empty_columns(table)
    print_table(title, header, rows, text_columns=header.index("verdict") + 1)


def _worst_and_missed_windows(windows: list[TargetResult], max_missed: int) -> list[TargetResult]:
    worst = summary.worst_window(windows)
    missed = [window for window in windows if not window.met and window is not worst]
    return [worst, *missed[:max_missed]]
