"""This module turns what people type into the spelling of a problem file.

Text that cannot be read is returned as it is, so that the problem's checks can report it.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from unicodedata import category

from skillmix.measures import MEASURES, Unit
from skillmix.scalars import narrow, parse_duration, parse_percent
from skillmix.units import DAY, HOUR, MINUTE, share_text

_WAITS_OF_MEASURES = {
    (name, measure.bound_field if measure.unit is Unit.SECONDS else measure.wait_field)
    for name, measure in MEASURES.items()
}

AMBIGUOUS_NUMBER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # such as 1.200: thousands, or three decimals
_CLOCK = re.compile(r"(\d\d??)(?:[:.h]?([0-5]\d)(?::00)?)? ?(?:([ap])\.?m?\.?|h|uhr)?")
_SHARE_KEYS = {"at_least", "at_most", "share", "shrinkage", "premium", "forecast_error", "overtime_pay"}
_TEXT_KEYS = {"name", "currency", "to"}
_OVERTIME_PERCENT_FROM = 10  # overtime pay is usually over 100%, so 1.5 means 150%


class _ImpliedUnit(NamedTuple):
    """An _ImpliedUnit says which unit a bare number has: one below a limit, and another from there on."""

    below_limit: str
    limit: int
    from_limit: str


# By the kind of duration. For example, a mean of 3 is minutes, and a mean of 200 is seconds.
_IMPLIED_UNITS = {
    **dict.fromkeys(("within", "longer_than", "ignore_abandoned_within", "delay"), _ImpliedUnit("s", 0, "s")),
    **dict.fromkeys(("mean", "sd"), _ImpliedUnit("m", 30, "s")),
    **dict.fromkeys(("after", "latest", "length", "per"), _ImpliedUnit("h", 25, "m")),
    "period": _ImpliedUnit("h", 5, "m"),
    "break": _ImpliedUnit("h", 5, "m"),
    "pause": _ImpliedUnit("m", 0, "m"),
    "horizon": _ImpliedUnit("d", 0, "d"),
}


def normalize_number(text: str, decimal: str = ".") -> str:
    """Return a number with a decimal point, and without currency or thousands separators.

    `decimal` is the decimal mark to assume where the text itself leaves that open.
    """
    number = re.sub(r"^[A-Z]{3}|[A-Z]{3}$|[\s'\N{RIGHT SINGLE QUOTATION MARK}]", "", narrow(text).strip())
    number = "".join(char for char in number if category(char) != "Sc")  # Sc: currency symbols
    marks = re.findall("[.,]", number)
    if marks and not AMBIGUOUS_NUMBER.fullmatch(number):
        # The last mark is the decimal one, unless it is repeated.
        decimal = marks[-1] if marks.count(marks[-1]) == 1 else _other_mark(marks[-1])
    thousands = re.escape(_other_mark(decimal))
    pattern = rf"-?(\d*|\d{{1,3}}({thousands}\d{{3}})+)({re.escape(decimal)}\d+)?"
    if not re.fullmatch(pattern, number) or not number.strip("-"):
        return text.strip()
    number = re.sub(thousands, "", number).replace(",", ".")
    if AMBIGUOUS_NUMBER.fullmatch(number):
        return number.rstrip("0").rstrip(".")  # 1.200 becomes 1.2, which shows how it was read
    return number


def _other_mark(mark: str) -> str:
    return "." if mark == "," else ","


def normalize_share(text: str, percent_from: float = 1) -> str:
    """Return 80, 80% and 0.8 alike as 80%. A bare number below `percent_from` is a fraction."""
    with suppress(ValueError):
        value = float(normalize_number(text.strip().removesuffix("%"), "," if "," in text else "."))
        is_fraction = value < percent_from and "%" not in text
        return share_text(value if is_fraction else value / 100)
    return text.strip()


def normalize_duration(text: str, kind: str) -> str:
    """Return a duration with its units. Those of a bare 3 or 3:20 depend on the `kind` of duration."""
    duration = narrow(text).strip().lower().replace(",", ".")
    implied = _IMPLIED_UNITS[kind]
    if re.fullmatch(r"\d{1,9}(\.\d*)?|\.\d+", duration):
        return duration + (implied.below_limit if float(duration) < implied.limit else implied.from_limit)
    if match := re.fullmatch(r"(\d{1,4})(:| ?h ?| ?m ?)([0-5]\d)", duration):
        first, separator, second = match.groups()
        begins_with_minutes = separator.strip() == "m" or (separator == ":" and implied.from_limit == "s")
        units = ("m", "s") if begins_with_minutes else ("h", "m")
        parts = [f"{count}{unit}" for count, unit in zip((int(first), int(second)), units, strict=True) if count]
        return "".join(parts) or "0s"
    with suppress(ValueError):
        parse_duration(duration)
        return duration
    return text.strip()


def duration_text(length: float) -> str:
    """Return a number of seconds as people say it: 8h30m, and not 510m."""
    text = ""
    rest = round(length, 1)
    for name, unit in (("d", DAY), ("h", HOUR), ("m", MINUTE)):
        count, rest = divmod(rest, unit)
        if count:
            text += f"{count:.0f}{name}"
    rest = round(rest, 1)
    if rest or not text:
        text += f"{rest:g}s"
    return text


def normalize_clock(text: str) -> str:
    """Return a time of day such as 8, 8:00, 8.30, 0800 or 5 pm as HH:MM."""
    match = _CLOCK.fullmatch(narrow(text).strip().lower())
    if not match:
        return text.strip()
    hours = int(match[1])
    if am_or_pm := match[3]:
        if hours > 12:
            return text.strip()
        hours %= 12
        if am_or_pm == "p":
            hours += 12
    return f"{hours:02}:{match[2] or '00'}"


def normalize_clock_range(text: str) -> str:
    """Return a time of day as HH:MM, or a range of times as HH:MM-HH:MM."""
    ends = re.split(r"[-\N{EN DASH}]|\bto\b", text)
    return "-".join(map(normalize_clock, ends)) if len(ends) <= 2 else text.strip()


def _field_kind(path: Sequence[str | int]) -> str:
    """Return the kind of value at a path of a problem file: "share", a kind of duration, or else its own key."""
    *outer_keys, key = [step for step in path if isinstance(step, str)]
    if outer_keys and (outer_keys[-1], key) in _WAITS_OF_MEASURES:
        return "within"
    if "after" in outer_keys:
        return "pause"
    if "breaks" in outer_keys and key == "length":
        return "break"
    if key in _SHARE_KEYS and outer_keys != ["limits"]:
        return "share"
    return key


def normalize_field(path: Sequence[str | int], text: str) -> str:
    """Return what was typed for the key at this path, as the problem file spells such a value."""
    kind = _field_kind(path)
    if kind in _IMPLIED_UNITS:
        return normalize_duration(text, kind)
    if kind == "share":
        return normalize_share(text, _OVERTIME_PERCENT_FROM if path[-1] == "overtime_pay" else 1)
    if kind in ("opens", "closes", "starts"):
        return normalize_clock_range(text)
    return text.strip() if kind in _TEXT_KEYS else normalize_number(text)


def display_text(path: Sequence[str | int], text: str) -> str:
    """Return the value at this path as a form shows it: a share as a percentage, and all else as written."""
    with suppress(ValueError):
        if _field_kind(path) == "share" and (parse_percent(text) <= 1 or path[-1] == "overtime_pay"):
            return share_text(parse_percent(text))
    return text
