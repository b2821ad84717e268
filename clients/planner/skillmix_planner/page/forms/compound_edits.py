"""This module holds the edits that change several keys together, and keep what they can of the old ones."""

from contextlib import suppress
from typing import Any

from skillmix import measures
from skillmix.checks.faults import InvalidInput
from skillmix.files.text import file_error, parsed
from skillmix.measures import Scope, Unit, measure_named
from skillmix.scalars import parse_duration, parse_share
from skillmix.units import MINUTE, share_text
from skillmix_planner.editing import typed
from skillmix_planner.page.forms.guard_recognition import is_for_live_calls
from skillmix_planner.page.forms.value_tree import (
    FormEdit,
    is_true_at,
    list_at,
    names_at,
    number_or_zero,
    set_at,
    text_at,
    timeline_in,
    value_at,
)

# The options of the forms' lists, with their labels.
MEASURES = {str(name): measure.label for name, measure in measures.MEASURES.items()}
QUEUE_KINDS = {"calls": "calls", "chat": "chat", "deferred": "e-mail, tickets"}
SHAPES = {
    "exponential": "as in Erlang C",
    "lognormal": "lognormal",
    "gamma": "gamma",
    "deterministic": "always the same",
}

SHAPES_WITH_SPREAD = "lognormal", "gamma"
_KEYS_FOREIGN_TO_KIND = {
    "calls": ("concurrency", "slowdown", "deferred", "backlog"),
    "chat": ("deferred", "backlog"),
    "deferred": ("concurrency", "slowdown", "patience", "redial", "max_waiting"),
}
_TINY = 1e-9  # keeps weights and divisors above zero

# Common values, for where the old keys suggest none.
_DEFAULT_LIVE_WAIT = "20s"
_DEFAULT_DEFERRED_WAIT = "4h"
_DEFAULT_MEAN_SECONDS = 3 * MINUTE


def measure_of(target: Any) -> str:
    """Return the key of a target's measure, which is empty if it has none."""
    return next((key for key in MEASURES if value_at(target, key) is not None), "")


def _set_measure(edit: FormEdit) -> None:
    """Give a target another measure, with the bound that it had before or else with a converted one."""
    target = edit.current
    old, new = measure_of(target), edit.value
    if new == old:
        return
    if new not in MEASURES:
        raise LookupError
    bound = _earlier_bound(edit) or _converted_bound(old, target.get(old), new)
    target.pop(old, None)
    target.pop("queues" if measure_named(new).scope is Scope.POOLS else "pools", None)
    target[new] = bound


def _earlier_bound(edit: FormEdit) -> Any:
    """Return the bound that the target once had under the new measure, if only its measure was changed since."""
    later_measure = measure_of(edit.current)
    with suppress(InvalidInput):
        for root in edit.earlier:
            target = value_at(root, *edit.path)
            measure = measure_of(target)
            if measure in (later_measure, ""):
                break
            if measure == edit.value:
                return target[measure]
            later_measure = measure
    return None


def _converted_bound(old: str, bound: Any, new: str) -> dict[str, str]:
    """Express a bound on the `old` measure, which may be none, in the terms of the `new` one, as far as it has them."""
    was, now = measure_named(old or "service_level"), measure_named(new)
    wait = text_at(bound, was.bound_field if was.unit is Unit.SECONDS else was.wait_field or "within")
    if now.unit is Unit.SECONDS:
        return {now.bound_field: wait or now.usual_bound}
    share = number_or_zero(value_at(bound, was.bound_field), parse_share)
    # The calls that miss a service level are late, which says nothing of how many may be lost.
    carries_over = was.is_share_of_calls and now.is_share_of_calls and not (was.is_floor and now.scope is not was.scope)
    converted = {now.bound_field: now.usual_bound}
    if share and carries_over:
        converted[now.bound_field] = share_text(share if was.is_floor == now.is_floor else 1 - share)
    if now.wait_field and (wait or not now.wording_without_wait):
        converted[now.wait_field] = wait or _DEFAULT_LIVE_WAIT
    return converted


def kind_of(queue: Any) -> str:
    """Return which of QUEUE_KINDS a queue is."""
    if is_true_at(queue, "deferred"):
        return "deferred"
    return "chat" if value_at(queue, "concurrency") else "calls"


def _default_wait(kind: str) -> str:
    return _DEFAULT_DEFERRED_WAIT if kind == "deferred" else _DEFAULT_LIVE_WAIT


