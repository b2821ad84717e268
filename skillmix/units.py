"""This module converts durations, and writes durations, shares, lists and money as people do."""

from google.protobuf.duration_pb2 import Duration

MINUTE = 60
HOUR = 3_600
DAY = 86_400
WEEK = 7 * DAY
ROUNDING_SLACK = 1e-9  # so that 10 people at 30% shrinkage are 7 agents, not 6.999...


def seconds(duration: Duration) -> float:
    """Return a Duration message as seconds."""
    return duration.seconds + duration.nanos / 1e9


def duration(length: float) -> Duration:
    """Return seconds as a Duration message, rounded to microseconds."""
    message = Duration()
    message.FromMicroseconds(round(length * 1e6))
    return message


def duration_text(length: float) -> str:
    """Return seconds as text in the largest unit that fits exactly, such as 2h, 90m or 0.5s."""
    if length and length % HOUR == 0:
        return f"{length // HOUR:.0f}h"
    if length and length % MINUTE == 0:
        return f"{length // MINUTE:.0f}m"
    return f"{length:.3f}".rstrip("0").rstrip(".") + "s"


def share_text(share: float) -> str:
    """Return a share as a percentage."""
    return f"{100 * share:g}%"


def listing(words: list[str], most: int = 8) -> str:
    """Return words joined by commas, cut short after `most`."""
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def money_text(amount: float, currency: str = "") -> str:
    """Return an amount with its currency. A sign stands close, as in $1,200, and a code apart, as in CHF 1,200."""
    figure = f"{abs(amount):,.2f}".removesuffix(".00")
    minus = "-" if round(amount, 2) < 0 else ""
    space = " " if currency[-1:].isalpha() else ""
    return f"{minus}{currency}{space}{figure}"
