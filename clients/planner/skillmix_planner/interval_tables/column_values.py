"""This module reads each series of calls in a table of intervals, with its handle times, hang-ups and waits."""

from dataclasses import dataclass

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import InvalidInput, quoted
from skillmix.checks.plausibility import looks_like_sums
from skillmix_planner.tables.handle_times import add_columns, check_handle_time_length
from skillmix_planner.tables.numbers import NumberParser
from skillmix_planner.tables.reading import HANDLE_TIME_ROLES
from skillmix_planner.tables.table import InputTable

_SAMPLE_ROWS = 20_000  # which show a pattern as well as all rows would
_MAX_VALUE = 1e12  # no count or duration is as large
_NO_FIGURE = r"(?i)^(#.*|n/?a|null|none|nan|-+|\?)$"  # as exports and spreadsheets mark a figure that they lack
_MIN_BLANK_FIGURES = 3  # a row without so many figures is an interval without calls, and not a lost figure


@dataclass(frozen=True)
class Series:
    """A Series is the calls of a long table, or those of one queue, day or interval of a wide table."""

    table: InputTable
    name: str  # of that queue, day or interval; empty in a long table

    def columns(self, *roles: str) -> list[int]:
        """Return the series' own columns with some roles."""
        return self.table.columns(*roles, of=self.name)

    @property
    def call_columns(self) -> list[int]:
        """Return the columns that add up to the calls offered."""
        return self.columns("calls") or self.columns("answered", "abandoned")

    @property
    def handle_time_columns(self) -> list[int]:
        """Return the columns that add up to the handle time: the series' own, or else those that all share."""
        return self.table.handle_time_columns(self.name) or self.table.handle_time_columns()

    def is_total(self, column: int) -> bool:
        """Tell whether a part of the handle time is summed over a row's calls."""
        if stated := self.table.reading.handle_time_is:
            return stated == "total"
        return any(index == column and own.role.startswith("total_") for index, own in self.table.roles)


def all_series(table: InputTable) -> list[Series]:
    """Return the series of calls that a table's reading has."""
    names = dict.fromkeys(column.of for _, column in table.roles if column.role in ("calls", "answered"))
    if len(names) > 1 and not table.columns("calls"):
        names.pop("", None)
    if not names:
        raise table.missing_column_error("has no column of calls that is known by name", "--calls-column")
    if "" in names and len(names) > 1:
        message = "has both a column of all calls and columns for queues or days; ignore the one or the others"
        raise table.file_error(f"{message}, as in --column 2=ignore", settings=["--column"])
    return [Series(table, name) for name in names]


