"""A problem file as lists, dicts and texts, and those as YAML."""

import re
from pathlib import Path
from typing import Any

from google.protobuf.descriptor import Descriptor

from skillmix.files.tree import Node, parse_tree
from skillmix.v1.model_pb2 import Problem

FILE = Path("problem file")  # its name in faults
_WIDTH = 110
_PLAIN = re.compile(r"(-?\d|[A-Za-z])([\w.%+-]| (?=\w))*", re.ASCII)
_KEYWORD = re.compile(r"(?i)y|n|yes|no|on|off|null|0\d+")


class Name(str):
    """This is a text that is written so that no YAML reader takes it for a number."""


def _plain(node: Node, kind: Descriptor | None) -> Any:
    """Keys are spelt as the manual spells them, as JSON may have them in camel case."""
    if node.items is not None:
        return [_plain(item, kind) for item in node.items]
    if node.pairs is None:
        return node.text or ""
    found = {}
    for key, value in node.pairs:
        name = key.text or ""
        field: Any = kind and (kind.fields_by_name.get(name) or kind.fields_by_camelcase_name.get(name))
        is_message = field and field.message_type and not field.message_type.GetOptions().map_entry
        found[field.name if field else name] = _plain(value, field.message_type if is_message else None)
    return found


def values_in(text: str) -> Any:
    return _plain(parse_tree(FILE, text), Problem.DESCRIPTOR)


def name_text(name: str) -> str:
    """Quoted unless every YAML reader would take it for a text."""
    return scalar(name) if name[:1].isalpha() and name.lower() not in ("true", "false") else _quoted(name)


def scalar(text: str) -> str:
    return text if _PLAIN.fullmatch(text) and not _KEYWORD.fullmatch(text) else _quoted(text)


def _quoted(text: str) -> str:
    return (
        '"'
        + "".join(sign if sign.isprintable() and sign not in '"\\' else f"\\U{ord(sign):08x}" for sign in text)
        + '"'
    )


def flow(value: Any, indent: int) -> str:
    """In brackets. A long list of figures goes on in lines with this indent."""
    if isinstance(value, str):
        return name_text(value) if isinstance(value, Name) else scalar(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{scalar(key)}: {flow(item, indent)}" for key, item in value.items()) + "}"
    lines = [""]
    for item in value:
        text = flow(item, indent) + ", "
        if lines[-1] and indent + len(lines[-1]) + len(text) > _WIDTH:
            lines[-1:] = lines[-1].rstrip(), ""
        lines[-1] += text
    return "[" + f"\n{' ' * indent}".join(lines).removesuffix(", ") + "]"


def entry(key: str, value: Any, indent: int) -> str:
    """The lines of a key. A list of things with keys has a line for each."""
    head = f"{' ' * indent}{scalar(key)}:"
    if value and isinstance(value, list) and not indent and all(isinstance(item, dict) for item in value):
        return head + "".join(f"\n  - {flow(item, 6)}" for item in value) + "\n"
    return f"{head} {flow(value, indent + 2)}\n"
