"""This module defines the InputTable, which holds a table's rows together with the Reading that gives them meaning.

A column is known by its index from 0. In a data frame, that index as text is the column's name.
"""

import gc
import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.files.text import file_error
from skillmix.units import listing
from skillmix_planner.tables.account import Overview, RowAccount
from skillmix_planner.tables.cells import BLANKS, TOTALS, RowLabel, clean, filled_cells, parse_label
from skillmix_planner.tables.days import is_day_or_time
from skillmix_planner.tables.layout import NO_COLUMN
from skillmix_planner.tables.reading import HANDLE_TIME_ROLES, ROLES, Column, Reading
from skillmix_planner.tables.rows import WORKBOOK, Row
from skillmix_planner.tables.vocabulary import key

REMARK_OR_TOTAL = "with a remark or a total"  # a reason for leaving rows out
_CHUNK_ROWS = 5_000  # few enough to stay in the cache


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
    """An InputTable holds a header, the rows under it and their reading, and records what became of the rows."""

    path: Path
    delimiter: str
    header: list[str]
    header_line: int
    _rows: Iterator[Row]
    sample: list[Row] = field(default_factory=list)  # the first rows
    sheet: str = ""
    headings: dict[int, str] = field(default_factory=dict)  # by column, the part of its name from a row above
    units: dict[int, str] = field(default_factory=dict)  # by column, from a row under the header
    labels: list[RowLabel] = field(default_factory=list)

    reading: Reading = field(default_factory=Reading)
    roles: list[tuple[int, Column]] = field(default_factory=list)  # the reading's columns, each with its index

    notes: list[str] = field(default_factory=list)  # for the user, on how the table was read
    account: RowAccount = field(default_factory=RowAccount)
    broken_rows: list[Row] = field(default_factory=list)  # with too few or too many cells
    overview: Overview | None = None
    _cells: dict[int, list[str]] = field(default_factory=dict)  # of the sample, by column

    def follow(self, reading: Reading) -> None:
        """Take on a reading, and find its columns. One that a flag names loses the role that a file gave it."""
        roles = []
        for column in reading.columns:
            if reading.kind and column.role not in ROLES[reading.kind]:
                role = quoted(column.role_text)
                raise self.file_error(f"is read as {reading.kind}, where {quoted(column.name)} cannot be {role}")
            roles += [(index, replace(column, name=self.name_of(index))) for index in self._find_stated(column)]
        flagged = {index for index, column in roles if column.flag}
        self.roles = [(index, column) for index, column in roles if column.flag or index not in flagged]
        self.reading = replace(reading, columns=tuple(column for _, column in self.roles))

    def _find_stated(self, column: Column) -> list[int]:
        if column.role == "agent" and column.name.lower() == NO_COLUMN:
            return []
        if column.flag:
            return self.named_columns(column.name, column.flag)
        index = self.by_name(column.name, "--column")
        if index is None and column.role != "ignore":
            message = f"has no column {quoted(column.name)}, which the reading has as {column.role_text}"
            raise self.file_error(f"{message}; mend that line of it. The columns are {self._all_names()}")
        return [] if index is None else [index]

    def settle(self, **fields: Any) -> None:
        """Record in the reading what the cells have shown, so that another export need not show it again."""
        self.reading = replace(self.reading, **fields)

    def reusable_reading(self, ignores_unused: bool) -> Reading:
        """Return the reading without the columns that are headed by a day or time, as those differ in each export."""
        ignored = [Column(self.name_of(index), "ignore") for index in self.unused()] if ignores_unused else []
        columns = [column for index, column in self.roles if not self.is_named_for_its_day(index, column)]
        return replace(
            self.reading, columns=(*columns, *ignored), header_line=self.reading.header_line if self.header_line else 0
        )

    def is_named_for_its_day(self, index: int, column: Column) -> bool:
        """Tell whether a column is for the day or time in its own header."""
        return bool(column.of) and column.of in self.header[index] and is_day_or_time(column.of)

    def columns(self, *roles: str, of: str = "") -> list[int]:
        """Return the columns that have one of some roles. `of` chooses those of one queue or day of a wide table."""
        return [index for index, column in self.roles if column.role in roles and column.of == of]

    def handle_time_columns(self, of: str = "") -> list[int]:
        """Return the columns that add up to the handle time, with hold and wrap-up last."""
        further = self.columns("hold", "wrap_up", "total_hold", "total_wrap_up", of=of)
        return sorted(self.columns(*HANDLE_TIME_ROLES, of=of), key=further.__contains__)

    def used(self) -> list[int]:
        """Return the columns whose cells the reading needs."""
        return list(dict.fromkeys(index for index, column in self.roles if column.role != "ignore"))

    def unused(self) -> list[int]:
        """Return the columns that have a name or some cells, and of which the reading says nothing."""
        known = {index for index, _ in self.roles}
        return [index for index, name in enumerate(self.header) if index not in known and (name or self.values(index))]

    def unit_of(self, index: int) -> str | None:
        """Return the unit of a column's bare durations, if the reading gives one."""
        own = [column.unit for other, column in self.roles if other == index and column.unit]
        return own[0] if own else self.reading.duration_unit

    def name_of(self, index: int) -> str:
        """Return the name of a column in a reading: its header if no other has that, and otherwise its number."""
        name = self.header[index]
        return name if name and self.header.count(name) == 1 else f"column {index + 1}"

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
        message = f"{message}; name one of {self._all_names()} with {flag}"
        return self.file_error(message, self.header_line, settings=[*settings, flag])

    def _all_names(self) -> str:
        return listing([quoted(name) for name in self.header if name], 20)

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

    def assignment(self, column: int, value: str, sign: str = "=") -> str:
        """Return what to type after a flag such as `--column` or `--where`, to give a column a role or a value."""
        return shlex.quote(self.flag_value([column]).strip('"') + sign + value)

    def has_queue_label(self) -> bool:
        """Tell whether a title or another label names a queue."""
        return any(label.role == "queue" for label in self.labels)

    def cells(self, column: int) -> list[str]:
        """Return a column's cell in each of the first rows."""
        if column not in self._cells:
            self._cells[column] = [clean(cells[column]) if column < len(cells) else "" for _, cells in self.sample]
        return self._cells[column]

    def values(self, column: int) -> set[str]:
        """Return the distinct values that a column has in the first rows."""
        return set(self.cells(column)) - {"", self.header[column]}

    def by_name(self, name: str, flag: str) -> int | None:
        """Return the column that has a name, or a number from 1. A more exact match is preferred."""
        if self.header.count(name) == 1:
            return self.header.index(name)
        tests: list[Callable[[int, str], bool]] = [
            lambda _, header: header.casefold() == clean(name).casefold(),
            lambda column, _: name.strip().removeprefix("column ") == str(column + 1),
            lambda _, header: bool(key(name)) and key(header) == key(name),
        ]
        for test in tests:
            if matches := [column for column, header in enumerate(self.header) if test(column, header)]:
                return self.only_one(matches, flag)
        return None

    def only_one(self, columns: list[int], flag: str) -> int:
        """Return the first of some columns that are alike, if their cells are too. Otherwise ask which is meant."""
        if any(self.cells(column) != self.cells(columns[0]) for column in columns[1:]):
            names = self.quoted_names(columns[:8], ", ")
            numbers = " or ".join(str(column + 1) for column in columns[:8])
            message = f"the columns {names} are alike; choose by number, {numbers}, with {flag}"
            raise self.file_error(message, self.header_line, settings=[flag])
        return columns[0]

    def named_columns(self, text: str, flag: str) -> list[int]:
        """Return the columns that a flag's value names: by header, by number, or as a range of numbers such as 5-7."""
        columns: list[int] = []
        for name in [text] if text in self.header else re.split("[,+]", text):
            span = re.fullmatch(r"([1-9]\d{0,3})-([1-9]\d{0,3})", name)
            if (column := self.by_name(name, flag)) is not None:
                columns.append(column)
            elif span and int(span[1]) <= int(span[2]) <= len(self.header):
                columns += range(int(span[1]) - 1, int(span[2]))
            else:
                raise self.missing_column_error(f"has no column {quoted(name)}", flag)
        return list(dict.fromkeys(columns))

    def note_unused(self) -> None:
        """Add a note that lists the columns whose cells were not needed."""
        unused = sorted([*self.unused(), *self.columns("ignore")])
        if names := [quoted(self.header[column] or self.name_of(column)) for column in unused]:
            self.notes.append(f"These columns were not used: {listing(names, 20)}.")

    def leave_out(self, frame: pl.DataFrame, condition: pl.Expr | pl.Series, reason: str) -> pl.DataFrame:
        """Return a frame without the rows that meet a condition, and account for those."""
        is_left_out = frame.select(pl.lit(False) | condition).to_series().fill_null(False)
        if not is_left_out.any():
            return frame
        self.account.leave_out(frame["line"].filter(is_left_out).unique().sort().to_list(), reason)
        return frame.filter(~is_left_out)

    @_garbage_collector_paused()
    def read(self, columns: Iterable[int], max_rows: int, has_sections: bool = False) -> pl.DataFrame:
        """Return columns as trimmed text, with each row's `line`. Blank rows and repeated headers are left out.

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
            frame = pl.concat(chunks).with_columns(pl.col(*wanted).str.strip_chars(BLANKS))
            self.account.rows += len(frame)
            frame = self.leave_out(
                frame, pl.all_horizontal(pl.col(*wanted) == ""), "blank in the columns that are read"
            )
            is_header = pl.all_horizontal(pl.col(name) == self.header[column] for name, column in wanted.items())
            frame = self.leave_out(frame, is_header, "that repeat the header")
            if len(frame):
                return frame
            self.refuse_broken_rows()
        raise self.file_error("has a header but no rows", self.header_line)

    def all_rows(self) -> Iterator[Row]:
        """Return the rows as they are, for a reader that needs no data frame. They can be read only once."""
        return self._rows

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
        named = len(self.header)
        while named > 1 and not self.header[named - 1]:
            named -= 1
        # A workbook's cells cannot slip, so what stands beside its table is a remark.
        if len(cells) >= named and (self.delimiter == WORKBOOK or not filled_cells(cells[named:])):
            cells += [""] * (len(self.header) - len(cells))
            return True
        filled = filled_cells(cells)
        if not filled:
            return False
        self.account.rows += 1
        is_remark = len(filled) == 1 and not re.match(r"[\d:./ -]{4}", filled[0])
        if is_remark or re.match(TOTALS, filled[0]):
            self.account.leave_out([line], REMARK_OR_TOTAL)
        else:
            self.account.leave_out([line], "with the wrong number of cells")
            self.broken_rows.append(row)
        return False

    def refuse_broken_rows(self) -> None:
        """Raise an error for the first row that was read with too few or too many cells, if there is one."""
        if not self.broken_rows:
            return
        line, cells = self.broken_rows[0]
        remedy = (
            "fill in what is missing, or close a quote"
            if len(cells) < len(self.header)
            else "put quotes round values with commas"
        )
        raise self.file_error(f"has {len(cells)} cells where the header has {len(self.header)}; {remedy}", line)