class SeriesReader:
    """A SeriesReader parses and checks the figures in a table's cells."""

    def __init__(self, table: InputTable, cells: pl.DataFrame, series: list[Series]) -> None:
        self._table = table
        self._cells = cells
        columns = {column for each in series for column in (*each.call_columns, *each.handle_time_columns)}
        self.numbers = NumberParser(table, cells, sorted(columns))

    def read(self, series: Series) -> pl.DataFrame:
        """Return each row's `calls`, `handle_time`, share that `hung_up` and mean `wait`, or null for what it lacks."""
        counts = pl.DataFrame({str(column): self._counts(column) for column in series.call_columns})
        has_any = pl.any_horizontal(pl.all().is_not_null())
        calls = counts.select(pl.when(has_any).then(pl.sum_horizontal(pl.all()))).to_series()
        if not series.name:
            calls = self._with_idle_rows(calls)
        hang_ups, waits = self._hang_ups_and_waits(series, calls)
        frame = pl.DataFrame({"calls": calls, "handle_time": self._handle_times(series, calls)})
        return frame.with_columns(hung_up=(hang_ups / calls).fill_nan(None), wait=waits)

    def _unknown(self) -> pl.Series:
        return pl.repeat(None, len(self._cells), dtype=pl.Float64, eager=True)

    def _counts(self, column: int) -> pl.Series:
        counts = self.numbers.plain(column)
        self._check(column, counts, "number of calls")
        return counts

    def _check(self, column: int, values: pl.Series, expected: str, matters: pl.Series | bool = True) -> None:
        """Refuse the first filled cell that gave no value, or one that is out of range."""
        cells = self._cells[str(column)]
        is_invalid = (cells != "") & ~values.is_between(0, _MAX_VALUE).fill_null(False) & matters
        if is_invalid.any() and self._table.reading.missing:
            is_invalid &= ~cells.str.contains(_NO_FIGURE)
        if is_invalid.any():
            line, text = self._cells.filter(is_invalid).select("line", str(column)).row(0)
            remedy = "give one, or leave the cell empty"
            if not pl.Series([text]).str.contains(_NO_FIGURE)[0]:
                raise self._table.file_error(f"{quoted(text)} is no {expected}; {remedy}", line, column)
            message = f"{quoted(text)} is no {expected}; {remedy}, or settle it with --missing zero or interpolate"
            raise self._table.file_error(message, line, column, settings=["--missing"])

    def _with_idle_rows(self, calls: pl.Series) -> pl.Series:
        """Take the rows without any figure for intervals without calls, if the table never writes a 0 for those."""
        figures = self._table.columns("calls", "answered", "abandoned", "mean_wait", *HANDLE_TIME_ROLES)
        is_idle = self._cells.select(pl.all_horizontal(pl.col(map(str, set(figures))) == "")).to_series()
        if len(figures) < _MIN_BLANK_FIGURES or self._table.reading.missing or (calls == 0).any() or not is_idle.any():
            return calls
        self._table.notes.append(f"{is_idle.sum():,} rows without any figure had no calls; --missing says otherwise.")
        return calls.zip_with(~is_idle, pl.Series([0.0]))

    def _handled(self, series: Series, calls: pl.Series) -> pl.Series:
        """Return the calls that agents took."""
        if answered := series.columns("answered"):
            return add_columns([self._counts(column) for column in answered])
        return add_columns([calls, *(-self._counts(column) for column in series.columns("abandoned"))])

    def _handle_times(self, series: Series, calls: pl.Series) -> pl.Series:
        parts = series.handle_time_columns
        totals = [column for column in parts if series.is_total(column)]
        if totals and series.name and not series.columns(*HANDLE_TIME_ROLES):
            total = self._table.quoted_names(totals[:1])
            raise self._table.file_error(f"{total} is a total for several queues; give each its own, or a mean")
        held = series.columns("held") if series.columns("hold") else []
        handled = self._handled(series, calls) if totals or held else calls
        handled = handled.zip_with(handled > 0, self._unknown())
        per_call = []
        for column in parts:
            seconds = self.numbers.durations(column, is_handle_time=column == parts[0])
            # Exports write a dash or #DIV/0! for the handle time of no calls.
            self._check(column, seconds, "duration", matters=handled.is_not_null())
            if column in totals:
                seconds = seconds / handled
            elif held and column in series.columns("hold"):
                seconds = seconds * self._counts(held[0]) / handled
            per_call.append(seconds)
        return add_columns(per_call) if per_call else self._unknown()

    def _hang_ups_and_waits(self, series: Series, calls: pl.Series) -> tuple[pl.Series, pl.Series]:
        """Return each row's hang-ups and mean wait. They give only the patience, so a fault in them is just noted."""
        answered, abandoned, share, wait = map(
            series.columns, ("answered", "abandoned", "abandoned_share", "mean_wait")
        )
        cells = self._cells.with_columns(pl.col(map(str, share)).str.strip_chars("% "))
        try:
            numbers = NumberParser(self._table, cells, [*answered, *abandoned, *share, *wait])
            waits = numbers.durations(wait[0]) if wait else self._unknown()
        except InvalidInput as error:
            self._table.notes.append(f"No patience was taken from the hang-ups: {error.faults[0].message}.")
            return self._unknown(), self._unknown()
        unanswered = (calls - add_columns(list(map(numbers.plain, answered)))).clip(0) if answered else None
        if abandoned:  # a blank is what the answered calls leave, or else none
            hang_ups = add_columns(list(map(numbers.plain, abandoned)))
            return hang_ups.fill_null(0 if unanswered is None else unanswered), waits
        if share:
            shares = numbers.plain(share[0]).fill_null(0)
            in_percent = self._cells[str(share[0])].str.contains("%").any() or (shares > 1).any()
            return calls * shares / (100 if in_percent else 1), waits
        return self._unknown() if unanswered is None else unanswered, waits


def check_handle_times(table: InputTable, cells: pl.DataFrame, rows: pl.DataFrame, series: Series) -> None:
    """Refuse handle times that look like totals, or are implausibly long. `rows` were parsed from `cells`."""
    parts = series.handle_time_columns
    rows = rows.filter(pl.col("calls") > 0, pl.col("handle_time") > 0)
    if not parts or rows.is_empty():
        return
    if not table.reading.handle_time_is and rows["queue"].n_unique() <= ceilings.QUEUES:
        for queue_rows in rows.partition_by("queue"):
            sample = queue_rows.head(_SAMPLE_ROWS)
            if looks_like_sums(sample["calls"].to_list(), sample["handle_time"].to_list()):
                raise table.file_error(
                    f"the handle time in {table.quoted_names(parts)} rises in step with the calls, as a sum over "
                    "the calls would; give --handle-time-is total, or if it is each call's, --handle-time-is per-call",
                    settings=["--handle-time-is"],
                )
    by_queue = rows.group_by("queue").agg(
        pl.col("calls").mean(), mean=(pl.col("calls") * pl.col("handle_time")).sum() / pl.col("calls").sum()
    )
    _, calls_per_row, longest_mean = by_queue.sort("mean", "queue").row(-1)
    first_cells = cells[str(parts[0])]
    check_handle_time_length(table, parts, first_cells, longest_mean, 1 if series.is_total(parts[0]) else calls_per_row)
