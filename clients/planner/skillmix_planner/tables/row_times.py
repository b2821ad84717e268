"""This module reads the columns that give each row's date and time into one column, `at`."""

from dataclasses import replace

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix_planner.tables.account import Overview, overview
from skillmix_planner.tables.cells import TOTALS
from skillmix_planner.tables.days import day_number, parse_any_date
from skillmix_planner.tables.table import REMARK_OR_TOTAL, InputTable
from skillmix_planner.tables.time_formats import normalize_times
from skillmix_planner.tables.times import DAY_OF_ROW, ParsedTimes, date_of_day, parse_times


def date_columns(table: InputTable) -> list[int]:
    """Return the column of dates, or else those of the year, the month and the day."""
    whole = table.columns("date", "week_ending")[:1]
    return whole or [column for role in ("year", "month", "day") for column in table.columns(role)[:1]]


def clock_columns(table: InputTable) -> list[int]:
    """Return the columns of the time of day, which may include the date."""
    return [*table.columns("time"), *table.columns("minute"), *table.columns("interval_end")]


def time_columns(table: InputTable) -> list[int]:
    """Return the columns of the date, and then those of the time of day."""
    return [*date_columns(table), *clock_columns(table)]


def require_time_columns(table: InputTable) -> None:
    """Refuse a table whose reading has no column of times."""
    if not time_columns(table):
        raise table.missing_column_error("has no column of times that is known by name or content", "--time-column")


def _joined_date(table: InputTable) -> pl.Expr:
    """Return the date as one text, from a single column or from those of the year, the month and perhaps the day."""
    first, *others = (pl.col(str(column)) for column in date_columns(table))
    if not others:
        # Excel shows a month as Jan-27.
        return first.str.replace(r"^([A-Za-z]{3})[- '](\d\d)$", "${1} 20${2}") if table.columns("month") else first
    date = pl.concat_str(first.str.replace("[,.]", ""), *[*others, pl.lit("1")][:2], separator="/")
    return pl.when(first == "").then(first).otherwise(date)


def _joined_clock(table: InputTable) -> pl.Expr:
    """Return the time of day as one text, which is empty where its first column is."""
    first, *others = clock_columns(table)
    clock = pl.col(str(first))
    for column in others:
        cell = pl.col(str(column))
        if column in table.columns("interval_end"):  # it has the AM or PM that the start lacks
            clock += "-" + cell.str.strip_prefix("-")
        elif all(value.isdigit() for value in table.values(column)):
            clock += ":" + cell.str.zfill(2)
        else:
            clock += " " + cell
    return pl.when(pl.col(str(first)) == "").then(pl.lit("")).otherwise(clock)


def _time_texts(table: InputTable, frame: pl.DataFrame) -> pl.DataFrame:
    """Return each row's `line`, its `time` as text, and its `date` as text if the date has columns of its own."""
    has_clock = bool(clock_columns(table))
    texts = frame.select("line", time=_joined_clock(table) if has_clock else _joined_date(table))
    texts = texts.with_columns(normalize_times(texts["time"], numbers_are_hours=has_clock))
    if not (has_clock and date_columns(table)):
        return texts
    dates = frame.select(_joined_date(table)).to_series()
    if (dates == "").any():  # merged cells have their date on the first row only
        dates = dates.replace("", None).forward_fill().fill_null("")
    most_have_digits = dates.str.contains(r"\d").sum() >= len(dates) / 2
    if not most_have_digits and all(day_number(day) is None for day in dates.unique()):
        if dates.n_unique() == 1:
            return texts
        ignore = table.assignment(date_columns(table)[0], "ignore")
        message = f"{quoted(dates[0])} is no day; write dates or weekdays, or give --column {ignore}"
        raise table.file_error(message, frame["line"][0], settings=["--column"])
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


def _parse_with_title_dates(table: InputTable, texts: pl.DataFrame) -> ParsedTimes:
    """Parse the rows' times. If they have no dates, take those of the titles above them."""
    times = parse_times(table, texts)
    titles = label_values(table, texts, "date")
    if times.dated or "date" in texts.columns or titles is None or not all(map(parse_any_date, titles.unique())):
        return times
    try:
        dated = parse_times(table, texts.with_columns(date=titles))
    except InvalidInput:
        if titles.n_unique() > 1:
            raise
        table.notes.append(f"The title's date {quoted(titles[0])} can be read in two ways; --date-order would use it.")
        return times
    return dated if dated.seconds.null_count() == times.seconds.null_count() else times


def with_times(table: InputTable, frame: pl.DataFrame) -> tuple[pl.DataFrame, ParsedTimes]:
    """Add the column `at`, in seconds and null where the time cannot be read."""
    times = _parse_with_title_dates(table, _time_texts(table, frame))
    frame = frame.with_columns(at=times.seconds)
    if not frame["at"].count():
        example = _first_time_quoted(table, frame)
        message = f"{example} is no time; write 2027-01-04 07:00, or see --time-column and --date-order"
        raise table.file_error(message, frame["line"][0], settings=["--time-column", "--date-order"])
    return frame, replace(times, seconds=frame["at"])


def without_remarks(table: InputTable, frame: pl.DataFrame) -> pl.DataFrame:
    """Leave out the rows without a time that are totals, footers, or remarks beside the used columns."""
    untimed = frame.filter(pl.col("at").is_null())
    if untimed.is_empty():
        return frame
    cells = pl.exclude("line", "at")
    time = pl.col(str((clock_columns(table) or date_columns(table))[0]))
    is_total = pl.any_horizontal(cells.str.contains(TOTALS))
    is_beside_table = pl.all_horizontal(pl.col(map(str, table.used())) == "")
    is_remark = (pl.sum_horizontal(cells != "") == 1) & ~time.str.contains(r"^[\d\s:./-]*$")
    is_last_and_untimed = (time == "") & (pl.col("line") == frame["line"].max())
    is_footer = (pl.col("line") > frame.drop_nulls("at")["line"].max()) & (is_remark | is_last_and_untimed)
    lines = untimed.filter(is_total | is_footer | is_beside_table)["line"]
    return table.leave_out(frame, pl.col("line").is_in(lines.implode()), REMARK_OR_TOTAL)


def _first_time_quoted(table: InputTable, frame: pl.DataFrame) -> str:
    return quoted(" ".join(frame[str(column)][0] for column in time_columns(table)).strip())


def refuse_untimed(table: InputTable, frame: pl.DataFrame) -> None:
    """Raise an error for the first row whose time could not be read, if there is one."""
    untimed = frame.filter(pl.col("at").is_null())
    if len(untimed):
        message = f"{_first_time_quoted(table, untimed)} is no time like the others; mend it, or see --date-order"
        raise table.file_error(message, untimed["line"][0], settings=["--date-order"])


def calls_overview(frame: pl.DataFrame, calls: pl.Expr, dated: bool) -> Overview:
    """Return the calls of each queue on each day. The rows have `queue` and `at`, and `calls` adds some up."""
    sums = frame.group_by("queue", day=DAY_OF_ROW).agg(calls=calls).sort("day")
    days = {day: f"{date_of_day(day):%a %Y-%m-%d}" if dated else f"day {day + 1}" for day in sums["day"].unique()}
    return overview("Calls by queue and day", ((days[day], queue, count) for queue, day, count in sums.iter_rows()))
