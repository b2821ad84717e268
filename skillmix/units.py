"""Durations and shares, as numbers and as people write them."""

from google.protobuf.duration_pb2 import Duration

MINUTE = 60
HOUR = 3_600
DAY = 86_400
WEEK = 7 * DAY
ROUNDING_SLACK = 1e-9  # so that 10 people at 30% shrinkage are 7 agents, not 6.999...


def seconds(duration: Duration) -> float:
    return duration.seconds + duration.nanos / 1e9


def duration(length: float) -> Duration:
    message = Duration()
    message.FromMicroseconds(round(length * 1e6))
    return message


def duration_text(length: float) -> str:
    if length and length % HOUR == 0:
        return f"{length // HOUR:.0f}h"
    if length and length % MINUTE == 0:
        return f"{length // MINUTE:.0f}m"
    return f"{length:.3f}".rstrip("0").rstrip(".") + "s"


def share_text(share: float) -> str:
    return f"{100 * share:g}%"


def listing(words: list[str], most: int = 8) -> str:
    """Words joined by commas, cut short when there are many."""
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def money_text(amount: float, currency: str = "") -> str:
    """A sign stands close, as in $1,200, and a code apart, as in CHF 1,200."""
    figure = f"{abs(amount):,.2f}".removesuffix(".00")
    return f"{'-' * (round(amount, 2) < 0)}{currency}{' ' * currency[-1:].isalpha()}{figure}"
