"""This module finds the columns that give each row's date and time, and reads them into one column, `at`."""

import re
from dataclasses import dataclass, replace

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix_planner.tables.layout import TableLayout
from skillmix_planner.tables.table import TOTALS, InputTable
from skillmix_planner.tables.time_formats import AM_PM, normalize_times
from skillmix_planner.tables.times import ParsedTimes, day_number, parse_any_date, parse_times
from skillmix_planner.tables.vocabulary import means, role_of

_NUMBERED_HEADER = re.compile("(?i)interval|period|half|quarter|slot|^day|date$")  # its numbers are not hours
_DATE_SEPARATOR = "/"
_LONG_SPAN_HEADERS = ("month_header", "week_start_header", "week_end_header")


@dataclass(frozen=True)
class TimeColumns:
    """A TimeColumns says which columns give each row's time. It is false if none does."""

    time: list[int]
    date: list[int]  # empty if the date has no column of its own
    # What joins the `time` columns: ":" for hour and minute, "-" for start and end, "/" for year, month and day.
    separator: str = " "

    def __bool__(self) -> bool:
        return bool(self.time)

    def all_columns(self) -> list[int]:
        """Return the columns of the date, and then those of the time."""
        return [*self.date, *self.time]


def time_columns(table: InputTable, layout: TableLayout) -> TimeColumns:
    """Find the columns of the date and time, and mark them as used. The result is false if none is known."""
    date = table.claim("date", layout.date_column, "--date-column") if layout.date_column else _claim_date_parts(table)
    time = table.claim("time", layout.time_column, "--time-column")
    date = date or table.claim("date", None, "--date-column")
    time = time or _claim_end_column(table)
    if not time:
        time = date or _first_column_if_times(table)
        table.used.update(time)
        return TimeColumns(time, [], _DATE_SEPARATOR if len(time) > 1 else " ")
    if _all_values_fit(table, time[0], r"\d\d?"):
        if len(time) == 1:
            time = time + table.claim("minute", None, "--time-column")
        return TimeColumns(time, date, ":")
    if len(time) == 1 and _all_values_fit(table, time[0], r"\d\d?:\d\d"):
        end = _end_column_with_am_pm(table, time[0])
        if end is not None:
            table.used.add(end)
            return TimeColumns([*time, end], date, "-")
    return TimeColumns(time, date)


def require_time_columns(table: InputTable, columns: TimeColumns) -> TimeColumns:
    """Return the time columns, or refuse the table if it has none."""
    if not columns:
        raise table.missing_column_error("has no column of times that is known by name", "--time-column")
    return columns


def _all_values_fit(table: InputTable, column: int, pattern: str) -> bool:
    """Tell whether a column's sample has values that begin like a number, and all of those fit a pattern."""
    values = [value for value in table.sample_values(column) if re.match(r"[-\d]", value)]
    return bool(values) and all(re.fullmatch(pattern, value) for value in values)


def _claim_date_parts(table: InputTable) -> list[int]:
    """Return the columns of the year, the month and perhaps the day, if no other column has the whole date."""
    years = [
        column for column in table.columns_of_kind("year_header") if _all_values_fit(table, column, r"\d[\d,.]{0,4}")
    ]
    months = table.columns_of_kind("month_header")
    if not years or not months:
        return []
    if any(_holds_whole_dates(table, column) for column in table.free() if column not in years):
        return []
    days = [column for column in table.columns_of_kind("day_header") if _all_values_fit(table, column, r"\d\d?")]
    parts = [years[0], months[0], *days[:1]]
    table.used.update(parts)
    return parts


def _holds_whole_dates(table: InputTable, column: int) -> bool:
    if role_of(table.header[column]) not in ("date", "time"):
        return False
    return any(parse_any_date(value.split()[0]) for value in sorted(table.sample_values(column))[:3])


def _claim_end_column(table: InputTable) -> list[int]:
    """Return the column with each interval's end, which serves as the time if none has the start."""
    end = table.by_role("end", "--time-column")
    if end is None or not _all_values_fit(table, end, r".*:.*|\d\d?"):
        return []
    table.used.add(end)
    return [end]


def _first_column_if_times(table: InputTable) -> list[int]:
    """Return the first column if it is headed as weeks or months, or has no name and holds what may be times."""
    has_times = any(value[0].isdigit() or day_number(value) is not None for value in table.sample_values(0))
    has_long_spans = any(means(table.header[0], kind) for kind in _LONG_SPAN_HEADERS)
    return [0] if has_long_spans or (has_times and not table.header[0]) else []


def _end_column_with_am_pm(table: InputTable, start: int) -> int | None:
    """Return the column of ends from which a start takes its AM or PM. It may be a nameless one beside the start."""
    beside = range(start + 1, min(start + 3, len(table.header)))
    nameless = [column for column in beside if not table.header[column]]
    for column in [*nameless, table.by_role("end", "--time-column")]:
        if column is not None and _all_values_fit(table, column, rf"(?i)-?\s*\d\d?:\d\d{AM_PM}"):
            return column
    return None


def _joined_date(columns: list[int]) -> pl.Expr:
    """Return the date as one text, from a single column or from those of the year, the month and perhaps the day."""
    if len(columns) == 1:
        return pl.col(str(columns[0]))
    year, *month_and_day = (pl.col(str(column)) for column in columns)
    if len(month_and_day) == 1:
        month_and_day.append(pl.lit("1"))
    return pl.concat_str(year.str.replace("[,.]", ""), *month_and_day, separator=_DATE_SEPARATOR)


