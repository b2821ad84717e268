"""What stands across the top of a table: days, intervals, or queues if nothing speaks against that."""

import re
from dataclasses import replace
from itertools import permutations

import numpy as np
import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import DAY
from skillmix_planner.arrays import Array
from skillmix_planner.interval_tables.columns import ColumnGroup
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.time_formats import plain_times
from skillmix_planner.tables.times import EPOCH, Times, date_of, day_number, read_times
from skillmix_planner.tables.vocabulary import means, weekday_of

_MOMENT = re.compile(r"(?i)\d:\d\d|\d[-/.]\d|^\d\d? ?[ap]m\b|^\d\d?[ -][a-z]{3}\b|^[a-z]{3} \d\d?\b")
_MOST_COMPARED, _LEAST_ROWS = 12, 3  # columns, each with every other; and rows that make a pattern
_FEW_CALLS = 5  # a tiny queue's forecast may well be flat
_NEARLY_ALL = 0.8  # of the calls are answered, in all but a centre's worst hours


def offsets_of(table: Table, layout: Layout, sources: list[ColumnGroup], rows: Times) -> Times | None:
    """What each source adds to its rows' times, if their owners are days or intervals."""
    owners = pl.Series([source.owner for source in sources])
    has_clock = bool((rows.seconds % DAY != 0).any())
    if all(means(owner, "longer") for owner in owners) and len(owners) > 1:
        raise table.refuse("has weeks or months across the top; give days or intervals, or one with --calls-column")
    # A queue may be known by a number, which may look like an hour or like Excel's count of days.
    are_small = owners.str.contains(r"^[0-9][0-9]?$").all()
    if are_small and (has_clock or len(owners) < 3 or (owners.cast(pl.Int32).diff().drop_nulls() != 1).any()):
        return None
    plain = plain_times(owners, True)
    is_moment = [
        day_number(own) is not None or bool(_MOMENT.search(own)) or (len(own) > 6 and bool(date_of(own)))
        for own in (owners if has_clock and owners.str.contains(r"^[0-9]+$").all() else plain)
    ]
    if sum(is_moment) <= len(owners) / 2:
        return None
    texts = pl.DataFrame({"line": table.header_line, "time": plain})
    offsets = read_times(table, texts, replace(layout, clock=None))
    if offsets.seconds.has_nulls():
        odd = owners.filter(offsets.seconds.is_null())[0]
        remedy = "write it as 2027-01-04 or 08:00, or name those to use with --queue-columns"
        raise table.refuse(f"has days or times across the top, but {quoted(odd)} is none; {remedy}", table.header_line)
    has_days = [times.dated or (times.seconds >= DAY).any() for times in (rows, offsets)]
    # Rows may be weeks, if each begins on the weekday of the first column.
    weekdays = (rows.seconds // DAY + EPOCH.weekday()) % 7
    are_weeks = (
        rows.dated and not offsets.dated and set(weekdays) == {weekday_of(owners[offsets.seconds.arg_min() or 0])}
    )
    if (all(has_days) and not are_weeks) or (has_clock and (offsets.seconds % DAY != 0).any()):
        remedy = "name the column of calls with --calls-column"
        raise table.refuse(f"has times both across the top and down the side; {remedy}", table.header_line)
    return offsets


def _in_step(own: Array, others: Array) -> bool:
    return any(other.any() and np.allclose(own / own.sum(), other / other.sum(), rtol=0.02) for other in others)


def question_queues(table: Table, sources: list[ColumnGroup], calls: list[pl.Series]) -> None:
    """Asks if a column's figures follow from the others', as no queue's would."""
    columns, figures = [source.calls[0] for source in sources], np.array([own.fill_null(0) for own in calls])
    varies = np.ptp(figures, axis=1) > 0

    def refuse(odd: int, sign: str, total: int | None = None) -> Exception:
        rest = table.as_flag([at for at in columns if at != columns[odd]][:_MOST_COMPARED])
        whole = (
            ""
            if total is None
            else f"if these are measures of one queue, give --calls-column {table.as_flag([columns[total]])}; "
        )
        remedy = f"{whole}if not, name the queues, as in --queue-columns {rest}"
        return table.refuse(f"{table.names([columns[odd]])} {sign}; {remedy}", table.header_line)

    for number, own in enumerate(figures):
        is_small = (own <= 1).all() and (own % 1).any() and figures.max() > 10
        if is_small and (own.mean() > 0.5 or _in_step(own, np.delete(figures, number, axis=0))):
            raise refuse(number, "looks like a share, not a queue")
        # A week's total, or the day's weather, is repeated on every row.
        is_repeated = len(own) > _LEAST_ROWS and np.mean(np.diff(own) == 0) > _NEARLY_ALL and own.min() > _FEW_CALLS
        if is_repeated and (np.mean(np.diff(figures) == 0, axis=1) < 0.5).any():
            raise refuse(number, "is the same from row to row, as no queue's calls are")
    for number, own in enumerate(figures):
        if varies[number] and len(figures) > 2 and np.allclose(2 * own, figures.sum(axis=0), atol=0.01 * len(figures)):
            raise refuse(number, "is the sum of the other columns", number)
    if figures.shape[1] < _LEAST_ROWS:
        return
    for one, other in permutations(np.flatnonzero(varies[:_MOST_COMPARED]).tolist(), 2):
        rest = figures[one] - figures[other]
        if any(np.allclose(rest, third) for third in np.delete(figures, [one, other], axis=0)) and rest.any():
            raise refuse(one, "is the sum of two other columns", one)
        if rest.any() and (rest >= 0).all() and (rest <= (1 - _NEARLY_ALL) * figures[one] + 1).all():
            raise refuse(other, f"is always a little under {table.names([columns[one]])}, as handled calls are", one)
