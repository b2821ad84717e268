"""This module estimates callers' patience from the hang-ups and mean waits in a table of intervals.

If patience is exponential, its mean is all callers' waiting time divided by the number who hung up, just as for a call
log. Those who hung up are taken to have waited as long as the others.
"""

from dataclasses import dataclass

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import InvalidInput
from skillmix_planner.interval_tables.columns import ColumnGroup
from skillmix_planner.tables.layout import TableLayout
from skillmix_planner.tables.numbers import NumberParser
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means, role_of


@dataclass(frozen=True)
class PatienceColumns:
    """A PatienceColumns names the two columns from which patience is estimated."""

    mean_wait: int
    hang_ups: int
    hang_ups_as: str  # what that column has: "abandoned" calls, "answered" calls, or the "share" that hung up


def claim_patience_columns(table: InputTable, groups: list[ColumnGroup]) -> PatienceColumns | None:
    """Return the columns that show patience, and mark them as used. Return None if the table lacks one, or is wide."""
    columns: dict[str, int] = {}
    for column, name in enumerate(table.header):
        columns.setdefault(role_of(name), column)
        if role_of(name) == "other" and means(name, "hang_up_share_header"):
            columns["share"] = column
    kinds = [kind for kind in ("abandoned", "share", "answered") if kind in columns]
    if groups[0].name or not kinds or "mean_wait" not in columns:
        return None
    table.used.update([columns["mean_wait"], columns[kinds[0]]])
    return PatienceColumns(columns["mean_wait"], columns[kinds[0]], kinds[0])


def estimate_patience(
    table: InputTable, layout: TableLayout, columns: PatienceColumns, cells: pl.DataFrame, rows: pl.DataFrame
) -> dict[str, float]:
    """Return the mean patience in seconds of each queue that has hang-ups. `rows` were parsed from `cells`."""
    hang_up_texts = cells[str(columns.hang_ups)]
    cells = cells.with_columns(hang_up_texts.str.strip_chars("% "))
    try:
        numbers = NumberParser(table, cells, [columns.mean_wait, columns.hang_ups], layout.decimal)
        waits = numbers.durations(columns.mean_wait, layout.duration_unit, is_handle_time=False)
        rows = rows.with_columns(wait=waits, figure=numbers.plain(columns.hang_ups))
    except InvalidInput as error:
        table.notes.append(f"No patience was taken from the hang-ups: {error.faults[0].message}.")
        return {}
    if columns.hang_ups_as == "abandoned":
        hang_ups = pl.col("figure")
    elif columns.hang_ups_as == "answered":
        hang_ups = pl.col("calls") - pl.col("figure")
    else:
        in_percent = hang_up_texts.str.contains("%").any() or (rows["figure"] > 1).any()
        hang_ups = pl.col("calls") * pl.col("figure") / (100 if in_percent else 1)
    totals = (
        rows.drop_nulls(["calls", "wait", "figure"])
        .group_by("queue")
        .agg(hang_ups=hang_ups.sum(), total_wait=(pl.col("calls") * pl.col("wait")).sum())
    )
    patience = {
        queue: min(total_wait / count, ceilings.DURATION_SECONDS)
        for queue, count, total_wait in totals.iter_rows()
        if total_wait > count > 0
    }
    if patience:
        table.notes.append(f"Patience is from {table.quoted_names([columns.mean_wait, columns.hang_ups], ' and ')}.")
    return patience
