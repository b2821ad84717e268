"""This module holds the edits of a single key: a text, a list, or a checkbox."""

import re
from typing import Any

from skillmix.files.text import file_error
from skillmix.scalars import parse_duration
from skillmix.timeline import WEEKDAYS, parse_clock, parse_weekday
from skillmix.units import HOUR
from skillmix_planner.editing.typed import normalize_duration, normalize_field
from skillmix_planner.page.forms.value_tree import (
    FormEdit,
    list_at,
    names_at,
    number_or_zero,
    set_at,
    text_at,
    value_at,
)

DAYS = [day[:3] for day in WEEKDAYS]


def ticked_days(written: list[str]) -> list[str]:
    """Return the weekdays that a file's list of days stands for, in order. An empty list means all."""
    return [day for number, day in enumerate(DAYS) if not written or number in map(parse_weekday, written)]


def _set_text(edit: FormEdit) -> None:
    """Set a key to what was typed, read in the light of the values around it."""
    text = normalize_field(edit.path, edit.value)
    key = edit.path[-1]
    if key == "within" and number_or_zero(edit.current, parse_duration) >= HOUR:
        text = normalize_duration(edit.value, "length")  # in place of a wait of hours, 24 is hours too
    if key == "closes" and re.fullmatch(r"[1-9]|1[01]", edit.value.strip()):
        opens = parse_clock(text_at(edit.root, *edit.path[:-1], "opens")) or 0
        hour = int(edit.value)
        if hour * HOUR <= opens < (hour + 12) * HOUR:
            text = f"{hour + 12}:00"  # a day that opens at 8 and closes at 6 ends in the evening
    edit.store(text)
    if key == "max_waiting" and not text:
        _drop_caps_on_blocking(edit.root)


def _drop_caps_on_blocking(root: Any) -> None:
    """Remove the targets on blocking of each queue whose line has no limit. It blocks nobody, so they are faults."""
    unlimited = [[text_at(queue, "name")] for queue in list_at(root, "queues") if not text_at(queue, "max_waiting")]
    kept = [
        target
        for target in list_at(root, "targets")
        if value_at(target, "blocked") is None or names_at(target, "queues") not in unlimited
    ]
    set_at(root, ["targets"], kept)


def _set_list(edit: FormEdit) -> None:
    """Set a list from one field. Among numbers that are spaced, a comma with no space after it is a decimal one."""
    are_spaced_numbers = edit.path[-1] != "starts" and re.search(r"[\s;]", edit.value.strip())
    items = re.split(r";|,?\s+" if are_spaced_numbers else "[;,]", edit.value)
    edit.store([normalize_field(edit.path, item) for item in items if item.strip()])


def _set_flag(edit: FormEdit) -> None:
    edit.store("true")


def _clear_flag(edit: FormEdit) -> None:
    edit.store(None)


def _tick_name(edit: FormEdit) -> None:
    edit.store(list(dict.fromkeys([*names_at(edit.current), edit.value])))


def _untick_name(edit: FormEdit) -> None:
    edit.store([name for name in names_at(edit.current) if name != edit.value])


def _tick_day(edit: FormEdit) -> None:
    days = ticked_days([*ticked_days(names_at(edit.current)), edit.value])
    edit.store(None if days == DAYS else days)


def _untick_day(edit: FormEdit) -> None:
    days = [day for day in ticked_days(names_at(edit.current)) if day != edit.value]
    if not days:
        raise file_error("", "Keep at least one day, or remove the row.")
    edit.store(days)


def _add_team_to_limit(edit: FormEdit) -> None:
    set_at(edit.root, [*edit.path, edit.value], "1")


def _remove_team_from_limit(edit: FormEdit) -> None:
    set_at(edit.root, [*edit.path, edit.value], None)


def _set_redial_share(edit: FormEdit) -> None:
    """Set the share of callers who redial. A redial needs a pause too, which is added and removed with it."""
    share = normalize_field([*edit.path, "share"], edit.value)
    if share in ("", "0%"):
        edit.store(None)
    else:
        edit.store({"share": share, "after": value_at(edit.current, "after") or {"exponential": {"mean": "10m"}}})


def _set_skill_key(edit: FormEdit) -> None:
    """Set a key of a pool's skill. A skill with no key but its queue is written as that queue's name."""
    skills = value_at(edit.root, *edit.path[:3])
    index = edit.path[3]
    if isinstance(skills[index], str):
        skills[index] = {"queue": skills[index]}
    _set_text(edit)
    if list(skills[index]) == ["queue"]:
        skills[index] = skills[index]["queue"]


EDITS = {
    "set": _set_text,
    "words": _set_list,
    "on": _set_flag,
    "off": _clear_flag,
    "tick": _tick_name,
    "untick": _untick_name,
    "tick_day": _tick_day,
    "untick_day": _untick_day,
    "weigh": _add_team_to_limit,
    "unweigh": _remove_team_from_limit,
    "redial": _set_redial_share,
    "of_skill": _set_skill_key,
}
