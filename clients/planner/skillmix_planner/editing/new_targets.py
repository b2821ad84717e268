"""This module writes targets into a problem file."""

from collections.abc import Iterable
from typing import Any

from skillmix.units import duration_text, seconds, share_text
from skillmix.v1.model_pb2 import Target
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import LIST_ITEM_INDENT, NameString, flow_text, values_in

GUARD_COMMENT = "ASSUMPTION: a guard"


def target_values(target: Target) -> dict[str, Any]:
    """Return a target as a planner would write it, with its measure last."""
    values: dict[str, Any] = {}
    if target.queues:
        values["queues"] = list(map(NameString, target.queues))
    if target.pools:
        values["pools"] = list(map(NameString, target.pools))
    if target.HasField("per"):
        values["per"] = duration_text(seconds(target.per))
    if target.except_starts:
        values["except_starts"] = list(target.except_starts)
    measure = str(target.WhichOneof("measure"))
    values[measure] = {field.name: _value_text(value) for field, value in getattr(target, measure).ListFields()}
    return values


def _value_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return share_text(value) if isinstance(value, float) else duration_text(seconds(value))


def target_line(target: Target) -> str:
    """Return a target as an item of a problem file's `targets`."""
    return "  - " + flow_text(target_values(target), indent=0).replace("\n", " ")


def with_targets(text: str, targets: Iterable[Target]) -> str:
    """Return a problem file with these targets in place of its own."""
    return with_values(text, values_in(text) | {"targets": [target_values(target) for target in targets]})


def with_guards(text: str, guards: Iterable[Target]) -> str:
    """Return a problem file with more targets, each marked as an assumption if it gets a line of its own."""
    values = values_in(text)
    written = values.get("targets") or []
    added: list[dict[str, Any]] = []
    for guard in map(target_values, guards):
        if guard not in written + added:
            added.append(guard)
    text = with_values(text, values | {"targets": written + added})
    for guard in added:
        item = f"- {flow_text(guard, LIST_ITEM_INDENT)}"
        text = text.replace(f"{item}\n", f"{item}  # {GUARD_COMMENT}\n", 1)
    return text
