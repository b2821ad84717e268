"""A form's edit, made to the problem file's text. Other keys and the comments stay."""

import json
import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

from skillmix_client._files.text import refuse
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import FILE, values_in
from skillmix_planner.page.document import steps_of

MEASURES = {  # each with a first bound
    "service_level": {"at_least": "80%", "within": "20s"},
    "speed_of_answer": {"at_most": "30s"},
    "mean_wait": {"at_most": "30s"},
    "delayed": {"at_most": "20%"},
    "abandoned": {"at_most": "5%"},
    "blocked": {"at_most": "1%"},
    "occupancy": {"at_most": "85%"},
}
SHAPES = {"exponential": False, "lognormal": True, "gamma": True, "deterministic": False}  # whether it has an sd
_NEW: dict[str, dict[str, Any]] = {
    "queues": {"name": "queue", "handle_time": {"exponential": {"mean": "3m"}}},
    "pools": {"name": "pool", "cost_per_hour": "20", "skills": []},
    "targets": {"service_level": MEASURES["service_level"]},
    "shifts": {"name": "shift", "length": "8h", "starts": ["08:00"]},
}
_NAMED_IN = {
    "queues": {"skills", "queue", "queues", "to", "thresholds", "queue_ratios"},
    "pools": {"route_to", "pools", "agents", "idleness_ratios"},
}
_MOST_STEPS = 6


def _collections(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from _collections(item)


def _put(holder: Any, steps: list[Any], value: Any) -> None:
    """An empty value removes its key, and whatever held nothing else."""
    step, *rest = steps
    is_there = step < len(holder) if isinstance(holder, list) else step in holder
    if rest:
        inner = holder[step] if is_there and holder[step] else [] if isinstance(rest[0], int) else {}
        _put(inner, rest, value)
        value = inner
    if not value:
        if is_there:
            del holder[step]
    elif is_there or isinstance(holder, dict):
        holder[step] = value
    else:
        holder.append(value)


def _get(root: Any, steps: list[Any]) -> Any:
    for step in steps:
        root = root[step] if isinstance(root, list) else root.get(step) or {}
    return root


def _set(root: Any, steps: list[Any], value: str) -> None:
    _put(root, steps, value.strip())


def _numbers(root: Any, steps: list[Any], value: str) -> None:
    _put(root, steps, ([part for word in re.split(r"[\s;]+", value) if (part := word.strip(","))]))


def _words(root: Any, steps: list[Any], value: str) -> None:
    _put(root, steps, ([word for part in value.split(",") if (word := part.strip())]))


def _names(root: Any, steps: list[Any], value: str) -> None:
    _put(root, steps, ([str(name) for name in json.loads(value)]))


def _rename(root: Any, steps: list[Any], value: str) -> None:
    """Whatever names it follows, unless the old or the new name is also another's."""
    entry, new = _get(root, steps[:2]), value.strip()
    old, others = entry.get("name"), [other.get("name") for other in root[steps[0]] if other is not entry]
    if not new or new in others:
        raise refuse("", "Each queue and each pool needs a name of its own.")
    entry["name"] = new
    for holder in [part for part in _collections(root) if isinstance(part, dict) and old not in others]:
        for key in _NAMED_IN[steps[0]] & set(holder):
            if (named := holder[key]) == old:
                holder[key] = new
            elif isinstance(named, list) and old in named:
                named[named.index(old)] = new
            elif isinstance(named, dict) and old in named:
                named[new] = named.pop(old)


def _without_skill(pool: Any, queue: str) -> None:
    skills = pool.get("skills") or []
    for at in reversed(range(len(skills))):
        if (skills[at].get("queue") if isinstance(skills[at], dict) else skills[at]) == queue:
            del skills[at]


def _give_skill(root: Any, steps: list[Any], value: str) -> None:
    _without_skill(pool := _get(root, steps), value)
    _put(pool, ["skills", len(pool.get("skills") or [])], value)


def _take_skill(root: Any, steps: list[Any], value: str) -> None:
    _without_skill(_get(root, steps), value)


def _measure(root: Any, steps: list[Any], value: str) -> None:
    target = _get(root, steps)
    for key in (*MEASURES, "queues" if value == "occupancy" else "pools"):
        target.pop(key, None)
    target[value] = deepcopy(MEASURES[value])


def _shape(root: Any, steps: list[Any], value: str) -> None:
    old = next(iter(_get(root, steps).values()), None) or {}
    mean = old.get("mean", "3m")
    _put(root, steps, ({value: {"mean": mean} | ({"sd": old.get("sd", mean)} if SHAPES[value] else {})}))


def _add(root: Any, steps: list[Any], _: str) -> None:
    entry, entries = deepcopy(_NEW[steps[0]]), root.get(steps[0]) or []
    if "name" in entry:
        taken = {other.get("name") for other in entries}
        entry["name"] = next(name for at in range(len(taken) + 1) if (name := f"{entry['name']} {at + 1}") not in taken)
    entries.append(entry)
    root[steps[0]] = entries


def _remove(root: Any, steps: list[Any], _: str) -> None:
    for pool in root.get("pools") or [] if steps[0] == "queues" else []:
        _without_skill(pool, _get(root, steps).get("name"))
    _put(root, steps, None)


_EDITS: dict[str, Callable[[Any, list[Any], str], None]] = {
    edit.__name__[1:]: edit
    for edit in (_set, _numbers, _words, _names, _rename, _give_skill, _take_skill, _measure, _shape, _add, _remove)
}


def edited(text: str, edit: str, path: str, value: str) -> str:
    root = values_in(text)
    try:
        _EDITS[edit](root, steps_of(path)[:_MOST_STEPS], value)
    except (LookupError, TypeError, AttributeError, json.JSONDecodeError):
        raise refuse(
            FILE, "has another shape here than the form expects; change it under File", field=path[:200]
        ) from None
    return with_values(text, root)
