"""This module makes the forms' new rows, with values that suit the centre, for the planner to correct."""

from collections.abc import Callable
from copy import deepcopy
from itertools import count, groupby
from typing import Any

from skillmix.scalars import parse_duration
from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.editing.typed import duration_text
from skillmix_planner.page.forms.value_tree import FormEdit, list_at, names_at, number_or_zero, open_periods, value_at

_DEFAULT_SHIFT_LENGTH = 8 * HOUR
_DEFAULT_BREAK_LENGTH = 30 * MINUTE
_FIRST_BREAK_WINDOW = 3 / 8, 5 / 8  # of the shift: from the third hour of eight to the fifth
_RowValues = dict[str, Any]


def _unused_name(edit: FormEdit, word: str) -> str:
    """Return a name such as "queue 3" that no row of the edited list has."""
    taken = names_at(edit.current)
    candidates = (f"{word} {number}" for number in count(len(taken) + 1))
    return next(name for name in candidates if name not in taken)


def _new_target(_: FormEdit, timeline: Timeline) -> _RowValues:
    """Return a target of 80% in 20 seconds, which holds for each day if there are several."""
    target = {"service_level": {"at_least": "80%", "within": "20s"}}
    has_several_days = timeline.periods * timeline.period > DAY and DAY % timeline.period == 0
    return {"per": "24h", **target} if has_several_days else target


def _new_queue(edit: FormEdit, timeline: Timeline) -> _RowValues:
    """Return a queue, and give it copies of the first queue's targets. If there is only one team, that serves it."""
    root = edit.root
    name = _unused_name(edit, "queue")
    if first_queue := names_at(root, "queues")[:1]:
        for target in list(list_at(root, "targets")):
            # A cap on blocking is left out, since the new queue's line has no limit yet.
            if names_at(target, "queues") == first_queue and value_at(target, "blocked") is None:
                root["targets"].append(deepcopy(target) | {"queues": [name]})
    pools = list_at(root, "pools")
    if len(pools) == 1:
        pools[0]["skills"] = [*list_at(pools[0], "skills"), name]
    calls = {"calls_per_hour": "60"} if timeline.steady else {"calls": ["0"] * timeline.periods}
    return {"name": name, **calls, "handle_time": {"exponential": {"mean": "3m"}}}


def _new_pool(edit: FormEdit, _: Timeline) -> _RowValues:
    """Return a team without skills, with the wage and the shrinkage of the last one."""
    pools = list_at(edit.current)
    last = pools[-1] if pools else {}
    copied = {key: last[key] for key in ("cost_per_hour", "shrinkage") if key in last}
    return {"name": _unused_name(edit, "team"), "cost_per_hour": "20", **copied, "skills": []}


def _new_shift(edit: FormEdit, timeline: Timeline) -> _RowValues:
    """Return a shift that may start whenever it fits into the longest stretch for which the centre is open."""
    period = timeline.period
    is_open = open_periods(edit.root, timeline)
    runs = groupby(range(timeline.periods), lambda index: is_open[index])
    longest = max((list(run) for run_is_open, run in runs if run_is_open), key=len, default=[0])
    length = min(len(longest), max(_DEFAULT_SHIFT_LENGTH // period, 1)) * period
    first_start = timeline.time(longest[0]) % DAY
    last_start = first_start + len(longest) * period - length
    if last_start >= DAY or (timeline.repeats and all(is_open)):  # round the clock
        first_start %= period
        last_start = first_start + DAY - period
    starts = clock_text(first_start)
    if last_start > first_start:
        starts += f"-{clock_text(last_start)}"
    return {"name": _unused_name(edit, "shift"), "length": duration_text(length), "starts": [starts]}


def _new_break(edit: FormEdit, timeline: Timeline) -> _RowValues:
    """Return a break that may move about the shift's middle, or a short one halfway from the last to the end."""
    period = timeline.period
    shift_length = number_or_zero(value_at(edit.root, *edit.path[:2], "length"), parse_duration)
    if breaks := list_at(edit.current):
        last = breaks[-1]
        last_start = number_or_zero(value_at(last, "latest") or value_at(last, "after"), parse_duration)
        last_end = last_start + number_or_zero(value_at(last, "length"), parse_duration)
        halfway = (last_end + shift_length) / 2
        return {"after": duration_text(halfway // period * period), "length": duration_text(period)}
    after, latest = (duration_text(shift_length * share // period * period) for share in _FIRST_BREAK_WINDOW)
    length = max(_DEFAULT_BREAK_LENGTH // period, 1) * period
    return {"after": after, "latest": latest, "length": duration_text(length)}


def _new_transfer(edit: FormEdit, _: Timeline) -> _RowValues:
    """Return a transfer to the next queue."""
    queues = names_at(edit.root, "queues")
    source = edit.path[1]
    return {"to": queues[(source + 1) % len(queues)], "share": "10%"}


def _new_opening_hours(edit: FormEdit, timeline: Timeline) -> _RowValues:
    """Return office hours for the first row, and a morning, on Saturday if there are dates, for any other."""
    if not list_at(edit.current):
        return {"opens": "08:00", "closes": "18:00"}
    morning = {"opens": "09:00", "closes": "13:00"}
    return {"days": ["sat"], **morning} if timeline.first_midnight else morning


def _new_penalty(_edit: FormEdit, _timeline: Timeline) -> _RowValues:
    return {"per_abandonment": "5"}


def _new_limit(edit: FormEdit, _: Timeline) -> _RowValues:
    return {"agents": dict.fromkeys(names_at(edit.root, "pools"), "1"), "at_most": "100"}


# By the key of the list that the row is for.
NEW_ROWS: dict[str, Callable[[FormEdit, Timeline], _RowValues]] = {
    "queues": _new_queue,
    "pools": _new_pool,
    "targets": _new_target,
    "shifts": _new_shift,
    "breaks": _new_break,
    "transfers": _new_transfer,
    "opening_hours": _new_opening_hours,
    "penalties": _new_penalty,
    "limits": _new_limit,
}
