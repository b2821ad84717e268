"""This module finds an unused column of a call log whose values part its calls into plainly different groups.

Such a group, as voicemail and outbound calls are, would distort the fit if it were taken for agents' inbound work.
"""

import math
import re

import polars as pl

from skillmix.checks.faults import quoted
from skillmix_planner.tables.selection import is_no_work, where_columns
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means, role_of

_MAX_VALUES = 8  # a column with more names topics or people, and not kinds of call
_MAX_COLUMNS = 12  # that are read for this
_MIN_CALLS = 3  # in a group, and in the rest
_MIN_SHARE = 0.02  # of the calls; a smaller group changes no figure much
_LENGTH_RATIO = 4  # between two groups' median handle times; real queues of one centre seldom differ so much
_HANG_UP_GAP = 0.35  # between two groups' shares of hang-ups
_MIN_EQUAL_WAITS = 20  # in a group; fewer may all have been answered at once by chance
_MIN_STANDARD_ERRORS = 2  # in that gap


def grouping_columns(table: InputTable) -> list[int]:
    """Return the unused columns with a few values, which are words or short codes. The plainest come first."""
    columns = []
    for column in table.unused():
        values = table.values(column)
        are_codes = all(re.fullmatch(r"\d\d?|.*[^\W\d].*", value) for value in values)
        is_measure = role_of(table.header[column]) not in ("", "queue", "outcome", "channel", "direction")
        if 0 < len(values) <= _MAX_VALUES and are_codes and not is_measure and column not in where_columns(table):
            columns.append(column)
    return sorted(columns, key=lambda column: (all(map(str.isdigit, table.values(column))), "" in table.cells(column)))[
        :_MAX_COLUMNS
    ]


def odd_group(table: InputTable, calls: pl.DataFrame, columns: list[int]) -> tuple[int, list[str]] | None:
    """Return a column with its values that mean no work, if their calls differ. Ask about any other such group.

    The calls have `handle_time`, `wait`, `hung_up`, `queue` and those columns.
    """
    calls = calls.drop_nulls("hung_up")
    has_outcomes = bool(table.columns("outcome", "answered", "abandoned"))
    for column in columns:
        cells = calls[str(column)]
        # A yes or no, such as "Resolved", mostly follows from the outcome.
        follows_outcome = has_outcomes or all(
            means(value, "yes") or means(value, "no") for value in table.values(column)
        )
        calls_in = calls.select("handle_time", "wait", "hung_up", "queue")
        values = cells.value_counts(name="count").sort("count", str(column)).head(_MAX_VALUES + 1)[:, 0]
        for value in sorted(values, key=lambda value: not is_no_work(value)):
            group, rest = calls_in.filter(cells == value), calls_in.filter(cells != value)
            if min(len(group), len(rest)) < max(_MIN_CALLS, _MIN_SHARE * len(calls)):
                continue
            difference = _in_length(group, rest) or _in_outcome(group, rest, follows_outcome)
            difference = difference or _in_queue(group, rest) or _in_wait(group, rest)
            if not difference and rest["hung_up"].any() and not group["hung_up"].any():
                difference = _in_unused_figure(table, column, value)
            if difference and is_no_work(value):
                return column, sorted(filter(is_no_work, values))
            if difference:
                where, ignore = table.assignment(column, value, "!="), table.assignment(column, "ignore")
                raise table.file_error(
                    f"the {len(group):,} calls whose {table.quoted_names([column])} is {quoted(value)} {difference}. "
                    f"If they are no inbound work, give --where {where}; if they are a queue of their own, "
                    f"--queue-column {table.flag_value([*table.columns('queue'), column])}; "
                    f"and if they count with the rest, --column {ignore}",
                    settings=["--where", "--queue-column", "--column"],
                )
    return None


def _in_length(group: pl.DataFrame, rest: pl.DataFrame) -> str:
    """Say how a group's handle times differ from the rest's, if plainly. Only a small one stands out as long."""
    own, others = (
        calls.filter(~pl.col("hung_up"), pl.col("handle_time") > 0)["handle_time"] for calls in (group, rest)
    )
    if min(len(own), len(others)) < _MIN_CALLS:
        return ""
    own_quartiles, other_quartiles = (
        [times.quantile(share) or 0 for share in (0.25, 0.5, 0.75)] for times in (own, others)
    )
    short, long = sorted((own_quartiles, other_quartiles), key=lambda quartiles: quartiles[1])
    if (
        long[1] < _LENGTH_RATIO * short[1]
        or long[0] <= short[2]
        or (own_quartiles is long and 2 * len(own) > len(others))
    ):
        return ""
    return f"mostly take {own_quartiles[1]:,.0f}s, and the others {other_quartiles[1]:,.0f}s"


def _in_outcome(group: pl.DataFrame, rest: pl.DataFrame, follows_outcome: bool) -> str:
    """Say how many more of a group hang up than of the rest, unless the grouping only restates the outcome."""
    own, others = (int(calls["hung_up"].sum()) / len(calls) for calls in (group, rest))
    shared = (own * len(group) + others * len(rest)) / (len(group) + len(rest))
    error = math.sqrt(shared * (1 - shared) * (1 / len(group) + 1 / len(rest)))
    if own == 1 or (follows_outcome and not others) or own - others < max(_HANG_UP_GAP, _MIN_STANDARD_ERRORS * error):
        return ""
    return f"go unanswered in {own:.0%} of cases, and the others in {others:.0%}"


def _in_wait(group: pl.DataFrame, rest: pl.DataFrame) -> str:
    """Say so if a group's calls never queue, as outbound ones do not, unless the grouping only restates the wait."""
    own, others = group["wait"].fill_null(0), rest["wait"].drop_nulls()
    if len(own) < _MIN_EQUAL_WAITS or own.n_unique() > 1 or group["hung_up"].any():
        return ""
    if not (others <= own[0]).any() or 2 * (others > own[0]).sum() <= len(others):
        return ""
    return f"all wait {own[0]:,.0f}s and never hang up, while most others wait longer"


def _in_unused_figure(table: InputTable, column: int, value: str) -> str:
    """Say so if a figure that was not understood, which may be the wait, varies among all calls but this group's."""
    if table.columns("wait"):
        return ""
    for other in table.unused():
        pairs = list(zip(table.cells(column), table.cells(other), strict=True))
        own = [figure for cell, figure in pairs if cell == value]
        others = {figure for cell, figure in pairs if cell != value and re.fullmatch(r"[\d.,:]+", figure)}
        if len(own) >= _MIN_EQUAL_WAITS and len(set(own)) == 1 and own[0] and len(others) > _MAX_VALUES:
            return f"never hang up and all have {quoted(own[0])} as {table.quoted_names([other])}, unlike the others"
    return ""


def _in_queue(group: pl.DataFrame, rest: pl.DataFrame) -> str:
    """Say so if only a group's calls were handled without passing through a queue."""
    is_apart = (group["queue"] == "").all() and not group["hung_up"].all() and (rest["queue"] != "").all()
    return "have no queue, as all others do" if is_apart else ""
