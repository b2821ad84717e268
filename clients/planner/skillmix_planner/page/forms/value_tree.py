"""This module reads and sets a problem file's values at paths such as `queues[0].name`.

The file may have any shape, since it is edited while it has faults. Reading therefore never fails: it gives an empty
value where the file has nothing, or something else.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from skillmix import ceilings
from skillmix.scalars import parse_duration, parse_number, parse_whole
from skillmix.timeline import Timeline, parse_clock, parse_moment
from skillmix.units import duration
from skillmix.v1.model_pb2 import Horizon, OpeningHours, Problem

KeyPath = list[Any]  # keys of mappings and indexes of lists, from the outside in


def parse_path(path: str) -> KeyPath:
    """Turn "queues[0].name" into ["queues", 0, "name"]."""
    return [int(index) if index else key for key, index in re.findall(r"([a-z_]+)|\[(\d{1,6})\]", path)]


def value_at(value: Any, *path: Any) -> Any:
    """Return the value at a path, or None."""
    for step in path:
        is_key = isinstance(value, dict) and step in value
        is_index = isinstance(value, list) and step in range(len(value))
        if not is_key and not is_index:
            return None
        value = value[step]
    return value


def list_at(value: Any, *path: Any) -> list[Any]:
    """Return the list at a path, or an empty one."""
    inner = value_at(value, *path)
    return inner if isinstance(inner, list) else []


def text_at(value: Any, *path: Any) -> str:
    """Return the string at a path, or an empty one."""
    inner = value_at(value, *path)
    return inner if isinstance(inner, str) else ""


def names_at(value: Any, *path: Any, key: str = "name") -> list[str]:
    """Return the items of the list at a path as names. An item that is a mapping has its name under `key`."""
    return [text_at(item) or text_at(item, key) for item in list_at(value, *path)]


def is_true_at(value: Any, *path: Any) -> bool:
    """Tell whether the flag at a path is set."""
    return text_at(value, *path).lower() in ("true", "yes", "on")


def set_at(container: Any, path: KeyPath, value: Any) -> None:
    """Set the value at a path. An empty value removes its key, and any container that held nothing else."""
    step, *rest = path
    exists = step < len(container) if isinstance(container, list) else step in container
    if rest:
        inner = container[step] if exists else None
        if not inner:
            inner = [] if isinstance(rest[0], int) else {}
        set_at(inner, rest, value)
        value = inner
    if not value:
        if exists:
            del container[step]
    elif exists or isinstance(container, dict):
        container[step] = value
    else:
        container.append(value)


def number_or_zero(written: Any, parse: Callable[[str], float] = parse_number) -> float:
    """Parse a value, or return 0 if it cannot be read. The problem's checks will report that."""
    with suppress(ValueError):
        return parse(text_at(written))
    return 0


def number_text(value: float) -> str:
    """Return a number as it is written to the file, to four decimals."""
    return f"{round(value, 4):.10g}"


def fit_to_length(values: list[Any], length: int, filler: Any) -> list[Any]:
    """Return a copy of a list that is cut or filled up to this length."""
    return [*values, *[filler] * length][:length]


def timeline_in(root: Any) -> Timeline | None:
    """Return the file's timeline, or None if its horizon is invalid."""
    horizon = value_at(root, "horizon")
    if horizon is None:
        return Timeline(steady=True)
    start = text_at(horizon, "start") or "00:00"
    period = number_or_zero(value_at(horizon, "period"), parse_duration)
    periods = int(number_or_zero(value_at(horizon, "periods"), parse_whole))
    has_start = parse_moment(start) or parse_clock(start) is not None
    has_length = period >= 1 and 0 < periods <= ceilings.PERIODS and period * periods <= ceilings.HORIZON_SECONDS
    if not has_start or not has_length:
        return None
    repeats = is_true_at(horizon, "repeats")
    return Timeline.of(Problem(horizon=Horizon(start=start, period=duration(period), periods=periods, repeats=repeats)))


def open_periods(root: Any, timeline: Timeline) -> list[bool]:
    """Return, for each period, whether the file's opening hours include it."""
    return timeline.open_periods(
        OpeningHours(days=names_at(hours, "days"), opens=text_at(hours, "opens"), closes=text_at(hours, "closes"))
        for hours in list_at(root, "opening_hours")[: ceilings.LIST_LENGTH]
    )


@dataclass(frozen=True)
class FormEdit:
    """A FormEdit holds what the planner entered and where, with the file's values, which the edit changes in place.

    An edit raises LookupError if its path or its value is none that the forms offer.
    """

    root: Any
    path: KeyPath
    value: str
    earlier: Iterable[Any] = ()  # the roots before it, the latest first
    remarks: list[str] = field(default_factory=list)  # which the edit adds, for the planner

    @property
    def current(self) -> Any:
        """Return what the file has at the edit's path."""
        return value_at(self.root, *self.path)

    def store(self, value: Any) -> None:
        """Set the value at the edit's path, or remove it if the value is empty."""
        is_in_row = len(self.path) > 1 and isinstance(self.path[1], int)
        if is_in_row and value_at(self.root, *self.path[:2]) is None:
            raise LookupError  # otherwise a new row would be added at the list's end
        set_at(self.root, self.path, value)