def _joined_time(table: InputTable, columns: TimeColumns) -> pl.Expr:
    """Return the time columns as one text, which is empty where the first of them is."""
    first = pl.col(str(columns.time[0]))
    others = [pl.col(str(column)).str.strip_prefix("-") for column in columns.time[1:]]
    if columns.separator == ":":
        others = [part.str.zfill(2) for part in others]
    if columns.separator == _DATE_SEPARATOR:
        time = _joined_date(columns.time)
    elif others:
        time = pl.concat_str([first, *others], separator=columns.separator)
    else:
        time = first
    if means(table.header[columns.time[0]], "month_header"):  # Excel shows a month as Jan-27
        time = time.str.replace(r"^([A-Za-z]{3})[- '](\d\d)$", "${1} 20${2}")
    return pl.when(first == "").then(first).otherwise(time)


def _time_texts(table: InputTable, frame: pl.DataFrame, columns: TimeColumns) -> pl.DataFrame:
    """Return each row's `line`, its `time` as text, and its `date` as text if a column holds dates."""
    texts = frame.select("line", time=_joined_time(table, columns))
    numbers_are_hours = not _NUMBERED_HEADER.search(table.header[columns.time[0]])
    texts = texts.with_columns(normalize_times(texts["time"], numbers_are_hours))
    if not columns.date:
        return texts
    dates = frame.select(_joined_date(columns.date)).to_series()
    if (dates == "").any():  # merged cells have their date on the first row only
        dates = dates.replace("", None).forward_fill().fill_null("")
    most_have_digits = dates.str.contains(r"\d").sum() >= len(dates) / 2
    if not most_have_digits and all(day_number(day) is None for day in dates.unique()):
        return texts
    if dates.head(9).str.contains("[^ -~]").any():  # not ASCII, and so perhaps East Asian
        dates = normalize_times(dates, numbers_are_hours=False)
    return texts.with_columns(date=dates)


def label_values(table: InputTable, frame: pl.DataFrame, role: str) -> pl.Series | None:
    """Return for each row the value of the nearest label above it with a role, or None if no label has that role."""
    labels = [label for label in table.labels if label.role == role]
    if not labels:
        return None
    lines = pl.Series([label.line for label in labels], dtype=pl.UInt32)
    nearest = lines.search_sorted(frame["line"]).cast(pl.Int64) - 1
    return pl.Series([label.value for label in labels]).gather(nearest.clip(0))


def _parse_with_title_dates(table: InputTable, texts: pl.DataFrame, layout: TableLayout) -> ParsedTimes:
    """Parse the rows' times. If they have no dates, take those of the titles above them."""
    times = parse_times(table, texts, layout)
    titles = label_values(table, texts, "date")
    if times.dated or "date" in texts.columns or titles is None or not all(map(parse_any_date, titles.unique())):
        return times
    try:
        dated = parse_times(table, texts.with_columns(date=titles), layout)
    except InvalidInput:
        if titles.n_unique() > 1:
            raise
        table.notes.append(f"The title's date {quoted(titles[0])} can be read in two ways; --date-order would use it.")
        return times
    return dated if dated.seconds.null_count() == times.seconds.null_count() else times


def with_times(
    table: InputTable, frame: pl.DataFrame, columns: TimeColumns, layout: TableLayout
) -> tuple[pl.DataFrame, ParsedTimes]:
    """Add the column `at`, in seconds and null where the time cannot be read, and drop totals and remarks."""
    times = _parse_with_title_dates(table, _time_texts(table, frame, columns), layout)
    frame = frame.with_columns(at=times.seconds)
    last_timed_line = frame.select(pl.col("line").filter(pl.col("at").is_not_null()).max()).item() or 0
    if not last_timed_line and len(frame):
        example = _first_time_quoted(frame, columns)
        message = f"{example} is no time; write 2027-01-04 07:00, or see --time-column and --date-order"
        raise table.file_error(message, frame["line"][0], settings=["--time-column", "--date-order"])
    skipped = _lines_of_totals_and_remarks(table, frame, columns, last_timed_line)
    table.notes += [f"Line {line} is a remark or a total, and was passed over." for line in skipped.head(5)]
    if len(skipped):
        frame = frame.filter(~pl.col("line").is_in(skipped.implode()))
    return frame, replace(times, seconds=frame["at"])


def _lines_of_totals_and_remarks(
    table: InputTable, frame: pl.DataFrame, columns: TimeColumns, last_timed_line: int
) -> pl.Series:
    """Return the lines without a time that are totals, footers, or remarks beside the used columns."""
    cells = pl.exclude("line", "at")
    time = pl.col(str(columns.time[0]))
    used_columns = table.used.intersection(map(int, frame.select(cells).columns))
    is_total = pl.any_horizontal(cells.str.contains(TOTALS))
    is_beside_table = pl.all_horizontal(pl.col(map(str, used_columns)) == "")
    is_remark = (pl.sum_horizontal(cells != "") == 1) & ~time.str.contains(r"^[\d\s:./-]*$")
    is_last_and_untimed = (time == "") & (pl.col("line") == frame["line"].max())
    is_footer = (pl.col("line") > last_timed_line) & (is_remark | is_last_and_untimed)
    return frame.filter(pl.col("at").is_null()).filter(is_total | is_footer | is_beside_table)["line"]


def _first_time_quoted(frame: pl.DataFrame, columns: TimeColumns) -> str:
    return quoted(" ".join(frame[str(column)][0] for column in columns.all_columns()).strip())


def refuse_untimed(table: InputTable, frame: pl.DataFrame, columns: TimeColumns) -> None:
    """Raise an error for the first row whose time could not be read, if there is one."""
    untimed = frame.filter(pl.col("at").is_null())
    if len(untimed):
        message = f"{_first_time_quoted(untimed, columns)} is no time like the others; mend it, or see --date-order"
        raise table.file_error(message, untimed["line"][0], settings=["--date-order"])
