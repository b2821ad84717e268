"""This module merges the rows of a log that have the same id: the legs of a call, or the updates of a ticket."""

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import HOUR
from skillmix_planner.tables.table import InputTable

_MAX_REUSED_SHARE = 0.05  # of the rows; some systems count ids for each line or day, and so use them again
_MAX_GAP_BETWEEN_LEGS = HOUR  # an id that comes again later than this is another call's


def merge_repeated_ids(table: InputTable, calls: pl.DataFrame) -> pl.DataFrame:
    """Merge rows with the same id, as the reading's `same_id` says. Without that, they must have the same time too."""
    id_columns = table.columns("call_id")
    ids = pl.col(str(id_columns[0])) if id_columns else pl.lit("")
    calls = calls.select("line", "at", "queue", "outcome", "wait", "handle_time", "agent", "hung_up", id=ids)
    same_id = table.reading.same_id
    is_repeat = (pl.col("id") != "") & ~pl.col("id").is_first_distinct()
    if same_id == "each" or not calls.select(is_repeat.any()).item():
        return calls
    was_answered = ~pl.col("hung_up").fill_null(True)
    handle_times = pl.col("handle_time").filter(was_answered)
    if same_id:  # legs each have their own time and handle time
        keys = ["id"]
        from_first_row = pl.col("line", "at")
        handle_time = handle_times.sum()
        advice = "--same-id each says otherwise"
    else:  # updates repeat the whole
        _check_ids_at_other_times(table, id_columns[0], calls)
        keys = ["id", "at"]
        from_first_row = pl.col("line")
        handle_time = handle_times.max()
        advice = "--same-id each says otherwise, and --same-id one adds up their handle times"
    line_if_no_id = pl.when(pl.col("id") == "").then("line").otherwise(0).alias("line_if_no_id")  # keeps those apart
    merged = (
        calls.sort("at", "line")
        .group_by(*keys, line_if_no_id, maintain_order=True)
        .agg(
            from_first_row.first(),
            queue=pl.col("queue").filter(pl.col("queue") != "").first().fill_null(""),
            outcome=pl.col("outcome").last(),
            hung_up=pl.when(pl.col("hung_up").count() > 0).then(~was_answered.any()),
            wait=pl.coalesce(pl.col("wait").filter(was_answered).drop_nulls().first(), pl.col("wait").max()),
            handle_time=handle_time,
            agent=pl.col("agent").filter(was_answered).drop_nulls().first(),
        )
    )
    is_merged = ~pl.col("line").is_in(merged["line"].implode())
    table.leave_out(calls, is_merged, f"joined to a row with the same {table.quoted_names(id_columns[:1])}; {advice}")
    return merged.select(calls.columns).sort("line")


def _check_ids_at_other_times(table: InputTable, id_column: int, calls: pl.DataFrame) -> None:
    """Refuse a log in which many ids come again at a later time, as only the user knows what those rows are."""
    ordered = calls.filter(pl.col("id") != "").sort("id", "at").with_columns(gap=pl.col("at").diff())
    later = ordered.filter(pl.col("id") == pl.col("id").shift(), pl.col("gap") > 0)
    if later["wait"].count():  # otherwise they are tickets, whose updates may be days apart
        later = later.filter(pl.col("gap") < _MAX_GAP_BETWEEN_LEGS)
    if len(later) > _MAX_REUSED_SHARE * len(calls):
        raise table.file_error(
            f"{len(later):,} rows have the {table.quoted_names([id_column])} of an earlier one, "
            f"such as {quoted(later['id'][0])}; if they are legs or updates of one call, give --same-id one, "
            "and if each is work of its own, --same-id each",
            later["line"][0],
            settings=["--same-id"],
        )
