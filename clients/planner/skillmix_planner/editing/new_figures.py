"""Puts changed figures into a problem file."""

from typing import Any

from google.protobuf.json_format import MessageToDict

from skillmix.v1.model_pb2 import Problem
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import values_in


def _renewed(own: Any, old: Any, new: Any) -> Any:
    if old == new:
        return own
    if isinstance(new, list):
        return [_renewed(*one) for one in zip(own, old, new, strict=True)]
    if isinstance(new, dict):
        kept = {key: value for key, value in own.items() if key in new or key not in old}
        return kept | {key: _renewed(own.get(key), old.get(key), new[key]) for key in new if new[key] != old.get(key)}
    return new if isinstance(new, str) else f"{new:.12g}"


def with_figures_of(text: str, written: Problem, changed: Problem) -> str:
    """`written` is the file's own problem, and `changed` has the same lists."""
    old, new = (MessageToDict(one, preserving_proto_field_name=True) for one in (written, changed))
    return text if old == new else with_values(text, _renewed(values_in(text), old, new))
