"""This module estimates callers' patience from the hang-ups and mean waits in a table of intervals.

If patience is exponential, its mean is all callers' waiting time divided by the number who hung up, just as for a call
log. Those who hung up are taken to have waited as long as the others.
"""

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.table import InputTable


def estimate_patience(table: InputTable, rows: pl.DataFrame) -> dict[str, float | None]:
    """Return the mean patience in seconds of each queue that has hang-ups, or None if its waits are unknown."""
    hang_ups = pl.col("calls") * pl.col("hung_up")
    waiting = pl.col("calls") * pl.col("wait")
    totals = (
        rows.filter(pl.col("calls") > 0)
        .group_by("queue")
        .agg(
            share=hang_ups.sum() / pl.col("calls").sum(),
            timed_hang_ups=hang_ups.filter(waiting.is_not_null()).sum(),
            total_wait=waiting.filter(hang_ups.is_not_null()).sum(),
        )
        .filter(pl.col("share") > 0)
        .sort("queue")
    )
    patience = {
        queue: min(total_wait / count, ceilings.DURATION_SECONDS) if total_wait > count > 0 else None
        for queue, _, count, total_wait in totals.iter_rows()
    }
    if any(patience.values()):
        sources = table.columns("mean_wait") + (
            table.columns("abandoned", "abandoned_share") or table.columns("answered")
        )
        table.notes.append(f"Patience is from {table.quoted_names(sources, ' and ')}.")
    if unknown := [f"{share:.1%} of {quoted(queue)}" for queue, share, *_ in totals.iter_rows() if not patience[queue]]:
        table.notes.append(
            f"CHECK: {listing(unknown)} hung up, but no mean wait shows their patience. "
            "If a column has it, give --column 'NAME=mean wait'."
        )
    return patience
