"""This module holds faults of input as data and in words, with the checks that every kind of message needs.

A fault's message calls each setting that would help by the name that is in its `settings`. For a request, that is a
field of the contract, such as options.method. For a table, which no service reads, it is a flag, such as --sheet.
"""

import dataclasses
import math
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches

from google.protobuf.duration_pb2 import Duration

from skillmix import ceilings
from skillmix.timeline import Timeline, parse_weekday
from skillmix.units import duration_text, listing, seconds

# These are the codes of faults, each with the keys of its values. Durations are in seconds.
FAULT_CODES: dict[str, tuple[str, ...]] = {
    "invalid": (),  # any fault without a code of its own
    "over_limit": ("value", "limit"),
    "over_memory": ("needed_mb", "memory_mb"),  # the optimizer is too small for the problem
    "too_small": ("value", "limit"),
    "not_finite": ("value",),
    "not_a_share": ("value",),
    "malformed_duration": (),
    "off_grid": ("value", "period"),
    "missing_name": (),
    "duplicate_name": ("name",),
    "unknown_name": ("kind", "name"),
    "needs_dates": (),
    "needs_setting": (),  # the field is of use only together with the fault's setting
    "too_many_faults": (),
    "unencrypted_token": (),
    "may_be_history": (),  # a table is too long for a forecast
}


@dataclasses.dataclass(frozen=True)
class Fault:
    """A Fault says what is wrong with a field, such as `queues[0].calls`, and what to do about it.

    `code`, `values` and `settings` say as data what the message says in words, so comparisons leave them out.
    """

    field: str
    message: str
    file: str = ""
    line: int = 0
    code: str = dataclasses.field(default="invalid", compare=False)  # one of FAULT_CODES, or of a later release
    values: Mapping[str, str | float] = dataclasses.field(default_factory=dict, compare=False)  # figures and names
    settings: tuple[str, ...] = dataclasses.field(default=(), compare=False)  # those that would help

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return ": ".join(part for part in (place, self.field, self.message) if part)


def with_setting_names(fault: Fault, setting_names: Mapping[str, str]) -> Fault:
    """Return a fault whose message has a front end's names for its settings."""
    message = fault.message
    for setting in fault.settings:
        message = message.replace(setting, setting_names.get(setting, setting))
    return dataclasses.replace(fault, message=message)


class InvalidInput(ValueError):
    """This error says that input cannot be used, and holds all its faults."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__("\n".join(map(str, self.faults)))


def quoted(text: str) -> str:
    """Return a user's text in quotes, cut short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggestion(word: str, known: Collection[str]) -> str:
    """Return advice for an unknown word: the closest known one, or else a list of them."""
    if close := get_close_matches(word[: ceilings.NAME_LENGTH], list(known)[:100], n=1):
        return f"did you mean {quoted(close[0])}?"
    return f"use one of {listing([quoted(name) for name in known], 12)}" if known else "none is defined"


def _portable(value: str | float) -> str | float:
    """Return a value that fits in a header and in JSON, which has no infinity and no NaN. Those become text."""
    if isinstance(value, str):
        return value[: ceilings.NAME_LENGTH]
    return float(value) if math.isfinite(value) else str(value)


