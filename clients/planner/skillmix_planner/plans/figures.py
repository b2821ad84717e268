"""This module formats numbers and times for the screen, and keeps what a workbook needs to show them alike."""

from datetime import date, time
from typing import Self

from skillmix.measures import Unit, measure_named
from skillmix.timeline import parse_clock, parse_moment
from skillmix.units import DAY, HOUR, MINUTE, money_text

_SMALL_SHARE = 0.02  # below this, one decimal says too little, and a second is shown
_NEGLIGIBLE_SHARE = 0.00005  # up to this, a second decimal would show only 0.00%
_LONG_WAIT_SECONDS = 1_000  # from here on, tenths of a second say nothing


class Figure(str):
    """A Figure is a formatted text that also knows its value, and the spreadsheet format that gives the text."""

    value: float | date | time
    number_format: str

    def __new__(cls, text: str, value: float | date | time, number_format: str) -> Self:
        figure = super().__new__(cls, text)
        figure.value = value
        figure.number_format = number_format
        return figure


def is_wait(measure: str) -> bool:
    """Tell whether a measure is a time in seconds, rather than a share."""
    return measure_named(measure).unit is Unit.SECONDS


def is_floor(measure: str) -> bool:
    """Tell whether more of a measure is better."""
    return measure_named(measure).is_floor


def measured(measure: str, value: float, more_decimals: int = 0) -> Figure:
    """Return a measure's value: seconds for a wait, and else a percentage."""
    decimals = 1 + more_decimals
    if is_wait(measure):
        decimals = more_decimals if value >= _LONG_WAIT_SECONDS else decimals
        return Figure(f"{value:,.{decimals}f}s", value, f'#,##0{_decimal_places(decimals)}"s"')
    if _NEGLIGIBLE_SHARE < value < _SMALL_SHARE:
        decimals = max(decimals, 2)
    return Figure(f"{value:.{decimals}%}", value, f"0.{'0' * decimals}%")


def _decimal_places(decimals: int) -> str:
    return "." + "0" * decimals if decimals else ""


def percent(share: float, decimals: int = 1) -> Figure:
    """Return a share as a percentage."""
    return Figure(f"{share:.{decimals}%}", share, f"0.{'0' * decimals}%" if decimals else "0%")


def money(amount: float, currency: str) -> Figure:
    """Return an amount with its currency, and with cents only if it has any."""
    text = money_text(amount, currency)
    prefix = money_text(0, currency).removesuffix("0")
    has_cents = text[-3:-2] == "."
    digits = "#,##0.00" if has_cents else "#,##0"
    return Figure(text, amount, f'"{prefix}"{digits}' if prefix else digits)


def count(value: float, decimals: int = 0) -> Figure:
    """Return a number with thousands separators, and with decimals only if it needs them."""
    if decimals and round(value, decimals) % 1:
        return Figure(f"{value:,.{decimals}f}", value, f"#,##0.{'0' * decimals}")
    return Figure(f"{value:,.0f}", value, "#,##0")


def moment(label: str) -> str:
    """Return a period's label as a time or a date with a time. One such as "day 2 07:00" is neither."""
    clock_format = "hh:mm:ss" if label.count(":") > 1 else "hh:mm"
    if dated := parse_moment(label):
        return Figure(label, dated, f"yyyy-mm-dd {clock_format}")
    if (clock := parse_clock(label)) is not None:
        return Figure(label, time(clock % DAY // HOUR, clock % HOUR // MINUTE, clock % MINUTE), clock_format)
    return label


def day(label: str) -> str:
    """Return the day of a period's label as people say it."""
    if not label[:1].isdigit():
        return label
    value = date.fromisoformat(label)
    return Figure(f"{value:%a %d %b}", value, "ddd dd mmm")
