"""This module decides which rows of a table count, and to which queue each belongs."""

import re
from dataclasses import dataclass

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.cells import clean
from skillmix_planner.tables.numbers import map_distinct
from skillmix_planner.tables.row_times import label_values
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means

DEFAULT_QUEUE = "calls"  # the queue of a table that names none
_MAX_QUEUE_CHANNELS = 10_000  # pairs that are looked at; far more queues than a problem may have
_MAX_WORDS = 10_000  # distinct values that are looked up in the vocabulary
_INBOUND_KINDS = ("inbound", "answered", "abandoned")  # phones list "Missed" beside "Incoming" and "Outgoing"
_FORMULA_ESCAPE = re.compile(r"^'(?= *[-=+@'])")  # put before a name so that a spreadsheet does not run it
_CONDITION = re.compile(r"(.+?)(!?)=(.*)", re.DOTALL)


def fold_name(name: str) -> str:
    """Return a name in the form in which names are compared: in lower case, with single spaces."""
    return " ".join(clean(name).casefold().split())


@dataclass(frozen=True)
class _WhereCondition:
    """A _WhereCondition is the parsed value of one `--where` flag."""

    text: str
    column: int
    values: set[str]
    keeps_matches: bool  # false for !=


def _parse_condition(table: InputTable, text: str) -> _WhereCondition:
    match = _CONDITION.fullmatch(text)
    if not match:
        raise table.file_error(f"--where {quoted(text)} is no condition; write direction=inbound", settings=["--where"])
    name, negation, values = match.groups()
    column = table.named_columns(name, "--where")[0]
    return _WhereCondition(text, column, {fold_name(value) for value in (values, *values.split(","))}, not negation)


def where_columns(table: InputTable) -> list[int]:
    """Return the columns by which the reading's conditions choose rows."""
    return [_parse_condition(table, text).column for text in table.reading.where]


def chosen_rows(table: InputTable, frame: pl.DataFrame) -> pl.DataFrame:
    """Return the rows that meet the reading's conditions, and whose direction is inbound unless none is."""
    for condition in (_parse_condition(table, text) for text in table.reading.where):
        cells = frame[str(condition.column)]
        kept = [value for value in cells.unique() if (fold_name(value) in condition.values) == condition.keeps_matches]
        if not kept:
            name = table.quoted_names([condition.column])
            values = listing([quoted(value) for value in cells.unique().sort().head(20)])
            raise table.file_error(f"--where leaves no row; {name} has {values}", settings=["--where"])
        frame = table.leave_out(frame, ~cells.is_in(kept), f"that do not meet {quoted(condition.text)}")
    for column in table.columns("direction"):
        if column not in where_columns(table):
            _check_directions_known(table, frame, column)
            for kind in ("outbound", "machine"):
                frame = without_words(table, frame, str(column), kind)
    return frame


def _check_directions_known(table: InputTable, frame: pl.DataFrame, column: int) -> None:
    """Ask which directions are inbound, if there are several and some are not understood. A queue may have any name."""
    cells = frame[str(column)].unique().sort().head(_MAX_WORDS)
    values = [value for value in cells if value and not means(value, "total")]
    inbound = [value for value in values if any(means(value, kind) for kind in _INBOUND_KINDS)]
    unknown = [value for value in values if value not in inbound and not is_no_work(value)]
    if unknown and len(values) > 1 and column not in table.columns("queue"):
        example = table.assignment(column, ",".join(inbound or unknown[:1]))
        raise table.file_error(
            f"{table.quoted_names([column])} has directions that are not known: "
            f"{listing([quoted(value) for value in unknown])}; "
            f"list all that are the agents' inbound work, with commas between, as in --where {example}",
            settings=["--where"],
        )


def is_no_work(value: str) -> bool:
    """Tell whether a value marks calls that are outbound, or that a menu or a voicemail box took."""
    return means(value, "machine") or means(value, "outbound")


