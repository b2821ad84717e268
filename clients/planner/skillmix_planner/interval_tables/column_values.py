"""One source's calls and handle times, from its columns."""

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.checks.plausibility import rises_in_step
from skillmix_planner.interval_tables.columns import ColumnGroup
from skillmix_planner.tables.handle_times import added, question_length, refuse_as_sum
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.numbers import Numbers
from skillmix_planner.tables.table import Table

_MOST_JUDGED = 20_000  # rows that show a pattern as well as all would


def figures_of(
    table: Table, frame: pl.DataFrame, numbers: Numbers, layout: Layout, source: ColumnGroup
) -> tuple[pl.Series, pl.Series]:
    """Calls and handle times."""

    def counts(at: int) -> pl.Series:
        return _checked(table, frame, at, numbers.plain(at), "number of calls")

    own = pl.DataFrame({str(at): counts(at) for at in source.calls})
    calls = own.select(pl.when(pl.any_horizontal(pl.all().is_not_null())).then(pl.sum_horizontal(pl.all()))).to_series()
    handled = calls
    if source.handled and source.handled[0] in source.columns():
        first, *lost = map(counts, source.handled)
        handled = added([first, *(-more for more in lost)])
    handled, values = handled.zip_with(handled > 0, pl.Series([None], dtype=pl.Float64)), []
    for place, part in enumerate(source.parts):
        times = numbers.durations(part.at, layout.duration_unit, not place)
        # Exports write a dash or #DIV/0! for the handle time of no calls.
        some = handled.is_not_null()
        _checked(table, frame.filter(some), part.at, times.filter(some), "duration")
        values.append(
            times / handled if part.is_total else times if part.held is None else times * counts(part.held) / handled
        )
    return calls, added(values) if values else pl.Series([None] * len(frame), dtype=pl.Float64)


def _checked(table: Table, frame: pl.DataFrame, column: int, values: pl.Series, kind: str) -> pl.Series:
    texts = frame[str(column)]
    for row in frame.filter((texts != "") & ~values.is_between(0, 1e12).fill_null(False)).head(1).iter_rows(named=True):
        raise table.refuse(
            f"{quoted(row[str(column)])} is no {kind}; give one, or leave the cell empty", row["line"], column
        )
    return values


def question_handle_times(
    table: Table, layout: Layout, frame: pl.DataFrame, rows: pl.DataFrame, source: ColumnGroup
) -> None:
    rows = rows.filter(pl.col("calls") > 0, pl.col("handle_time") > 0)
    if not source.parts or rows.is_empty():
        return
    for own in (
        rows.partition_by("queue") if not layout.handle_time_is and rows["queue"].n_unique() <= ceilings.QUEUES else []
    ):
        if rises_in_step(own["calls"].head(_MOST_JUDGED).to_list(), own["handle_time"].head(_MOST_JUDGED).to_list()):
            raise refuse_as_sum(table, source.parts, "rises in step with the calls")
    means = rows.group_by("queue").agg(
        pl.col("calls").mean(), mean=(pl.col("calls") * pl.col("handle_time")).sum() / pl.col("calls").sum()
    )
    _, calls, mean = means.sort("mean", "queue").row(-1)
    question_length(table, layout, source.parts, frame[str(source.parts[0].at)], mean, calls)
