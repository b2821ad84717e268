"""This module defines the InputTable, which finds its columns by name or role and reads its rows into a data frame.

A column is known by its index from 0. In a data frame, that index as text is the column's name.
"""

import gc
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.files.text import file_error
from skillmix.units import listing
from skillmix_planner.tables.rows import WORKBOOK, Row
from skillmix_planner.tables.vocabulary import key, meaning_of, rank_in, role_of

TOTALS = r"(?i)^(.{0,20}\s)?((grand|sub)\W?)?(totals?|totale|sum|summe|gesamt|average|avg|mean)\b"
_CHUNK_ROWS = 5_000  # few enough to stay in the cache
_FEW_VALUES = 5  # so few may all differ by chance
_MIN_DISTINCT_SHARE = 0.8  # of the rows, for a column to count as an identifier
_ACTUAL = re.compile(r"(?i)(?<![a-z])act(ual|(?![a-z]))")
_BLANKS = " \t\n\xa0\u202f\u200b\u3000\ufeff\x1a"


class RowLabel(NamedTuple):
    """A RowLabel is a line, such as "Skill: Orders", that gives the date or the queue of the rows below it."""

    line: int
    role: str
    value: str


def clean(text: str) -> str:
    """Return a cell's text without the blanks around it, and with its accents in one Unicode form."""
    return unicodedata.normalize("NFC", text.strip(_BLANKS))


def filled_cells(cells: list[str]) -> list[str]:
    """Return the cleaned cells that are not blank."""
    return [text for text in map(clean, cells) if text]


def parse_label(row: Row) -> RowLabel | None:
    """Return the label in a row such as "Date:,1/14/2027", "Skill,Orders" or "Skill: Orders"."""
    line, cells = row
    parts = filled_cells(cells)
    if len(parts) == 1:
        parts = [clean(part) for part in parts[0].split(":", 1)]
    if len(parts) == 2 and parts[1] and role_of(parts[0]) in ("date", "queue"):
        return RowLabel(line, role_of(parts[0]), parts[1])
    return None


