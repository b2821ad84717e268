"""Tables in which every row has a time."""

import re
from dataclasses import dataclass, replace

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.table import TOTALS, Table
from skillmix_planner.tables.time_formats import HALF, plain_times
from skillmix_planner.tables.times import Times, date_of, day_number, read_times
from skillmix_planner.tables.vocabulary import means, role_of

_COUNTED = re.compile("(?i)interval|period|half|quarter|slot|^day|date$")  # what is numbered, but not by the hour
_PARTS = "/"  # between those of a date


@dataclass(frozen=True)
class TimeColumns:
    time: list[int]  # joined by `between`
    date: list[int]
    between: str = " "

    def __bool__(self) -> bool:
        return bool(self.time)

    def numbers(self) -> list[int]:
        return [*self.date, *self.time]


def _all_fit(table: Table, at: int, form: str) -> bool:
    values = [value for value in table.values(at) if re.match(r"[-\d]", value)]
    return bool(values) and all(re.fullmatch(form, value) for value in values)


def _date_parts(table: Table) -> list[int]:
    """Columns of the year, the month and perhaps the day, if no other has the whole date."""
    years, months = (
        [at for at in table.headed(kind) if _all_fit(table, at, r"\d[\d,.]{0,4}") or kind != "year_header"]
        for kind in ("year_header", "month_header")
    )
    others = [at for at in table.free() if role_of(table.header[at]) in ("date", "time") and at not in years]
    if not (years and months) or any(
        date_of(value.split()[0]) for at in others for value in sorted(table.values(at))[:3]
    ):
        return []
    days = [at for at in table.headed("day_header") if _all_fit(table, at, r"\d\d?")]
    table.used.update(parts := [years[0], months[0], *days[:1]])
    return parts


def _joined_date(columns: list[int]) -> pl.Expr:
    year, *rest = (pl.col(str(at)) for at in columns)
    day = [pl.lit("1")] * (len(rest) == 1)
    return pl.concat_str(year.str.replace("[,.]", ""), *rest, *day, separator=_PARTS) if rest else year


def time_columns(table: Table, layout: Layout) -> TimeColumns:
    """Empty if none is known."""
    date = table.take("date", layout.date_column, "--date-column") if layout.date_column else _date_parts(table)
    time = table.take("time", layout.time_column, "--time-column")
    date = date or table.take("date", None, "--date-column")
    if (
        not time
        and (end := table.with_role("end", "--time-column")) is not None
        and _all_fit(table, end, r".*:.*|\d\d?")
    ):
        table.used.update(time := [end])
    if not time:
        is_timed = any(value[0].isdigit() or day_number(value) is not None for value in table.values(0))
        is_span = any(means(table.header[0], kind) for kind in ("month_header", "week_start_header", "week_end_header"))
        table.used.update(time := date or [0] * (is_span or (is_timed and not table.header[0])))
        return TimeColumns(time, [], _PARTS if len(time) > 1 else " ")
    if _all_fit(table, time[0], r"\d\d?"):
        return TimeColumns(time if len(time) > 1 else time + table.take("minute", None, "--time-column"), date, ":")
    if len(time) == 1 and _all_fit(table, time[0], r"\d\d?:\d\d"):
        # A start takes its AM or PM from its end, which may stand in a nameless column beside it.
        beside = [at for at in range(time[0] + 1, time[0] + 3) if table.header[at : at + 1] == [""]]
        for at in [*beside, table.with_role("end", "--time-column")]:
            if at is not None and _all_fit(table, at, rf"(?i)-?\s*\d\d?:\d\d{HALF}"):
                table.used.add(at)
                return TimeColumns([*time, at], date, "-")
    return TimeColumns(time, date)


def required(table: Table, columns: TimeColumns) -> TimeColumns:
    if not columns:
        raise table.missing("has no column of times that is known by name", "--time-column")
    return columns


