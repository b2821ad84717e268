"""Figures as the screen shows them, each with the number and the format that a workbook needs to show the same."""

from datetime import date, time
from typing import Self

from skillmix.timeline import parse_clock, parse_moment
from skillmix.units import DAY, HOUR, MINUTE, money_text

_SMALL_SHARES = 0.00005, 0.02  # between these, a second decimal is shown


class Figure(str):
    """A figure is its text, and also knows its value."""

    value: float | date | time
    number_format: str

    def __new__(cls, text: str, value: float | date | time, number_format: str) -> Self:
        figure = super().__new__(cls, text)
        figure.value, figure.number_format = value, number_format
        return figure


def is_wait(measure: str) -> bool:
    return measure in ("mean_wait", "speed_of_answer")


def measured(measure: str, value: float, more_decimals: int = 0) -> Figure:
    """Return a measure's value: seconds for a wait, and else a percentage."""
    decimals = 1 + more_decimals
    if is_wait(measure):
        return Figure(f"{value:,.{decimals}f}s", value, f'#,##0.{"0" * decimals}"s"')
    if _SMALL_SHARES[0] < value < _SMALL_SHARES[1]:
        decimals = max(decimals, 2)
    return Figure(f"{value:.{decimals}%}", value, f"0.{'0' * decimals}%")


def percent(share: float, decimals: int = 1) -> Figure:
    return Figure(f"{share:.{decimals}%}", share, f"0.{'0' * decimals}%" if decimals else "0%")


def money(amount: float, currency: str) -> Figure:
    text, sign = money_text(amount, currency), money_text(0, currency)[:-1]
    digits = "#,##0.00" if text[-3:-2] == "." else "#,##0"
    return Figure(text, amount, f'"{sign}"{digits}' if sign else digits)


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
    own = date.fromisoformat(label)
    return Figure(f"{own:%a %d %b}", own, "ddd dd mmm")
