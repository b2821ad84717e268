"""This module judges from a table's first rows whether columns of figures behave like the calls of queues."""

import re
from itertools import permutations

import numpy as np

from skillmix.checks.faults import InvalidInput
from skillmix_planner.arrays import Array
from skillmix_planner.tables.cells import TOTALS
from skillmix_planner.tables.numbers import parse_number
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import hints_at_measure

_MAX_COMPARED_COLUMNS = 12  # as each is compared with every other
_MIN_ROWS = 3  # that show a sum
_MIN_ROWS_TO_CORRELATE = 5
_MIN_ANSWERED_SHARE = 0.8  # of the calls, in all but a centre's worst hours
_FEW_CALLS = 5  # in a row; chance hides the pattern of a queue with fewer
_MIN_ROWS_TO_SHOW_CHANCE = 20  # from which a variance shows whether figures vary as counts do by chance
_PLAIN_CORRELATION = 0.7  # which chance seldom gives, even over a week of days
# A queue follows the shared pattern with at least these shares of the correlation, and of the swing, to be expected.
_MIN_CORRELATION_SHARE = 0.6
_MIN_SWING_SHARE = 0.25


def _figures(table: InputTable, columns: list[int]) -> Array:
    """Return the numbers of the first rows that are no totals, as [column, row]. A cell without one counts as 0."""
    is_data = [not any(re.match(TOTALS, cell) for cell in cells[:3]) for _, cells in table.sample]
    marks = ",." if table.reading.decimal == "comma" or table.delimiter == ";" else ".,"
    figures = np.array(
        [
            [parse_number(cell, marks[0]) or parse_number(cell, marks[1]) or 0 for cell in table.cells(column)]
            for column in columns
        ],
        float,
    )[:, is_data]
    return figures[:, figures.any(axis=0)]


def adds_up_to(table: InputTable, parts: list[int], whole: int) -> bool:
    """Tell whether some columns add up to another in every row, but for rounding."""
    figures = _figures(table, [whole, *parts])
    return np.allclose(figures[0], figures[1:].sum(axis=0), rtol=0.001, atol=len(parts) / 2)


def likely_hang_ups(table: InputTable, columns: list[int], calls: int) -> int | None:
    """Return a column that is a small part of the calls, if one other is the rest, as with hang-ups and answers."""
    figures = dict(zip([calls, *columns], _figures(table, [calls, *columns]), strict=True))
    for small, large in permutations(columns[:_MAX_COMPARED_COLUMNS], 2):
        is_small = 0 < figures[small].sum() <= (1 - _MIN_ANSWERED_SHARE) * figures[calls].sum()
        if is_small and np.array_equal(figures[small] + figures[large], figures[calls]):
            return small
    return None


def may_be_calls(table: InputTable, column: int, calls: int) -> bool:
    """Tell whether a column plainly rises and falls with one of calls, or there are too few rows to tell."""
    values, pattern = _figures(table, [column, calls])
    if not len(values) or values.max() <= 1:  # it has marks or shares
        return False
    if len(values) < _MIN_ROWS_TO_CORRELATE:
        return True
    are_alike = _varies(values) and _varies(pattern) and np.corrcoef(values, pattern)[0, 1] >= _PLAIN_CORRELATION
    return are_alike and _follows(values, pattern)


def _follows(values: Array, pattern: Array) -> bool:
    """Tell whether figures rise and fall with a pattern of calls, as far as the chance in counts lets that show."""
    if len(values) < _MIN_ROWS_TO_CORRELATE or not values.any():
        return True
    if values.min() < 0 or (np.mean(values % 1 > 0) > 0.5 and not (pattern % 1).any()):  # it is no count
        return False
    if not _varies(values) or not _varies(pattern):
        return not _varies(pattern) or values.mean() < _FEW_CALLS
    correlation = np.corrcoef(values, pattern)[0, 1]
    if values.mean() < _FEW_CALLS:  # a mark for weekends, of 0 or 1, goes plainly against the calls
        return bool(correlation > -_PLAIN_CORRELATION)
    if _vary_by_chance(values) and _vary_by_chance(pattern):
        return True
    # If both followed the pattern's swing, Poisson noise would leave this much correlation.
    swing = pattern.std() / pattern.mean()
    signals = swing**2 * np.array([values.mean(), pattern.mean()])
    expected = np.sqrt(np.prod(signals / (signals + 1)))
    beyond_chance = min(2 / np.sqrt(len(values)), _PLAIN_CORRELATION)  # two standard errors
    own_swing = correlation * values.std() / values.mean()
    return bool(
        correlation >= max(_MIN_CORRELATION_SHARE * expected, beyond_chance) and own_swing >= _MIN_SWING_SHARE * swing
    )


