"""This module reads whether each call of a log was answered or hung up."""

import shlex

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.numbers import map_distinct
from skillmix_planner.tables.reading import Reading
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means

_ALL_OTHERS = "*"  # as the value of --answered or --abandoned
_MAX_UNKNOWN_SHARE = 0.02  # of the calls may have an outcome that is not known, and be left out
_MAX_SETTLED_CODES = 30  # more would not fit a short reading
_HUNG_UP_BY_MEANING = {"answered": False, "abandoned": True, "left out": None}


def outcome_columns(table: InputTable) -> list[int]:
    """Return the column of outcomes, which has words, or a yes or no. The list is empty if there is none."""
    return table.columns("outcome", "answered", "abandoned")[:1]


def read_hang_ups(table: InputTable, outcomes: pl.Series, was_handled: pl.Series) -> pl.Series:
    """Return true for each call that hung up, false for each that was answered, and null for any other outcome.

    `was_handled` is true for the calls that have a handle time or a time of answer, and for all if the log has none.
    """
    if not outcome_columns(table):
        return ~was_handled
    if not table.columns("outcome"):
        hung_up_if_yes = bool(table.columns("abandoned"))
        return map_distinct(outcomes, lambda word: _hung_up_by_mark(word, hung_up_if_yes), pl.Boolean)
    handled_shares = pl.DataFrame({"word": outcomes, "share": was_handled}).group_by("word").mean().sort("word")
    codes = _stated_codes(table)
    meanings = {
        word: codes.get(word.casefold()) or _meaning(table, word, share) for word, share in handled_shares.iter_rows()
    }
    hung_up = map_distinct(outcomes, lambda word: _HUNG_UP_BY_MEANING.get(meanings[word]), pl.Boolean)
    is_unknown = outcomes.is_in([word for word, meaning in meanings.items() if not meaning])
    _check_outcomes_known(table, outcomes, hung_up, is_unknown, was_handled)
    if len(meanings) <= _MAX_SETTLED_CODES:
        table.settle(
            codes=table.reading.codes | {word: meaning for word, meaning in meanings.items() if word and meaning}
        )
    return hung_up


def _hung_up_by_mark(word: str, hung_up_if_yes: bool) -> bool | None:
    if word and not means(word, "yes") and not means(word, "no"):
        return None
    return means(word, "yes") == hung_up_if_yes


def _stated_codes(table: InputTable) -> dict[str, str]:
    """Return the meaning of each outcome that the reading lists, by its text in lower case."""
    reading = table.reading
    for code, meaning in reading.codes.items():
        if meaning not in _HUNG_UP_BY_MEANING:
            message = (
                f"--code gives {quoted(code)} the meaning {quoted(meaning)}; write answered, abandoned or left out"
                ". To choose rows by another column, such as the direction, give --where"
            )
            raise table.file_error(message, settings=["--code", "--where"])
    codes = {code.casefold(): meaning for code, meaning in reading.codes.items()}
    for meaning, words in _listed_words(reading).items():
        codes |= {word.strip().casefold(): meaning for word in words.split(",") if words}
    return codes


def _listed_words(reading: Reading) -> dict[str, str]:
    return {"answered": reading.answered or "", "abandoned": reading.abandoned or ""}


def _meaning(table: InputTable, word: str, handled_share: float) -> str:
    """Return what an outcome that the reading does not list means, or "" if that is unknown."""
    listed = _listed_words(table.reading)
    for_all_others = next((meaning for meaning, words in listed.items() if words == _ALL_OTHERS), "")
    if means(word, "never_queued"):
        return for_all_others or "left out"
    for meaning in ("abandoned", "answered"):
        # Words that a flag lists replace the usual ones of their kind.
        if listed[meaning] in ("", _ALL_OTHERS) and means(word, meaning):
            return meaning
    if table.columns("answer_time") and word:  # that shows what a word means, if all its calls agree
        meaning = {0.0: "abandoned", 1.0: "answered"}.get(handled_share, "")
        if meaning and listed[meaning] in ("", _ALL_OTHERS):
            return meaning
    # Calls that nobody ever handled are not taken for answered ones, unless the hang-ups are named.
    is_doubtful = for_all_others == "answered" and not handled_share and not listed["abandoned"]
    return "" if is_doubtful else for_all_others


def _check_outcomes_known(
    table: InputTable, outcomes: pl.Series, hung_up: pl.Series, is_unknown: pl.Series, was_handled: pl.Series
) -> None:
    """Refuse a log with no answered call, or with many unknown outcomes that may be its answers or its hang-ups."""
    handled = int((is_unknown & was_handled).sum())
    unhandled = int((is_unknown & ~was_handled & (outcomes != "")).sum())
    may_miss_answers = not table.reading.answered and handled > _MAX_UNKNOWN_SHARE * int(was_handled.sum())
    may_miss_hang_ups = (
        not table.reading.abandoned and not hung_up.any() and unhandled > _MAX_UNKNOWN_SHARE * len(outcomes)
    )
    if (~hung_up).any() and not may_miss_answers and not may_miss_hang_ups:
        return
    doubtful = outcomes.filter(is_unknown) if is_unknown.any() else outcomes
    commonest = doubtful.alias("word").value_counts().sort("count", "word", descending=[True, False])[:50, 0]
    leave_out = shlex.quote(f"{commonest[0]}=left out")
    remedy = f"name them with --answered and --abandoned, or if one is no work for agents, as in --code {leave_out}"
    if hung_up.any() or was_handled.all():
        all_others = "if all but the hang-ups were answered, give --answered '*'"
        # A log that has a word for answered calls hardly means the same by its other words.
        remedy = f"{remedy}; {all_others}" if (~hung_up).any() else f"{all_others}; or {remedy}"
    raise table.file_error(
        f"has outcomes that are not known: {listing([quoted(word) for word in commonest])}; {remedy}",
        settings=["--answered", "--abandoned", "--code"],
    )
