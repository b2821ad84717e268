"""Which rows count, and whose they are: filters, directions, queues and channels."""

import re
from dataclasses import dataclass

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.numbers import mapped
from skillmix_planner.tables.table import Table, clean
from skillmix_planner.tables.timed import labelled
from skillmix_planner.tables.vocabulary import means, role_of

UNNAMED = "calls"  # the queue of a table that names none
_MOST_PAIRS = 10_000  # far more queues than a problem may have
_LINE = re.compile(r"(?i)(pj)?sip/|iax2?/|dahdi/|local/|zap/")
_GUARDED = re.compile(r"^'(?= *[-=+@'])")  # so that a spreadsheet does not run it
_CONDITION = re.compile(r"(.+?)(!?)=(.*)", re.DOTALL)


def folded(name: str) -> str:
    return " ".join(clean(name).casefold().split())


@dataclass(frozen=True)
class _Condition:
    at: int
    values: set[str]
    keeps: bool


class Selection:
    def __init__(self, table: Table, layout: Layout, queue: list[int]) -> None:
        """`queue` has the columns that name the queue, if any do."""
        self._table, self.queue = table, queue
        self.kinds: dict[str, str] = {}  # chat or deferred, for the queues whose channel is that
        self._conditions = [self._condition(text) for text in layout.where or []]
        self._channel = table.take("channel", None, "--queue-column")
        # To a phone system a channel may also be a line, such as SIP/trunk-0042.
        if any(table.is_identifier(at) or any(map(_LINE.match, table.values(at))) for at in self._channel):
            table.used.remove(self._channel.pop())
        self.filtered = filtered = {condition.at for condition in self._conditions}
        self._directions = [at for at in table.free() if at not in filtered and self._tells_direction(at)]
        table.used.update(filtered, self._directions)

    def _condition(self, text: str) -> _Condition:
        if not (parts := _CONDITION.fullmatch(text)):
            raise self._table.refuse(f"--where {quoted(text)} is no condition; write direction=inbound")
        [at, *_] = self._table.given([parts[1]], "--where")
        return _Condition(at, {folded(value) for value in (parts[3], *parts[3].split(","))}, not parts[2])

    def _tells_direction(self, at: int) -> bool:
        values = self._table.values(at)
        known = [value for value in sorted(values)[:50] if means(value, "inbound") or means(value, "outbound")]
        return role_of(self._table.header[at]) == "direction" or len(known) > len(values) / 2

    def rows(self, frame: pl.DataFrame) -> pl.DataFrame:
        table = self._table
        for condition in self._conditions:
            column = frame[str(condition.at)]
            kept = [value for value in column.unique() if (folded(value) in condition.values) == condition.keeps]
            if not kept:
                found = listing([quoted(value) for value in column.unique().sort().head(20)])
                raise table.refuse(f"--where leaves no row; {table.names([condition.at])} has {found}")
            frame = frame.filter(column.is_in(kept))
        for at in self._directions:
            column = frame[str(at)]
            outward = [value for value in column.unique().sort().head(200) if means(value, "outbound")]
            if 0 < (count := column.is_in(outward).sum()) < len(frame):
                names = listing([quoted(value) for value in outward])
                table.notes.append(f"Left out: {count:,} of {table.names([at])} {names}; --where says otherwise.")
                frame = frame.filter(~column.is_in(outward))
        return frame

    def names(self, frame: pl.DataFrame, own: str = "") -> pl.Series:
        """Each row's queue; empty where its cell is. `own` is a column's queue, in a table with a column for each."""
        parts = [frame[str(at)] for at in self.queue]
        if not parts and not own and (titles := labelled(self._table, frame, "queue")) is not None:
            parts = [titles]
        parts += [pl.repeat(own or UNNAMED, len(frame), eager=True)] * (bool(own) or not parts)
        names = parts[0]
        for part in parts[1:]:
            names = (names + " " + part).str.strip_chars()
        names = self._one_spelling(names)
        for at in self._channel:
            channels = mapped(frame[str(at)], folded, pl.String)
            if channels.n_unique() > 1:
                pairs = pl.DataFrame({"name": names, "channel": channels})
                is_split = (pl.col("channel").n_unique().over("name") > 1) & (pl.col("name") != "")
                both = pl.concat_str(pl.col("name").replace(UNNAMED, ""), "channel", separator=" ").str.strip_chars()
                names = pairs.select(pl.when(is_split).then(both).otherwise("name")).to_series()
            for name, channel in (
                pl.DataFrame({"name": names, "channel": channels}).unique().head(_MOST_PAIRS).iter_rows()
            ):
                if kind := next((kind for kind in ("chat", "deferred") if means(channel, kind)), ""):
                    self.kinds[name] = kind
        return names

    def _one_spelling(self, names: pl.Series) -> pl.Series:
        """Names that differ only in case or spacing become the most common of them."""
        spellings: dict[str, str] = {}
        for name, _ in sorted(names.alias("name").value_counts().iter_rows(), key=lambda pair: (-pair[1], pair[0])):
            if (usual := spellings.setdefault(folded(name), clean(name))) != clean(name):
                self._table.notes.append(f"The queue {quoted(name)} was taken to be {quoted(usual)}.")
        return mapped(names, lambda name: _GUARDED.sub("", spellings[folded(name)]), pl.String)

    def described(self) -> str:
        if self.queue:
            return f"queue from {self._table.names([*self.queue, *self._channel], ' and ')}"
        has_title = any(role == "queue" for _, role, _ in self._table.labels)
        return (
            "queue from the title"
            if has_title
            else f"a queue for each {self._table.names(self._channel)}"
            if self._channel
            else "one queue"
        )
