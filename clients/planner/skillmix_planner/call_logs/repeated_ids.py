"""Rows that belong to one call: its legs, or a ticket's updates."""

import polars as pl

from skillmix.checks.faults import quoted
from skillmix_planner.tables.table import Table

_MOST_BY_CHANCE = 0.05  # of the rows; some systems count ids for each line or day, and so use them again
_CLOSE_SECONDS = 3_600


def id_column(table: Table) -> list[int]:
    """A column with few values may be called "Number" or "Id" too, but names no call."""
    columns = [at for at in table.headed("call_header") if 20 * len(table.values(at)) > len(table.sample)][:1]
    table.used.update(columns)
    return columns


def one_row_each(table: Table, at: int, calls: pl.DataFrame, choice: str | None) -> pl.DataFrame:
    """`calls` has an `id`. Rows with the same id and time are one call, and for others it must be said."""
    is_again = (pl.col("id") != "") & ~pl.col("id").is_first_distinct()
    if choice == "each" or not calls.select(is_again.any()).item():
        return calls
    if not choice:
        _question(table, at, calls)
    own = pl.when(pl.col("id") == "").then("line").otherwise(0).alias("own")
    worked = ~pl.col("hung_up").fill_null(True)
    merged = (
        calls.sort("at", "line")
        .group_by("id", own, *["at"] * (not choice), maintain_order=True)
        .agg(
            pl.col("line", *["at"] * bool(choice)).first(),
            queue=pl.col("queue").filter(pl.col("queue") != "").first().fill_null(""),
            outcome=pl.col("outcome").last(),
            hung_up=pl.when(pl.col("hung_up").count() > 0).then(~worked.any()),
            wait=pl.coalesce(pl.col("wait").filter(worked).drop_nulls().first(), pl.col("wait").max()),
            # Legs each have their own time, and updates repeat the whole.
            handle_time=pl.col("handle_time").filter(worked).sum()
            if choice
            else pl.col("handle_time").filter(worked).max(),
            agent=pl.col("agent").filter(worked).drop_nulls().first(),
        )
    )
    if len(merged) < len(calls):
        table.notes.append(
            f"{len(calls):,} rows are {len(merged):,} calls by their {table.names([at])}; --same-id each says "
            f"otherwise{'' if choice else ', and --same-id one adds up their handle times'}."
        )
    return merged.select(calls.columns).sort("line")


def _question(table: Table, at: int, calls: pl.DataFrame) -> None:
    ordered = calls.filter(pl.col("id") != "").sort("id", "at")
    later = ordered.with_columns(gap=pl.col("at").diff()).filter(
        pl.col("id") == pl.col("id").shift(), pl.col("gap") > 0
    )
    is_ticket = not later["wait"].count()  # whose updates may be days apart
    later = later if is_ticket else later.filter(pl.col("gap") < _CLOSE_SECONDS)
    if len(later) > _MOST_BY_CHANCE * len(calls):
        raise table.refuse(
            f"{len(later):,} rows have the {table.names([at])} of an earlier one, such as {quoted(later['id'][0])}; "
            "if they "
            "are legs or updates of one call, give --same-id one, and if each is work of its own, --same-id each",
            later["line"][0],
        )
