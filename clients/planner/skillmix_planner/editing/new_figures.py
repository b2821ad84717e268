"""This module writes changed numbers, such as those of a what-if, into a problem file."""

from typing import Any

from google.protobuf.json_format import MessageToDict

from skillmix.v1.model_pb2 import Problem
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import values_in


def with_figures_of(text: str, written: Problem, changed: Problem) -> str:
    """Return a problem file with the numbers of `changed`.

    `written` is the file's own problem. The lists of `changed` must be as long as those of `written`.
    """
    old = MessageToDict(written, preserving_proto_field_name=True)
    new = MessageToDict(changed, preserving_proto_field_name=True)
    if old == new:
        return text
    return with_values(text, _merge_changes(values_in(text), old, new))


def _merge_changes(in_file: Any, old: Any, new: Any) -> Any:
    """Return a file's value with the changes from `old` to `new`. What has not changed keeps its spelling."""
    if old == new:
        return in_file
    if isinstance(new, list):
        return [_merge_changes(*versions) for versions in zip(in_file, old, new, strict=True)]
    if isinstance(new, dict):
        merged = {key: value for key, value in in_file.items() if key in new or key not in old}
        for key, value in new.items():
            if value != old.get(key):
                merged[key] = _merge_changes(in_file.get(key), old.get(key), value)
        return merged
    return new if isinstance(new, str) else f"{new:.12g}"