def _vary_by_chance(values: Array) -> bool:
    """Tell whether many figures have about the variance of Poisson counts, which is their mean."""
    return len(values) >= _MIN_ROWS_TO_SHOW_CHANCE and 0.5 < values.var() / values.mean() < 2


def _looks_like_share(values: Array, other: Array) -> bool:
    """Tell whether figures are fractions beside far larger ones, and are high or proportional to those."""
    if not ((values <= 1).all() and (values % 1).any() and other.max() > 10):
        return False
    return values.mean() > 0.5 or np.allclose(values / values.sum(), other / other.sum(), rtol=0.02)


def queues_question(table: InputTable, cause: str, queues: list[int], calls: int | None = None) -> InvalidInput:
    """Return the question of which columns are queues. `calls` would be all the calls, if there is only one queue."""
    one_queue = "name the calls of one queue with --calls-column" + (
        "" if calls is None else f" {table.flag_value([calls])}"
    )
    example = table.flag_value(queues[:_MAX_COMPARED_COLUMNS])
    message = f"{cause}; {one_queue}, or the queues as in --queue-columns {example}"
    return table.file_error(message, table.header_line, settings=["--calls-column", "--queue-columns"])


def check_are_queues(table: InputTable, columns: list[int], unproven: list[int]) -> None:
    """Ask about the first of the `unproven` columns that does not behave like a queue among all these columns."""
    figures = dict(zip(columns, _figures(table, columns), strict=True))
    # The pattern that queues share shows best in the column that varies most beyond chance.
    clearest = max(
        columns, key=lambda column: figures[column].var() / figures[column].mean() if figures[column].any() else 0
    )

    def question(suspect: int, evidence: str, calls: int | None = None) -> InvalidInput:
        others = [column for column in columns if column != suspect and not hints_at_measure(table.header[column])]
        return queues_question(table, f"{table.quoted_names([suspect])} {evidence}", others or columns, calls)

    for column in unproven:
        if hints_at_measure(table.header[column]) or any(re.search("[%:]", value) for value in table.values(column)):
            raise question(column, "looks like a measure, not a queue")
        if any(_looks_like_share(figures[column], other) for other in figures.values()):
            raise question(column, "looks like a share, not a queue")
    total = sum(figures.values())
    for column in unproven:
        if (
            len(columns) > 2
            and _varies(figures[column])
            and np.allclose(2 * figures[column], total, atol=0.01 * len(columns))
        ):
            raise question(column, "is the sum of the other columns", column)
    compared = [column for column in unproven[:_MAX_COMPARED_COLUMNS] if _varies(figures[column])]
    for whole, part in permutations(compared if len(figures[clearest]) >= _MIN_ROWS else [], 2):
        difference = figures[whole] - figures[part]
        if not difference.any():
            continue
        if any(np.allclose(difference, figures[third]) for third in columns if third not in (whole, part)):
            raise question(whole, "is the sum of two other columns", whole)
        if (difference >= 0).all() and (difference <= (1 - _MIN_ANSWERED_SHARE) * figures[whole] + 1).all():
            raise question(part, f"is always a little under {table.quoted_names([whole])}, as handled calls are", whole)
    for column in unproven:
        if column != clearest and not _follows(figures[column], figures[clearest]):
            raise question(
                column, f"does not rise and fall with {table.quoted_names([clearest])}, as a queue would", clearest
            )


def _varies(values: Array) -> bool:
    return len(set(values)) > 1
