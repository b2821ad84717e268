"""Whether each call of a log was answered or hung up."""

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.layout import LogLayout
from skillmix_planner.tables.numbers import mapped
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.vocabulary import means, role_of

_REST = "*"
_MOST_UNKNOWN = 0.02  # of the calls with a handle time may have an outcome that is not known, and be left out


def outcome_column(table: Table, extra: LogLayout) -> list[int]:
    """A column of yes and no says more surely than one of words, unless words are given."""
    if not (extra.outcome_column or extra.answered or extra.abandoned) or not any(
        role_of(name) == "outcome" for name in table.header
    ):
        for at in table.free() * (not extra.outcome_column):
            values = table.values(at)
            if role_of(table.header[at]) in ("answered", "abandoned") and 0 < len(values) < 9 and _are_flags(values):
                table.used.add(at)
                return [at]
    return table.take("outcome", extra.outcome_column, "--outcome-column")


def _are_flags(values: set[str]) -> bool:
    return all(means(value, "yes") or means(value, "no") for value in values - {""})


def hung_up(table: Table, at: int, outcomes: pl.Series, was_handled: pl.Series, extra: LogLayout) -> pl.Series:
    """Null for any other outcome."""
    given = {
        word.strip().casefold(): is_hang_up
        for words, is_hang_up in ((extra.answered, False), (extra.abandoned, True))
        for word in (words.split(",") if words else [])
    }
    words, role = set(outcomes.unique().head(1_000)), role_of(table.header[at])
    is_flag = not given and _are_flags(words) and role in ("answered", "abandoned")

    def meaning(word: str) -> bool | None:
        if is_flag:
            return means(word, "yes") == (role == "abandoned")
        if word.casefold() in given:
            return given[word.casefold()]
        if not means(word, "never_queued"):
            # Words that a flag lists replace the usual ones of their kind.
            for kind, own in (("abandoned", extra.abandoned), ("answered", extra.answered)):
                if own in (None, _REST) and means(word, kind):
                    return kind == "abandoned"
        return given.get(_REST)

    result = mapped(outcomes, meaning, pl.Boolean)
    unknown = outcomes.filter(result.is_null() & was_handled)
    unknown = unknown.filter(~mapped(unknown, lambda word: means(word, "never_queued"), pl.Boolean))
    is_unsure = not extra.answered and len(unknown) > _MOST_UNKNOWN * int(was_handled.sum())
    # Unhandled calls of an unknown kind may be the hang-ups.
    unhandled = outcomes.filter(result.is_null() & ~was_handled & (outcomes != ""))
    unhandled = unhandled.filter(~mapped(unhandled, lambda word: means(word, "never_queued"), pl.Boolean))
    is_unsure |= not extra.abandoned and not result.any() and len(unhandled) > _MOST_UNKNOWN * len(outcomes)
    if len(outcomes) and (is_unsure or not (~result).any()):
        doubted = outcomes.filter(result.is_null()) if result.null_count() else outcomes
        found = listing([quoted(word) for word in doubted.alias("word").value_counts(sort=True)[:50, 0]])
        has_hang_ups = bool(result.any()) or was_handled.all()
        remedy = (
            "if all but the hang-ups were answered, give --answered '*'; or name them" if has_hang_ups else "name them"
        )
        raise table.refuse(f"has outcomes that are not known: {found}; {remedy} with --answered and --abandoned")
    return result
