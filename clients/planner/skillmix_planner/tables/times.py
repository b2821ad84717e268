"""Dates and times in a table, as seconds on the wall clock since 1970."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import polars as pl

from skillmix.checks.faults import quoted
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.numbers import mapped
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.time_formats import HALF, start_of
from skillmix_planner.tables.vocabulary import weekday_of

EPOCH = dt.datetime(1970, 1, 1)
_WITHIN_HOUR = r":[0-5][0-9]:[0-5][0-9]"
_EXCEL_DAYS_BEFORE_1970 = 25_569
_STAMP = (
    rf"(?i)^(?:(?<date>.+?)(?:t|[\s,]+))??(?<clock>\d\d?:\d\d(?::\d\d)?|\d\d?{HALF})(?:[.,]\d+)?(?<half>{HALF})?"
    r"\s*(?<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass(frozen=True)
class Times:
    seconds: pl.Series  # null where a cell is no time
    dated: bool
    zoned: bool  # the times had an offset from UTC, and were kept as written


def _clock(text: str) -> int | None:
    hours, minutes, seconds = (*map(int, re.findall(r"\d+", text)), 0, 0)[:3]
    if half := re.search("[ap]", text.lower()):
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (half[0] == "p")
    clock = hours * HOUR + minutes * MINUTE + seconds
    return clock if clock <= DAY and minutes < 60 and seconds < 60 else None


def _zone(text: str) -> int:
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    return (int(digits[:2]) * HOUR + int(digits[2:]) * MINUTE) * (-1 if text.startswith("-") else 1)


def _midnight(year: int, month: int, day: int) -> int | None:
    year += 0 if year > 99 else 1900 if year > 68 else 2000
    if not (1900 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        return None
    return round((dt.datetime(year, month, day) - EPOCH).total_seconds())


def date_in(text: str, order: str) -> int | None:
    """`order` decides only what the text itself leaves open."""
    plain = _WEEKDAY.sub("", text.lower()[:60]).strip(" ,.'")
    if re.fullmatch(r"([2-7]\d{4}|0)([.,]\d+)?", plain):
        days = float(plain.replace(",", "."))
        return round((days - _EXCEL_DAYS_BEFORE_1970 * (days >= 1)) * DAY)
    if re.fullmatch(r"(19|20)\d\d-\d\d|[a-z]{3,9}[ -](19|20)\d\d", plain):  # a month
        plain = f"{plain}-01" if plain[0].isdigit() else f"1 {plain}"
    parts = re.findall(r"\d+", plain)
    if words := re.findall("[a-z]{3,}", plain):
        if len(words) > 1 or words[0][:3] not in _MONTHS or len(parts) != 2:
            return None
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        return _midnight(int(year), _MONTHS.index(words[0][:3]) + 1, int(day))
    if re.fullmatch(r"\d{6}", plain):
        parts = re.findall("..", plain)
    elif re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])\d\d", plain):
        parts = [plain[:4], plain[4:6], plain[6:]]
    elif re.fullmatch(r"\d{3,4}(19|20)\d\d", plain):
        parts = [plain[:-6], plain[-6:-4], plain[-4:]]
    elif not re.fullmatch(r"\d{1,4}([-/. ] ?\d{1,4}){2}", plain):
        return None
    named = dict(zip("ymd" if len(parts[0]) == 4 else order, map(int, parts), strict=True))
    return None if order == "ymd" and len(parts[2]) == 4 else _midnight(named["y"], named["m"], named["d"])


def date_of(text: str) -> int | None:
    """Its midnight under the first order that gives one."""
    return next((found for order in ("dmy", "mdy", "ymd") if (found := date_in(text, order))), None)


def day_number(text: str) -> int | None:
    """Of a day without a date: a weekday, perhaps with a day of the month, or "day 3"."""
    if counted := re.fullmatch(r"(?i)day ?([1-9]\d{0,2})", text):
        return int(counted[1]) - 1
    return weekday_of(re.sub(r"(?i)[ ,]+\d\d?([-/. ](\d\d?|[a-z]{3})\.?)?$", "", text))


def _undated_days(dates: pl.Series) -> pl.Series | None:
    """Seconds from the first one's midnight. None unless most are such days."""
    texts = [text for text in dates.drop_nulls().unique(maintain_order=True).head(1_000) if text]
    numbers = {text: number for text in texts if (number := day_number(text)) is not None}
    if len(numbers) <= len(texts) / 2 or len(set(numbers.values())) < len({text.casefold() for text in numbers}):
        return None
    days = list(numbers.values())
    # A week begins after its longest break; a whole one, on the day that it is written from.
    first = max(days, key=lambda day: (min((day - other - 1) % 7 for other in days), day == days[0] > 4, -day))
    is_week = not texts[0].lower().startswith("day")
    offsets = {text: ((day - first) % 7 if is_week else day - min(days)) * DAY for text, day in numbers.items()}
    return mapped(dates, offsets.get, pl.Int64)


