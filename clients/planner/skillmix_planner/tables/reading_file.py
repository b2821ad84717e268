"""This module writes a Reading as short YAML that a planner can edit, and reads it back."""

from dataclasses import fields
from pathlib import Path
from textwrap import wrap
from typing import Any, get_args, get_type_hints

import yaml

from skillmix.checks.faults import quoted, suggestion
from skillmix.files.text import file_error
from skillmix.files.tree import Node, parse_tree
from skillmix.units import listing
from skillmix_planner.tables.reading import ROLES, Column, Reading

UNDECIDED = "?"  # in place of a role: skillmix will guess it, or ask
_COMMENT_WIDTH = 110


def reading_text(reading: Reading, undecided: list[str]) -> str:
    """Return a reading as YAML. The columns that are named in `undecided` get a question mark."""
    roles: dict[str, list[str]] = {}
    for column in reading.columns:
        roles.setdefault(column.name, []).append(column.role_text)
    roles |= {name: [UNDECIDED] for name in undecided}
    values = {field.name: getattr(reading, field.name) for field in fields(reading)} | {
        "columns": {name: texts if len(texts) > 1 else texts[0] for name, texts in roles.items()},
        "where": list(reading.where),
        "shape": reading.shape and str(reading.shape),
    }
    stated = {name: value for name, value in values.items() if value or value == 0}
    known_roles = ", ".join(role.replace("_", " ") for role in ROLES[reading.kind or "intervals"])
    comment = f"This is how skillmix reads a table. Edit it, and give it with --reading. The roles are: {known_roles}."
    heading = "".join(f"# {line}\n" for line in wrap(comment, _COMMENT_WIDTH))
    return heading + yaml.safe_dump(stated, sort_keys=False, allow_unicode=True)


def parse_reading(path: Path, text: str) -> Reading:
    """Return the reading in a file's text. A fault names its line."""
    hints = get_type_hints(Reading)
    values: dict[str, Any] = {}
    for key, node in _pairs(path, parse_tree(path, text)):
        name = _text(path, key).replace("-", "_")
        if name not in hints:
            raise file_error(path, f"{quoted(name)} is no part of a reading; {suggestion(name, hints)}", key.line)
        if not node.is_null:
            values[name] = _parse_field(path, name, node, hints[name])
    return Reading(**values)


def _parse_field(path: Path, name: str, node: Node, hint: Any) -> object:
    if name == "columns":
        return tuple(column for key, roles in _pairs(path, node) for column in _parse_columns(path, key, roles))
    if name == "codes":
        return {_text(path, code): _text(path, meaning) for code, meaning in _pairs(path, node)}
    if name == "where":
        return tuple(_text(path, item) for item in _items(node))
    text = _text(path, node)
    if name == "shape":
        return Path(text)
    if name == "header_line":
        if not (text.isascii() and text.isdigit() and len(text) < 4):
            raise file_error(path, f"{quoted(text)} is no line; give its number, or 0 for none", node.line, name)
        return int(text)
    choices = get_args(get_args(hint)[0])
    if choices and text not in choices:
        raise file_error(path, f"{quoted(text)} is none of {listing(list(choices))}", node.line, name)
    return text


def _parse_columns(path: Path, key: Node, roles: Node) -> list[Column]:
    texts = [_text(path, item) for item in _items(roles) if not item.is_null]
    try:
        return [Column.parse(_text(path, key), text) for text in texts if text != UNDECIDED]
    except ValueError as error:
        raise file_error(path, str(error), key.line) from None


def _pairs(path: Path, node: Node) -> list[tuple[Node, Node]]:
    if node.pairs is None:
        raise file_error(path, "needs lines of the form 'name: value' here", node.line)
    return node.pairs


def _items(node: Node) -> list[Node]:
    return [node] if node.items is None else node.items


def _text(path: Path, node: Node) -> str:
    if node.text is None:
        raise file_error(path, "needs one value here; put quotes round it if it has signs", node.line)
    return node.text
