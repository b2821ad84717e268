"""This module parses a table's dates and times into seconds since 1970 on the centre's wall clock."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.tables.days import DATE_ORDERS, EPOCH, day_number, parse_date_in_order
from skillmix_planner.tables.numbers import map_distinct
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.time_formats import AM_PM, range_start

# Every reader keeps a row's time in the column `at`, as seconds since the epoch.
DAY_OF_ROW = pl.col("at") // DAY
TIME_OF_DAY = pl.col("at") % DAY

_MAX_DAY_NAMES = 1_000  # distinct texts from which days without dates are detected
_MAX_DATES = 5_000  # distinct texts from which the order of day and month is detected
_MINUTES_AND_SECONDS = r":[0-5][0-9]:[0-5][0-9]"
_TIMESTAMP = (
    rf"(?i)^(?:(?<date>.+?)(?:t|[\s,]+))??(?<clock>\d\d?:\d\d(?::\d\d)?|\d\d?{AM_PM})(?:[.,]\d+)?(?<am_pm>{AM_PM})?"
    r"\s*(?<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_EXCEL_DAY_ONE = "1900-01-01"  # the date that Excel gives to a time from 24:00 on
_OFFSET_STEP = 15 * MINUTE  # zones change their offsets only at multiples of this


@dataclass(frozen=True)
class ParsedTimes:
    """A ParsedTimes holds a column of times, and what their texts said of dates and zones."""

    seconds: pl.Series  # null where a cell is no time
    dated: bool  # if not, the seconds count from the first day's midnight
    zoned: bool  # the times had an offset from UTC, and were kept as written
    first_weekday: int | None = None  # if the days are named only by their weekdays; Monday is 0
    first_day: int | None = None  # if they are numbered, as in "day 3"; counted from 0


def date_of_day(day: int) -> dt.date:
    """Return the date of a day that is counted from the epoch."""
    return (EPOCH + dt.timedelta(days=day)).date()


def _parse_clock(text: str) -> int | None:
    """Return the seconds since midnight of a time such as 8:30, 08:30:15 or 8 PM, or None if it does not exist."""
    hours, minutes, seconds = (*map(int, re.findall(r"\d+", text)), 0, 0)[:3]
    if am_or_pm := re.search("[ap]", text.lower()):
        if hours > 12:
            return None
        hours %= 12
        if am_or_pm[0] == "p":
            hours += 12
    clock = hours * HOUR + minutes * MINUTE + seconds
    return clock if clock <= DAY and minutes < 60 and seconds < 60 else None


def _parse_utc_offset(text: str) -> int:
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    seconds = int(digits[:2]) * HOUR + int(digits[2:]) * MINUTE
    return -seconds if text.startswith("-") else seconds


def _parse_undated_days(dates: pl.Series) -> ParsedTimes | None:
    """Return the seconds from the first day's midnight, if most texts are days without a date."""
    texts = [text for text in dates.drop_nulls().unique(maintain_order=True).head(_MAX_DAY_NAMES) if text]
    numbers = {text: number for text in texts if (number := day_number(text)) is not None}
    days = list(numbers.values())
    spans_several_weeks = len(set(days)) < len({text.casefold() for text in numbers})  # as "Mon 4" and "Mon 11" do
    if len(numbers) <= len(texts) / 2 or spans_several_weeks:
        return None
    if texts[0].lower().startswith("day"):
        offsets = {text: (day - min(days)) * DAY for text, day in numbers.items()}
        return ParsedTimes(map_distinct(dates, offsets.get, pl.Int64), False, False, first_day=min(days))
    first = _first_weekday(days)
    offsets = {text: (day - first) % 7 * DAY for text, day in numbers.items()}
    return ParsedTimes(map_distinct(dates, offsets.get, pl.Int64), False, False, first_weekday=first)


