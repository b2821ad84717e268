"""This module parses durations, shares and numbers as people write them.

Each parser raises ValueError with a message that says what to write instead.
"""

import math
import re

from skillmix.checks.faults import quoted
from skillmix.units import DAY, HOUR, MINUTE

_UNITS = {
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    "ms": 0.001,
}
_FULL_WIDTH = {0xFF01 + place: 0x21 + place for place in range(94)} | {0x3000: 0x20}
_LONGEST_SECONDS = 1e11  # within what a protobuf Duration can hold
_PART = re.compile(r"\s*([0-9]{1,15}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})\s*([a-z]+)")
_CLOCK = re.compile(r"([0-9]{1,6}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]{1,9})?)")
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|\.?(?:inf|infinity|nan))")


def _normalized(text: str) -> str:
    return narrow(text).strip().lower()


def narrow(text: str) -> str:
    """Return text with ordinary digits, letters and signs in place of full-width ones."""
    return text.translate(_FULL_WIDTH)


def parse_number(text: str) -> float:
    """Parse a decimal number, which may be infinite or NaN."""
    plain = _normalized(text)
    if not _NUMBER.fullmatch(plain):
        remedy = "write it with a decimal point and no separators" if "," in text else "give one"
        raise ValueError(f"{quoted(text)} is no number; {remedy}")
    return float(plain.replace(".inf", "inf").replace(".nan", "nan"))


def parse_whole(text: str) -> int:
    """Parse a whole number that fits in 32 bits."""
    number = parse_number(text)
    if not math.isfinite(number) or number % 1:
        raise ValueError(f"{quoted(text)} is no whole number; give one")
    if abs(number) >= 2**31:
        raise ValueError(f"{quoted(text)} is far over the limit")
    return int(number)


def parse_percent(text: str) -> float:
    """Parse a number such as 150% or 1.5."""
    plain = _normalized(text)
    return round(parse_number(plain[:-1]) / 100, 15) if plain.endswith("%") else parse_number(text)


def parse_share(text: str) -> float:
    """Parse a share such as 80% or 0.8, and refuse a percentage over 100."""
    share = parse_percent(text)
    if share > 1 and _normalized(text).endswith("%"):
        raise ValueError(f"{quoted(text)} is over 100%; give a smaller share")
    return share


def parse_duration(text: str) -> float:
    """Parse a duration such as 20s, 3m, 1.5h, 1h30m or 0:03:20, and return its seconds."""
    plain = _normalized(text)
    if clock := _CLOCK.fullmatch(plain):
        return int(clock[1]) * HOUR + int(clock[2]) * MINUTE + float(clock[3].replace(",", "."))
    if _NUMBER.fullmatch(plain):
        raise ValueError(f"{quoted(text)} has no unit; write {plain[:20]}s, {plain[:20]}m or {plain[:20]}h")
    if plain.startswith("-"):
        raise ValueError(f"{quoted(text)} is negative; give a duration such as 20s")
    parts = _PART.findall(plain[:100])
    if not parts or _PART.sub("", plain[:101]) or any(unit not in _UNITS for _, unit in parts):
        raise ValueError(f"{quoted(text)} is no duration; write 20s, 3m, 1.5h, 1h30m or 0:03:20")
    length: float = sum(float(amount) * _UNITS[unit] for amount, unit in parts)
    if length > _LONGEST_SECONDS:
        raise ValueError(f"{quoted(text)} is far over the limit")
    return length
