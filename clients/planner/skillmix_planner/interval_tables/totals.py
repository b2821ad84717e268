"""This module finds a table's own totals, in its rows, columns and queues, and checks the calls against them."""

import math
import re

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix_planner.tables.cells import TOTALS
from skillmix_planner.tables.numbers import NumberParser
from skillmix_planner.tables.row_times import clock_columns, time_columns
from skillmix_planner.tables.table import REMARK_OR_TOTAL, InputTable
from skillmix_planner.tables.vocabulary import means

_TOLERANCE = 0.005  # of a total, as figures that are shown rounded do not add up exactly
_MAX_TOTAL_ROWS = 1_000  # that are looked at
_MEAN_LABEL = r"(?i)\b(average|avg|mean)\b"


def _agree(total: float, calls: float) -> bool:
    return math.isclose(total, calls, rel_tol=_TOLERANCE, abs_tol=0.5)


def without_total_rows(table: InputTable, cells: pl.DataFrame, call_columns: list[int]) -> pl.DataFrame:
    """Leave out the rows without a time that add up those above them, whatever they are called.

    A row that is called a total and does not add up gets a warning, unless some rows were left out on purpose.
    """
    untimed = cells["at"].is_null().arg_true().head(_MAX_TOTAL_ROWS).to_list()
    if not untimed:
        return cells
    numbers = NumberParser(table, cells, call_columns)
    figures = pl.DataFrame({str(column): numbers.plain(column) for column in call_columns})
    calls = figures.select(pl.sum_horizontal(pl.all())).to_series()
    running = (calls * cells["at"].is_not_null()).cum_sum()
    totals = []
    section_start = 0.0
    for row in (row for row in untimed if calls[row]):
        line, section = cells["line"][row], running[row] - section_start
        section_start = running[row]
        texts = pl.Series(cells.drop("line", "at").row(row))
        is_called_total = texts.str.contains(TOTALS).any() and not texts.str.contains(_MEAN_LABEL).any()
        adds_up = any(_agree(calls[row], rows_sum) for rows_sum in (section, running[row], running[-1]))
        has_mistyped_time = any(
            re.search(r"\d", cells[str(column)][row]) for column in clock_columns(table) or time_columns(table)
        )
        if adds_up and (is_called_total or not has_mistyped_time):
            totals.append(line)
        elif is_called_total and not table.reading.where and not table.columns("direction"):
            table.notes.append(
                f"CHECK: the total on line {line} is {calls[row]:,.0f}, but its rows add up to {section:,.0f}."
            )
    if totals:
        table.notes.append(f"The calls agree with the file's own total on line {totals[-1]}.")
    return table.leave_out(cells, pl.col("line").is_in(totals), REMARK_OR_TOTAL)


def check_total_column(table: InputTable, cells: pl.DataFrame, calls: float) -> None:
    """Note whether the calls that were read agree with a column of totals."""
    for column in table.columns("total"):
        total = float(NumberParser(table, cells, [column]).plain(column).sum())
        _note_comparison(table, table.quoted_names([column]), total, calls)


def _note_comparison(table: InputTable, name: str, total: float, calls: float) -> None:
    if _agree(total, calls):
        table.notes.append(f"The calls agree with the file's own total in {name}.")
    else:
        table.notes.append(f"CHECK: {name} comes to {total:,.0f} calls, but those that were read to {calls:,.0f}.")


def without_total_queues(table: InputTable, frame: pl.DataFrame) -> pl.DataFrame:
    """Leave out a queue such as "Total" that stands beside others. Ask about one that only its figures show to be."""
    sums = dict(frame.group_by("queue").agg(pl.col("calls").sum()).sort("queue").head(10 * ceilings.QUEUES).iter_rows())
    totals = [name for name in sums if means(name, "total")] if len(sums) > 1 else []
    for name in totals:
        others = sum(calls for other, calls in sums.items() if other not in totals)
        _note_comparison(table, quoted(name), sums[name], others)
    queue_columns = table.columns("queue")
    if len(sums) > 2 and not totals and len(queue_columns) == 1 and not table.reading.where:
        largest = max(sums, key=sums.__getitem__)
        signed = pl.when(queue=largest).then(-pl.col("calls")).otherwise("calls")
        differences = frame.group_by("at").agg(difference=signed.sum())["difference"]
        if len(differences) > 2 and sums[largest] and (differences.abs() < 0.5).all():
            drop, keep = (table.assignment(queue_columns[0], name, "!=") for name in (largest, ""))
            remedy = f"leave it out with --where {drop}, or keep every queue that has a name with --where {keep}"
            raise table.file_error(f"{quoted(largest)} is the sum of the other queues; {remedy}", settings=["--where"])
    return table.leave_out(frame, pl.col("queue").is_in(totals), REMARK_OR_TOTAL)