def _first_weekday(weekdays: list[int]) -> int:
    """Return the weekday after the longest break. A whole week begins on Monday, unless written from the weekend."""

    def rank(weekday: int) -> tuple[int, bool, int]:
        break_before = min((weekday - other - 1) % 7 for other in weekdays)
        is_leading_weekend_day = weekday == weekdays[0] and weekday > calendar.FRIDAY
        return break_before, is_leading_weekend_day, -weekday

    return max(weekdays, key=rank)


def _detect_date_order(table: InputTable, dates: pl.Series, lines: pl.Series) -> str:
    """Return the order under which most dates exist. Refuse the table if two such orders give different dates."""
    texts = dates.drop_nulls().unique(maintain_order=True).head(_MAX_DATES).to_list()
    orders = list(DATE_ORDERS)
    if any(re.search(r"\d\.\d\d?\.\d", text) for text in texts):
        orders.remove("mdy")  # nobody writes the month first with dots
    if any(re.search(r"(?<!\d)\d\d?[/.]\d\d?[/.]\d", text) for text in texts):
        orders.remove("ymd")
    parsed = {order: [parse_date_in_order(text, order) for text in texts] for order in orders}
    fewest_failures = min(midnights.count(None) for midnights in parsed.values())
    best, *rivals = [order for order in orders if parsed[order].count(None) == fewest_failures]
    for rival in rivals:
        for text, under_best, under_rival in zip(texts, parsed[best], parsed[rival], strict=True):
            if under_best != under_rival:
                message = f"the date {quoted(text)} can be read in two ways; give --date-order {best} or {rival}"
                raise table.file_error(message, lines.filter(dates == text)[0], settings=["--date-order"])
    if any(parsed[order] != parsed[best] for order in orders):
        table.settle(date_order=best)
    return best


def _split_timestamps(texts: pl.Series) -> pl.DataFrame:
    """Return each cell's `date` as text, its `clock` and `zone` as seconds, and whether its clock `is_invalid`."""
    # Without their minutes and seconds even millions of timestamps are only a few thousand, which are parsed once each.
    hours = texts.str.replace(_MINUTES_AND_SECONDS + r"(?:[.,]\d+)?", ":00:00")
    removed = texts.str.extract(_MINUTES_AND_SECONDS, 0)
    within_hour = map_distinct(removed, lambda text: _parse_clock(f"0{text}"), pl.Int32).fill_null(0)
    distinct = hours.unique()
    starts = map_distinct(distinct, range_start, pl.String)
    parts = starts.str.extract_groups(_TIMESTAMP).struct.unnest().with_columns(whole=starts)
    clock = map_distinct(parts["clock"] + parts["am_pm"].fill_null(""), _parse_clock, pl.Int64)
    parsed = parts.select(
        date=pl.when(pl.col("clock").is_null() & (pl.col("whole") != "")).then("whole").otherwise("date"),
        clock=clock,
        is_invalid=parts["clock"].is_not_null() & clock.is_null(),
        zone=map_distinct(parts["zone"], _parse_utc_offset, pl.Int32),
    )
    indices = hours.replace_strict(distinct, pl.int_range(len(distinct), eager=True), return_dtype=pl.UInt32)
    return parsed[indices].with_columns(pl.col("clock") + within_hour)


def _with_hours_past_midnight(parts: pl.DataFrame) -> pl.DataFrame:
    """Read Excel's day one as the hours from 24:00 on, if it stands among times without a date."""
    is_late = (
        pl.col("date").eq_missing(_EXCEL_DAY_ONE) & (pl.col("date").is_null() & pl.col("clock").is_not_null()).any()
    )
    return parts.with_columns(
        clock=pl.when(is_late).then(pl.col("clock").fill_null(0) + DAY).otherwise("clock"),
        date=pl.when(~is_late).then("date"),
    )


