"""Rows that are added, renamed, moved and removed. Whatever names a queue or a team follows it."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from itertools import groupby
from typing import Any

from skillmix.files.text import refuse
from skillmix.scalars import parse_duration
from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.editing.typed import duration_text
from skillmix_planner.page.forms.value_tree import (
    FormEdit,
    figure,
    get,
    items,
    names,
    open_periods,
    put,
    text,
    timeline_in,
)

_NAMED_IN = {
    "queues": {"skills", "queue", "queues", "to", "thresholds", "queue_ratios"},
    "pools": {"route_to", "pools", "agents", "idleness_ratios"},
}
_SHIFT, _LUNCH = 8 * HOUR, 30 * MINUTE
Entry = dict[str, Any]


def _holders(value: Any) -> Iterator[Entry]:
    if isinstance(value, dict):
        yield value
    for item in list(value.values()) if isinstance(value, dict) else items(value):
        yield from _holders(item)


def _rename(edit: FormEdit) -> None:
    kind, entry, new = edit.steps[0], get(edit.root, *edit.steps[:2]), edit.value.strip()
    old, others = entry.get("name"), [text(other, "name") for other in edit.root[kind] if other is not entry]
    if not new or new in others:
        raise refuse("", "Each queue and each team needs a name of its own.")
    entry["name"] = new
    for holder in list(_holders(edit.root)) if old not in others else []:
        for key in _NAMED_IN[kind] & set(holder):
            if (named := holder[key]) == old:
                holder[key] = new
            elif isinstance(named, list) and old in named:
                named[named.index(old)] = new
            elif isinstance(named, dict) and old in named:
                named[new] = named.pop(old)


def route_of(root: Any, queue: Any) -> list[str]:
    """The teams that its calls try, in order."""
    able = [pool for pool in items(root, "pools") if text(queue, "name") in names(pool, "skills", key="queue")]
    return names(queue, "route_to") or names(sorted(able, key=lambda pool: len(items(pool, "skills"))))


def _earlier(edit: FormEdit) -> None:
    """An entry of `skills` or `route_to` changes places with the one before it."""
    owner, (key, at) = get(edit.root, *edit.steps[:2]), edit.steps[2:]
    order = owner[key] = route_of(edit.root, owner) if key == "route_to" else owner[key]
    order.insert(max(at - 1, 0), order.pop(at))


def _queues_named(edit: FormEdit) -> list[Entry]:
    return [queue for queue in items(edit.root, "queues") if text(queue, "name") == edit.value]


def _give_skill(edit: FormEdit) -> None:
    if edit.value not in names(pool := edit.subject, "skills", key="queue"):
        pool["skills"] = [*items(pool, "skills"), edit.value]
        for queue in _queues_named(edit):
            if items(queue, "route_to") and pool["name"] not in queue["route_to"]:
                queue["route_to"].append(pool["name"])


def _take_skill(edit: FormEdit) -> None:
    _without_skill(pool := edit.subject, edit.value)
    for queue in _queues_named(edit):
        put(queue, ["route_to"], [name for name in names(queue, "route_to") if name != pool["name"]])


def _without_skill(pool: Entry, queue: str) -> None:
    pool["skills"] = [skill for skill in items(pool, "skills") if queue not in (skill, get(skill, "queue"))]


def _remove(edit: FormEdit) -> None:
    """A target, penalty, limit or shift that was for this queue or team alone goes with it."""
    root, kind, name = edit.root, edit.steps[0], text(edit.subject, "name")
    edit.put(None)
    if len(edit.steps) > 2 or kind not in _NAMED_IN or name in names(root, kind):
        return
    for section in ("targets", "penalties", "limits", "shifts"):
        keys = _NAMED_IN[kind]
        kept = [row for row in items(root, section) if not any(list(get(row, key) or ()) == [name] for key in keys)]
        put(root, [section], kept)
    for holder in list(_holders(root)):
        if kind == "queues" and "skills" in holder:
            _without_skill(holder, name)
        if kind == "queues" and "transfers" in holder:
            put(holder, ["transfers"], [one for one in items(holder, "transfers") if get(one, "to") != name])
        for key in _NAMED_IN[kind] & set(holder) - {"skills"}:
            if isinstance(named := holder[key], dict):
                named.pop(name, None)
            elif isinstance(named, list) and name in named:
                put(holder, [key, named.index(name)], None)


def _free_name(edit: FormEdit, word: str) -> str:
    taken = names(edit.subject)
    return next(name for at in range(len(taken), 2 * len(taken) + 1) if (name := f"{word} {at + 1}") not in taken)


def _new_target(_: FormEdit, timeline: Timeline) -> Entry:
    daily = {"per": "24h"} if timeline.periods * timeline.period > DAY and not DAY % timeline.period else {}
    return daily | {"service_level": {"at_least": "80%", "within": "20s"}}


def _new_queue(edit: FormEdit, timeline: Timeline) -> Entry:
    """With targets as the first queue's, and with the only team as its team."""
    name, root = _free_name(edit, "queue"), edit.root
    like = [one for one in items(root, "targets") if names(one, "queues") == names(root, "queues")[:1] != []]
    like = [one for one in like if get(one, "blocked") is None]  # its line has no limit yet
    if like:
        root["targets"] += [deepcopy(one) | {"queues": [name]} for one in like]
    if len(pools := items(root, "pools")) == 1:
        pools[0]["skills"] = [*items(pools[0], "skills"), name]
    calls = {"calls_per_hour": "60"} if timeline.steady else {"calls": ["0"] * timeline.periods}
    return {"name": name} | calls | {"handle_time": {"exponential": {"mean": "3m"}}}