def _date_order(table: Table, dates: pl.Series, lines: pl.Series) -> str:
    """The one order under which most dates exist."""
    texts = dates.drop_nulls().unique(maintain_order=True).head(5_000).to_list()
    orders = ["dmy", "mdy", "ymd"]
    if any(re.search(r"\d\.\d\d?\.\d", text) for text in texts):
        orders.remove("mdy")  # nobody writes the month first with dots
    if any(re.search(r"(?<!\d)\d\d?[/.]\d\d?[/.]\d", text) for text in texts):
        orders.remove("ymd")
    readings = {order: [date_in(text, order) for text in texts] for order in orders}
    fewest = min(reading.count(None) for reading in readings.values())
    first, *others = [order for order in orders if readings[order].count(None) == fewest]
    for other in others:
        for text, one, two in zip(texts, readings[first], readings[other], strict=True):
            if one != two:
                message = f"the date {quoted(text)} can be read in two ways; give --date-order {first} or {other}"
                raise table.refuse(message, lines.filter(dates == text)[0])
    return first


def _split(texts: pl.Series) -> pl.DataFrame:
    """Each cell's date as text, and its clock and zone as seconds."""
    # Without their minutes and seconds even millions of stamps are only a few thousand, which are parsed once each.
    hours = texts.str.replace(_WITHIN_HOUR + r"(?:[.,]\d+)?", ":00:00")
    within_hour = mapped(texts.str.extract(_WITHIN_HOUR, 0), lambda text: _clock(f"0{text}"), pl.Int32).fill_null(0)
    distinct = hours.unique()
    whole = mapped(distinct, start_of, pl.String)
    parts = whole.str.extract_groups(_STAMP).struct.unnest().with_columns(whole=whole)
    clock = mapped(parts["clock"] + parts["half"].fill_null(""), _clock, pl.Int64)
    parsed = parts.select(
        date=pl.when(pl.col("clock").is_null() & (pl.col("whole") != "")).then("whole").otherwise("date"),
        clock=clock,
        bad=parts["clock"].is_not_null() & clock.is_null(),
        zone=mapped(parts["zone"], _zone, pl.Int32),
    )
    places = hours.replace_strict(distinct, pl.int_range(len(distinct), eager=True), return_dtype=pl.UInt32)
    return parsed[places].with_columns(pl.col("clock") + within_hour)


def read_times(table: Table, frame: pl.DataFrame, layout: Layout) -> Times:
    """From the column `time`, and `date` if the frame has one."""
    parts = _split(frame["time"])
    dates, clock, zones = parts["date"], parts["clock"], parts["zone"]
    if "date" in frame.columns:
        # Beside a date column, a bare number is Excel's fraction of a day.
        clock = clock.fill_null(mapped(dates, lambda text: date_in(text, "dmy"), pl.Int64) % DAY)
        dates = _split(frame["date"])["date"].fill_null("").zip_with(clock.is_not_null(), pl.Series([""]))
    if (midnights := _undated_days(dates)) is not None:
        dated, usable = False, midnights.is_not_null()
    else:
        order = layout.date_order or _date_order(table, dates, frame["line"])
        midnights = mapped(dates, lambda text: date_in(text, order), pl.Int64)
        dated = bool((midnights >= DAY).any())
        usable = midnights.is_not_null() | (dates.is_null() & clock.is_not_null() & (not dated))
    seconds = midnights.fill_null(0) + clock.fill_null(0)
    seconds = seconds.zip_with(usable & ~parts["bad"], pl.Series([None], dtype=pl.Int64))
    if layout.clock == "utc":
        if not layout.timezone or not dated:
            raise table.refuse("--clock utc needs dates, and the centre's zone as in --timezone Europe/Paris")
        zones = zones.fill_null(0)
    is_zoned = zones.is_not_null().any() and layout.timezone is None
    return Times(_on_wall_clock(table, frame, seconds, zones, layout.timezone), dated, is_zoned)


def _on_wall_clock(
    table: Table, frame: pl.DataFrame, seconds: pl.Series, zones: pl.Series, timezone: str | None
) -> pl.Series:
    if timezone == "as-written" or (timezone is None and not zones.is_not_null().any()):
        return seconds
    if timezone is None:
        differs = zones != zones.drop_nulls()[0]
        if differs.any():
            row = frame.filter(differs).row(0, named=True)
            remedy = (
                "keep the clock times with --timezone as-written, or convert with --timezone Europe/Paris or the like"
            )
            raise table.refuse(
                f"{quoted(row['time'])} has another UTC offset than the first row, as after a clock change; {remedy}",
                row["line"],
            )
        table.notes.append("Times were taken as written, whatever their zone; --timezone converts them.")
        return seconds
    try:
        ZoneInfo(timezone)
        moments = (
            pl.from_epoch(seconds - zones.fill_null(0), "s").dt.replace_time_zone("UTC").dt.convert_time_zone(timezone)
        )
    except (ZoneInfoNotFoundError, ValueError, OSError, pl.exceptions.PolarsError):
        raise table.refuse(
            f"--timezone {quoted(timezone)} is unknown; give one such as Europe/Paris, or as-written"
        ) from None
    return moments.dt.replace_time_zone(None).dt.epoch("s").zip_with(zones.is_not_null(), seconds)
