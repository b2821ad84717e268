"""This module defines the Reading, which says how a table becomes data.

The user may state any part of one, with flags or in a file, and the package `guessing` proposes the rest. The readers
of forecasts, call logs and rosters then follow the reading, and look at no header.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from skillmix.checks.faults import quoted, suggestion
from skillmix.scalars import parse_duration

Kind = Literal["intervals", "log", "roster"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Clock = Literal["24h", "12h", "utc"]
Unit = Literal["ms", "s", "m", "h", "d"]
HandleTimeIs = Literal["per-call", "total", "with-wait"]
TimeIs = Literal["start", "end"]
Repeated = Literal["add", "first", "last"]
Missing = Literal["zero", "interpolate"]
Strays = Literal["drop", "keep"]
SameId = Literal["one", "each"]

TIME_ROLES = ("time", "minute", "interval_end", "date", "year", "month", "day", "week_ending")
MEAN_HANDLE_TIME_ROLES = ("handle_time", "talk", "hold", "wrap_up")
HANDLE_TIME_ROLES = (*MEAN_HANDLE_TIME_ROLES, *(f"total_{role}" for role in MEAN_HANDLE_TIME_ROLES))
_QUEUE_ROLES = ("queue", "channel", "direction")
# The roles that a column may have in each kind of table. docs/files.md says what each means.
ROLES: dict[Kind, tuple[str, ...]] = {
    "intervals": (
        *TIME_ROLES,
        *_QUEUE_ROLES,
        *("calls", "answered", "abandoned", "abandoned_share", "mean_wait", "held", "total"),
        *HANDLE_TIME_ROLES,
        "ignore",
    ),
    "log": (
        *TIME_ROLES,
        *_QUEUE_ROLES,
        *("outcome", "answered", "abandoned", "wait", "length", "answer_time", "transfer_time", "end"),
        *MEAN_HANDLE_TIME_ROLES,
        *("agent", "call_id", "ignore"),
    ),
    "roster": (
        *("person", "people", "team", "days", "hours", "start", "end", "break", "break_end", "status", "total"),
        *TIME_ROLES,
        "ignore",
    ),
}
OWN_HEADER = "*"  # as a column's `of`: the queue or day that its header names
_ALL_ROLES = sorted({role.replace("_", " ") for roles in ROLES.values() for role in roles})
_ROLE_TEXT = re.compile(r"(?s)(.+?)(?: in (ms|s|m|h|d))?(?: for (\S+))?(?: of (.+))?")


@dataclass(frozen=True)
class Column:
    """A Column gives a role to one column of a table."""

    name: str  # its header, or its number from 1
    role: str
    of: str = ""  # in a wide table, the queue, day or interval that it is for
    unit: str = ""  # of its bare durations
    length: str = ""  # of a shift or break, if the column has only its start
    flag: str = field(default="", compare=False)  # that named it, if one did

    @classmethod
    def parse(cls, name: str, text: str, flag: str = "") -> "Column":
        """Return a column with a role such as "calls", "wait in ms", "break for 30m" or "talk of Sales"."""
        match = _ROLE_TEXT.fullmatch(text.strip())
        role, unit, length, of = match.groups("") if match else ("", "", "", "")
        role = re.sub("[-_]", " ", role.lower())
        if role not in _ALL_ROLES:
            raise ValueError(f"{quoted(text)} is no role; {suggestion(role, _ALL_ROLES)}")
        if length and parse_duration(length) <= 0:
            raise ValueError(f"{quoted(length)} is no length; write one such as 30m")
        return cls(name, role.replace(" ", "_"), of, unit, length, flag)

    @property
    def role_text(self) -> str:
        """Return the role as `parse` reads it."""
        details = {"in": self.unit, "for": self.length, "of": self.of}
        return self.role.replace("_", " ") + "".join(f" {word} {value}" for word, value in details.items() if value)


@dataclass(frozen=True)
class Reading:
    """A Reading says what each column of a table is, which rows count, and what its codes and units mean.

    A field that is None or empty is left to the evidence in the table. Most fields are set by the flag of their name.
    """

    # Where the table is.
    kind: Kind | None = None
    sheet: str | None = None
    encoding: str | None = None
    header_line: int | None = None  # 0 if it has no header

    # What its columns are, and which of its rows count.
    columns: tuple[Column, ...] = ()
    where: tuple[str, ...] = ()  # conditions, such as "direction=inbound"

    # How its cells are written.
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    timezone: str | None = None
    clock: Clock | None = None
    duration_unit: Unit | None = None
    handle_time_is: HandleTimeIs | None = None
    time_is: TimeIs | None = None
    codes: dict[str, str] = field(default_factory=dict)  # what each outcome, shift code or status means
    answered: str | None = None
    abandoned: str | None = None

    # What to do about figures that are missing, repeated or too coarse.
    handle_time: str | None = None
    missing: Missing | None = None
    repeated: Repeated | None = None
    same_id: SameId | None = None
    strays: Strays | None = None
    opening_hours: str | None = None
    shape: Path | None = None
