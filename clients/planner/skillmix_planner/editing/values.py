"""This module reads a problem file as plain lists, dicts and strings, and writes such values as YAML."""

import re
from pathlib import Path
from typing import Any

from google.protobuf.descriptor import Descriptor

from skillmix.files.tree import Node, parse_tree
from skillmix.v1.model_pb2 import Problem

FILE = Path("problem file")  # what faults call a problem file that has no path
LIST_ITEM_INDENT = 6  # of the continuation lines of an item in a top-level list
_LINE_WIDTH = 110  # at which long lists wrap
_PLAIN_SCALAR = re.compile(r"(-?\d|[A-Za-z])([\w.%+-]| (?=\w))*", re.ASCII)
_YAML_KEYWORD = re.compile(r"(?i)y|n|yes|no|on|off|null|0\d+")  # YAML 1.1 reads these as booleans, null or octal


class NameString(str):
    """A NameString is a string that is written so that no YAML reader takes it for a number."""


def values_in(text: str) -> Any:
    """Return the values of a problem file as nested lists, dicts and strings."""
    return _node_values(parse_tree(FILE, text), Problem.DESCRIPTOR)


def _node_values(node: Node, message: Descriptor | None) -> Any:
    """Return a node's values, with keys spelt as in the manual even if JSON has them in camel case."""
    if node.items is not None:
        return [_node_values(item, message) for item in node.items]
    if node.pairs is None:
        return node.text or ""
    values = {}
    for key, value in node.pairs:
        name, inner_message = _resolve_key(key.text or "", message)
        values[name] = _node_values(value, inner_message)
    return values


def _resolve_key(key: str, message: Descriptor | None) -> tuple[str, Descriptor | None]:
    """Return the name of the field that a key stands for, and the type of the message in it, if it holds one."""
    if message is None:
        return key, None
    field: Any = message.fields_by_name.get(key) or message.fields_by_camelcase_name.get(key)
    if not field:
        return key, None
    holds_message = field.message_type and not field.message_type.GetOptions().map_entry
    return field.name, field.message_type if holds_message else None


def name_text(name: str) -> str:
    """Return a name as YAML, in quotes unless every YAML reader would take it for a string."""
    if name[:1].isalpha() and name.lower() not in ("true", "false"):
        return _scalar_text(name)
    return _double_quoted(name)


def _scalar_text(text: str) -> str:
    if _PLAIN_SCALAR.fullmatch(text) and not _YAML_KEYWORD.fullmatch(text):
        return text
    return _double_quoted(text)


def _double_quoted(text: str) -> str:
    escaped = [char if char.isprintable() and char not in '"\\' else f"\\U{ord(char):08x}" for char in text]
    return '"' + "".join(escaped) + '"'


def flow_text(value: Any, indent: int) -> str:
    """Return a value in YAML's flow style, that is, in brackets. A long list continues in lines with this indent."""
    if isinstance(value, str):
        return name_text(value) if isinstance(value, NameString) else _scalar_text(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_scalar_text(key)}: {flow_text(item, indent)}" for key, item in value.items()) + "}"
    lines = [""]
    for item in value:
        text = flow_text(item, indent) + ", "
        if lines[-1] and indent + len(lines[-1]) + len(text) > _LINE_WIDTH:
            lines[-1] = lines[-1].rstrip()
            lines.append("")
        lines[-1] += text
    return "[" + f"\n{' ' * indent}".join(lines).removesuffix(", ") + "]"


def entry_text(key: str, value: Any, indent: int) -> str:
    """Return the lines of a key and its value. A top-level list of mappings gets a line for each item."""
    head = f"{' ' * indent}{_scalar_text(key)}:"
    if value and isinstance(value, list) and not indent and all(isinstance(item, dict) for item in value):
        return head + "".join(f"\n  - {flow_text(item, LIST_ITEM_INDENT)}" for item in value) + "\n"
    return f"{head} {flow_text(value, indent + 2)}\n"
