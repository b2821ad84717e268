"""Writes a plan as JSON, CSV or XLSX."""

import csv
import io
from collections import Counter
from functools import cache
from pathlib import Path

from google.protobuf import json_format
from google.protobuf.message import Message

from skillmix.checks.faults import Fault, InvalidInput
from skillmix.units import money_text
from skillmix.v1.optimization_pb2 import Plan
from skillmix_client._files.text import check_writable, refuse, write_whole
from skillmix_planner.plans import columns, days
from skillmix_planner.plans.summary import baseline_verdict, comparison_text, headline, is_wait, verdict_text

Cell = str | float | None
_XLSX_COLUMNS = 16_384


class _Shown(float):
    """A number with the format in which a workbook shows it."""

    format: str


def _shown(value: float, number_format: str) -> _Shown:
    cell = _Shown(value)
    cell.format = number_format
    return cell


def _money(plan: Plan, amount: float) -> _Shown:
    sign = money_text(0, plan.currency)[:-1]
    return _shown(amount, f'"{sign}"' * bool(sign) + "#,##0.00")


def as_json(message: Message) -> str:
    return json_format.MessageToJson(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )


def check_plan_path(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise refuse(path, "has no known ending; use .json, .csv or .xlsx")
    check_writable(path)


def write_plan(plan: Plan, path: Path) -> None:
    """Writes the whole file or nothing, in the format of its ending."""
    check_plan_path(path)
    write_whole(path, plan_bytes(plan, path.suffix.lower()))


def plan_bytes(plan: Plan, ending: str) -> bytes:
    return _WRITERS[ending](plan)


def _staffing_rows(plan: Plan) -> list[list[Cell]]:
    shrunk = [entry for entry in plan.staffing if entry.agents != entry.scheduled or entry.mean_agents]
    if not plan.periods:
        width = 3 if shrunk else 2
        rows: list[list[Cell]] = [[entry.pool, entry.agents[0], entry.scheduled[0]] for entry in plan.staffing]
        rows.insert(0, [columns.POOL, columns.AGENTS, columns.SCHEDULED])
        return [row[:width] for row in rows]
    table: list[list[Cell]] = [[columns.TIME, *plan.periods]]
    table += [[entry.pool, *entry.agents] for entry in plan.staffing]
    table += [[columns.scheduled_column(entry.pool), *entry.scheduled] for entry in shrunk]
    starting: dict[str, Counter[str]] = {}
    for shift in plan.shifts:
        starting.setdefault(columns.shift_column(shift.pool, shift.shift), Counter())[shift.start] += shift.agents
    table += [[name, *(people.get(period, 0) for period in plan.periods)] for name, people in starting.items()]
    return [list(row) for row in zip(*table, strict=True)]


def csv_bytes(table: list[list[Cell]]) -> bytes:
    text = io.StringIO()
    rows = [[columns.as_csv_text(cell) if isinstance(cell, str) else cell for cell in row] for row in table]
    # A spreadsheet set to semicolons would split a name at one, unless it is quoted.
    has_delimiters = any(set(";\t|") & set(cell) for row in rows for cell in row if isinstance(cell, str))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC if has_delimiters else csv.QUOTE_MINIMAL).writerows(rows)
    # Excel needs the mark to recognize UTF-8.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _roster_sheets(plan: Plan) -> dict[str, list[list[Cell]]]:
    """To read and print. Their headers are none that a plan is read back by."""
    grid, roster, patterns = days.roster_grid(plan), list[list[Cell]](), list[list[Cell]]()
    for names, by_day in grid:
        roster.append([*names, *(people or None for people in by_day)])
    if grid:
        roster.append(["all", None, None, *(sum(day) for day in zip(*(row for _, row in grid), strict=True))])
    for one in plan.patterns:
        patterns.append([one.pool, one.shift, one.start, days.days_text(one), one.people])
    sheets: dict[str, list[list[Cell]]] = {
        "Roster": [["team", "shift", "begins", *(day.name for day in days.days_of(plan))], *roster],
        "Patterns": [["team", "shift", "begins", "works on", "people"], *patterns],
        "Breaks": [["team", "shift", "begins", "people", "breaks begin"]],
    }
    for row in days.break_rows(plan):
        sheets["Breaks"].append([*row])
    return {name: rows for name, rows in sheets.items() if len(rows) > 1}


def _sheets(plan: Plan) -> dict[str, list[list[Cell]]]:
    targets: list[list[Cell]] = [["target", "window", "bound", "estimate", "low", "high", "verdict"]]
    for target in plan.targets:
        unit = '#,##0.0"s"' if is_wait(target.measure) else "0.00%"
        figures = [
            _shown(getattr(target, name), unit) if target.HasField(name) else None
            for name in ("estimate", "low", "high")
        ]
        targets.append([target.description, target.window, _shown(target.bound, unit), *figures, verdict_text(target)])
    summary: list[list[Cell]] = [
        ["result", headline(plan)],
        ["cost", _money(plan, plan.cost)],
        ["wages", _money(plan, plan.wages)],
    ]
    summary += [["cost by Erlang C", _money(plan, plan.erlang_c.cost)]] * plan.HasField("erlang_c")
    summary += [["Erlang C's plan", baseline_verdict(plan)]] * plan.HasField("erlang_c")
    summary += [["against the given plan", comparison_text(plan)]] if plan.HasField("against") else []
    summary += [["routing", text] for text in (plan.routing.summary, *plan.routing.changes) if text]
    summary += [["overtime in the wages", _money(plan, plan.overtime)]] * bool(plan.overtime)
    summary += [["warning", warning] for warning in plan.warnings]
    summary += [["headcount", plan.headcount]] * bool(plan.shifts)
    sheets = {"Staffing": _staffing_rows(plan), "Targets": targets, "Summary": summary} | _roster_sheets(plan)
    if not plan.outcome:  # a staffing that was never measured
        sheets = {"Staffing": sheets["Staffing"]}
    return sheets


def xlsx_bytes(sheets: dict[str, list[list[Cell]]]) -> bytes:
    import xlsxwriter

    if (width := max(len(rows[0]) for rows in sheets.values())) > _XLSX_COLUMNS:
        raise InvalidInput(
            [Fault("", f"the plan has {width:,} columns, and XLSX holds {_XLSX_COLUMNS:,}; use .csv or .json")]
        )
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        bold, formatted = (
            workbook.add_format({"bold": True}),
            cache(lambda text: workbook.add_format({"num_format": text})),
        )
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell, None if row else bold)
                    elif isinstance(cell, _Shown):
                        sheet.write_number(row, column, float(cell), formatted(cell.format))
                    elif cell is not None:
                        sheet.write_number(row, column, cell, formatted("#,##0.000") if cell % 1 else None)
            sheet.freeze_panes(1, 1)
            sheet.autofit()
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(0)
    return content.getvalue()


_WRITERS = {
    ".json": lambda plan: f"{as_json(plan)}\n".encode(),
    ".csv": lambda plan: csv_bytes(_staffing_rows(plan)),
    ".xlsx": lambda plan: xlsx_bytes(_sheets(plan)),
}
