"""Numbers and durations in a table. How they are written is decided once, from all of them."""

import re
from collections.abc import Callable, Iterable
from statistics import median

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.scalars import narrow, parse_duration
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.tables.rows import WORKBOOK
from skillmix_planner.tables.table import Table

_GROUPED = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{3}})+|\d\d?(?:\{other}\d\d)+\{other}\d{{3}})(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d\d?)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TWO_PARTS = re.compile(r"(\d{0,4}):([0-5]\d)", re.ASCII)
# Excel shows a duration as a time of day, on its day zero.
_AS_CLOCK = re.compile(
    r"(?i)(?:(?:1899-12-3[01]|1900-01-00|12/3[01]/1899|3[01][./]12[./]1899|1/0/1900|00[./]01[./]1900)[ t])?"
    r"(\d\d?)(:\d\d:\d\d)(?:\s?([ap])\.?m\.?)?"
)
_WHOLE_MINUTES = re.compile(r"(\d{1,3}:[0-5]\d):00", re.ASCII)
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
    plain = _GROUPED.sub("", narrow(text).removeprefix("'")).replace("\u2212", "-")
    if len(plain) > 40 or not _FORMS[mark].fullmatch(plain):
        return None
    return float(plain.replace("," if mark == "." else ".", "").replace(",", "."))


class Numbers:
    def __init__(self, table: Table, frame: pl.DataFrame, columns: Iterable[int], decimal: str | None) -> None:
        self._table, self._frame = table, frame
        self._mark = {"point": ".", "comma": ","}[decimal] if decimal else self._decimal_mark(map(str, columns))

    def _first(self, column: str, text: str) -> int:
        return int(self._frame.filter(pl.col(column) == text)["line"][0])

    def _decimal_mark(self, columns: Iterable[str]) -> str:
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
        if self._table.delimiter in (",", WORKBOOK) and not (grouped and separator == "."):
            return "."
        if grouped and (separator == "," or self._table.delimiter == ";"):
            self._table.notes.append(f"{text} was read as {text.replace(separator, '')}; --decimal says otherwise.")
            return "." if separator == "," else ","
        message = f"{quoted(text)} may have decimals or thousands; say which with --decimal point or --decimal comma"
        raise self._table.refuse(message, self._first(column, text))

    def plain(self, at: int) -> pl.Series:
        """Null where a cell is no number."""
        return mapped(self._frame[str(at)], lambda text: _number(text, self._mark))

    def _unit(self, at: int) -> str | None:
        said = [self._table.header[at].lower(), f" {self._table.units.get(at, '').lower()}"]
        signs = _HEADER_UNITS.items()
        return next(
            (unit for text in said for sign, unit in signs if re.search(rf"[ _(\[]({sign})[)\]]?$", text)), None
        )

    def _question(self, at: int, texts: list[str], is_call: bool) -> None:
        """Of durations whose unit nothing states."""
        bare = {text: value for text in texts if (value := _number(text, self._mark))}
        short = [match for text in texts if (match := _TWO_PARTS.fullmatch(text))]
        if is_call and bare and median(bare.values()) < _LEAST_PLAUSIBLE_SECONDS:
            text = next(iter(bare))
            message = f"{quoted(text)} is very short for a handle time in seconds; give --duration-unit s, m, h or d"
            raise self._table.refuse(message, self._first(str(at), text))
        if is_call and short and all(match[1] and not int(match[1]) for match in short):
            message = f"{quoted(short[0][0])} may be minutes:seconds or hours:minutes; give --duration-unit m or h"
            raise self._table.refuse(message, self._first(str(at), short[0][0]))
        if short and is_call:
            self._table.notes.append(f"{short[0][0]} was read as minutes:seconds; --duration-unit h says otherwise.")

    def durations(self, at: int, unit: str | None, is_call: bool) -> pl.Series:
        """Seconds; null where a cell is no duration. `is_call` is whether they are a call's main part."""
        column, stated = self._frame[str(at)], unit or self._unit(at)
        texts = column.unique(maintain_order=True).to_list()
        if not stated:
            self._question(at, texts, is_call)
        # Excel takes 4:30, meant as minutes and seconds, for 4:30:00.
        clocks = [text for text in texts if ":" in text]
        is_shifted = stated == "m" and all(map(_WHOLE_MINUTES.fullmatch, clocks))
        is_shifted = is_shifted and any(int(text.partition(":")[0]) for text in clocks)

        def parse(text: str) -> float | None:
            if (value := _number(text, self._mark)) is not None:
                return value * _UNITS[stated or "s"]
            text = narrow(text).removesuffix(":00" * is_shifted)
            if match := _TWO_PARTS.fullmatch(text):
                return (int(match[1] or 0) * 60 + int(match[2])) * (MINUTE if stated == "h" else 1)
            if match := _AS_CLOCK.fullmatch(text):
                text = f"{int(match[1]) % 12 + 12 * (match[3] in 'pP') if match[3] else match[1]}{match[2]}"
            try:
                return parse_duration(text)
            except ValueError:
                return None

        return mapped(column, parse)
