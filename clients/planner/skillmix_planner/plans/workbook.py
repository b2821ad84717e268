"""This module writes a plan as a workbook, with the same figures as the screen."""

from skillmix.v1.optimization_pb2 import VERDICT_NOTHING_TO_MEET, Plan
from skillmix_planner.editing.new_targets import target_line
from skillmix_planner.plans import comparisons, days, figures, fingerprints, summary
from skillmix_planner.plans.columns import staffing_rows
from skillmix_planner.plans.sheets import Cell, ColumnSum, Rows, xlsx_bytes


def workbook_bytes(plan: Plan) -> bytes:
    """Return a workbook that opens on the roster, or else on the summary."""
    sheets = {name: rows for name, rows in _sheets(plan).items() if len(rows) > 1}
    digests = fingerprints.fingerprints({name: fingerprints.as_read(rows) for name, rows in sheets.items()})
    hidden_rows = [[fingerprints.FIRST_PERIOD, "", plan.periods[0] if plan.periods else ""]]
    hidden_rows += [[*part, digest] for part, digest in digests.items()]
    return xlsx_bytes(sheets | {fingerprints.HIDDEN_SHEET: hidden_rows}, hidden=[fingerprints.HIDDEN_SHEET])


def _sheets(plan: Plan) -> dict[str, Rows]:
    """Return the rows of each sheet. A sheet with nothing below its header is left out later."""
    staffing = staffing_rows(plan, as_on_screen=True)
    if not plan.outcome:  # a staffing that was never measured
        return {fingerprints.STAFFING: staffing}
    return {
        fingerprints.ROSTER: _roster_rows(plan),
        "Summary": _summary_rows(plan),
        fingerprints.STAFFING: staffing,
        fingerprints.PATTERNS: _pattern_rows(plan),
        fingerprints.BREAKS: _break_rows(plan),
        "Service": comparisons.service_table(plan),
        "Costs": comparisons.cost_table(plan) if comparisons.comparisons_of(plan) else [],
        "Targets": _target_rows(plan),
    }


def _roster_rows(plan: Plan) -> Rows:
    grid = days.roster_grid(plan)
    rows: list[list[Cell]] = [["team", "shift", "begins", *(day.name for day in days.days_of(plan))]]
    for (pool, shift, clock), by_day in grid:
        rows.append([pool, shift, figures.moment(clock), *(people or None for people in by_day)])
    if grid:
        totals = [ColumnSum(sum(day)) for day in zip(*(by_day for _, by_day in grid), strict=True)]
        rows.append([fingerprints.TOTAL, None, None, *totals])
    return rows


def _pattern_rows(plan: Plan) -> Rows:
    rows: list[list[Cell]] = [["team", "shift", "begins", "works on", "people"]]
    return rows + [
        [pattern.pool, pattern.shift, figures.moment(pattern.start), days.days_text(pattern), pattern.people]
        for pattern in plan.patterns
    ]


def _break_rows(plan: Plan) -> Rows:
    most_breaks = max((len(group.breaks) for group in plan.shifts), default=0)
    break_headers = [f"break {number} begins" for number in range(1, most_breaks + 1)]
    rows: list[list[Cell]] = [["team", "shift", "begins", "people", *break_headers]]
    for group in plan.shifts:
        if group.breaks:
            clocks = [figures.moment(days.clock_of(label)) for label in group.breaks]
            rows.append([group.pool, group.shift, figures.moment(group.start), group.agents, *clocks])
    return rows


def _summary_rows(plan: Plan) -> Rows:
    rows: list[list[Cell]] = [["result", summary.headline(plan)]]
    rows += [["finding", finding.description] for finding in plan.findings]
    rows += [["target that would prevent it", target_line(target).lstrip(" -")] for target in summary.remedies(plan)]
    rows.append([f"cost {summary.cost_unit(plan)}", summary.money(plan, plan.cost)])
    rows += [[name, amount] for name, amount in summary.cost_by_kind(plan).items()]
    if plan.HasField("service"):
        rows.append(["paid hours", figures.count(plan.paid_hours, 1)])
    if plan.shifts:
        rows.append(["headcount", plan.headcount])
    rows += [["comparison", text] for text in comparisons.sentences(plan)]
    rows += [["routing", text] for text in (plan.routing.summary, *plan.routing.changes) if text]
    return rows + [["warning", warning] for warning in summary.other_warnings(plan)]


def _target_rows(plan: Plan) -> Rows:
    rows = [["target", "window", "bound", "estimate", "low", "high", "days met", "verdict"]]
    for target in plan.targets:
        row = summary.target_row(target)
        interval = ["-", "-"]
        if target.HasField("low") and target.verdict != VERDICT_NOTHING_TO_MEET:
            interval = [figures.measured(target.measure, end) for end in (target.low, target.high)]
        bound = figures.measured(target.measure, target.bound)
        rows.append([row.description, row.window, bound, row.estimate, *interval, row.days_met, row.verdict])
    return rows
