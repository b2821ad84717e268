"""Numbers and durations in a table. How they are written is decided once, from all of them."""

import re
from collections.abc import Callable
from statistics import median

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.scalars import parse_duration
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_client._tables.table import Table

_GROUPED = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{3}})+|\d\d?(?:\{other}\d\d)+\{other}\d{{3}})(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d\d?)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TWO_PARTS = re.compile(r"(\d{1,4}):([0-5]\d)", re.ASCII)
_UNITS = {"ms": 0.001, "s": 1, "m": MINUTE, "h": HOUR, "d": DAY}
_HEADER_UNITS = {
    r"ms|millisec\w*": "ms",
    r"s|secs?|seconds?": "s",
    r"m|mins?|minutes?|mm:ss": "m",
    r"h|hrs?|hours?": "h",
}
_LEAST_PLAUSIBLE_SECONDS = 10


def mapped(column: pl.Series, parse: Callable[[str], object], kind: type[pl.DataType] = pl.Float64) -> pl.Series:
    """Parses each distinct text once: even millions of rows have few."""
    texts = column.drop_nulls().unique()
    values = pl.Series([parse(text) for text in texts], dtype=kind)
    return column.replace_strict(texts, values, default=None, return_dtype=kind)


def _number(text: str, mark: str) -> float | None:
    plain = _GROUPED.sub("", text.removeprefix("'")).replace("\u2212", "-")
    if len(plain) > 40 or not _FORMS[mark].fullmatch(plain):
        return None
    return float(plain.replace("," if mark == "." else ".", "").replace(",", "."))


class Numbers:
    def __init__(self, table: Table, frame: pl.DataFrame, columns: list[str], decimal: str | None) -> None:
        self._table, self._frame = table, frame
        self._mark = {"point": ".", "comma": ","}[decimal] if decimal else self._decimal_mark(columns)

    def _first(self, column: str, text: str) -> int:
        return int(self._frame.filter(pl.col(column) == text)["line"][0])

    def _decimal_mark(self, columns: list[str]) -> str:
        proofs: dict[str, tuple[str, str]] = {}
        doubts: list[tuple[str, str]] = []
        plain: list[float] = []
        for column in columns:
            for text in self._frame[column].unique(maintain_order=True):
                point, comma = _number(text, "."), _number(text, ",")
                if (point is None) != (comma is None):
                    proofs.setdefault("." if comma is None else ",", (column, text))
                elif point != comma:
                    doubts.append((column, text))
                elif point is not None:
                    plain.append(point)
        if len(proofs) > 1:
            (_, one), (column, other) = proofs.values()
            message = f"{quoted(other)} and {quoted(one)} mark decimals differently; write them alike"
            raise self._table.refuse(message, self._first(column, other))
        if proofs or not doubts:
            return next(iter(proofs), ".")
        column, text = doubts[0]
        separator = "," if "," in text else "."
        # Whole numbers that reach the hundreds, and are marked only from 1000 on, are grouped by thousands.
        grouped = 100 <= max(plain, default=0) < 1_000 and all(separator in text for _, text in doubts)
        if self._table.delimiter == "," and not (grouped and separator == "."):
            return "."
        if grouped and (separator == "," or self._table.delimiter == ";"):
            self._table.notes.append(f"{text} was read as {text.replace(separator, '')}; --decimal says otherwise.")
            return "." if separator == "," else ","
        message = f"{quoted(text)} may have decimals or thousands; say which with --decimal point or --decimal comma"
        raise self._table.refuse(message, self._first(column, text))

    def plain(self, column: str) -> pl.Series:
        """Null where a cell is no number."""
        return mapped(self._frame[column], lambda text: _number(text, self._mark))

    def durations(self, column: str, header: str, unit: str | None, is_handle_time: bool) -> pl.Series:
        """Seconds; null where a cell is no duration."""
        texts = self._frame[column].unique(maintain_order=True).to_list()
        stated = unit or next(
            (named for sign, named in _HEADER_UNITS.items() if re.search(rf"[ _(\[]({sign})[)\]]?$", header.lower())),
            None,
        )
        bare = {text: value for text in texts if (value := _number(text, self._mark))}
        short = [match for text in texts if (match := _TWO_PARTS.fullmatch(text))]
        if not stated and is_handle_time and bare and median(bare.values()) < _LEAST_PLAUSIBLE_SECONDS:
            text = next(iter(bare))
            message = f"{quoted(text)} is very short for a handle time in seconds; give --duration-unit s, m, h or d"
            raise self._table.refuse(message, self._first(column, text))
        if not stated and short:
            if is_handle_time and not any(int(match[1]) for match in short):
                message = f"{quoted(short[0][0])} may be minutes:seconds or hours:minutes; give --duration-unit m or h"
                raise self._table.refuse(message, self._first(column, short[0][0]))
            self._table.notes.append(f"{short[0][0]} was read as minutes:seconds; --duration-unit h says otherwise.")

        def parse(text: str) -> float | None:
            if (value := _number(text, self._mark)) is not None:
                return value * _UNITS[stated or "s"]
            if match := _TWO_PARTS.fullmatch(text):
                return (int(match[1]) * 60 + int(match[2])) * (MINUTE if stated == "h" else 1)
            try:
                return parse_duration(text)
            except ValueError:
                return None

        return mapped(self._frame[column], parse)
