"""This module rewrites the less common ways of writing a time into the one that times.py parses."""

import re

import polars as pl

from skillmix.scalars import narrow
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.tables.numbers import map_distinct

AM_PM = r"[\s\u202f]*[ap]\.?\s?m\.?"
_CLOCK = r"\d\d?(?::\d\d){0,2}"
_TIME_RANGE = re.compile(
    rf"(?i)(?P<date>|.*[\st])(?P<start>{_CLOCK})(?P<start_am_pm>{AM_PM})?"
    rf"\s*(?:-|\u2013|to)\s*(?P<end>{_CLOCK})(?P<end_am_pm>{AM_PM})?"
)
_TIMESTAMP_RANGE = re.compile(
    rf"(?i)(.*?\d:\d\d\S*?(?:{AM_PM})?)(?:\s+(?:-|\u2013|to)\s+|/)\d+[-/.]\d+[-/.]\d+\D+\d+:.*"
)
_COMPACT_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
_RANGE_END = r"(?:\s*(?:-|to)\s*[\d.h]+)?"
# Each pattern is replaced in a column whose first values all fit it.
_REWRITES = {
    rf"^({_COMPACT_DATE})[T _]?([0-2]\d)([0-5]\d)([0-5]\d)(Z)?$": "${1} ${2}:${3}:${4}${5}",  # 20270104T083000
    rf"^({_COMPACT_DATE})[T _]?([0-2]\d)([0-5]\d)(Z)?$": "${1} ${2}:${3}${4}",  # 20270104T0830
    rf"^({_COMPACT_DATE})[T _]?([01]\d|2[0-3])$": "${1} ${2}:00",  # 2027010408
    r"^(\d+[-/.]\d+[-/.]\d+) ([0-2]?\d)[.h]?([0-5]\d)$": "${1} ${2}:${3}",  # 4.1.2027 8.30
    r"^(\d+[-/.]\d+[-/.]\d+) ([0-2]?\d)h?$": "${1} ${2}:00",  # 4.1.2027 8h
    rf"^([0-2]?\d)h{_RANGE_END}$": "${1}:00",  # 8h-9h
    rf"^([0-2]?\d)[.h]([0-5][05]){_RANGE_END}$": "${1}:${2}",  # 8h30
    rf"^([0-2]\d)([0-5]\d){_RANGE_END}$": "${1}:${2}",  # 0830-0900
}
_UNIX_TIMES = {r"^(9\d{8}|1\d{9})(\.\d+)?$": 1, r"^1\d{12}$": 1_000}  # each pattern, with its units in a second
_SAMPLE_ROWS = 2_000  # from which a column's format is detected
_MAX_RANGE_LENGTH = 100  # characters that are matched, which keeps a huge cell from slowing the search
_MAX_RANGE_HOURS = 4  # of a bare range such as 8-10; a longer one is more likely a part of a date
_HALF_DAY = DAY // 2


def range_start(text: str) -> str:
    """Return the start of a range such as 11:30-12:00 PM, with its own AM or PM. Any other text stays as it is."""
    if timestamps := _TIMESTAMP_RANGE.fullmatch(text[:_MAX_RANGE_LENGTH]):
        return timestamps[1]
    match = _TIME_RANGE.fullmatch(text[:_MAX_RANGE_LENGTH])
    if not match:
        return text
    date, start, start_am_pm, end, end_am_pm = match.groups("")
    if not end_am_pm:
        is_iso = date.endswith(("t", "T"))
        if end.count(":") < start.count(":") or (is_iso and end.count(":") < 2):
            return text  # the end is an offset from UTC
        is_bare = not start_am_pm and ":" not in end
        if is_bare and (date or not 0 < (int(end) - int(start[:2])) % 12 <= _MAX_RANGE_HOURS):
            return text  # the two numbers are parts of a date
    elif not start_am_pm and _clock_seconds(start) < 13 * HOUR:
        start_am_pm = _am_pm_of_start(start, end, end_am_pm)
    if ":" not in start:
        start += ":00"
    return f"{date}{start}{start_am_pm}"


def _clock_seconds(clock: str) -> int:
    return sum(int(part) * unit for part, unit in zip(clock.split(":"), (HOUR, MINUTE, 1), strict=False))


def _am_pm_of_start(start: str, end: str, end_am_pm: str) -> str:
    """Return whichever of AM and PM puts a range's start shortly before its end."""
    end_time = _clock_seconds(end) % _HALF_DAY
    if "p" in end_am_pm.lower():
        end_time += _HALF_DAY
    morning_start = _clock_seconds(start) % _HALF_DAY
    return " PM" if (end_time - 1 - morning_start) % DAY >= _HALF_DAY else " AM"


def normalize_times(texts: pl.Series, numbers_are_hours: bool) -> pl.Series:
    """Rewrite a column of times in the usual format.

    `numbers_are_hours` says that a bare 8 is 08:00, and not the eighth of something.
    """
    sample = texts.head(_SAMPLE_ROWS)
    if sample.str.contains("[\uff10-\uff19年년]").any():
        return normalize_times(map_distinct(texts, _normalize_east_asian_date, pl.String), numbers_are_hours)
    sample = sample.filter(sample.str.contains(r"^\d"))

    def all_fit(pattern: str) -> bool:
        return sample.str.contains(pattern).all()

    if not sample.str.contains(r"[1-9]").any() or all_fit(r"^0[.,]"):
        return texts  # Excel's fractions of a day
    if all_fit(r"^(19|20)\d\d-(0[1-9]|1[0-2])$"):
        return texts  # months
    for pattern, replacement in _REWRITES.items():
        if all_fit(pattern):
            return texts.str.replace(pattern, replacement)
    for pattern, per_second in _UNIX_TIMES.items():
        if all_fit(pattern):
            seconds = (texts.cast(pl.Float64, strict=False) // per_second).cast(pl.Int64, strict=False)
            timestamps = pl.from_epoch(seconds, "s").dt.strftime("%Y-%m-%d %H:%M:%SZ")
            return timestamps.zip_with(texts.str.contains(pattern), texts)
    if all_fit(r"^\d{1,4}$"):
        if (sample.cast(pl.Int32) <= 24).all():
            return texts.str.replace(r"^(\d\d?)$", "${1}:00") if numbers_are_hours else texts
        if all_fit(r"^(\d?\d?[0-5][05]|[05])$"):  # 0830 without its leading zero
            return texts.str.replace(r"^(\d{1,4})$", "000${1}").str.replace(r"^0\d*(\d\d)(\d\d)$", "${1}:${2}")
    return texts


def _normalize_east_asian_date(text: str) -> str:
    """Rewrite a Chinese, Japanese or Korean date, such as 2027年1月4日, with hyphens and ordinary digits."""
    return re.sub("[年月년월] ?", "-", narrow(text)).replace("日", " ").replace("일", " ").strip()
