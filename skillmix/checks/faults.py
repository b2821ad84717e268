"""Faults of input, and the checks that every kind of message needs."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from google.protobuf.duration_pb2 import Duration

from skillmix import ceilings
from skillmix.timeline import Timeline, parse_weekday
from skillmix.units import duration_text, listing, seconds


@dataclass(frozen=True)
class Fault:
    """What is wrong with a field, such as `queues[0].calls`, and what to do about it."""

    field: str
    message: str
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return ": ".join(part for part in (place, self.field, self.message) if part)


class InvalidInput(ValueError):
    """Input that cannot be used, with all its faults."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__("\n".join(map(str, self.faults)))


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggestion(word: str, known: Collection[str]) -> str:
    if close := get_close_matches(word[: ceilings.NAME_LENGTH], list(known)[:100], n=1):
        return f"did you mean {quoted(close[0])}?"
    return f"use one of {listing([quoted(name) for name in known], 12)}" if known else "none is defined"


class Faults:
    """Collects faults. Each check returns whether the value is sound, so that later checks can rely on it."""

    def __init__(self, prefix: str = "") -> None:
        self.found: list[Fault] = []
        self._prefix = prefix

    def __len__(self) -> int:
        return len(self.found)

    def raise_any(self) -> None:
        if self.found:
            raise InvalidInput(self.found)

    def within(self, field: str) -> "Faults":
        """The same collection, for the fields of a nested message."""
        nested = Faults(f"{self._prefix}{field}.")
        nested.found = self.found
        return nested

    def add(self, field: str, message: str) -> bool:
        self.found.append(Fault(f"{self._prefix}{field}".rstrip("."), message))
        if len(self.found) >= ceilings.FAULTS:
            raise InvalidInput([*self.found, Fault("", "there may be more faults; mend these first")])
        return False

    def require(self, sound: object, field: str, message: str) -> bool:
        return bool(sound) or self.add(field, message)

    def ceiling(self, field: str, count: float, most: float, what: str) -> bool:
        return count <= most or self.add(field, f"{count:,.0f} {what} is over the limit of {most:,.0f}")

    def number(self, field: str, value: float, low: float, high: float) -> bool:
        if not math.isfinite(value):
            return self.add(field, f"{value} is not a finite number; give one")
        if value < low:
            return self.add(field, f"{value:g} is too small; give at least {low:g}")
        return value <= high or self.add(field, f"{value:g} is over the limit of {high:,.10g}")

    def share(self, field: str, value: float) -> bool:
        if 1 < value <= 100:
            return self.add(field, f"{value:g} is no share; write {value:g}% or {value / 100:g}")
        return self.number(field, value, 0, 1)

    def duration(
        self, field: str, value: Duration, least: float = 0.001, most: float = ceilings.DURATION_SECONDS
    ) -> bool:
        length = seconds(value)
        if abs(value.nanos) >= 10**9 or value.seconds < 0 or value.nanos < 0:
            return self.add(field, "is negative or malformed; give a duration such as 20s or 3m")
        if length < least:
            return self.add(field, f"is missing or too short; give at least {duration_text(least)}")
        return length <= most or self.add(field, f"is over the limit of {duration_text(most)}")

    def on_grid(self, field: str, value: Duration, timeline: Timeline) -> bool:
        period = duration_text(timeline.period)
        return seconds(value) % timeline.period == 0 or self.add(
            field, f"{duration_text(seconds(value))} is no multiple of the period; use a multiple of {period}"
        )

    def unique_names(self, field: str, names: Iterable[str]) -> None:
        seen: set[str] = set()
        for index, name in enumerate(names):
            at = f"{field}[{index}].name"
            self.require(name.strip(), at, "is missing; give a name")
            self.ceiling(at, len(name), ceilings.NAME_LENGTH, "characters")
            self.require(not name or name not in seen, at, f"{quoted(name)} is used twice; rename one")
            seen.add(name)

    def known(self, field: str, name: str, kind: str, names: Collection[str]) -> bool:
        return name in names or self.add(field, f"no {kind} is named {quoted(name)}; {suggestion(name, names)}")

    def references(self, field: str, listed: Iterable[str], kind: str, names: Collection[str]) -> None:
        seen: set[str] = set()
        for index, name in enumerate(listed):
            if self.known(f"{field}[{index}]", name, kind, names) and name in seen:
                self.add(f"{field}[{index}]", f"{quoted(name)} is listed twice; remove one")
            seen.add(name)

    def weekdays(self, field: str, days: Collection[str], timeline: Timeline) -> None:
        if days and timeline.first_midnight is None:
            self.add(field, "needs a dated horizon; give a start such as 2027-01-04 07:00")
        if self.ceiling(field, len(days), 7, "days"):
            for index, day in enumerate(days):
                known = parse_weekday(day) is not None
                self.require(known, f"{field}[{index}]", f"{quoted(day)} is no weekday; write mon, tue and so on")
