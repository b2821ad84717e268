"""Changes of the time that is planned. Each hour keeps its rate of calls."""

import datetime as dt
from dataclasses import replace
from itertools import accumulate, pairwise
from math import ceil
from typing import Any

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.files.text import parsed, refuse
from skillmix.scalars import parse_duration
from skillmix.timeline import Timeline, parse_clock, parse_moment
from skillmix.units import DAY, HOUR, MINUTE, WEEK, duration_text
from skillmix_planner.editing import typed
from skillmix_planner.page.forms.field_edits import DAYS
from skillmix_planner.page.forms.guard_recognition import is_floor
from skillmix_planner.page.forms.value_tree import (
    FormEdit,
    figure,
    figure_text,
    is_on,
    items,
    open_periods,
    put,
    timeline_in,
)

SPANS = {"steady": "a steady hour", "day": "a day", "week": "a week"}
_OPENS, _CLOSES, _PERIOD = 8, 18, 30 * MINUTE


def span_of(timeline: Timeline | None) -> str:
    length = timeline.periods * timeline.period if timeline else WEEK + 1
    return (
        "steady" if timeline and timeline.steady else "day" if length <= DAY else "week" if length == WEEK else "other"
    )


def _places(old: Timeline, new: Timeline) -> list[float]:
    """The ends of the new periods, counted in old ones. The old days go round, and a week keeps its weekdays."""
    shift = new.start - old.start
    if old.first_midnight and new.first_midnight and old.periods * old.period > WEEK - DAY:
        shift += (new.first_midnight - old.first_midnight).days % 7 * DAY
    return [(shift + at * new.period) / old.period for at in range(new.periods + 1)]


def _cycle(old: Timeline) -> float:
    return ceil(old.periods * old.period / DAY) * DAY / old.period


def _calls_on(new: Timeline, old: Timeline, written: list[Any]) -> list[float]:
    calls = [*map(figure, written), *[0.0] * old.periods][: old.periods]
    totals = [0.0, *accumulate(calls)]

    def until(place: float) -> float:
        rounds, rest = divmod(place, _cycle(old))
        at = min(int(rest), old.periods - 1)
        return rounds * totals[-1] + totals[at] + calls[at] * min(rest - at, 1)

    ends = [until(place) for place in _places(old, new)]
    return [max(stop - first, 0) for first, stop in pairwise(ends)]


def _values_on(new: Timeline, old: Timeline, written: list[Any]) -> list[Any]:
    if new.steady or not written:
        return []
    return [written[min(int(place % _cycle(old)), len(written) - 1)] for place in _places(old, new)[:-1]]


def _all_calls(root: Any) -> float:
    return sum(figure(calls) for queue in items(root, "queues") for calls in items(queue, "calls"))


