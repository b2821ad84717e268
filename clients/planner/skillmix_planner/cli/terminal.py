"""What the terminal shows. Users' text is never read as markup or as control codes."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from skillmix.files.text import printable
from skillmix.v1.optimization_pb2 import Plan, Progress, TargetResult
from skillmix_planner.editing.new_targets import target_line
from skillmix_planner.plans import comparisons, days, figures, summary

if TYPE_CHECKING:
    from skillmix_planner.replay.backtest import Backtest

_PIPED_WIDTH = 160
_MOST_WINDOWS = 60  # rows of targets, beyond which each shows its worst window and those missed
_POOLS_A_TABLE = 8
_MOST_FINDINGS = 8


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _console() -> Console:
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH)


def _line(text: str, style: str = "") -> None:
    _console().print(Text(printable(text), style), soft_wrap=True)


def print_table(title: str, header: list[str], rows: Iterable[list[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the rest figures."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="left" if place < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if title:
        _line(title, "bold")
    _console().print(table, "")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[Progress], None]]:
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    shown = sys.stderr.isatty()
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not shown, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=None)

        def update(step: Progress) -> None:
            cost = f", cost {step.cost:,.0f}" if step.HasField("cost") else ""
            done = max(step.done, bar.tasks[0].completed)
            bar.update(task, description=printable(step.stage) + cost, completed=done, total=1.001)

        yield update


def print_backtest(result: "Backtest") -> None:
    header, *rows = result.table()
    print_table(result.name, header, rows)
    for text in result.summary:
        _line(text)
    for warning in result.warnings:
        _line(f"Warning: {warning}", "yellow")


def print_plan(plan: Plan, in_detail: bool = False) -> None:
    """A plan of several days leads with its verdict, and has a line a day."""
    if plan.staffing and days.is_read_by_day(plan) and not in_detail:
        _print_verdict(plan)
        _print_remedies(plan, in_detail)
        _print_cost(plan)
        _line("")
        _print_rows(plan.name, days.day_table(plan))
        _print_contacts(plan)
        _print_service(plan)
        _print_targets(plan, most_windows=0)
        _print_warnings(plan)
        _line("--detail prints every period and shift; --out and --report write them to a file.", "dim")
        return
    if plan.staffing:
        _print_staffing(plan)
        _print_contacts(plan)
        _print_targets(plan, len(plan.targets) if in_detail else _MOST_WINDOWS)
        _print_service(plan)
        _print_cost(plan)
    _print_warnings(plan)
    _print_remedies(plan, in_detail)
    _print_verdict(plan)


def _print_rows(title: str, table: list[list[str]], left: int = 1) -> None:
    if table:
        print_table(title, table[0], table[1:], left)


def _print_verdict(plan: Plan) -> None:
    _line(summary.headline(plan), "bold green" if summary.is_fit_to_run(plan) else "bold red")


def _print_remedies(plan: Plan, in_detail: bool) -> None:
    shown = plan.findings if in_detail else plan.findings[:_MOST_FINDINGS]
    for finding in shown:
        _line(f"Finding: {finding.description}.", "yellow")
    if len(shown) < len(plan.findings):
        _line(f"--detail prints the other {len(plan.findings) - len(shown):,} findings.", "dim")
    if remedies := summary.remedies(plan):
        _line("To prevent that, add to the problem's targets:", "yellow")
        for target in remedies:
            _line(target_line(target))


def _print_service(plan: Plan) -> None:
    if plan.HasField("against"):
        _print_rows("Against the given plan", comparisons.targets_table(plan))
    if table := comparisons.service_table(plan):
        _print_rows("What callers get", table, left=table[0].index("calls"))
    if comparisons.of(plan):
        _print_rows("What each plan costs", comparisons.cost_table(plan), left=2)


def _print_cost(plan: Plan) -> None:
    cost = f"Cost: {summary.money(plan, plan.cost)} {summary.cost_unit(plan)}"
    if parts := summary.cost_parts(plan):
        cost += f" ({parts})"
    if plan.HasField("service"):
        cost += f", for {figures.count(plan.paid_hours, 1)} paid hours"
    _line(cost, "bold")
    for text in filter(None, (summary.headcount_text(plan), *comparisons.sentences(plan), plan.search.summary)):
        _line(text)
    if plan.HasField("routing"):
        _line(plan.routing.summary, "bold")
        for change in plan.routing.changes:
            _line(f"- {change}")


def _print_warnings(plan: Plan) -> None:
    for warning in summary.other_warnings(plan):
        _line(f"Warning: {warning}", "yellow")


def _print_contacts(plan: Plan) -> None:
    if table := summary.contact_table(plan):
        print_table("Contacts" + " an hour" * (not plan.periods), table[0], table[1:])


def _print_staffing(plan: Plan) -> None:
    title = "Agents on the phones (people to schedule)" if summary.has_shrinkage(plan) else "Agents"
    title = f"{plan.name}: {title.lower()}" if plan.name else title
    if not plan.periods:
        rows = [
            [entry.pool, summary.staffing_cell(entry, 0), f"{pool.occupancy[0]:.0%}"]
            for entry, pool in zip(plan.staffing, plan.pools, strict=True)
        ]
        print_table(title, ["pool", "agents", "occupancy"], rows)
    for first in range(0, len(plan.staffing) * bool(plan.periods), _POOLS_A_TABLE):
        entries, backlogs = (
            plan.staffing[first : first + _POOLS_A_TABLE],
            [one for one in plan.queues if one.backlog and not first],
        )
        rows = [
            [
                plan.periods[period],
                *(summary.staffing_cell(entry, period) for entry in entries),
                *(f"{queue.backlog[period]:,.0f}" for queue in backlogs),
            ]
            for period in summary.working_periods(plan)
        ]
        print_table(
            title, ["from", *(entry.pool for entry in entries), *(f"{one.queue} backlog" for one in backlogs)], rows
        )
    if plan.patterns:
        rows = [[one.pool, one.shift, one.start, days.days_text(one), str(one.people)] for one in plan.patterns]
        print_table("Weekly patterns", ["pool", "shift", "start", "days", "people"], rows, left=4)
    if plan.shifts:
        rows = [
            [one.pool, one.shift, one.start, str(one.agents), ", ".join(map(days.clock_of, one.breaks))]
            for one in plan.shifts
        ]
        header, *rows = days.without_empty_columns([["pool", "shift", "start", "people", "breaks"], *rows])
        print_table("Shifts", header, rows, left=3)


def _print_targets(plan: Plan, most_windows: int) -> None:
    groups = summary.by_target(plan)
    title = f"Targets, on {plan.runs:,} fresh runs"
    if sum(map(len, groups)) > max(most_windows, len(groups)):
        groups = [_worst_windows(windows, most_windows // len(groups)) for windows in groups]
        title += "; each one's worst (--detail has all)"
    table = [["target", "window", "verdict", "estimate", "95% interval", "days met"]]
    for windows in groups:
        for place, row in enumerate(map(summary.target_row, windows)):
            table.append(
                [row.description * (not place), row.window, row.verdict, row.estimate, row.interval, row.days_met]
            )
    if groups:
        header, *rows = days.without_empty_columns(table)
        print_table(title, header, rows, left=header.index("verdict") + 1)


def _worst_windows(windows: list[TargetResult], most_missed: int) -> list[TargetResult]:
    worst = summary.worst(windows)
    return [worst, *[one for one in windows if not one.met and one is not worst][:most_missed]]