class Faults:
    """This class collects faults. A check tells whether its value is valid, so that later checks can rely on it."""

    def __init__(self, prefix: str = "") -> None:
        self.found: list[Fault] = []
        self._prefix = prefix

    def __len__(self) -> int:
        return len(self.found)

    def raise_any(self) -> None:
        """Raise InvalidInput if there is a fault."""
        if self.found:
            raise InvalidInput(self.found)

    def within(self, field: str) -> "Faults":
        """Return a view of this collection for the fields of a nested message."""
        nested = Faults(f"{self._prefix}{field}.")
        nested.found = self.found
        return nested

    def add(
        self, field: str, message: str, code: str = "invalid", *, settings: Iterable[str] = (), **values: str | float
    ) -> bool:
        """Add a fault, and return False. Raise InvalidInput once there are too many to go on."""
        path = f"{self._prefix}{field}".rstrip(".")
        portable = {key: _portable(value) for key, value in values.items()}
        self.found.append(Fault(path, message, code=code, values=portable, settings=tuple(settings)))
        if len(self.found) >= ceilings.FAULTS:
            last = Fault("", "there may be more faults; mend these first", code="too_many_faults")
            raise InvalidInput([*self.found, last])
        return False

    def require(self, condition: object, field: str, message: str) -> bool:
        """Check that a condition holds."""
        return bool(condition) or self.add(field, message)

    def ceiling(self, field: str, count: float, most: float, what: str) -> bool:
        """Check that a count of something is within its limit."""
        if count <= most:
            return True
        message = f"{count:,.0f} {what} is over the limit of {most:,.0f}"
        return self.add(field, message, "over_limit", value=count, limit=most)

    def number(self, field: str, value: float, low: float, high: float) -> bool:
        """Check that a number is finite, and from `low` to `high`."""
        if not math.isfinite(value):
            return self.add(field, f"{value} is not a finite number; give one", "not_finite", value=value)
        if value < low:
            message = f"{value:g} is too small; give at least {low:g}"
            return self.add(field, message, "too_small", value=value, limit=low)
        if value > high:
            message = f"{value:g} is over the limit of {high:,.10g}"
            return self.add(field, message, "over_limit", value=value, limit=high)
        return True

    def share(self, field: str, value: float) -> bool:
        """Check that a number is from 0 to 1. One that may be a percentage gets advice of its own."""
        if 1 < value <= 100:
            message = f"{value:g} is no share; write {value:g}% or {value / 100:g}"
            return self.add(field, message, "not_a_share", value=value)
        return self.number(field, value, 0, 1)

    def duration(
        self, field: str, value: Duration, least: float = 0.001, most: float = ceilings.DURATION_SECONDS
    ) -> bool:
        """Check that a duration is well formed, and from `least` to `most` seconds."""
        length = seconds(value)
        if abs(value.nanos) >= 10**9 or value.seconds < 0 or value.nanos < 0:
            return self.add(field, "is negative or malformed; give a duration such as 20s or 3m", "malformed_duration")
        if length < least:
            message = f"is missing or too short; give at least {duration_text(least)}"
            return self.add(field, message, "too_small", value=length, limit=least)
        if length > most:
            message = f"is over the limit of {duration_text(most)}"
            return self.add(field, message, "over_limit", value=length, limit=most)
        return True

    def on_grid(self, field: str, value: Duration, timeline: Timeline) -> bool:
        """Check that a duration is a whole number of periods."""
        length = seconds(value)
        period = timeline.period
        if length % period == 0:
            return True
        message = f"{duration_text(length)} is no multiple of the period; use a multiple of {duration_text(period)}"
        return self.add(field, message, "off_grid", value=length, period=period)

    def unique_names(self, field: str, names: Iterable[str]) -> None:
        """Check that each item of a list has a name of its own, which is not too long."""
        seen: set[str] = set()
        for index, name in enumerate(names):
            at = f"{field}[{index}].name"
            if not name.strip():
                self.add(at, "is missing; give a name", "missing_name")
            self.ceiling(at, len(name), ceilings.NAME_LENGTH, "characters")
            if name and name in seen:
                self.add(at, f"{quoted(name)} is used twice; rename one", "duplicate_name", name=name)
            seen.add(name)

    def known(self, field: str, name: str, kind: str, names: Collection[str]) -> bool:
        """Check that a name is among the `names` of its kind, such as those of the queues."""
        if name in names:
            return True
        message = f"no {kind} is named {quoted(name)}; {suggestion(name, names)}"
        return self.add(field, message, "unknown_name", kind=kind, name=name)

    def references(self, field: str, listed: Iterable[str], kind: str, names: Collection[str]) -> None:
        """Check that a list holds only known names, and each only once."""
        seen: set[str] = set()
        for index, name in enumerate(listed):
            at = f"{field}[{index}]"
            if self.known(at, name, kind, names) and name in seen:
                self.add(at, f"{quoted(name)} is listed twice; remove one", "duplicate_name", name=name)
            seen.add(name)

    def weekdays(self, field: str, days: Collection[str], timeline: Timeline) -> None:
        """Check that a list holds only weekdays, and that the horizon has the dates to place them."""
        if days and timeline.first_midnight is None:
            self.add(field, "needs a dated horizon; give a start such as 2027-01-04 07:00", "needs_dates")
        if self.ceiling(field, len(days), 7, "days"):
            for index, day in enumerate(days):
                if parse_weekday(day) is None:
                    message = f"{quoted(day)} is no weekday; write mon, tue and so on"
                    self.add(f"{field}[{index}]", message, "unknown_name", kind="weekday", name=day)
