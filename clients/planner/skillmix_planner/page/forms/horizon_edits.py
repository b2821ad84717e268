"""This module changes the time that is planned for. Each hour keeps its rate of calls."""

import datetime as dt
from dataclasses import replace
from math import ceil
from typing import Any

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.files.text import file_error, parsed
from skillmix.scalars import parse_duration
from skillmix.timeline import Timeline, parse_clock, parse_moment
from skillmix.units import DAY, HOUR, MINUTE, WEEK, duration_text
from skillmix_planner.editing import typed
from skillmix_planner.page.forms.field_edits import DAYS
from skillmix_planner.page.forms.guard_recognition import is_floor
from skillmix_planner.page.forms.resampling import resample_calls, resample_values
from skillmix_planner.page.forms.value_tree import (
    FormEdit,
    is_true_at,
    list_at,
    number_or_zero,
    number_text,
    open_periods,
    set_at,
    timeline_in,
)

SPANS = {"steady": "a steady hour", "day": "a day", "week": "a week"}
_DEFAULT_PERIOD = 30 * MINUTE
_OFFICE_DAY = Timeline(8 * HOUR, _DEFAULT_PERIOD, 10 * HOUR // _DEFAULT_PERIOD)  # what a steady hour turns into
_WHOLE_DAY = Timeline(0, _DEFAULT_PERIOD, DAY // _DEFAULT_PERIOD)  # stands in for an invalid horizon
_MAX_SECONDS = 1e9  # keeps the arithmetic in range; the horizon's own limit is checked later


def span_of(timeline: Timeline | None) -> str:
    """Return which of SPANS a timeline is, or "other"."""
    if not timeline:
        return "other"
    if timeline.steady:
        return "steady"
    length = timeline.periods * timeline.period
    if length <= DAY:
        return "day"
    return "week" if length == WEEK else "other"


def _change_timeline(edit: FormEdit, new: Timeline) -> None:
    """Write a new horizon, and move the calls, targets and other figures by period onto it."""
    root = edit.root
    old = timeline_in(root)
    queues = list_at(root, "queues")
    _check_size(new, len(queues))
    _write_horizon(root, new)
    if not old:
        return
    for target in list_at(root, "targets"):
        if old != new:
            set_at(target, ["except_starts"], None)
        if not new.steady and is_floor(root, target, old):
            target["per"] = duration_text(new.period)
    calls_before = _total_calls(queues)
    is_open = open_periods(root, new)
    for queue in queues:
        _move_calls(queue, old, new, is_open)
    lost = calls_before - _total_calls(queues)
    if not new.steady and lost >= 1:
        edit.remarks.append(f"{lost:,.0f} calls lay outside the new time, and are gone. Undo brings them back.")
    for row in (*queues, *list_at(root, "limits")):
        for key in ("mean_handle_times", "at_most_by_period", "at_least_by_period"):
            set_at(row, [key], resample_values(list_at(row, key), old, new))


def _check_size(timeline: Timeline, queues: int) -> None:
    max_periods = min(ceilings.PERIODS, ceilings.CELLS // max(queues, 1))
    if timeline.periods > max_periods:
        raise file_error(
            "", f"That is {timeline.periods:,} periods, and the limit is {max_periods:,}. Take longer ones."
        )
    if timeline.periods * timeline.period > ceilings.HORIZON_SECONDS:
        raise file_error("", "That is over the limit of 366 days.")


def _write_horizon(root: Any, timeline: Timeline) -> None:
    if timeline.steady:
        set_at(root, ["horizon"], None)
        return
    horizon = {
        "start": timeline.label(0).removeprefix("day 1 "),
        "period": duration_text(timeline.period),
        "periods": str(timeline.periods),
    }
    set_at(root, ["horizon"], (root.get("horizon") or {}) | horizon)


def _total_calls(queues: list[Any]) -> float:
    return sum(number_or_zero(calls) for queue in queues for calls in list_at(queue, "calls"))


def _move_calls(queue: Any, old: Timeline, new: Timeline, is_open: list[bool]) -> None:
    """Turn a queue's hourly rate into calls by period, or the reverse, or move its calls onto the new periods."""
    if old.steady and not new.steady and (rate := queue.pop("calls_per_hour", None)):
        open_seconds = [new.period if period_is_open else 0 for period_is_open in is_open]
        queue["calls"] = [number_text(number_or_zero(rate) * seconds / HOUR) for seconds in open_seconds]
    elif new.steady and (written := queue.pop("calls", None)):
        nonzero = [calls for calls in map(number_or_zero, written) if calls]
        queue["calls_per_hour"] = number_text(sum(nonzero) / max(len(nonzero), 1) * HOUR / old.period)
    elif list_at(queue, "calls"):
        moved = resample_calls([number_or_zero(calls) for calls in queue["calls"]], old, new)
        is_deferred = is_true_at(queue, "deferred")  # such work also arrives while the centre is closed
        queue["calls"] = [
            number_text(calls if period_is_open or is_deferred else 0)
            for calls, period_is_open in zip(moved, is_open, strict=True)
        ]


def _current_timeline(edit: FormEdit) -> Timeline:
    return timeline_in(edit.root) or _WHOLE_DAY


def _set_span(edit: FormEdit) -> None:
    """Plan for a steady hour, a day or a week."""
    if edit.value not in SPANS:
        raise LookupError
    old = _current_timeline(edit)
    if edit.value == "steady":
        _plan_steady_hour(edit, old)
    elif edit.value == "day":
        _plan_day(edit, old)
    else:
        _plan_week(edit, old)


def _plan_steady_hour(edit: FormEdit, old: Timeline) -> None:
    """Remove the horizon, and with it the opening hours, the floors by period and the targets' windows."""
    root = edit.root
    root.pop("opening_hours", None)
    set_at(root, ["targets"], [target for target in list_at(root, "targets") if not is_floor(root, target, old)])
    for target in list_at(root, "targets"):
        target.pop("per", None)
    _change_timeline(edit, Timeline(steady=True))


def _plan_day(edit: FormEdit, old: Timeline) -> None:
    if old.steady:
        old = _OFFICE_DAY
    length = min(old.periods * old.period, DAY)
    _change_timeline(edit, replace(old, periods=ceil(length / old.period)))


def _plan_week(edit: FormEdit, old: Timeline) -> None:
    """Plan for a week from the first day, or from next Monday. The hours of a part of a day become opening hours."""
    root = edit.root
    if old.steady:
        for target in list_at(root, "targets"):
            target["per"] = "24h"
        old = _OFFICE_DAY
    if old.periods * old.period < DAY and not list_at(root, "opening_hours"):
        undated = replace(old, first_midnight=None)
        hours = {"opens": undated.label(0), "closes": undated.label(old.periods)}
        root["opening_hours"] = [hours if "horizon" in root else {"days": DAYS[:5], **hours}]
    today = dt.datetime.combine(dt.date.today(), dt.time())
    first_midnight = old.first_midnight or today + dt.timedelta(days=7 - today.weekday())
    _change_timeline(edit, Timeline(old.start % old.period, old.period, ceil(WEEK / old.period), first_midnight))


def _set_first_day(edit: FormEdit) -> None:
    """Set the first day's date, or remove it if the field is empty."""
    midnight = parse_moment(f"{edit.value} 00:00")
    if edit.value and not midnight:
        raise file_error("", f"{quoted(edit.value)} is no date; write 2027-01-04.")
    _change_timeline(edit, replace(_current_timeline(edit), first_midnight=midnight))


def _set_first_time(edit: FormEdit) -> None:
    clock = parse_clock(typed.normalize_clock(edit.value))
    if clock is None:
        raise file_error("", f"{quoted(edit.value)} is no time of day; write 08:00.")
    _change_timeline(edit, replace(_current_timeline(edit), start=clock % DAY))


def _parse_seconds(text: str, kind: str) -> int:
    length = parsed(f"The {kind}", typed.normalize_duration(text, kind), parse_duration) or 0
    if not 1 <= length < _MAX_SECONDS:
        raise file_error("", f"The {kind} must be from 1s to 366d.")
    return round(length)


def _set_period(edit: FormEdit) -> None:
    old = _current_timeline(edit)
    period = _parse_seconds(edit.value, "period")
    _change_timeline(edit, replace(old, period=period, periods=ceil(old.periods * old.period / period)))


def _set_length(edit: FormEdit) -> None:
    """Set the horizon's length. A bare number is hours for a day, and otherwise days."""
    old = _current_timeline(edit)
    length = _parse_seconds(edit.value, "length" if span_of(old) == "day" else "horizon")
    _change_timeline(edit, replace(old, periods=ceil(length / old.period)))


EDITS = {
    "span": _set_span,
    "first_day": _set_first_day,
    "first_time": _set_first_time,
    "period": _set_period,
    "length": _set_length,
}
