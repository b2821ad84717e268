"""A table's columns, by their names, and its rows."""

import gc
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from pathlib import Path

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.files.text import refuse
from skillmix.units import listing
from skillmix_planner.tables.rows import WORKBOOK, Row
from skillmix_planner.tables.vocabulary import key, meaning_of, rank_in, role_of

_CHUNK_ROWS = 5_000  # few enough to stay in the cache
_FEW_VALUES = 5  # may all differ by chance
_ACTUAL = re.compile(r"(?i)(?<![a-z])act(ual|(?![a-z]))")
_BLANKS = " \t\n\xa0\u202f\u200b\u3000\ufeff\x1a"
TOTALS = r"(?i)^(.{0,20}\s)?((grand|sub)\W?)?(totals?|totale|sum|summe|gesamt|average|avg|mean)\b"
Label = tuple[int, str, str]  # a line, a role, and the value that the rows below it have


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip(_BLANKS))


@contextmanager
def _without_collector() -> Iterator[None]:
    """Rows hold no cycles, and looking for some among millions of them takes longer than reading them."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def label_in(row: Row) -> Label | None:
    """As in "Date:,1/14/2027", "Skill,Orders" or "Skill: Orders"."""
    filled = [clean(cell) for cell in row[1] if clean(cell)]
    if len(filled) == 1:
        filled = [clean(part) for part in filled[0].split(":", 1)]
    is_label = len(filled) == 2 and filled[1] and role_of(filled[0]) in ("date", "queue")
    return (row[0], role_of(filled[0]), filled[1]) if is_label else None


@dataclass
class Table:
    path: Path
    delimiter: str
    header: list[str]
    header_line: int
    _rows: Iterator[Row]
    sample: list[list[str]] = field(default_factory=list)  # the first rows
    units: dict[int, str] = field(default_factory=dict)  # from a row under the header
    labels: list[Label] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    broken: list[Row] = field(default_factory=list)  # rows with too few or too many cells
    is_history: bool = False  # then what really came is wanted, and not its forecast
    used: set[int] = field(default_factory=set)  # the columns that have been given a role

    def refuse(self, message: str, line: int = 0, column: int | None = None) -> InvalidInput:
        return refuse(self.path, message, line, "" if column is None else self.header[column])

    def free(self) -> list[int]:
        return [at for at in range(len(self.header)) if at not in self.used]

    def values(self, at: int) -> set[str]:
        """Those in the first rows."""
        return {clean(cells[at]) for cells in self.sample if at < len(cells)} - {"", self.header[at]}

    def is_identifier(self, at: int) -> bool:
        """Whether it holds a code that differs in nearly every row."""
        values = self.values(at)
        is_coded = 2 * sum(any(map(str.isdigit, value)) for value in values) > len(values)
        return is_coded and len(values) > max(0.8 * len(self.sample), _FEW_VALUES)

    def headed(self, kind: str) -> list[int]:
        """The free columns whose name is of a kind in words.yaml, the best known first."""
        ranks = {at: rank for at in self.free() if (rank := rank_in(self.header[at], kind)) is not None}
        return sorted(ranks, key=ranks.__getitem__)

    def names(self, columns: Iterable[int], between: str = " + ") -> str:
        return between.join(quoted(self.header[at] or f"column {at + 1}") for at in columns)

    def as_flag(self, columns: Iterable[int]) -> str:
        """What names these columns on a command line."""
        names = {at: self.header[at] for at in columns}
        is_plain = all(re.fullmatch(r"\w[\w /()-]*", name) and self.header.count(name) == 1 for name in names.values())
        text = ",".join(names.values() if is_plain else (str(at + 1) for at in names))
        return text if re.fullmatch(r"[\w,]+", text) else f'"{text}"'

    def with_role(self, role: str, flag: str, among: Collection[int] | None = None) -> int | None:
        """The free column whose name is best known for a role. It does not become used."""
        known = {at: meaning_of(self.header[at]) for at in (self.free() if among is None else among)}
        ranks = {at: meaning.rank for at, meaning in known.items() if meaning and meaning.role == role}
        actual = {at: rank for at, rank in ranks.items() if _ACTUAL.search(self.header[at])}
        ranks = actual if self.is_history and actual else ranks
        return self._only([at for at, rank in ranks.items() if rank == min(ranks.values())], flag)

    def _only(self, columns: list[int], flag: str) -> int | None:
        if len(columns) > 1:
            message = f"the columns {self.names(columns[:8], ', ')} are alike; rename one, or choose with {flag}"
            raise self.refuse(message, self.header_line)
        return columns[0] if columns else None

    def by_name(self, name: str, flag: str) -> int | None:
        ways: list[Callable[[int, str], bool]] = [
            lambda _, own: own == name,
            lambda _, own: own.casefold() == clean(name).casefold(),
            lambda at, _: name.strip() == str(at + 1),
            lambda at, own: bool(key(name)) and key(own) == key(name) and at not in self.used,
        ]
        matches = ([at for at, own in enumerate(self.header) if way(at, own)] for way in ways)
        return self._only(next(filter(None, matches), []), flag)

    def given(self, texts: Iterable[str], flag: str) -> list[int]:
        """The columns that a flag names, by header or by number."""
        columns = []
        for text in texts:
            for name in [text] if text in self.header else re.split("[,+]", text):
                if (at := self.by_name(name, flag)) is None:
                    raise self.missing(f"has no column {quoted(name)}", flag)
                columns.append(at)
        return list(dict.fromkeys(columns))

    def take(self, role: str, given: str | list[str] | None, flag: str) -> list[int]:
        """The columns that a flag names, or else the one that is known for the role. They become used."""
        if given:
            columns = self.given([given] if isinstance(given, str) else given, flag)
        else:
            columns = [] if (at := self.with_role(role, flag)) is None else [at]
        self.used.update(columns)
        return columns

    def note_unused(self) -> None:
        if unused := [quoted(self.header[at]) for at in self.free() if self.header[at]]:
            self.notes.append(f"These columns were not used: {listing(unused, 20)}.")

    def missing(self, what: str, flag: str) -> InvalidInput:
        names = listing([quoted(name) for name in self.header if name], 20)
        return self.refuse(f"{what}; name one of {names} with {flag}", self.header_line)

    @_without_collector()
    def read(self, columns: Iterable[int], most_rows: int, has_sections: bool = False) -> pl.DataFrame:
        """Each column as trimmed text under its number, with `line`. Blank rows and repeated headers are passed over.

        With `has_sections`, a label among the rows counts as those above the header do.
        """
        wanted = {str(at): at for at in columns}
        width, chunks, count = len(self.header), [], 0
        while rows := list(islice(self._rows, _CHUNK_ROWS)):
            if (count := count + len(rows)) > most_rows:
                raise self.refuse(f"has more than the limit of {most_rows:,} rows")
            rows = [row for row in rows if not self._is_label(row)] if has_sections and self.labels else rows
            sound = [row for row in rows if len(row[1]) == width or self._fits(row)]
            lines, cells = zip(*sound, strict=True) if sound else ((), ())
            text = [pl.Series(name, list(map(itemgetter(at), cells)), pl.String) for name, at in wanted.items()]
            chunks.append(pl.DataFrame([pl.Series("line", lines, pl.UInt32), *text]))
        frame = pl.concat(chunks).with_columns(pl.col(*wanted).str.strip_chars(_BLANKS)) if chunks else pl.DataFrame()
        blank = pl.all_horizontal(pl.col(*wanted) == "")
        header = pl.all_horizontal(pl.col(name) == self.header[at] for name, at in wanted.items())
        if not chunks or ((frame := frame.filter(~blank & ~header)).is_empty() and not self.broken):
            raise self.refuse("has a header but no rows", self.header_line)
        return frame

    def _is_label(self, row: Row) -> bool:
        if label := label_in(row):
            self.labels.append(label)
        return bool(label)

    def _fits(self, row: Row) -> bool:
        line, cells = row
        filled = [clean(cell) for cell in cells if clean(cell)]
        # A workbook's cells cannot slip, so what stands beside its table is a remark.
        if len(cells) > len(self.header) and (
            self.delimiter == WORKBOOK or not any(map(clean, cells[len(self.header) :]))
        ):
            return True
        if (len(filled) == 1 and not re.match(r"[\d:./ -]{4}", filled[0])) or (filled and re.match(TOTALS, filled[0])):
            self.notes.append(f"Line {line} is a remark or a total, and was passed over.")
        elif filled:
            self.broken.append(row)
        return False

    def refuse_broken_rows(self) -> None:
        for line, cells in self.broken:
            remedy = (
                "fill in what is missing" if len(cells) < len(self.header) else "put quotes round values with commas"
            )
            raise self.refuse(f"has {len(cells)} cells where the header has {len(self.header)}; {remedy}", line)