def _new_pool(edit: FormEdit, _: Timeline) -> Entry:
    last = items(edit.subject)[-1:] or [{}]
    alike = {key: last[0][key] for key in ("cost_per_hour", "shrinkage") if key in last[0]}
    return {"name": _free_name(edit, "team"), "cost_per_hour": "20"} | alike | {"skills": []}


def _new_shift(edit: FormEdit, timeline: Timeline) -> Entry:
    """It fits into the longest stretch that is open, at any start."""
    is_open = open_periods(edit.root, timeline)
    runs = [list(run) for opened, run in groupby(range(timeline.periods), is_open.__getitem__) if opened] or [[0]]
    longest, period = max(runs, key=len), timeline.period
    length, first = min(len(longest), max(_SHIFT // period, 1)) * period, timeline.time(longest[0]) % DAY
    last = first + len(longest) * period - length
    if last >= DAY or (timeline.repeats and all(is_open)):
        first, last = first % period, DAY - period + first % period
    starts = clock_text(first) + f"-{clock_text(last)}" * (last > first)
    return {"name": _free_name(edit, "shift"), "length": duration_text(length), "starts": [starts]}


def _new_break(edit: FormEdit, timeline: Timeline) -> Entry:
    """The first may move about the middle of the shift; others follow the last."""
    period, length = timeline.period, figure(get(edit.root, *edit.steps[:2], "length"), parse_duration)
    if earlier := items(edit.subject):
        begins, lasts = get(earlier[-1], "latest") or get(earlier[-1], "after"), get(earlier[-1], "length")
        end = figure(begins, parse_duration) + figure(lasts, parse_duration)
        return {"after": duration_text((end + length) / 2 // period * period), "length": duration_text(period)}
    after, latest = (duration_text(length * share // period * period) for share in (3 / 8, 5 / 8))
    return {"after": after, "latest": latest, "length": duration_text(max(_LUNCH // period, 1) * period)}


def _new_transfer(edit: FormEdit, _: Timeline) -> Entry:
    queues, own = names(edit.root, "queues"), edit.steps[1]
    return {"to": queues[(own + 1) % len(queues)], "share": "10%"}


def _new_hours(edit: FormEdit, timeline: Timeline) -> Entry:
    if items(edit.subject):
        return ({"days": ["sat"]} if timeline.first_midnight else {}) | {"opens": "09:00", "closes": "13:00"}
    return {"opens": "08:00", "closes": "18:00"}


_NEW: dict[str, Callable[[FormEdit, Timeline], Entry]] = {
    "queues": _new_queue,
    "pools": _new_pool,
    "targets": _new_target,
    "shifts": _new_shift,
    "breaks": _new_break,
    "transfers": _new_transfer,
    "opening_hours": _new_hours,
    "penalties": lambda *_: {"per_abandonment": "5"},
    "limits": lambda edit, _: {"agents": dict.fromkeys(names(edit.root, "pools"), "1"), "at_most": "100"},
}


def _add(edit: FormEdit) -> None:
    entry = _NEW[edit.steps[-1]](edit, timeline_in(edit.root) or Timeline())
    edit.put([*items(edit.subject), entry])


EDITS = _add, _remove, _rename, _earlier, _give_skill, _take_skill