def _set_queue_kind(edit: FormEdit) -> None:
    """Make a queue one of calls, chats or deferred work. A target's wait that is still the default follows."""
    queue = edit.current
    old, new = kind_of(queue), edit.value
    for key in _KEYS_FOREIGN_TO_KIND[new]:
        queue.pop(key, None)
    if new == "deferred":
        queue["deferred"] = "true"
    elif new == "chat":
        queue.setdefault("concurrency", "2")
    targets = list_at(edit.root, "targets")
    queue_targets = [target for target in targets if names_at(target, "queues") == [queue["name"]]]
    if new == "deferred":
        timeline = timeline_in(edit.root)
        dropped = [target for target in queue_targets if is_for_live_calls(edit.root, target, timeline)]
        set_at(edit.root, ["targets"], [target for target in targets if target not in dropped])
    for target in queue_targets:
        if text_at(target, "service_level", "within") == _default_wait(old):
            target["service_level"]["within"] = _default_wait(new)


def shape_of(distribution: Any) -> str:
    """Return the key that names a distribution's shape. One that is not written yet is exponential."""
    return next(iter(distribution)) if distribution and isinstance(distribution, dict) else "exponential"


def _parse_durations(written: list[Any]) -> list[float]:
    return [number_or_zero(text, parse_duration) for text in written]


def mean_of(owner: Any, key: str) -> float:
    """Return the mean in seconds of the distribution under a key. Handle times by period are weighted by calls."""
    if key == "handle_time" and (means := _parse_durations(list_at(owner, "mean_handle_times"))):
        weights = [number_or_zero(calls) + _TINY for calls in list_at(owner, "calls")] + [_TINY] * len(means)
        return sum(mean * weight for mean, weight in zip(means, weights, strict=False)) / sum(weights[: len(means)])
    return _distribution_mean(value_at(owner, key))


def _distribution_mean(distribution: Any) -> float:
    parameters = value_at(distribution, shape_of(distribution))
    lengths = _parse_durations(list_at(parameters, "values") or [value_at(parameters, "mean")])
    return sum(lengths) / len(lengths)


def _set_mean(edit: FormEdit) -> None:
    """Set a distribution's mean. Listed times, and handle times by period, are scaled to give it."""
    *owner_path, key = edit.path
    if isinstance(value_at(edit.root, *owner_path), str):  # a skill that is written as only its queue's name
        set_at(edit.root, owner_path, {"queue": value_at(edit.root, *owner_path)})
    owner = value_at(edit.root, *owner_path)
    shape = shape_of(edit.current)
    mean = typed.normalize_field([*edit.path, "mean"], edit.value)
    by_period = list_at(owner, "mean_handle_times") if key == "handle_time" else []
    listed = by_period or list_at(owner, key, shape, "values")
    if not mean:
        edit.store(None)
    elif listed:
        factor = (parsed("The mean", mean, parse_duration) or 0) / max(mean_of(owner, key), _TINY)
        listed[:] = [f"{round(length * factor, 3):g}s" for length in _parse_durations(listed)]
    else:
        set_at(edit.root, [*edit.path, shape, "mean"], mean)


def _set_shape(edit: FormEdit) -> None:
    """Give a distribution another shape with the same mean. A new standard deviation starts as the mean."""
    if edit.value not in SHAPES:
        raise LookupError
    old = value_at(edit.current, shape_of(edit.current))
    mean = text_at(old, "mean") or typed.duration_text(_distribution_mean(edit.current) or _DEFAULT_MEAN_SECONDS)
    parameters = {"mean": mean}
    if edit.value in SHAPES_WITH_SPREAD:
        parameters["sd"] = text_at(old, "sd") or mean
    edit.store({edit.value: parameters})


def _set_threshold(edit: FormEdit) -> None:
    """Set how many idle agents are kept free from a queue, which makes the routing one by thresholds."""
    if value_at(edit.root, "routing", "queue_ratio") is not None:
        raise file_error("", "This centre routes by ratios, which take no thresholds. Change that under File.")
    set_at(edit.root, ["routing", "static_priority"], None)
    agents = typed.normalize_number(edit.value)
    path = ["routing", "threshold_priority", "thresholds", edit.current["name"]]
    set_at(edit.root, path, None if agents == "0" else agents)


EDITS = {
    "measure": _set_measure,
    "kind": _set_queue_kind,
    "mean": _set_mean,
    "shape": _set_shape,
    "threshold": _set_threshold,
}
