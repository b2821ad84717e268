"""This module adds, renames, moves and removes the forms' rows. Whatever names a queue or a team follows it."""

from collections.abc import Iterator
from typing import Any

from skillmix.files.text import file_error
from skillmix.timeline import Timeline
from skillmix_planner.page.forms.new_rows import NEW_ROWS
from skillmix_planner.page.forms.value_tree import FormEdit, list_at, names_at, set_at, text_at, timeline_in, value_at

# The keys under which a queue or a pool is named, as a value, in a list, or as a key of a mapping.
_REFERRING_KEYS = {
    "queues": {"skills", "queue", "queues", "to", "thresholds", "queue_ratios"},
    "pools": {"route_to", "pools", "agents", "idleness_ratios"},
}


def _all_mappings(value: Any) -> Iterator[dict[str, Any]]:
    """Yield every mapping in a value, at any depth."""
    if isinstance(value, dict):
        yield value
    children = list(value.values()) if isinstance(value, dict) else list_at(value)
    for child in children:
        yield from _all_mappings(child)


def _add_row(edit: FormEdit) -> None:
    row = NEW_ROWS[edit.path[-1]](edit, timeline_in(edit.root) or Timeline())
    edit.store([*list_at(edit.current), row])


def _rename(edit: FormEdit) -> None:
    """Rename a queue or a pool, and every reference to it."""
    section = edit.path[0]
    row = value_at(edit.root, *edit.path[:2])
    old, new = row.get("name"), edit.value.strip()
    other_names = [text_at(other, "name") for other in edit.root[section] if other is not row]
    if not new or new in other_names:
        raise file_error("", "Each queue and each team needs a name of its own.")
    row["name"] = new
    if old in other_names:  # the references stay with the row that still has the name
        return
    for mapping in list(_all_mappings(edit.root)):
        for key in _REFERRING_KEYS[section] & set(mapping):
            reference = mapping[key]
            if reference == old:
                mapping[key] = new
            elif isinstance(reference, list) and old in reference:
                reference[reference.index(old)] = new
            elif isinstance(reference, dict) and old in reference:
                reference[new] = reference.pop(old)


def _remove_row(edit: FormEdit) -> None:
    """Remove a row. A target, penalty, limit or shift that was for this queue or team alone goes with it."""
    section = edit.path[0]
    name = text_at(edit.current, "name")
    edit.store(None)
    if len(edit.path) > 2 or section not in _REFERRING_KEYS or name in names_at(edit.root, section):
        return
    for other_section in ("targets", "penalties", "limits", "shifts"):
        rows = list_at(edit.root, other_section)
        set_at(edit.root, [other_section], [row for row in rows if not _refers_only_to(row, section, name)])
    for mapping in list(_all_mappings(edit.root)):
        _remove_references(mapping, section, name)


def _refers_only_to(row: Any, section: str, name: str) -> bool:
    return any(list(value_at(row, key) or ()) == [name] for key in _REFERRING_KEYS[section])


def _remove_references(mapping: dict[str, Any], section: str, name: str) -> None:
    if section == "queues" and "skills" in mapping:
        _remove_skill(mapping, name)
    if section == "queues" and "transfers" in mapping:
        kept = [transfer for transfer in list_at(mapping, "transfers") if value_at(transfer, "to") != name]
        set_at(mapping, ["transfers"], kept)
    for key in (_REFERRING_KEYS[section] - {"skills"}) & set(mapping):
        reference = mapping[key]
        if isinstance(reference, dict):
            reference.pop(name, None)
        elif isinstance(reference, list) and name in reference:
            set_at(mapping, [key, reference.index(name)], None)


def route_of(root: Any, queue: Any) -> list[str]:
    """Return the teams that a queue's calls try, in order. By default, those with the fewest skills come first."""
    name = text_at(queue, "name")
    skilled = [pool for pool in list_at(root, "pools") if name in names_at(pool, "skills", key="queue")]
    return names_at(queue, "route_to") or names_at(sorted(skilled, key=lambda pool: len(list_at(pool, "skills"))))


def _move_earlier(edit: FormEdit) -> None:
    """Swap an item of `skills` or `route_to` with the one before it."""
    owner = value_at(edit.root, *edit.path[:2])
    key, index = edit.path[2:]
    if key == "route_to":
        owner[key] = route_of(edit.root, owner)  # the default order has to be written out to be changed
    order = owner[key]
    order.insert(max(index - 1, 0), order.pop(index))


def _queues_named(root: Any, name: str) -> list[dict[str, Any]]:
    return [queue for queue in list_at(root, "queues") if text_at(queue, "name") == name]


def _give_skill(edit: FormEdit) -> None:
    """Let a pool serve a queue, and add it to the queue's route if that is written out."""
    pool = edit.current
    if edit.value in names_at(pool, "skills", key="queue"):
        return
    pool["skills"] = [*list_at(pool, "skills"), edit.value]
    for queue in _queues_named(edit.root, edit.value):
        if list_at(queue, "route_to") and pool["name"] not in queue["route_to"]:
            queue["route_to"].append(pool["name"])


def _take_skill(edit: FormEdit) -> None:
    """Stop a pool from serving a queue, and take it off the queue's route."""
    pool = edit.current
    _remove_skill(pool, edit.value)
    for queue in _queues_named(edit.root, edit.value):
        set_at(queue, ["route_to"], [name for name in names_at(queue, "route_to") if name != pool["name"]])


def _remove_skill(pool: dict[str, Any], queue: str) -> None:
    pool["skills"] = [skill for skill in list_at(pool, "skills") if queue not in (skill, value_at(skill, "queue"))]


EDITS = {
    "add": _add_row,
    "remove": _remove_row,
    "rename": _rename,
    "earlier": _move_earlier,
    "give_skill": _give_skill,
    "take_skill": _take_skill,
}