@contextmanager
def _garbage_collector_paused() -> Iterator[None]:
    """Pause the collector: rows hold no cycles, and searching millions of them takes longer than reading them."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@dataclass
class InputTable:
    """An InputTable holds a header and the rows under it, and tracks which columns a reader has given a role."""

    path: Path
    delimiter: str
    header: list[str]
    header_line: int
    _rows: Iterator[Row]
    sample: list[list[str]] = field(default_factory=list)  # the first rows
    units: dict[int, str] = field(default_factory=dict)  # by column, from a row under the header
    labels: list[RowLabel] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for the user, on how the table was read
    broken_rows: list[Row] = field(default_factory=list)  # with too few or too many cells
    is_history: bool = False  # then a column of actual calls is preferred to one of forecast calls
    used: set[int] = field(default_factory=set)  # the columns that have been given a role

    def file_error(
        self,
        message: str,
        line: int = 0,
        column: int | None = None,
        *,
        code: str = "invalid",
        settings: Iterable[str] = (),
    ) -> InvalidInput:
        """Return an error about this table, for the caller to raise. `settings` must list each flag that it names."""
        column_name = "" if column is None else self.header[column]
        return file_error(self.path, message, line, column_name, code=code, settings=settings)

    def missing_column_error(self, message: str, flag: str, settings: Iterable[str] = ()) -> InvalidInput:
        """Return an error that lists the columns, and asks for one with a flag. `settings` are any other flags."""
        names = listing([quoted(name) for name in self.header if name], 20)
        return self.file_error(
            f"{message}; name one of {names} with {flag}", self.header_line, settings=[*settings, flag]
        )

    def quoted_names(self, columns: Iterable[int], separator: str = " + ") -> str:
        """Return the names of columns as a message shows them."""
        return separator.join(quoted(self.header[column] or f"column {column + 1}") for column in columns)

    def flag_value(self, columns: Iterable[int]) -> str:
        """Return what to type after a flag to choose columns: their names if those are simple, or else numbers."""
        names = {column: self.header[column] for column in columns}
        if all(re.fullmatch(r"\w[\w /()-]*", name) and self.header.count(name) == 1 for name in names.values()):
            text = ",".join(names.values())
        else:
            text = ",".join(str(column + 1) for column in names)
        return text if re.fullmatch(r"[\w,]+", text) else f'"{text}"'

    def has_queue_label(self) -> bool:
        """Tell whether a title or another label names a queue."""
        return any(label.role == "queue" for label in self.labels)

    def sample_values(self, column: int) -> set[str]:
        """Return the distinct values that a column has in the first rows."""
        return {clean(cells[column]) for cells in self.sample if column < len(cells)} - {"", self.header[column]}

    def is_identifier(self, column: int) -> bool:
        """Tell whether a column holds a code that differs in nearly every row."""
        values = self.sample_values(column)
        with_digits = [value for value in values if any(map(str.isdigit, value))]
        are_codes = 2 * len(with_digits) > len(values)
        return are_codes and len(values) > max(_MIN_DISTINCT_SHARE * len(self.sample), _FEW_VALUES)

    def free(self) -> list[int]:
        """Return the columns that have no role yet."""
        return [column for column in range(len(self.header)) if column not in self.used]

    def columns_of_kind(self, kind: str) -> list[int]:
        """Return the free columns whose name is listed under a kind in words.yaml, in the order of that list."""
        ranks = {}
        for column in self.free():
            rank = rank_in(self.header[column], kind)
            if rank is not None:
                ranks[column] = rank
        return sorted(ranks, key=ranks.__getitem__)

    def by_role(self, role: str, flag: str) -> int | None:
        """Return the free column whose name ranks first for a role, without marking it as used."""
        ranks = {}
        for column in self.free():
            meaning = meaning_of(self.header[column])
            if meaning and meaning.role == role:
                ranks[column] = meaning.rank
        actuals = {column: rank for column, rank in ranks.items() if _ACTUAL.search(self.header[column])}
        if self.is_history and actuals:
            ranks = actuals
        return self._single_column([column for column, rank in ranks.items() if rank == min(ranks.values())], flag)

    def by_name(self, name: str, flag: str) -> int | None:
        """Return the column that has a name, or a number from 1. A more exact match is preferred."""
        tests: list[Callable[[int, str], bool]] = [
            lambda _, header: header == name,
            lambda _, header: header.casefold() == clean(name).casefold(),
            lambda column, _: name.strip() == str(column + 1),
            lambda column, header: bool(key(name)) and key(header) == key(name) and column not in self.used,
        ]
        for test in tests:
            if matches := [column for column, header in enumerate(self.header) if test(column, header)]:
                return self._single_column(matches, flag)
        return None

    def _single_column(self, columns: list[int], flag: str) -> int | None:
        """Return the only one of some matching columns. If there are several, ask the user to choose with a flag."""
        if len(columns) > 1:
            message = f"the columns {self.quoted_names(columns[:8], ', ')} are alike; rename one, or choose with {flag}"
            raise self.file_error(message, self.header_line, settings=[flag])
        return columns[0] if columns else None

    def named_columns(self, flag_values: Iterable[str], flag: str) -> list[int]:
        """Return the columns that a flag names, by header or by number."""
        columns = []
        for text in flag_values:
            names = [text] if text in self.header else re.split("[,+]", text)
            for name in names:
                column = self.by_name(name, flag)
                if column is None:
                    raise self.missing_column_error(f"has no column {quoted(name)}", flag)
                columns.append(column)
        return list(dict.fromkeys(columns))

    def claim(self, role: str, flag_value: str | list[str] | None, flag: str) -> list[int]:
        """Return the columns that a flag names, or else the one that is known for a role, and mark them as used."""
        if flag_value:
            columns = self.named_columns([flag_value] if isinstance(flag_value, str) else flag_value, flag)
        else:
            column = self.by_role(role, flag)
            columns = [] if column is None else [column]
        self.used.update(columns)
        return columns

    def note_unused(self) -> None:
        """Add a note that lists the columns without a role."""
        if unused := [quoted(self.header[column]) for column in self.free() if self.header[column]]:
            self.notes.append(f"These columns were not used: {listing(unused, 20)}.")

    @_garbage_collector_paused()
    def read(self, columns: Iterable[int], max_rows: int, has_sections: bool = False) -> pl.DataFrame:
        """Return columns as trimmed text, with each row's `line`. Blank rows and repeated headers are skipped.

        With `has_sections`, a label among the rows counts as those above the header do.
        """
        wanted = {str(column): column for column in columns}
        chunks = []
        count = 0
        while rows := list(islice(self._rows, _CHUNK_ROWS)):
            count += len(rows)
            if count > max_rows:
                raise self.file_error(f"has more than the limit of {max_rows:,} rows")
            if has_sections and self.labels:
                rows = self._extract_labels(rows)
            chunks.append(self._chunk_frame(rows, wanted))
        if chunks:
            frame = pl.concat(chunks).with_columns(pl.col(*wanted).str.strip_chars(_BLANKS))
            is_blank = pl.all_horizontal(pl.col(*wanted) == "")
            is_header = pl.all_horizontal(pl.col(name) == self.header[column] for name, column in wanted.items())
            frame = frame.filter(~is_blank & ~is_header)
            if len(frame) or self.broken_rows:
                return frame
        raise self.file_error("has a header but no rows", self.header_line)

    def _extract_labels(self, rows: list[Row]) -> list[Row]:
        """Add the labels among some rows to `labels`, and return the other rows."""
        others = []
        for row in rows:
            if label := parse_label(row):
                self.labels.append(label)
            else:
                others.append(row)
        return others

    def _chunk_frame(self, rows: list[Row], wanted: dict[str, int]) -> pl.DataFrame:
        width = len(self.header)
        data_rows = [row for row in rows if len(row[1]) == width or self._accept_uneven_row(row)]
        lines, cells = zip(*data_rows, strict=True) if data_rows else ((), ())
        texts = [pl.Series(name, list(map(itemgetter(column), cells)), pl.String) for name, column in wanted.items()]
        return pl.DataFrame([pl.Series("line", lines, pl.UInt32), *texts])

    def _accept_uneven_row(self, row: Row) -> bool:
        """Tell whether a row of another width than the header holds data. If not, record it as a remark or broken."""
        line, cells = row
        surplus = cells[len(self.header) :]
        # A workbook's cells cannot slip, so what stands beside its table is a remark.
        if surplus and (self.delimiter == WORKBOOK or not filled_cells(surplus)):
            return True
        filled = filled_cells(cells)
        if not filled:
            return False
        is_remark = len(filled) == 1 and not re.match(r"[\d:./ -]{4}", filled[0])
        if is_remark or re.match(TOTALS, filled[0]):
            self.notes.append(f"Line {line} is a remark or a total, and was passed over.")
        else:
            self.broken_rows.append(row)
        return False

    def refuse_broken_rows(self) -> None:
        """Raise an error for the first row that was read with too few or too many cells, if there is one."""
        if not self.broken_rows:
            return
        line, cells = self.broken_rows[0]
        remedy = "fill in what is missing" if len(cells) < len(self.header) else "put quotes round values with commas"
        raise self.file_error(f"has {len(cells)} cells where the header has {len(self.header)}; {remedy}", line)
