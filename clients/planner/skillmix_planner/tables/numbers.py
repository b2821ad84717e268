"""This module parses a table's numbers and durations. How they are written is decided once, from all of them."""

import re
from collections.abc import Callable, Iterable
from statistics import median

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.scalars import narrow, parse_duration
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.tables.rows import WORKBOOK
from skillmix_planner.tables.table import InputTable


def _number_pattern(mark: str, separator: str) -> re.Pattern[str]:
    """Return the pattern of a number with a given decimal mark and separator of thousands."""
    in_threes = rf"[1-9]\d{{0,2}}(?:\{separator}\d{{3}})+"  # as in 1,234,567
    in_lakhs = rf"\d\d?(?:\{separator}\d\d)+\{separator}\d{{3}}"  # as in 12,34,567
    return re.compile(
        rf"[-+]?(?:(?:\d+|{in_threes}|{in_lakhs})(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d\d?)?", re.ASCII
    )


NO_DURATION = r"^(?i:-*|n/?a|null|none|nan)$"  # as logs write a time or duration that they lack
_OTHER_MARK = {".": ",", ",": "."}  # whichever is not the decimal mark may separate thousands
_NUMBER_PATTERNS = {mark: _number_pattern(mark, separator) for mark, separator in _OTHER_MARK.items()}
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'\u2019](?=\d{3}(?!\d))")  # or apostrophe
_TWO_PART_DURATION = re.compile(r"(\d{0,4}):([0-5]\d)", re.ASCII)
# Excel shows a duration as a time of day, on its day zero.
_DURATION_AS_TIME_OF_DAY = re.compile(
    r"(?i)(?:(?:1899-12-3[01]|1900-01-00|12/3[01]/1899|3[01][./]12[./]1899|1/0/1900|00[./]01[./]1900)[ t])?"
    r"(\d\d?)(:\d\d:\d\d)(?:\s?([ap])\.?m\.?)?"
)
_DURATION_OVER_A_DAY = re.compile(r"1900-01-(\d\d)(?: (\d\d:[0-5]\d:[0-5]\d))?", re.ASCII)  # and so on its day one
_WHOLE_MINUTES = re.compile(r"(\d{1,3}:[0-5]\d):00", re.ASCII)
_SECONDS_PER_UNIT = {"ms": 0.001, "s": 1, "m": MINUTE, "h": HOUR, "d": DAY}
_MIN_PLAUSIBLE_SECONDS = 10  # a smaller median handle time is more likely in another unit
_MAX_NUMBER_LENGTH = 40  # characters; no real number is as long


def map_distinct(column: pl.Series, parse: Callable[[str], object], dtype: type[pl.DataType] = pl.Float64) -> pl.Series:
    """Apply a function to a column, once for each distinct text: even millions of rows have few."""
    texts = column.drop_nulls().unique()
    values = pl.Series([parse(text) for text in texts], dtype=dtype)
    return column.replace_strict(texts, values, default=None, return_dtype=dtype)


def parse_number(text: str, mark: str) -> float | None:
    """Return the number that a text is under a decimal mark, or None if it is none."""
    digits = _THOUSANDS_SPACE.sub("", narrow(text).removeprefix("'")).replace("\u2212", "-")
    if len(digits) > _MAX_NUMBER_LENGTH or not _NUMBER_PATTERNS[mark].fullmatch(digits):
        return None
    return float(digits.replace(_OTHER_MARK[mark], "").replace(",", "."))


def _parse_written_duration(text: str, unit: str | None) -> float | None:
    """Return the seconds of a duration that is not a bare number, such as 4:30, 12:04:30 AM or 4m30s."""
    if match := _TWO_PART_DURATION.fullmatch(text):
        smaller_units = int(match[1] or 0) * 60 + int(match[2])
        return smaller_units * MINUTE if unit == "h" else smaller_units
    if match := _DURATION_OVER_A_DAY.fullmatch(text):
        return int(match[1]) * DAY + parse_duration(match[2] or "0s")
    if match := _DURATION_AS_TIME_OF_DAY.fullmatch(text):
        hours, rest, am_or_pm = match.groups()
        if am_or_pm:
            hours = int(hours) % 12 + (12 if am_or_pm in "pP" else 0)
        text = f"{hours}{rest}"
    try:
        return parse_duration(text)
    except ValueError:
        return None


def _excel_added_seconds(texts: list[str]) -> bool:
    """Tell whether durations in minutes look as if Excel took 4:30, meant as minutes and seconds, for 4:30:00."""
    clocks = [text for text in texts if ":" in text]
    return all(map(_WHOLE_MINUTES.fullmatch, clocks)) and any(int(text.partition(":")[0]) for text in clocks)


