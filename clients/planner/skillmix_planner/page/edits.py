"""A form's edit, made to the problem file's text. Other keys and the comments stay."""

import io
import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import ScalarNode
from ruamel.yaml.resolver import VersionedResolver

from skillmix_client._files.text import refuse
from skillmix_planner.page.document import steps_of, values_in
from skillmix_planner.page.workspace import FILE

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


class _AllText(VersionedResolver):
    """As in the reader, a field decides its value's type. So 007 and 1_000 are written back as they were."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return self.DEFAULT_SCALAR_TAG if kind is ScalarNode else super().resolve(kind, value, implicit)


def _yaml() -> YAML:
    yaml = YAML()
    yaml.Resolver, yaml.preserve_quotes, yaml.width = _AllText, True, 118
    yaml.indent(mapping=2, sequence=4, offset=2)
    return yaml


def _node(value: Any, depth: int = 3) -> Any:
    """On one line from the third level down, as the examples are written."""
    if isinstance(value, str):
        return value
    made: Any = (
        CommentedMap({key: _node(item, depth + 1) for key, item in value.items()})
        if isinstance(value, dict)
        else CommentedSeq(_node(item, depth + 1) for item in value)
    )
    if depth >= 3:
        made.fa.set_flow_style()
    return made


def _collections(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from _collections(item)


def _load(text: str) -> Any:
    """With its comments, unless it is JSON or shares parts by aliases, where one edit would change several places."""
    values = values_in(text)
    with suppress(YAMLError):
        root = _yaml().load(text)
        parts = [id(part) for part in _collections(root)]
        if root == values and len(parts) == len(set(parts)) and not text.lstrip().startswith("{"):
            return root
    return _node(values, 0)


def _put(holder: Any, steps: list[Any], value: Any) -> None:
    """An empty value removes its key, and whatever held nothing else."""
    step, *rest = steps
    is_there = step < len(holder) if isinstance(holder, list) else step in holder
    if rest:
        inner = holder[step] if is_there and holder[step] else _node([] if isinstance(rest[0], int) else {})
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
    _put(root, steps, _node([part for word in re.split(r"[\s;]+", value) if (part := word.strip(","))]))


def _words(root: Any, steps: list[Any], value: str) -> None:
    _put(root, steps, _node([word for part in value.split(",") if (word := part.strip())]))


def _names(root: Any, steps: list[Any], value: str) -> None:
    _put(root, steps, _node([str(name) for name in json.loads(value)]))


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
    target[value] = _node(MEASURES[value])


def _shape(root: Any, steps: list[Any], value: str) -> None:
    old = next(iter(_get(root, steps).values()), None) or {}
    mean = old.get("mean", "3m")
    _put(root, steps, _node({value: {"mean": mean} | ({"sd": old.get("sd", mean)} if SHAPES[value] else {})}))


def _add(root: Any, steps: list[Any], _: str) -> None:
    entry, entries = _node(_NEW[steps[0]]), root.get(steps[0]) or _node([], 1)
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
    root, written = _load(text), io.StringIO()
    try:
        _EDITS[edit](root, steps_of(path)[:_MOST_STEPS], value)
    except (LookupError, TypeError, AttributeError, json.JSONDecodeError):
        raise refuse(
            FILE, "has another shape here than the form expects; change it under File", field=path[:200]
        ) from None
    _yaml().dump(root, written)
    # What the reader will see must be what the form meant.
    with suppress(ValueError):
        if values_in(written.getvalue()) == root:
            return written.getvalue()
    return json.dumps(root, indent=2, ensure_ascii=False)
