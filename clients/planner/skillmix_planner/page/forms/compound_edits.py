"""Edits that change several keys together, and keep what they can of the old ones."""

from contextlib import suppress
from typing import Any

from skillmix.checks.faults import InvalidInput
from skillmix.files.text import parsed, refuse
from skillmix.scalars import parse_duration, parse_share
from skillmix.units import MINUTE, share_text
from skillmix_planner.editing import typed
from skillmix_planner.page.forms.guard_recognition import is_for_live_calls
from skillmix_planner.page.forms.value_tree import FormEdit, figure, get, is_on, items, names, put, text, timeline_in

MEASURES = {
    "service_level": "service level",
    "speed_of_answer": "speed of answer (ASA)",
    "mean_wait": "mean wait of all",
    "delayed": "share who wait",
    "abandoned": "share who hang up",
    "blocked": "share who get a busy tone",
    "occupancy": "occupancy",
}
KINDS = {"calls": "calls", "chat": "chat", "deferred": "e-mail, tickets"}
SHAPES = {
    "exponential": "as in Erlang C",
    "lognormal": "lognormal",
    "gamma": "gamma",
    "deterministic": "always the same",
}
WITH_SPREAD = "lognormal", "gamma"
_WAITS, _FIRST_BOUNDS = ("speed_of_answer", "mean_wait"), {"abandoned": "5%", "blocked": "1%", "occupancy": "85%"}
_NOT_OF = {
    "calls": ("concurrency", "slowdown", "deferred", "backlog"),
    "chat": ("deferred", "backlog"),
    "deferred": ("concurrency", "slowdown", "patience", "redial", "max_waiting"),
}
_LIVE_WAIT, _DEFERRED_WAIT = "20s", "4h"


def measure_of(target: Any) -> str:
    return next((key for key in MEASURES if get(target, key) is not None), "")


def _last_bound(edit: FormEdit) -> Any:
    """What the target had under this measure, if nothing but its measure was changed since."""
    last = measure_of(edit.subject)
    with suppress(InvalidInput):
        for root in edit.earlier:
            if (measure := measure_of(target := get(root, *edit.steps))) in (last, ""):
                break
            if (last := measure) == edit.value:
                return target[measure]
    return None


def _carried_bound(old: str, bound: Any, new: str) -> dict[str, str]:
    """The same promise in the new measure's terms, as far as it has them."""
    wait = text(bound, "at_most") if old in _WAITS else text(bound, "within") or text(bound, "longer_than")
    missed = figure(get(bound, "at_most"), parse_share) if old not in (*_WAITS, "occupancy") else 0
    if new in _WAITS:
        return {"at_most": wait or "30s"}
    if new == "occupancy" or (old == "service_level" and new != "delayed"):
        return {"at_most": _FIRST_BOUNDS[new]}
    missed = missed or 1 - (figure(get(bound, "at_least"), parse_share) or 0.8)
    if new == "service_level":
        return {"at_least": share_text(1 - missed), "within": wait or _LIVE_WAIT}
    if new == "delayed":
        return {"at_most": share_text(missed)} | ({"longer_than": wait} if wait else {})
    return {"at_most": _FIRST_BOUNDS[new] if old in (*_WAITS, "occupancy") else share_text(missed)}


def _measure(edit: FormEdit) -> None:
    target, old, new = edit.subject, measure_of(edit.subject), edit.value
    if new != old and MEASURES[new]:
        bound = _last_bound(edit) or _carried_bound(old, target.get(old), new)
        for key in (old, "queues" if new == "occupancy" else "pools"):
            target.pop(key, None)
        target[new] = bound


def kind_of(queue: Any) -> str:
    return "deferred" if is_on(queue, "deferred") else "chat" if get(queue, "concurrency") else "calls"


def _kind(edit: FormEdit) -> None:
    """A wait that was never changed from the usual one becomes the new kind's."""
    queue, waits = edit.subject, [_LIVE_WAIT, _DEFERRED_WAIT]
    old, new = waits[kind_of(queue) == "deferred"], waits[edit.value == "deferred"]
    for key in _NOT_OF[edit.value]:
        queue.pop(key, None)
    if edit.value != "calls":
        queue.update(
            {"deferred": "true"} if edit.value == "deferred" else {"concurrency": queue.get("concurrency", "2")}
        )
    own = [target for target in items(edit.root, "targets") if names(target, "queues") == [queue["name"]]]
    if edit.value == "deferred":
        dropped = [target for target in own if is_for_live_calls(edit.root, target, timeline_in(edit.root))]
        put(edit.root, ["targets"], [target for target in items(edit.root, "targets") if target not in dropped])
    for target in own:
        if text(target, "service_level", "within") == old:
            target["service_level"]["within"] = new


def shape_of(distribution: Any) -> str:
    return next(iter(distribution)) if distribution and isinstance(distribution, dict) else "exponential"


def _lengths(written: list[Any]) -> list[float]:
    return [figure(one, parse_duration) for one in written]


def mean_of(owner: Any, key: str) -> float:
    """In seconds; over all calls, where it differs by period."""
    if key == "handle_time" and (means := _lengths(items(owner, "mean_handle_times"))):
        calls = [figure(one) + 1e-9 for one in items(owner, "calls")] + [1e-9] * len(means)
        return sum(mean * count for mean, count in zip(means, calls, strict=False)) / sum(calls[: len(means)])
    own = get(owner, key, shape_of(get(owner, key)))
    lengths = _lengths(items(own, "values") or [get(own, "mean")])
    return sum(lengths) / len(lengths)


def _mean(edit: FormEdit) -> None:
    """Listed times, and those by period, are stretched to it."""
    *outer, key = edit.steps
    if isinstance(get(edit.root, *outer), str):  # a skill
        put(edit.root, outer, {"queue": get(edit.root, *outer)})
    owner, shape = get(edit.root, *outer), shape_of(edit.subject)
    written = typed.as_in_file([*edit.steps, "mean"], edit.value)
    listed = (items(owner, "mean_handle_times") if key == "handle_time" else []) or items(owner, key, shape, "values")
    if not written:
        edit.put(None)
    elif listed:
        factor = (parsed("The mean", written, parse_duration) or 0) / max(mean_of(owner, key), 1e-9)
        listed[:] = [f"{round(length * factor, 3):g}s" for length in _lengths(listed)]
    else:
        put(edit.root, [*edit.steps, shape, "mean"], written)


def _shape(edit: FormEdit) -> None:
    old = get(edit.subject, shape_of(edit.subject))
    mean = text(old, "mean") or typed.duration_text(mean_of({"time": edit.subject}, "time") or 3 * MINUTE)
    if SHAPES[edit.value]:
        edit.put({edit.value: {"mean": mean} | ({"sd": text(old, "sd") or mean} if edit.value in WITH_SPREAD else {})})


def _threshold(edit: FormEdit) -> None:
    if get(edit.root, "routing", "queue_ratio") is not None:
        raise refuse("", "This centre routes by ratios, which take no thresholds. Change that under File.")
    put(edit.root, ["routing", "static_priority"], None)
    agents = typed.number(edit.value)
    put(edit.root, ["routing", "threshold_priority", "thresholds", edit.subject["name"]], agents != "0" and agents)


EDITS = _measure, _kind, _mean, _shape, _threshold