class NumberParser:
    """This class parses columns of numbers and durations, under the one decimal mark that fits them all."""

    def __init__(self, table: InputTable, frame: pl.DataFrame, columns: Iterable[int]) -> None:
        self._table = table
        self._frame = frame
        if decimal := table.reading.decimal:
            self._mark = {"point": ".", "comma": ","}[decimal]
        else:
            self._mark = self._detect_decimal_mark(columns)

    def plain(self, column: int) -> pl.Series:
        """Return a column's numbers, with null where a cell is no number."""
        return map_distinct(self._frame[str(column)], lambda text: parse_number(text, self._mark))

    def durations(self, column: int, is_handle_time: bool = False) -> pl.Series:
        """Return a column's durations in seconds, with null where a cell is no duration.

        `is_handle_time` says that the column is the main part of a handle time, whose usual size hints at its unit.
        """
        cells = self._frame[str(column)]
        texts = cells.unique(maintain_order=True).to_list()
        unit = self._table.unit_of(column)
        if is_handle_time and not unit:
            self._check_default_unit(column, texts)
        has_added_seconds = unit == "m" and _excel_added_seconds(texts)

        def parse(text: str) -> float | None:
            value = parse_number(text, self._mark)
            if value is not None:
                return value * _SECONDS_PER_UNIT[unit or "s"]
            text = narrow(text)
            if has_added_seconds:
                text = text.removesuffix(":00")
            return _parse_written_duration(text, unit)

        return map_distinct(cells, parse)

    def _cell_error(self, message: str, column: int, text: str, settings: Iterable[str] = ()) -> InvalidInput:
        """Return an error at the first line on which a column has a text."""
        line = int(self._frame.filter(pl.col(str(column)) == text)["line"][0])
        return self._table.file_error(message, line, settings=settings)

    def _detect_decimal_mark(self, columns: Iterable[int]) -> str:
        """Return the decimal mark, from the cells that are a number under only one of the two."""
        evidence: dict[str, tuple[int, str]] = {}  # for each mark, the first cell that needs it
        ambiguous: list[tuple[int, str]] = []  # cells such as 1.234
        unmarked: list[float] = []
        for column in columns:
            for text in self._frame[str(column)].unique(maintain_order=True):
                with_point = parse_number(text, ".")
                with_comma = parse_number(text, ",")
                if with_point == with_comma:
                    if with_point is not None:
                        unmarked.append(with_point)
                elif with_comma is None:
                    evidence.setdefault(".", (column, text))
                elif with_point is None:
                    evidence.setdefault(",", (column, text))
                else:
                    ambiguous.append((column, text))
        if len(evidence) > 1:
            (_, first), (column, second) = evidence.values()
            message = f"{quoted(second)} and {quoted(first)} mark decimals differently; write them alike"
            raise self._cell_error(message, column, second)
        if evidence:
            self._table.settle(decimal="point" if "." in evidence else "comma")
            return next(iter(evidence))
        return self._guess_decimal_mark(ambiguous, unmarked) if ambiguous else "."

    def _guess_decimal_mark(self, ambiguous: list[tuple[int, str]], unmarked: list[float]) -> str:
        """Return the decimal mark that the other numbers and the file's delimiter suggest, or refuse the table."""
        column, text = ambiguous[0]
        separator = "," if "," in text else "."
        # Whole numbers that reach the hundreds, and are marked only from 1000 on, are grouped by thousands.
        are_thousands = 100 <= max(unmarked, default=0) < 1_000 and all(separator in cell for _, cell in ambiguous)
        if self._table.delimiter in (",", WORKBOOK) and not (are_thousands and separator == "."):
            return "."
        if are_thousands and (separator == "," or self._table.delimiter == ";"):
            self._table.notes.append(f"{text} was read as {text.replace(separator, '')}; --decimal says otherwise.")
            return _OTHER_MARK[separator]
        message = f"{quoted(text)} may have decimals or thousands; say which with --decimal point or --decimal comma"
        raise self._cell_error(message, column, text, settings=["--decimal"])

    def _check_default_unit(self, column: int, texts: list[str]) -> None:
        """Refuse handle times with no stated unit if they are unlikely to be seconds, or minutes and seconds."""
        bare = {text: value for text in texts if (value := parse_number(text, self._mark))}
        if bare and median(bare.values()) < _MIN_PLAUSIBLE_SECONDS:
            example = next(iter(bare))
            message = f"{quoted(example)} is very short for a handle time in seconds; give --duration-unit s, m, h or d"
            raise self._cell_error(message, column, example, settings=["--duration-unit"])
        two_part = [match for match in map(_TWO_PART_DURATION.fullmatch, texts) if match]
        if not two_part:
            return
        example = two_part[0][0]
        if all(match[1] and int(match[1]) == 0 for match in two_part):
            message = f"{quoted(example)} may be minutes:seconds or hours:minutes; give --duration-unit m or h"
            raise self._cell_error(message, column, example, settings=["--duration-unit"])
        self._table.notes.append(f"{example} was read as minutes:seconds; --duration-unit h says otherwise.")