def parse_times(table: InputTable, frame: pl.DataFrame, may_be_utc: bool = True) -> ParsedTimes:
    """Parse the frame's column `time`, together with its column `date` if it has one."""
    reading = table.reading
    parts = _with_hours_past_midnight(_split_timestamps(frame["time"]))
    dates = parts["date"]
    clock = parts["clock"]
    if "date" in frame.columns:
        # Beside a date column, a bare number is Excel's fraction of a day.
        clock = clock.fill_null(map_distinct(dates, lambda text: parse_date_in_order(text, "dmy"), pl.Int64) % DAY)
        dates = _split_timestamps(frame["date"])["date"].fill_null("").zip_with(clock.is_not_null(), pl.Series([""]))
    undated = _parse_undated_days(dates)
    if undated:
        midnights = undated.seconds
        dated = False
        is_readable = midnights.is_not_null()
    else:
        order = reading.date_order or _detect_date_order(table, dates, frame["line"])
        midnights = map_distinct(dates, lambda text: parse_date_in_order(text, order), pl.Int64)
        dated = bool((midnights >= DAY).any())
        is_readable = midnights.is_not_null()
        if not dated:
            is_readable |= dates.is_null() & clock.is_not_null()
    seconds = midnights.fill_null(0) + clock.fill_null(0)
    seconds = seconds.zip_with(is_readable & ~parts["is_invalid"], pl.Series([None], dtype=pl.Int64))
    utc_offsets = parts["zone"]
    if reading.clock == "utc" and may_be_utc:
        if not reading.timezone or not dated:
            raise table.file_error(
                "--clock utc needs dates, and the centre's zone as in --timezone Europe/Paris",
                settings=["--clock", "--timezone"],
            )
        utc_offsets = utc_offsets.fill_null(0)
    zoned = reading.timezone is None and utc_offsets.is_not_null().any()
    if zoned:
        _check_single_offset(table, frame, utc_offsets)
        table.notes.append("Times were taken as written, whatever their zone; --timezone converts them.")
    elif reading.timezone is not None and reading.timezone != "as-written":
        seconds = _convert_to_zone(table, seconds, utc_offsets, reading.timezone)
    return replace(undated, seconds=seconds, zoned=zoned) if undated else ParsedTimes(seconds, dated, zoned)


def _check_single_offset(table: InputTable, frame: pl.DataFrame, utc_offsets: pl.Series) -> None:
    """Refuse a table whose times have different offsets from UTC."""
    differs = utc_offsets != utc_offsets.drop_nulls()[0]
    if differs.any():
        row = frame.filter(differs).row(0, named=True)
        raise table.file_error(
            f"{quoted(row['time'])} has another UTC offset than the first row, as after a clock change; "
            "keep the clock times with --timezone as-written, or convert with --timezone Europe/Paris or the like",
            row["line"],
            settings=["--timezone"],
        )


def _convert_to_zone(table: InputTable, seconds: pl.Series, utc_offsets: pl.Series, timezone: str) -> pl.Series:
    """Convert the times that have an offset from UTC to a zone's wall clock. The others stay as they are."""
    # The rules come from the package tzdata, as those of the machine and of Polars may be out of date.
    database = files("tzdata")
    if timezone not in database.joinpath("zones").read_text("utf-8").split():
        message = f"--timezone {quoted(timezone)} is unknown; give one such as Europe/Paris, or as-written"
        raise table.file_error(message, settings=["--timezone"])
    with database.joinpath(f"zoneinfo/{timezone}").open("rb") as rules:
        zone = ZoneInfo.from_file(rules)

    def offset_at(step: Any) -> int:
        moment = (EPOCH + dt.timedelta(seconds=step * _OFFSET_STEP)).replace(tzinfo=dt.UTC)
        return round((moment.astimezone(zone).utcoffset() or dt.timedelta()).total_seconds())

    in_utc = seconds - utc_offsets
    return (in_utc + map_distinct(in_utc // _OFFSET_STEP, offset_at, pl.Int64)).fill_null(seconds)
