"""Rewrites the odder ways to write a time into the one that times.py reads."""

import re

import polars as pl

from skillmix.scalars import narrow
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.tables.numbers import mapped

HALF = r"[\s\u202f]*[ap]\.?\s?m\.?"
_CLOCK = r"\d\d?(?::\d\d){0,2}"
_RANGE = re.compile(
    rf"(?i)(?P<date>|.*[\st])(?P<start>{_CLOCK})(?P<own>{HALF})?\s*(?:-|\u2013|to)\s*(?P<end>{_CLOCK})(?P<half>{HALF})?"
)
_TWO_STAMPS = re.compile(rf"(?i)(.*?\d:\d\d\S*?(?:{HALF})?)(?:\s+(?:-|\u2013|to)\s+|/)\d+[-/.]\d+[-/.]\d+\D+\d+:.*")
_DAY = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
_UNTIL = r"(?:\s*(?:-|to)\s*[\d.h]+)?"
# Each applies if a column's first values all fit it.
_COLUMN_FORMS = {
    rf"^({_DAY})[T _]?([0-2]\d)([0-5]\d)([0-5]\d)(Z)?$": "${1} ${2}:${3}:${4}${5}",
    rf"^({_DAY})[T _]?([0-2]\d)([0-5]\d)(Z)?$": "${1} ${2}:${3}${4}",
    rf"^({_DAY})[T _]?([01]\d|2[0-3])$": "${1} ${2}:00",
    r"^(\d+[-/.]\d+[-/.]\d+) ([0-2]?\d)[.h]?([0-5]\d)$": "${1} ${2}:${3}",
    r"^(\d+[-/.]\d+[-/.]\d+) ([0-2]?\d)h?$": "${1} ${2}:00",
    rf"^([0-2]?\d)h{_UNTIL}$": "${1}:00",
    rf"^([0-2]?\d)[.h]([0-5][05]){_UNTIL}$": "${1}:${2}",
    rf"^([0-2]\d)([0-5]\d){_UNTIL}$": "${1}:${2}",
}
_SAMPLE = 2_000


def _seconds(clock: str) -> int:
    return sum(int(part) * unit for part, unit in zip(clock.split(":"), (HOUR, MINUTE, 1), strict=False))


def start_of(text: str) -> str:
    """Of a range such as 11:30-12:00 PM, with the AM or PM that puts it just before its end."""
    if stamps := _TWO_STAMPS.fullmatch(text[:100]):
        return stamps[1]
    if not (parts := _RANGE.fullmatch(text[:100])):
        return text
    date, start, end, half = parts["date"], parts["start"], parts["end"], parts["half"]
    if not half and (end.count(":") < start.count(":") or (date[-1:] in ("t", "T") and end.count(":") < 2)):
        return text  # an offset from UTC
    if not half and not parts["own"] and ":" not in end and (date or not 0 < (int(end) - int(start[:2])) % 12 <= 4):
        return text  # a part of a date
    own = parts["own"] or ""
    if half and not own and _seconds(start) < 13 * HOUR:
        ends = _seconds(end) % (DAY // 2) + DAY // 2 * ("p" in half.lower())
        own = " PM" if (ends - 1 - _seconds(start) % (DAY // 2)) % DAY >= DAY // 2 else " AM"
    return f"{date}{start}{':00' * (':' not in start)}{own}"


def _eastern(text: str) -> str:
    return re.sub("[年月년월] ?", "-", narrow(text)).replace("日", " ").replace("일", " ").strip()


def plain_times(texts: pl.Series, counts_hours: bool) -> pl.Series:
    """`counts_hours` is whether a bare 8 is 08:00, and not the eighth of something."""
    sample = texts.head(_SAMPLE)
    if sample.str.contains("[\uff10-\uff19年년]").any():
        return plain_times(mapped(texts, _eastern, pl.String), counts_hours)
    sample = sample.filter(sample.str.contains(r"^\d"))
    if not sample.str.contains(r"[1-9]").any() or sample.str.contains(r"^0[.,]").all():
        return texts  # Excel's fractions of a day
    if sample.str.contains(r"^(19|20)\d\d-(0[1-9]|1[0-2])$").all():
        return texts  # months
    for form, rewritten in _COLUMN_FORMS.items():
        if sample.str.contains(form).all():
            return texts.str.replace(form, rewritten)
    for form, unit in ((r"^(9\d{8}|1\d{9})(\.\d+)?$", 1), (r"^1\d{12}$", 1_000)):
        if sample.str.contains(form).all():
            moments = pl.from_epoch((texts.cast(pl.Float64, strict=False) // unit).cast(pl.Int64, strict=False), "s")
            return moments.dt.strftime("%Y-%m-%d %H:%M:%SZ").zip_with(texts.str.contains(form), texts)
    if sample.str.contains(r"^\d{1,4}$").all():
        if (sample.cast(pl.Int32) <= 24).all():
            return texts.str.replace(r"^(\d\d?)$", "${1}:00") if counts_hours else texts
        if sample.str.contains(r"^(\d?\d?[0-5][05]|[05])$").all():
            return texts.str.replace(r"^(\d{1,4})$", "000${1}").str.replace(r"^0\d*(\d\d)(\d\d)$", "${1}:${2}")
    return texts