def _texts(table: Table, frame: pl.DataFrame, columns: TimeColumns) -> pl.DataFrame:
    """`line`, `time` and perhaps `date`, which a title may give."""
    parts = [
        pl.col(str(at)).str.strip_prefix("-") if place else pl.col(str(at)) for place, at in enumerate(columns.time)
    ]
    parts[1:] = [part.str.zfill(2) if columns.between == ":" else part for part in parts[1:]]
    time = pl.concat_str(parts, separator=columns.between) if len(parts) > 1 else parts[0]
    time = _joined_date(columns.time) if columns.between == _PARTS else time
    if means(table.header[columns.time[0]], "month_header"):  # as Excel shows them
        time = time.str.replace(r"^([A-Za-z]{3})[- '](\d\d)$", "${1} 20${2}")
    texts = frame.select("line", time=pl.when(parts[0] == "").then(parts[0]).otherwise(time))
    texts = texts.with_columns(plain_times(texts["time"], not _COUNTED.search(table.header[columns.time[0]])))
    if columns.date:
        dates = frame.select(_joined_date(columns.date)).to_series()
        if (dates == "").any():  # merged cells have their date on the first row only
            dates = dates.replace("", None).forward_fill().fill_null("")
        if dates.str.contains(r"\d").sum() >= len(dates) / 2 or any(
            day_number(day) is not None for day in dates.unique()
        ):
            return texts.with_columns(
                date=plain_times(dates, False) if dates.head(9).str.contains("[^ -~]").any() else dates
            )
    return texts


def labelled(table: Table, frame: pl.DataFrame, role: str) -> pl.Series | None:
    """For each row, the value of the nearest label above it."""
    labels = [(line, value) for line, own, value in table.labels if own == role]
    if not labels:
        return None
    lines, values = zip(*labels, strict=True)
    places = pl.Series(lines, dtype=pl.UInt32).search_sorted(frame["line"]).cast(pl.Int64) - 1
    return pl.Series(values).gather(places.clip(0))


def _read(table: Table, texts: pl.DataFrame, layout: Layout) -> Times:
    times, titles = read_times(table, texts, layout), labelled(table, texts, "date")
    if times.dated or "date" in texts.columns or titles is None or not all(map(date_of, titles.unique())):
        return times
    try:
        dated = read_times(table, texts.with_columns(date=titles), layout)
    except InvalidInput:
        if titles.n_unique() > 1:
            raise
        table.notes.append(f"The title's date {quoted(titles[0])} can be read in two ways; --date-order would use it.")
        return times
    return dated if dated.seconds.null_count() == times.seconds.null_count() else times


def with_times(table: Table, frame: pl.DataFrame, columns: TimeColumns, layout: Layout) -> tuple[pl.DataFrame, Times]:
    """Adds `at`, null where the time cannot be read, and drops totals and remarks."""
    times = _read(table, _texts(table, frame, columns), layout)
    cells, time = pl.exclude("line", "at"), pl.col(str(columns.time[0]))
    frame = frame.with_columns(at=times.seconds)
    last_line = frame.select(pl.col("line").filter(pl.col("at").is_not_null()).max()).item() or 0
    if not last_line and len(frame):
        shown = _shown(frame, columns)
        message = f"{shown} is no time; write 2027-01-04 07:00, or see --time-column and --date-order"
        raise table.refuse(message, frame["line"][0])
    is_total = pl.any_horizontal(cells.str.contains(TOTALS))
    is_remark = (pl.sum_horizontal(cells != "") == 1) & ~time.str.contains(r"^[\d\s:./-]*$")
    is_beside = pl.all_horizontal(pl.col(map(str, table.used & set(map(int, frame.select(cells).columns)))) == "")
    is_footer = (pl.col("line") > last_line) & (is_remark | (time == "") & (pl.col("line") == frame["line"].max()))
    passed = frame.filter(pl.col("at").is_null()).filter(is_total | is_footer | is_beside)["line"]
    table.notes += [f"Line {line} is a remark or a total, and was passed over." for line in passed.head(5)]
    kept = frame.filter(~pl.col("line").is_in(passed.implode())) if len(passed) else frame
    return kept, replace(times, seconds=kept["at"])


def _shown(frame: pl.DataFrame, columns: TimeColumns) -> str:
    return quoted(" ".join(frame[str(at)][0] for at in columns.numbers()).strip())


def refuse_untimed(table: Table, frame: pl.DataFrame, columns: TimeColumns) -> None:
    if len(untimed := frame.filter(pl.col("at").is_null())):
        message = f"{_shown(untimed, columns)} is no time like the others; mend it, or see --date-order"
        raise table.refuse(message, untimed["line"][0])