def without_words(table: InputTable, frame: pl.DataFrame, name: str, kind: str) -> pl.DataFrame:
    """Leave out the rows whose cell in a column is one of the words of a kind, unless all are."""
    cells = frame[name]
    words = [value for value in cells.drop_nulls().unique().sort().head(_MAX_WORDS) if means(value, kind)]
    return frame if cells.is_in(words).fill_null(False).all() else without_values(table, frame, name, words)


def without_values(table: InputTable, frame: pl.DataFrame, name: str, values: list[str]) -> pl.DataFrame:
    """Leave out the rows that some values in a column mark as no inbound work."""
    reason = f"of {listing([quoted(value) for value in values])}, which is no inbound work; --where says otherwise"
    return table.leave_out(frame, frame[name].is_in(values), reason)


class QueueNamer:
    """A QueueNamer names each row's queue, from the reading's columns of queues and channels or from a title."""

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self.queue_columns = table.columns("queue")  # empty if no column names the queue
        self._channel_columns = table.columns("channel")
        self.kinds: dict[str, str] = {}  # "chat" or "deferred", for the queues whose channel is that

    def queue_names(self, frame: pl.DataFrame, header_queue: str = "") -> pl.Series:
        """Return each row's queue, which is empty where its cell is, and record the queues' `kinds`.

        In a table with a column for each queue, `header_queue` is the queue of the column that is being read.
        """
        parts = [frame[str(column)] for column in self.queue_columns]
        if header_queue:
            parts.append(pl.repeat(header_queue, len(frame), eager=True))
        if not parts:
            titles = label_values(self._table, frame, "queue")
            parts.append(pl.repeat(DEFAULT_QUEUE, len(frame), eager=True) if titles is None else titles)
        names = parts[0]
        for part in parts[1:]:
            names = (names + " " + part).str.strip_chars()
        names = self._unify_spellings(names)
        for column in self._channel_columns:
            channels = map_distinct(frame[str(column)], fold_name, pl.String)
            names = _split_by_channel(names, channels)
            self._record_kinds(names, channels)
        return names

    def _unify_spellings(self, names: pl.Series) -> pl.Series:
        """Replace names that differ only in case or spacing by the most common of them."""
        counts = names.alias("name").value_counts().iter_rows()
        spellings: dict[str, str] = {}
        for name, _ in sorted(counts, key=lambda pair: (-pair[1], pair[0])):
            commonest = spellings.setdefault(fold_name(name), clean(name))
            if commonest != clean(name):
                self._table.notes.append(f"The queue {quoted(name)} was taken to be {quoted(commonest)}.")
        return map_distinct(names, lambda name: _FORMULA_ESCAPE.sub("", spellings[fold_name(name)]), pl.String)

    def _record_kinds(self, names: pl.Series, channels: pl.Series) -> None:
        pairs = pl.DataFrame({"name": names, "channel": channels}).unique().head(_MAX_QUEUE_CHANNELS)
        for name, channel in pairs.iter_rows():
            if means(channel, "chat"):
                self.kinds[name] = "chat"
            elif means(channel, "deferred"):
                self.kinds[name] = "deferred"

    def describe(self) -> str:
        """Return a phrase for the user that says where the queues' names came from."""
        if self.queue_columns:
            return f"queue from {self._table.quoted_names([*self.queue_columns, *self._channel_columns], ' and ')}"
        if self._table.has_queue_label():
            return "queue from the title"
        if self._channel_columns:
            return f"a queue for each {self._table.quoted_names(self._channel_columns)}"
        return "one queue"


def _split_by_channel(names: pl.Series, channels: pl.Series) -> pl.Series:
    """Add the channel to the name of each queue that has several channels."""
    if channels.n_unique() <= 1:
        return names
    pairs = pl.DataFrame({"name": names, "channel": channels})
    has_several = (pl.col("channel").n_unique().over("name") > 1) & (pl.col("name") != "")
    with_channel = pl.concat_str(pl.col("name").replace(DEFAULT_QUEUE, ""), "channel", separator=" ").str.strip_chars()
    return pairs.select(pl.when(has_several).then(with_channel).otherwise("name")).to_series()
