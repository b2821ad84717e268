"""This module fills a protobuf message from a parsed file, and remembers on which line each field stood.

A field is named by its path, such as `queues[0].calls`.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from skillmix import scalars
from skillmix.checks.faults import Fault, Faults, InvalidInput, quoted, suggestion
from skillmix.files.tree import Node
from skillmix.units import duration

_SHARES = {"share", "at_least", "at_most", "shrinkage", "forecast_error", "queue_ratios", "idleness_ratios"}
_RATES_OF_PAY = {"premium", "overtime_pay"}
_LAST_STEP = re.compile(r"(^|\.)[^.\[]*$|\[[^\[]*$")


def _parse_flag(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"{quoted(text)} is neither true nor false; write one of them")
    return text.lower() == "true"


def _parse_timestamp(text: str) -> Timestamp:
    timestamp = Timestamp()
    try:
        timestamp.FromJsonString(text)
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(text)} is no timestamp; write one such as 2027-01-04T07:00:00Z") from None
    return timestamp


def _parser(field: Any, owner: Any) -> Callable[[str], Any]:
    """Return the function that parses a scalar field. `owner` is that field, or the map whose value it is."""
    if field.type == FieldDescriptor.TYPE_DOUBLE:
        if owner.name in _RATES_OF_PAY:
            return scalars.parse_percent
        is_share = owner.name in _SHARES and owner.containing_type.name != "Limit"
        return scalars.parse_share if is_share else scalars.parse_number
    if field.type == FieldDescriptor.TYPE_BOOL:
        return _parse_flag
    return str if field.type == FieldDescriptor.TYPE_STRING else scalars.parse_whole


def _example(descriptor: Any) -> str:
    """Return how a message of some type is written, for an error message."""
    if descriptor.name == "Distribution":
        return "{exponential: {mean: 3m}}"
    first_field = next(iter(descriptor.fields_by_name), "")
    return f"{{{first_field}: ...}}"


class MessageReader:
    """A MessageReader reads one file's tree into a message, and gives each fault its file and line."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lines: dict[str, int] = {}
        self._faults = Faults()
        self._unread: set[str] = set()  # fields that could not be read, whose later faults would add nothing

    def read(self, tree: Node, message: Message) -> None:
        """Fill a message from a tree. Faults are kept for `check`, unless there are too many to go on."""
        self._lines[""] = tree.line
        try:
            self._fill(tree, message, "")
        except InvalidInput as error:
            raise InvalidInput(map(self.located, error.faults)) from None

    def check(self, check: Callable[[Faults], object]) -> None:
        """Raise InvalidInput with any faults of reading and those that `check` finds, in the order of their lines."""
        later = Faults()
        try:
            check(later)
        except InvalidInput as error:
            later.found = list(error.faults)
        fresh = [fault for fault in later.found if self._unread.isdisjoint(_with_parents(fault.field))]
        if faults := [self.located(fault) for fault in self._faults.found + fresh]:
            raise InvalidInput(sorted(faults, key=lambda fault: fault.line))

    def located(self, fault: Fault) -> Fault:
        """Return a fault with its file, and the line of its field or else of the nearest enclosing one."""
        line = next(self._lines[field] for field in _with_parents(fault.field) if field in self._lines)
        return replace(fault, file=str(self._path), line=line)

    def _reject(self, at: str, message: str) -> None:
        """Record that a field could not be read."""
        self._unread.add(at)
        self._faults.add(at, message)

    def _pairs(self, node: Node, at: str, example: str) -> list[tuple[str, Node, str]]:
        """Return each key of a mapping with its value and its field path. Of a repeated key, the first counts."""
        if node.pairs is None and not node.is_null:
            self._reject(at, f"must be keys with values, such as {example}")
        entries: dict[str, tuple[str, Node, str]] = {}
        for key, value in node.pairs or []:
            name = key.text or ""
            path = f"{at}.{name[:200]}".lstrip(".")
            self._lines[path] = key.line
            if name in entries:
                self._faults.add(path, f"is given twice, first on line {entries[name][1].line}; remove one")
            entries.setdefault(name, (name, value, path))
        return list(entries.values())

    def _fill(self, node: Node, message: Any, at: str) -> None:
        """Fill a message from a mapping. A duration, a timestamp and a skill's name are read from a scalar."""
        kind = message.DESCRIPTOR
        if kind.full_name == "google.protobuf.Duration":
            message.CopyFrom(duration(self._scalar(node, scalars.parse_duration, at) or 0))
            return
        if kind.full_name == "google.protobuf.Timestamp":
            message.CopyFrom(self._scalar(node, _parse_timestamp, at) or Timestamp())
            return
        if kind.name == "Skill" and node.text is not None:
            message.queue = node.text
            return
        message.SetInParent()
        given: dict[object, str] = {}  # the key that set each field or oneof
        for name, value, path in self._pairs(node, at, _example(kind)):
            field = kind.fields_by_name.get(name) or kind.fields_by_camelcase_name.get(name)
            if field is None:
                advice = suggestion(name, kind.fields_by_name)
                self._faults.add(path, f"is no known key here; {advice}", "unknown_name", kind="key", name=name)
                continue
            other = given.setdefault(field.containing_oneof or field, name)
            if other != name:
                self._faults.add(path, f"cannot stand beside {other}; keep one of them here")
            elif not value.is_null or (field.containing_oneof and field.message_type):
                own_path = f"{at}.{field.name}".lstrip(".")
                self._lines[own_path] = self._lines[path]
                self._set(value, message, field, own_path)

    def _set(self, node: Node, message: Any, field: Any, at: str) -> None:
        """Set one field of a message, which may be a map, a list, a message or a scalar."""
        target = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            parse = _parser(field.message_type.fields_by_name["value"], field)
            for name, value, path in self._pairs(node, at, "{name: 1}"):
                target[name] = self._scalar(value, parse, path) or 0
        elif field.is_repeated:
            if node.items is None:
                self._reject(at, "must be a list; put it in [brackets], or start each entry with a dash")
            for index, item in enumerate(node.items or []):
                path = f"{at}[{index}]"
                self._lines[path] = item.line
                if field.message_type:
                    self._fill(item, target.add(), path)
                else:
                    blank = "" if field.type == FieldDescriptor.TYPE_STRING else 0
                    target.append(self._scalar(item, _parser(field, field), path) or blank)
        elif field.message_type:
            self._fill(node, target, at)
        elif (value := self._scalar(node, _parser(field, field), at)) is not None:
            setattr(message, field.name, value)

    def _scalar(self, node: Node, parse: Callable[[str], Any], at: str) -> Any:
        """Return a node's parsed value, or record a fault and return None."""
        if node.is_null:
            self._reject(at, "is empty; give a value")
        elif node.text is None:
            self._reject(at, "must be a single value; put quotes round text with brackets")
        else:
            try:
                return parse(node.text)
            except ValueError as error:
                self._reject(at, str(error))
        return None


def _with_parents(field: str) -> list[str]:
    """Return a field path followed by each that encloses it, down to the empty one."""
    fields = [field]
    while fields[-1]:
        fields.append(_LAST_STEP.sub("", fields[-1], count=1))
    return fields
