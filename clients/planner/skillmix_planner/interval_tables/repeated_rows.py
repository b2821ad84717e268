"""This module handles rows that repeat a queue and interval: it merges or drops them, or explains their cause."""

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR
from skillmix_planner.interval_tables.rows import IntervalRows
from skillmix_planner.tables.days import parse_any_date
from skillmix_planner.tables.vocabulary import role_of

_IS_REPEAT = ~pl.struct("queue", "step").is_first_distinct()
_MAX_ACCIDENTAL_SHARE = 0.3  # of the rows; with more repeats, something that tells them apart was missed
# The hour that comes twice begins as early as 23:00, in Cairo and Santiago, and ends as late as 04:00, in Helsinki.
_CLOCK_CHANGES_FROM = 23 * HOUR
_CLOCK_CHANGES_UNTIL = 4 * HOUR
_MIN_DAYS_BETWEEN_CLOCK_CHANGES = 300  # as clocks go back once a year
_MEASURE_ROLES = ("handle_time", "answered", "abandoned", "other")


def resolve_repeated_rows(rows: IntervalRows, frame: pl.DataFrame, grid: Timeline) -> pl.DataFrame:
    """Return a frame with each `queue` and `step` once, as the flag `--repeated` says.

    Without the flag, repeats are refused, unless they are the hours of a history at which clocks went back.
    """
    repeated = rows.table.reading.repeated
    count = _count_repeats(frame)
    if not count:
        return frame
    frame = frame.sort("line", maintain_order=True)
    if repeated is None:
        if not (rows.is_history and _are_clock_changes(frame.filter(_IS_REPEAT)["at"])):
            raise _repeated_rows_error(rows, frame, grid)
        rows.table.notes.append("The hours that come twice when clocks go back were added up.")
        return _add_repeats(frame)
    rows.table.notes.append(f"{count:,} repeated rows were settled by --repeated {repeated}.")
    if repeated == "add":
        return _add_repeats(frame)
    cell = pl.struct("queue", "step")
    is_kept = cell.is_first_distinct() if repeated == "first" else cell.is_last_distinct()
    return rows.table.leave_out(frame, ~is_kept, "that another row replaces")


def _count_repeats(frame: pl.DataFrame) -> int:
    # With step and queue packed into one sorted number, millions of rows take little memory.
    queue_codes = frame["queue"].cast(pl.Enum(frame["queue"].unique())).to_physical().cast(pl.Int64)
    keys = frame["step"] * 2**24 + queue_codes
    return int((keys.sort().diff() == 0).sum())


def _add_repeats(frame: pl.DataFrame) -> pl.DataFrame:
    """Add up the calls of repeated rows, and average their handle times over the calls that have one."""
    timed_calls = pl.when(pl.col("handle_time") > 0).then("calls").otherwise(0).sum()
    return frame.group_by("queue", "step", maintain_order=True).agg(
        pl.col("at").first(),
        pl.col("calls").sum(),
        (pl.col("hung_up", "wait") * pl.col("calls")).sum() / pl.col("calls").sum(),
        handle_time=(pl.col("calls") * pl.col("handle_time")).sum() / timed_calls,
    )


def _are_clock_changes(times: pl.Series) -> bool:
    since_earliest = times - _CLOCK_CHANGES_FROM
    days = (since_earliest // DAY).unique().sort()
    are_at_night = (since_earliest % DAY <= (_CLOCK_CHANGES_UNTIL - _CLOCK_CHANGES_FROM) % DAY).all()
    return are_at_night and (days.diff().drop_nulls() > _MIN_DAYS_BETWEEN_CLOCK_CHANGES).all()


def _repeated_rows_error(rows: IntervalRows, frame: pl.DataFrame, grid: Timeline) -> InvalidInput:
    """Return an error at the first repeated row, with the remedy for its likeliest cause."""
    table = rows.table
    repeats = frame.filter(_IS_REPEAT)
    row = repeats.row(0, named=True)
    first_line = frame.filter(queue=row["queue"], step=row["step"])["line"][0]
    message = f"{grid.label(row['step'])} is repeated for {quoted(row['queue'])} (first on line {first_line})"
    if distinguishing := _distinguishing_column(rows, frame):
        column, values = distinguishing
        remedy, settings = _remedy_for_column(rows, column, values)
        message += f", with another {table.quoted_names([column])}; {remedy}"
        return table.file_error(message, row["line"], settings=settings)
    if len(repeats) > _MAX_ACCIDENTAL_SHARE * len(frame) and len(repeats) > 2:
        message += (
            f", like {len(repeats) - 1:,} more; add the column of queues, channels or dates that tells them apart. "
            "Only for true repeats, see --repeated"
        )
    else:
        message += (
            "; for a row pasted twice give --repeated first, or last if it is a correction; "
            "when clocks go back at night, add"
        )
    return table.file_error(message, row["line"], settings=["--repeated"])


def _distinguishing_column(rows: IntervalRows, frame: pl.DataFrame) -> tuple[int, list[str]] | None:
    """Return an unused column that tells the repeated rows apart, with its values."""
    joined = frame.join(rows.unused_cells, "line", maintain_order="left")
    repeats = frame.select(_IS_REPEAT.sum()).item()
    for name in rows.unused_cells.columns[1:]:
        column = int(name)
        values = joined[name].unique(maintain_order=True).to_list()
        repeats_left = joined.select((~pl.struct("queue", "step", name).is_first_distinct()).sum()).item()
        if role_of(rows.table.header[column]) == "queue" or not all(value[:1].isdigit() for value in values):
            distinguishes = repeats_left <= repeats / 2
        else:  # any column of figures tells some rows apart, so it must part them all, with values that recur
            distinguishes = repeats_left == 0 and len(values) <= len(frame) / 2
        if distinguishes:
            return column, values
    return None


def _remedy_for_column(rows: IntervalRows, column: int, values: list[str]) -> tuple[str, list[str]]:
    """Return advice, and its flags, for a column that tells repeated rows apart as a date, a measure or a queue."""
    name = rows.table.flag_value([column])
    where = f"--where {rows.table.assignment(column, values[0])}"
    if len(values[0]) > 5 and parse_any_date(values[0]):
        return f"if that is the day, give --date-column {name}; or keep one with {where}", ["--date-column", "--where"]
    if any(role_of(value) in _MEASURE_ROLES for value in values[:50]):
        return f"those are different measures, so keep the calls with {where} or the like", ["--where"]
    queue_columns = rows.table.flag_value([*rows.table.columns("queue"), column])
    return f"make each a queue with --queue-column {queue_columns}, or keep one with {where}", [
        "--queue-column",
        "--where",
    ]
