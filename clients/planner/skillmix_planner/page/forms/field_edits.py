"""Edits of one key: a text, a list, a tick."""

import re
from typing import Any

from skillmix.files.text import refuse
from skillmix.scalars import parse_duration
from skillmix.timeline import WEEKDAYS, parse_clock, parse_weekday
from skillmix.units import HOUR
from skillmix_planner.editing.typed import as_in_file, duration
from skillmix_planner.page.forms.value_tree import FormEdit, figure, get, items, names, put, text

DAYS = [day[:3] for day in WEEKDAYS]


def days_ticked(written: list[str]) -> list[str]:
    """None in the file means all."""
    return [day for number, day in enumerate(DAYS) if not written or number in map(parse_weekday, written)]


def _set(edit: FormEdit) -> None:
    """Beside a wait of hours, 24 is hours; and a day that opens at 8 and closes at 6 ends in the evening."""
    written, key = as_in_file(edit.steps, edit.value), edit.steps[-1]
    if key == "within" and figure(edit.subject, parse_duration) >= HOUR:
        written = duration(edit.value, "length")
    if key == "closes" and re.fullmatch(r"[1-9]|1[01]", edit.value.strip()):
        opens, hour = parse_clock(text(edit.root, *edit.steps[:-1], "opens")) or 0, int(edit.value)
        written = f"{hour + 12}:00" if hour * HOUR <= opens < (hour + 12) * HOUR else written
    edit.put(written)
    if key == "max_waiting" and not written:
        _drop_caps_on_blocking(edit.root)


def _drop_caps_on_blocking(root: Any) -> None:
    """A queue whose line has no limit blocks nobody, so such a target of its own would be a fault."""
    unlimited = [[text(queue, "name")] for queue in items(root, "queues") if not text(queue, "max_waiting")]
    targets = items(root, "targets")
    kept = [one for one in targets if get(one, "blocked") is None or names(one, "queues") not in unlimited]
    put(root, ["targets"], kept)


def _words(edit: FormEdit) -> None:
    """Among numbers, a comma with no space after it may be a decimal one."""
    are_spaced = edit.steps[-1] != "starts" and re.search(r"[\s;]", edit.value.strip())
    words = re.split(r";|,?\s+" if are_spaced else "[;,]", edit.value)
    edit.put([as_in_file(edit.steps, word) for word in words if word.strip()])


def _on(edit: FormEdit) -> None:
    edit.put("true")


def _off(edit: FormEdit) -> None:
    edit.put(None)


def _tick(edit: FormEdit) -> None:
    edit.put([*dict.fromkeys([*names(edit.subject), edit.value])])


def _untick(edit: FormEdit) -> None:
    edit.put([name for name in names(edit.subject) if name != edit.value])


def _tick_day(edit: FormEdit) -> None:
    days = days_ticked([*days_ticked(names(edit.subject)), edit.value])
    edit.put(days * (days != DAYS))


def _untick_day(edit: FormEdit) -> None:
    if not (days := [day for day in days_ticked(names(edit.subject)) if day != edit.value]):
        raise refuse("", "Keep at least one day, or remove the row.")
    edit.put(days)


def _weigh(edit: FormEdit) -> None:
    """A team counts in a limit."""
    put(edit.root, [*edit.steps, edit.value], "1")


def _unweigh(edit: FormEdit) -> None:
    put(edit.root, [*edit.steps, edit.value], None)


def _redial(edit: FormEdit) -> None:
    """Its share. It needs a pause too, which goes with it."""
    share = as_in_file([*edit.steps, "share"], edit.value)
    pause = get(edit.subject, "after") or {"exponential": {"mean": "10m"}}
    edit.put(share not in ("", "0%") and {"share": share, "after": pause})


def _of_skill(edit: FormEdit) -> None:
    """A skill with no key but its queue is written as that name."""
    skills, at = get(edit.root, *edit.steps[:3]), edit.steps[3]
    if isinstance(skills[at], str):
        skills[at] = {"queue": skills[at]}
    _set(edit)
    if list(skills[at]) == ["queue"]:
        skills[at] = skills[at]["queue"]


EDITS = _set, _words, _on, _off, _tick, _untick, _tick_day, _untick_day, _weigh, _unweigh, _redial, _of_skill
