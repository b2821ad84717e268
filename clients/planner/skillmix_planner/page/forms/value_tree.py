"""A problem file's values, at paths such as `queues[0].name`."""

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

Steps = list[Any]


def steps_of(path: str) -> Steps:
    return [int(number) if number else key for key, number in re.findall(r"([a-z_]+)|\[(\d{1,6})\]", path)]


def get(value: Any, *steps: Any) -> Any:
    """None where the file has nothing, or another shape."""
    for step in steps:
        holds = step in value if isinstance(value, dict) else isinstance(value, list) and step in range(len(value))
        value = value[step] if holds else None
    return value


def items(value: Any, *steps: Any) -> list[Any]:
    return found if isinstance(found := get(value, *steps), list) else []


def text(value: Any, *steps: Any) -> str:
    return found if isinstance(found := get(value, *steps), str) else ""


def names(value: Any, *steps: Any, key: str = "name") -> list[str]:
    """A list's entries, or of those with keys, the one under `key`."""
    return [text(item) or text(item, key) for item in items(value, *steps)]


def is_on(value: Any, *steps: Any) -> bool:
    return text(value, *steps).lower() in ("true", "yes", "on")


def put(holder: Any, steps: Steps, value: Any) -> None:
    """An empty value removes its key, and whatever held nothing else."""
    step, *rest = steps
    is_there = step < len(holder) if isinstance(holder, list) else step in holder
    if rest:
        inner = holder[step] if is_there and holder[step] else [] if isinstance(rest[0], int) else {}
        put(inner, rest, value)
        value = inner
    if not value:
        if is_there:
            del holder[step]
    elif is_there or isinstance(holder, dict):
        holder[step] = value
    else:
        holder.append(value)


def figure(written: Any, parse: Callable[[str], float] = parse_number) -> float:
    """0 for what cannot be read, which the checks name."""
    with suppress(ValueError):
        return parse(text(written))
    return 0


def figure_text(value: float) -> str:
    return f"{round(value, 4):.10g}"


def timeline_in(root: Any) -> Timeline | None:
    """None if the file's horizon is unsound."""
    if get(root, "horizon") is None:
        return Timeline(steady=True)
    start, period = text(root, "horizon", "start") or "00:00", figure(get(root, "horizon", "period"), parse_duration)
    periods = int(figure(get(root, "horizon", "periods"), lambda written: parse_whole(written)))
    has_start = parse_moment(start) or parse_clock(start) is not None
    if not (
        has_start and period >= 1 and 0 < periods <= ceilings.PERIODS and period * periods <= ceilings.HORIZON_SECONDS
    ):
        return None
    repeats = is_on(root, "horizon", "repeats")
    return Timeline.of(Problem(horizon=Horizon(start=start, period=duration(period), periods=periods, repeats=repeats)))


def open_periods(root: Any, timeline: Timeline) -> list[bool]:
    return timeline.open_periods(
        OpeningHours(days=names(hours, "days"), opens=text(hours, "opens"), closes=text(hours, "closes"))
        for hours in items(root, "opening_hours")[: ceilings.LIST_LENGTH]
    )


@dataclass(frozen=True)
class FormEdit:
    root: Any
    steps: Steps
    value: str
    earlier: Iterable[Any] = ()  # the roots before it, the latest first
    remarks: list[str] = field(default_factory=list)

    @property
    def subject(self) -> Any:
        return get(self.root, *self.steps)

    def put(self, value: Any) -> None:
        if len(self.steps) > 1 and isinstance(self.steps[1], int) and get(self.root, *self.steps[:2]) is None:
            raise LookupError  # it would be added to the list's end
        put(self.root, self.steps, value)