def _move(edit: FormEdit, new: Timeline) -> None:
    root = edit.root
    old, queues, before = timeline_in(root), items(root, "queues"), _all_calls(root)
    if new.periods > (most := min(ceilings.PERIODS, ceilings.CELLS // max(len(queues), 1))):
        raise refuse("", f"That is {new.periods:,} periods, and the limit is {most:,}. Take longer ones.")
    if new.periods * new.period > ceilings.HORIZON_SECONDS:
        raise refuse("", "That is over the limit of 366 days.")
    grid = {
        "start": new.label(0).removeprefix("day 1 "),
        "period": duration_text(new.period),
        "periods": str(new.periods),
    }
    put(root, ["horizon"], not new.steady and (root.get("horizon") or {}) | grid)
    if not old:
        return
    for target in items(root, "targets"):
        if old != new:
            put(target, ["except_starts"], None)
        if not new.steady and is_floor(root, target, old):
            target["per"] = duration_text(new.period)
    is_open = open_periods(root, new)
    for queue in queues:
        if old.steady and not new.steady and (rate := queue.pop("calls_per_hour", None)):
            queue["calls"] = [figure_text(figure(rate) * new.period / HOUR * opened) for opened in is_open]
        elif new.steady and (written := queue.pop("calls", None)):
            busy = [calls for calls in map(figure, written) if calls]
            queue["calls_per_hour"] = figure_text(sum(busy) / max(len(busy), 1) * HOUR / old.period)
        elif items(queue, "calls"):
            calls = zip(_calls_on(new, old, queue["calls"]), is_open, strict=True)
            queue["calls"] = [figure_text(count * (opened or is_on(queue, "deferred"))) for count, opened in calls]
    if not new.steady and before - (after := _all_calls(root)) >= 1:
        edit.remarks.append(
            f"{before - after:,.0f} calls lay outside the new time, and are gone. Undo brings them back."
        )
    for holder in (*queues, *items(root, "limits")):
        for key in ("mean_handle_times", "at_most_by_period", "at_least_by_period"):
            put(holder, [key], _values_on(new, old, items(holder, key)))


def _timeline(edit: FormEdit) -> Timeline:
    return timeline_in(edit.root) or Timeline(0, _PERIOD, DAY // _PERIOD)


def _span(edit: FormEdit) -> None:
    old, root = _timeline(edit), edit.root
    if SPANS[edit.value] and edit.value == "steady":
        root.pop("opening_hours", None)
        put(root, ["targets"], [one for one in items(root, "targets") if not is_floor(root, one, old)])
        for target in items(root, "targets"):
            target.pop("per", None)
        _move(edit, Timeline(steady=True))
        return
    if old.steady:
        for target in items(root, "targets") if edit.value == "week" else []:
            target["per"] = "24h"
        old = Timeline(_OPENS * HOUR, _PERIOD, (_CLOSES - _OPENS) * HOUR // _PERIOD)
    length = old.periods * old.period
    if edit.value == "day":
        _move(edit, replace(old, periods=ceil(min(length, DAY) / old.period)))
        return
    if length < DAY and not items(root, "opening_hours"):
        opens, closes = (replace(old, first_midnight=None).label(at) for at in (0, old.periods))
        weekdays = {"days": DAYS[:5]} if "horizon" not in root else {}
        root["opening_hours"] = [weekdays | {"opens": opens, "closes": closes}]
    today = dt.datetime.combine(dt.date.today(), dt.time())
    first = old.first_midnight or today + dt.timedelta(days=7 - today.weekday())
    _move(edit, Timeline(old.start % old.period, old.period, ceil(WEEK / old.period), first))


def _first_day(edit: FormEdit) -> None:
    if not (midnight := parse_moment(f"{edit.value} 00:00")) and edit.value:
        raise refuse("", f"{quoted(edit.value)} is no date; write 2027-01-04.")
    _move(edit, replace(_timeline(edit), first_midnight=midnight))


def _first_time(edit: FormEdit) -> None:
    if (clock := parse_clock(typed.clock(edit.value))) is None:
        raise refuse("", f"{quoted(edit.value)} is no time of day; write 08:00.")
    _move(edit, replace(_timeline(edit), start=clock % DAY))


def _seconds(edit: FormEdit, kind: str) -> int:
    if not 1 <= (length := parsed(f"The {kind}", typed.duration(edit.value, kind), parse_duration) or 0) < 1e9:
        raise refuse("", f"The {kind} must be from 1s to 366d.")
    return round(length)


def _period(edit: FormEdit) -> None:
    old, period = _timeline(edit), _seconds(edit, "period")
    _move(edit, replace(old, period=period, periods=ceil(old.periods * old.period / period)))


def _length(edit: FormEdit) -> None:
    """A bare number is hours for a day, and otherwise days."""
    old = _timeline(edit)
    length = _seconds(edit, "length" if span_of(old) == "day" else "horizon")
    _move(edit, replace(old, periods=ceil(length / old.period)))


EDITS = _span, _first_day, _first_time, _period, _length
