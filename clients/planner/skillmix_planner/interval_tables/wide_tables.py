"""This module works out what a wide table's columns stand for: days, intervals, or else queues."""

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import DAY
from skillmix_planner.tables.days import EPOCH, is_day_or_time
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.time_formats import normalize_times
from skillmix_planner.tables.times import ParsedTimes, parse_times
from skillmix_planner.tables.vocabulary import means, weekday_of

_MIN_TIMES_SHARE = 0.25  # of the headers; fewer may be queues whose names look like times by chance


def parse_header_times(table: InputTable, owners: list[str], row_times: ParsedTimes) -> ParsedTimes | None:
    """Return the time that each of a wide table's series adds to its rows' times, or None if they are queues."""
    names = pl.Series(owners)
    rows_have_clock = _has_clock(row_times)
    if len(names) > 1 and all(means(name, "longer") for name in names):
        raise table.file_error(
            "has weeks or months across the top; give days or intervals, or one with --calls-column",
            settings=["--calls-column"],
        )
    # A queue may be known by a number, which may look like an hour or like Excel's count of days.
    if names.str.contains(r"^[0-9][0-9]?$").all():
        are_consecutive = (names.cast(pl.Int32).diff().drop_nulls() == 1).all()
        if rows_have_clock or len(names) < 3 or not are_consecutive:
            return None
    normalized = normalize_times(names, numbers_are_hours=True)
    may_be_queue_numbers = rows_have_clock and names.str.contains(r"^[0-9]+$").all()
    like_times = [name for name in (names if may_be_queue_numbers else normalized) if is_day_or_time(name)]
    if len(like_times) < max(_MIN_TIMES_SHARE * len(names), min(2, len(names) / 2)):
        return None
    texts = pl.DataFrame({"line": table.header_line, "time": normalized})
    header_times = parse_times(table, texts, may_be_utc=False)
    _check_header_times(table, names, header_times, row_times)
    return header_times


def _has_clock(times: ParsedTimes) -> bool:
    return (times.seconds % DAY != 0).any()


def _has_days(times: ParsedTimes) -> bool:
    return times.dated or (times.seconds >= DAY).any()


def _check_header_times(table: InputTable, names: pl.Series, header_times: ParsedTimes, row_times: ParsedTimes) -> None:
    """Refuse a header of which only some names are times, or whose times cannot be added to those of the rows."""
    if header_times.seconds.has_nulls():
        name = min(names.filter(header_times.seconds.is_null()), key=is_day_or_time)
        column = [*table.columns("calls", "answered", of=name), 0][0]
        day, ignore = table.assignment(column, "calls of Monday"), table.assignment(column, "ignore")
        raise table.file_error(
            f"has days or times across the top, but {quoted(name)} is none; write it as 2027-01-04 or 08:00, "
            f"or say what it is, as in --column {day} or --column {ignore}",
            table.header_line,
            settings=["--column"],
        )
    # Rows may be weeks, if each begins on the weekday of the first column.
    row_weekdays = set((row_times.seconds // DAY + EPOCH.weekday()) % 7)
    first_weekday = weekday_of(names[header_times.seconds.arg_min() or 0])
    rows_are_weeks = row_times.dated and not header_times.dated and row_weekdays == {first_weekday}
    both_have_days = _has_days(row_times) and _has_days(header_times) and not rows_are_weeks
    if both_have_days or (_has_clock(row_times) and _has_clock(header_times)):
        remedy = "name the column of calls with --calls-column"
        raise table.file_error(
            f"has times both across the top and down the side; {remedy}", table.header_line, settings=["--calls-column"]
        )
