"""This module decides which rows of a table count, and to which queue each belongs."""

import re
from dataclasses import dataclass

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.layout import TableLayout
from skillmix_planner.tables.numbers import map_distinct
from skillmix_planner.tables.row_times import label_values
from skillmix_planner.tables.table import InputTable, clean
from skillmix_planner.tables.vocabulary import means, role_of

DEFAULT_QUEUE = "calls"  # the queue of a table that names none
_MAX_QUEUE_CHANNELS = 10_000  # pairs that are looked at; far more queues than a problem may have
# A column of directions has few distinct values, so only so many are looked up in the vocabulary.
_MAX_VALUES_TO_DETECT = 50
_MAX_VALUES_TO_FILTER = 200
_PHONE_LINE = re.compile(r"(?i)(pj)?sip/|iax2?/|dahdi/|local/|zap/")
_FORMULA_ESCAPE = re.compile(r"^'(?= *[-=+@'])")  # put before a name so that a spreadsheet does not run it
_CONDITION = re.compile(r"(.+?)(!?)=(.*)", re.DOTALL)


def fold_name(name: str) -> str:
    """Return a name in the form in which names are compared: in lower case, with single spaces."""
    return " ".join(clean(name).casefold().split())


@dataclass(frozen=True)
class _WhereCondition:
    """A _WhereCondition is the parsed value of one `--where` flag."""

    column: int
    values: set[str]
    keeps_matches: bool  # false for !=


class RowSelector:
    """A RowSelector filters a table's rows by `--where` and by direction, and names each row's queue."""

    def __init__(self, table: InputTable, layout: TableLayout, queue_columns: list[int]) -> None:
        self._table = table
        self.queue_columns = queue_columns  # empty if no column names the queue
        self.kinds: dict[str, str] = {}  # "chat" or "deferred", for the queues whose channel is that
        self._conditions = [self._parse_condition(text) for text in layout.where or []]
        self._channel_columns = self._claim_channel_column()
        self.where_columns = {condition.column for condition in self._conditions}
        self._direction_columns = [
            column for column in table.free() if column not in self.where_columns and self._holds_directions(column)
        ]
        table.used.update(self.where_columns, self._direction_columns)

    def _parse_condition(self, text: str) -> _WhereCondition:
        match = _CONDITION.fullmatch(text)
        if not match:
            raise self._table.file_error(
                f"--where {quoted(text)} is no condition; write direction=inbound", settings=["--where"]
            )
        name, negation, values = match.groups()
        column = self._table.named_columns([name], "--where")[0]
        return _WhereCondition(column, {fold_name(value) for value in (values, *values.split(","))}, not negation)

    def _claim_channel_column(self) -> list[int]:
        table = self._table
        columns = table.claim("channel", None, "--queue-column")
        for column in columns:
            # To a phone system a channel may also be a line, such as SIP/trunk-0042.
            if table.is_identifier(column) or any(map(_PHONE_LINE.match, table.sample_values(column))):
                table.used.remove(column)
                return []
        return columns

    def _holds_directions(self, column: int) -> bool:
        values = self._table.sample_values(column)
        directions = [
            value
            for value in sorted(values)[:_MAX_VALUES_TO_DETECT]
            if means(value, "inbound") or means(value, "outbound")
        ]
        return role_of(self._table.header[column]) == "direction" or len(directions) > len(values) / 2

    def filter_rows(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return the rows that meet every `--where` condition and are not outbound."""
        for condition in self._conditions:
            frame = self._apply_condition(frame, condition)
        for column in self._direction_columns:
            frame = self._drop_outbound(frame, column)
        return frame

    def _apply_condition(self, frame: pl.DataFrame, condition: _WhereCondition) -> pl.DataFrame:
        cells = frame[str(condition.column)]
        kept = [value for value in cells.unique() if (fold_name(value) in condition.values) == condition.keeps_matches]
        if not kept:
            name = self._table.quoted_names([condition.column])
            values = listing([quoted(value) for value in cells.unique().sort().head(20)])
            raise self._table.file_error(f"--where leaves no row; {name} has {values}", settings=["--where"])
        return frame.filter(cells.is_in(kept))

    def _drop_outbound(self, frame: pl.DataFrame, column: int) -> pl.DataFrame:
        """Drop the outbound rows, unless there are no others."""
        cells = frame[str(column)]
        outbound = [value for value in cells.unique().sort().head(_MAX_VALUES_TO_FILTER) if means(value, "outbound")]
        is_outbound = cells.is_in(outbound)
        count = is_outbound.sum()
        if not 0 < count < len(frame):
            return frame
        name = self._table.quoted_names([column])
        values = listing([quoted(value) for value in outbound])
        self._table.notes.append(f"Left out: {count:,} of {name} {values}; --where says otherwise.")
        return frame.filter(~is_outbound)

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
