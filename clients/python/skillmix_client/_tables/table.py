"""Finds a table's header among title rows, and its columns by name."""

import gc
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.units import listing
from skillmix_client._files.text import refuse
from skillmix_client._tables.rows import Row, sheets

_HEADER_LINES = 100
_CHUNK_ROWS = 5_000  # few enough to stay in the cache
_BLANKS = " \t\n\xa0\u202f\u200b\ufeff\x1a"
_UNIT = re.compile(r"[(\[].*?[)\]]|[ _](in[ _])?(s|secs?|seconds|mins?|minutes|ms)$")
TOTALS = r"(?i)^(.{0,20}\s)?((grand|sub)\W?)?(totals?|totale|sum|summe|gesamt|average|avg|mean)\b"


def key(name: str) -> str:
    """What stays of a header without case, punctuation and unit."""
    return "".join(filter(str.isalnum, _UNIT.sub("", unicodedata.normalize("NFKC", name).casefold().strip())))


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


@dataclass
class Table:
    path: Path
    delimiter: str
    header: list[str]
    header_line: int
    _rows: Iterator[Row]
    notes: list[str] = field(default_factory=list)
    broken: list[tuple[int, list[str]]] = field(default_factory=list)  # rows with too few or too many cells

    def refuse(self, message: str, line: int = 0, column: int | None = None) -> InvalidInput:
        return refuse(self.path, message, line, "" if column is None else self.header[column])

    def find(
        self, usual: tuple[str, ...], given: str | None, flag: str, taken: tuple[int | None, ...] = ()
    ) -> int | None:
        """The column that a flag names, or else the one with the first of the usual names."""
        free = [(at, name) for at, name in enumerate(self.header) if at not in taken]
        for wanted in [given] if given else usual:
            matches = [at for at, name in free if name == given] or [
                at for at, name in free if key(name) == key(wanted)
            ]
            if len(matches) > 1:
                names = listing([quoted(self.header[at]) for at in matches])
                raise self.refuse(f"the columns {names} are alike; rename one, or choose with {flag}", self.header_line)
            if matches:
                return matches[0]
        if given:
            raise self.missing(f"has no column {quoted(given)}", flag)
        return None

    def missing(self, what: str, flag: str) -> InvalidInput:
        names = listing([quoted(name) for name in self.header if name], 20)
        return self.refuse(f"{what}; name one of {names} with {flag}", self.header_line)

    @_without_collector()
    def read(self, columns: dict[str, int | None], most_rows: int) -> pl.DataFrame:
        """The named columns as trimmed text, with `line`. Blank rows and repeated headers are passed over."""
        wanted = {name: at for name, at in columns.items() if at is not None}
        width, chunks, count = len(self.header), [], 0
        while rows := list(islice(self._rows, _CHUNK_ROWS)):
            if (count := count + len(rows)) > most_rows:
                raise self.refuse(f"has more than the limit of {most_rows:,} rows")
            sound = [row for row in rows if len(row[1]) == width or self._fits(row)]
            text = {name: pl.Series([cells[at] for _, cells in sound], dtype=pl.String) for name, at in wanted.items()}
            chunk = pl.DataFrame({"line": pl.Series([line for line, _ in sound], dtype=pl.UInt32), **text})
            chunk = chunk.with_columns(pl.col(*wanted).str.strip_chars(_BLANKS))
            blank = pl.all_horizontal(pl.col(*wanted) == "")
            header = pl.all_horizontal(pl.col(name) == self.header[at] for name, at in wanted.items())
            chunks.append(chunk.filter(~blank & ~header))
        if not any(len(chunk) for chunk in chunks) and not self.broken:
            raise self.refuse("has a header but no rows", self.header_line)
        return pl.concat(chunks)

    def _fits(self, row: Row) -> bool:
        line, cells = row
        filled = [clean(cell) for cell in cells if clean(cell)]
        if len(cells) > len(self.header) and not any(map(clean, cells[len(self.header) :])):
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


def open_table(path: Path, sheet: str | None, is_known: Callable[[str], bool]) -> Table:
    """The header is the row with most known names, on the one sheet where they are most."""
    found = []
    for name, delimiter, rows in sheets(path, sheet):
        head = list(islice(rows, _HEADER_LINES))
        scores = [_header_score(cells, is_known) for _, cells in head]
        if any(score > (0, 0) for score in scores):
            place = scores.index(max(scores))
            line, header = head[place][0], [clean(cell) for cell in head[place][1]]
            while not header[-1]:
                header.pop()
            found.append((scores[place], name, Table(path, delimiter, header, line, chain(head[place + 1 :], rows))))
    if not found:
        raise refuse(path, "has no header row; put the columns' names above them")
    best = [entry for entry in found if entry[0][0] == max(score[0] for score, _, _ in found)]
    if len(best) > 1:
        raise refuse(
            path,
            f"has several sheets that fit ({listing([name for _, name, _ in best])}); choose with --sheet",
        )
    _, name, table = best[0]
    if len(found) > 1:
        table.notes.append(f"Only the sheet {quoted(name)} was read; --sheet chooses another.")
    return table


def _header_score(cells: list[str], is_known: Callable[[str], bool]) -> tuple[int, int]:
    """Known names, then names of any kind. A title has one cell, and a row of data mostly numbers."""
    filled = [clean(cell) for cell in cells if clean(cell)]
    words = [cell for cell in filled if not re.match(r"[-+]?\d[\d:./, T-]*$|\d+[:./-]\d", cell)]
    known = sum(map(is_known, filled))
    if not filled or (len(filled) < 2 and len(cells) > 1 and not known) or not (known or len(words) == len(filled)):
        return 0, 0
    is_label = len(filled) <= 2 and filled[0].endswith(":")  # as in "Date: 4 January"
    return (0, 0) if is_label or (len(filled) == 1 and not known) else (known, len(words))
