"""This module reads whether each call of a log was answered or hung up."""

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.layout import LogLayout
from skillmix_planner.tables.numbers import map_distinct
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means, role_of

_ALL_OTHERS = "*"  # as the value of --answered or --abandoned
_MAX_UNKNOWN_SHARE = 0.02  # of the calls may have an outcome that is not known, and be left out
_MAX_YES_NO_SPELLINGS = 8  # a column with more distinct values is not one of yes and no
_MAX_OUTCOMES = 1_000  # distinct values that are looked at to tell a column of yes and no


def claim_outcome_column(table: InputTable, log_layout: LogLayout) -> list[int]:
    """Return the column of outcomes, if there is one, and mark it as used.

    A column of yes and no is surer than one of words, so it is preferred unless flags give the words.
    """
    has_outcome_header = any(role_of(name) == "outcome" for name in table.header)
    wants_words = has_outcome_header and (log_layout.answered or log_layout.abandoned)
    if not log_layout.outcome_column and not wants_words:
        for column in table.free():
            values = table.sample_values(column)
            has_few_values = 0 < len(values) <= _MAX_YES_NO_SPELLINGS
            if role_of(table.header[column]) in ("answered", "abandoned") and has_few_values and _are_yes_or_no(values):
                table.used.add(column)
                return [column]
    return table.claim("outcome", log_layout.outcome_column, "--outcome-column")


def _are_yes_or_no(values: set[str]) -> bool:
    return all(means(value, "yes") or means(value, "no") for value in values - {""})


def read_hang_ups(
    table: InputTable, column: int, outcomes: pl.Series, was_handled: pl.Series, log_layout: LogLayout
) -> pl.Series:
    """Return true for each call that hung up, false for each that was answered, and null for any other outcome."""
    given = dict.fromkeys(_split_words(log_layout.answered), False)
    given |= dict.fromkeys(_split_words(log_layout.abandoned), True)
    role = role_of(table.header[column])
    words = set(outcomes.unique().head(_MAX_OUTCOMES))
    is_yes_or_no = not given and role in ("answered", "abandoned") and _are_yes_or_no(words)

    def is_hang_up(word: str) -> bool | None:
        if is_yes_or_no:
            return means(word, "yes") if role == "abandoned" else not means(word, "yes")
        if word.casefold() in given:
            return given[word.casefold()]
        if not means(word, "never_queued"):
            # Words that a flag lists replace the usual ones of their kind.
            if log_layout.abandoned in (None, _ALL_OTHERS) and means(word, "abandoned"):
                return True
            if log_layout.answered in (None, _ALL_OTHERS) and means(word, "answered"):
                return False
        return given.get(_ALL_OTHERS)

    hung_up = map_distinct(outcomes, is_hang_up, pl.Boolean)
    _check_outcomes_known(table, outcomes, hung_up, was_handled, log_layout)
    return hung_up


def _split_words(flag_value: str | None) -> list[str]:
    return [word.strip().casefold() for word in flag_value.split(",")] if flag_value else []


def _count_queued(outcomes: pl.Series) -> int:
    """Return how many outcomes are not known to mean that the call never reached a queue."""
    return len(outcomes.filter(~map_distinct(outcomes, lambda word: means(word, "never_queued"), pl.Boolean)))


def _check_outcomes_known(
    table: InputTable, outcomes: pl.Series, hung_up: pl.Series, was_handled: pl.Series, log_layout: LogLayout
) -> None:
    """Refuse a log with no answered call, or with many unknown outcomes that may be its answers or its hang-ups."""
    if not len(outcomes):
        return
    is_unknown = hung_up.is_null()
    handled = _count_queued(outcomes.filter(is_unknown & was_handled))
    unhandled = _count_queued(outcomes.filter(is_unknown & ~was_handled & (outcomes != "")))
    may_miss_answers = not log_layout.answered and handled > _MAX_UNKNOWN_SHARE * int(was_handled.sum())
    may_miss_hang_ups = (
        not log_layout.abandoned and not hung_up.any() and unhandled > _MAX_UNKNOWN_SHARE * len(outcomes)
    )
    has_answers = (~hung_up).any()
    if has_answers and not may_miss_answers and not may_miss_hang_ups:
        return
    doubtful = outcomes.filter(is_unknown) if hung_up.null_count() else outcomes
    words = listing([quoted(word) for word in doubtful.alias("word").value_counts(sort=True)[:50, 0]])
    remedy = "name them with --answered and --abandoned"
    if hung_up.any() or was_handled.all():
        remedy = f"if all but the hang-ups were answered, give --answered '*'; or {remedy}"
    raise table.file_error(
        f"has outcomes that are not known: {words}; {remedy}", settings=["--answered", "--abandoned"]
    )
