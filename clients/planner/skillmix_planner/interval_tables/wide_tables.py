"""This module works out what a wide table's columns stand for: days, intervals, or else queues."""

import re
from dataclasses import replace
from itertools import permutations

import numpy as np
import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.units import DAY
from skillmix_planner.arrays import Array
from skillmix_planner.interval_tables.columns import ColumnGroup
from skillmix_planner.tables.layout import TableLayout
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.time_formats import normalize_times
from skillmix_planner.tables.times import EPOCH, ParsedTimes, day_number, parse_any_date, parse_times
from skillmix_planner.tables.vocabulary import means, weekday_of

_DATE_OR_TIME = re.compile(r"(?i)\d:\d\d|\d[-/.]\d|^\d\d? ?[ap]m\b|^\d\d?[ -][a-z]{3}\b|^[a-z]{3} \d\d?\b")
_MAX_COMPARED_COLUMNS = 12  # as each is compared with every other
_MIN_ROWS = 3  # that make a pattern
_FEW_CALLS = 5  # a tiny queue's forecast may well be flat
_MIN_ANSWERED_SHARE = 0.8  # of the calls, in all but a centre's worst hours
_MIN_UNCHANGED_SHARE = 0.8  # of the rows, for a column to count as one figure that is repeated


def parse_header_times(
    table: InputTable, layout: TableLayout, groups: list[ColumnGroup], row_times: ParsedTimes
) -> ParsedTimes | None:
    """Return the time that each group of columns adds to its rows' times, or None if the groups are not times."""
    names = pl.Series([group.name for group in groups])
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
    like_times = [name for name in (names if may_be_queue_numbers else normalized) if _looks_like_time(name)]
    if len(like_times) <= len(names) / 2:
        return None
    texts = pl.DataFrame({"line": table.header_line, "time": normalized})
    header_times = parse_times(table, texts, replace(layout, clock=None))
    _check_header_times(table, names, header_times, row_times)
    return header_times


def _looks_like_time(name: str) -> bool:
    return (
        day_number(name) is not None
        or bool(_DATE_OR_TIME.search(name))
        or (len(name) > 6 and bool(parse_any_date(name)))
    )


def _has_clock(times: ParsedTimes) -> bool:
    return (times.seconds % DAY != 0).any()


def _has_days(times: ParsedTimes) -> bool:
    return times.dated or (times.seconds >= DAY).any()


def _check_header_times(table: InputTable, names: pl.Series, header_times: ParsedTimes, row_times: ParsedTimes) -> None:
    """Refuse a header of which only some names are times, or whose times cannot be added to those of the rows."""
    if header_times.seconds.has_nulls():
        name = names.filter(header_times.seconds.is_null())[0]
        remedy = "write it as 2027-01-04 or 08:00, or name those to use with --queue-columns"
        raise table.file_error(
            f"has days or times across the top, but {quoted(name)} is none; {remedy}",
            table.header_line,
            settings=["--queue-columns"],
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


def check_columns_are_queues(table: InputTable, groups: list[ColumnGroup], calls: list[pl.Series]) -> None:
    """Refuse the table if a column's figures follow from the others', as no queue's calls would."""
    columns = [group.call_columns[0] for group in groups]
    figures = np.array([series.fill_null(0) for series in calls])  # [group, row]
    varies = np.ptp(figures, axis=1) > 0

    def error(suspect: int, evidence: str, total: int | None = None) -> InvalidInput:
        """Return the error about one group. `total` is the group that would be all the calls of a single queue."""
        others = table.flag_value([column for column in columns if column != columns[suspect]][:_MAX_COMPARED_COLUMNS])
        remedy = f"if not, name the queues, as in --queue-columns {others}"
        settings = ["--queue-columns"]
        if total is not None:
            calls_column = table.flag_value([columns[total]])
            remedy = f"if these are measures of one queue, give --calls-column {calls_column}; {remedy}"
            settings = ["--calls-column", *settings]
        return table.file_error(
            f"{table.quoted_names([columns[suspect]])} {evidence}; {remedy}", table.header_line, settings=settings
        )

    for group in range(len(figures)):
        if _looks_like_share(figures, group):
            raise error(group, "looks like a share, not a queue")
        if _is_repeated_figure(figures, group):
            raise error(group, "is the same from row to row, as no queue's calls are")
    for group, values in enumerate(figures):
        rounding = 0.01 * len(figures)
        if varies[group] and len(figures) > 2 and np.allclose(2 * values, figures.sum(axis=0), atol=rounding):
            raise error(group, "is the sum of the other columns", total=group)
    if figures.shape[1] < _MIN_ROWS:
        return
    for whole, part in permutations(np.flatnonzero(varies[:_MAX_COMPARED_COLUMNS]).tolist(), 2):
        difference = figures[whole] - figures[part]
        if not difference.any():
            continue
        if any(np.allclose(difference, third) for third in np.delete(figures, [whole, part], axis=0)):
            raise error(whole, "is the sum of two other columns", total=whole)
        if (difference >= 0).all() and (difference <= (1 - _MIN_ANSWERED_SHARE) * figures[whole] + 1).all():
            name = table.quoted_names([columns[whole]])
            raise error(part, f"is always a little under {name}, as handled calls are", total=whole)


def _looks_like_share(figures: Array, group: int) -> bool:
    """Tell whether a group has fractions among far larger figures, and they are high or proportional to another's."""
    values = figures[group]
    if not ((values <= 1).all() and (values % 1).any() and figures.max() > 10):
        return False
    return values.mean() > 0.5 or any(
        other.any() and np.allclose(values / values.sum(), other / other.sum(), rtol=0.02)
        for other in np.delete(figures, group, axis=0)
    )


def _is_repeated_figure(figures: Array, group: int) -> bool:
    """Tell whether a group repeats one figure, such as a week's total or the day's weather, while another varies."""
    if figures.shape[1] <= _MIN_ROWS or figures[group].min() <= _FEW_CALLS:
        return False
    unchanged_share = np.mean(np.diff(figures) == 0, axis=1)  # [group]
    return bool(unchanged_share[group] > _MIN_UNCHANGED_SHARE and (unchanged_share < 0.5).any())
