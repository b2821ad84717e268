"""What people type, as a problem file spells it. What cannot be read stays as it is, for the checks to name."""

import re
from collections.abc import Sequence
from contextlib import suppress
from unicodedata import category

from skillmix.scalars import narrow, parse_duration, parse_percent
from skillmix.units import DAY, HOUR, MINUTE, share_text

EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # thousands, or three decimals
_CLOCK = re.compile(r"(\d\d??)(?:[:.h]?([0-5]\d)(?::00)?)? ?(?:([ap])\.?m?\.?|h|uhr)?")
_SHARES = {"at_least", "at_most", "share", "shrinkage", "premium", "forecast_error", "overtime_pay"}
_TEXTS = {"name", "currency", "to"}
# The unit of a bare number: the first below the limit, and the second from there on.
_UNITS = {
    **dict.fromkeys(("within", "longer_than", "ignore_abandoned_within", "delay"), ("s", 0, "s")),
    **dict.fromkeys(("mean", "sd"), ("m", 30, "s")),
    **dict.fromkeys(("after", "latest", "length", "per"), ("h", 25, "m")),
    "period": ("h", 5, "m"),
    "break": ("h", 5, "m"),
    "pause": ("m", 0, "m"),
    "horizon": ("d", 0, "d"),
}


def number(text: str, decimal: str = ".") -> str:
    """`decimal` decides only what the text leaves open."""
    plain = re.sub(r"^[A-Z]{3}|[A-Z]{3}$|[\s'\N{RIGHT SINGLE QUOTATION MARK}]", "", narrow(text).strip())
    plain = "".join(sign for sign in plain if category(sign) != "Sc")
    marks = re.findall("[.,]", plain)
    if marks and not EITHER_WAY.fullmatch(plain):
        decimal = marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]
    thousands = re.escape(",."[decimal == ","])
    if not re.fullmatch(rf"-?(\d*|\d{{1,3}}({thousands}\d{{3}})+)({re.escape(decimal)}\d+)?", plain) or not plain.strip(
        "-"
    ):
        return text.strip()
    plain = re.sub(thousands, "", plain).replace(",", ".")
    return plain.rstrip("0").rstrip(".") if EITHER_WAY.fullmatch(plain) else plain  # shows how it was read


def share(text: str, most_fraction: float = 1) -> str:
    """80, 80% and 0.8 are alike."""
    with suppress(ValueError):
        value = float(number(text.strip().removesuffix("%"), "," if "," in text else "."))
        return share_text(value if value < most_fraction and "%" not in text else value / 100)
    return text.strip()


def duration(text: str, kind: str) -> str:
    plain, (small, limit, large) = narrow(text).strip().lower().replace(",", "."), _UNITS[kind]
    if re.fullmatch(r"\d{1,9}(\.\d*)?|\.\d+", plain):
        return plain + (small if float(plain) < limit else large)
    if clock := re.fullmatch(r"(\d{1,4})(:| ?h ?| ?m ?)([0-5]\d)", plain):
        units = "ms" if clock[2].strip() == "m" or (clock[2] == ":" and large == "s") else "hm"
        return (
            "".join(f"{int(part)}{unit}" for part, unit in zip(clock.group(1, 3), units, strict=True) if int(part))
            or "0s"
        )
    with suppress(ValueError):
        parse_duration(plain)
        return plain
    return text.strip()


def duration_text(length: float) -> str:
    """As people say it: 8h30m, and not 510m."""
    parts, length = [], round(length, 1)
    for name, unit in (("d", DAY), ("h", HOUR), ("m", MINUTE)):
        count, length = divmod(length, unit)
        parts += [f"{count:.0f}{name}"] * bool(count)
    return "".join(parts) + f"{round(length, 1):g}s" * bool(round(length, 1) or not parts)


def clock(text: str) -> str:
    """From 8, 8:00, 8.30, 0800 or 5 pm."""
    if not (match := _CLOCK.fullmatch(narrow(text).strip().lower())) or (match[3] and int(match[1]) > 12):
        return text.strip()
    hours = int(match[1]) % 12 + 12 * (match[3] == "p") if match[3] else int(match[1])
    return f"{hours:02}:{match[2] or '00'}"


def clocks(text: str) -> str:
    """A time of day, or a range of them."""
    ends = re.split(r"[-\N{EN DASH}]|\bto\b", text)
    return "-".join(map(clock, ends)) if len(ends) < 3 else text.strip()


def _kind(steps: Sequence[str | int]) -> str:
    *outer, key = [step for step in steps if isinstance(step, str)]
    if outer[-1:] in (["mean_wait"], ["speed_of_answer"]):
        return "within"
    if "after" in outer or ("breaks" in outer and key == "length"):
        return "pause" if "after" in outer else "break"
    return "share" if key in _SHARES and outer != ["limits"] else key


def as_in_file(steps: Sequence[str | int], text: str) -> str:
    """For the key at this path."""
    if (kind := _kind(steps)) in _UNITS:
        return duration(text, kind)
    if kind == "share":
        return share(text, 10 if steps[-1] == "overtime_pay" else 1)
    if kind in ("opens", "closes", "starts"):
        return clocks(text)
    return text.strip() if kind in _TEXTS else number(text)


def as_shown(steps: Sequence[str | int], text: str) -> str:
    """Shares are percentages."""
    with suppress(ValueError):
        if _kind(steps) == "share" and (parse_percent(text) <= 1 or steps[-1] == "overtime_pay"):
            return share_text(parse_percent(text))
    return text
