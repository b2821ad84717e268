"""This module parses YAML or JSON into a tree of plain text with line numbers.

No scalar is given a type here: the field that it fills decides. So `10:30` and `no` stay what they are.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from skillmix.files.text import file_error

MOST_BYTES = 8 * 2**20
MOST_VALUES = 1_000_000  # aliases counted as what they stand for
MOST_DEPTH = 20
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_SURROGATE_PAIR = re.compile(r"\\u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w")
_ODD_SPACES = "\xa0\u2007\u202f\u3000"
# This matches quoted text, which must stay as it is, or spaces that indent or stand next to YAML's punctuation.
_SPACING = re.compile(
    r"""(?m)(?P<quoted>"[^"\n]*"|(?<!\w)'[^'\n]*')"""
    rf"|(?:^|(?<=[-:,\[{{]))[ {_ODD_SPACES}]+|(?<![ {_ODD_SPACES}])[ {_ODD_SPACES}]+(?=[#:,\]}}]|$)"
)
_HINTS = {
    "cannot start any token": "indent with spaces, not tabs, and put quotes round text that starts with %, @ or `",
    "mapping values are not allowed": "check the indentation, and put quotes round text that holds ': '",
}


@dataclass(frozen=True, slots=True)
class Node:
    """A Node is a scalar (`text`), a list (`items`) or a mapping (`pairs`), with the line on which it begins."""

    line: int
    text: str | None = None
    items: "list[Node] | None" = None
    pairs: "list[tuple[Node, Node]] | None" = None
    size: int = 1  # the number of values in it, itself included

    @property
    def is_null(self) -> bool:
        """Tell whether the value is empty or null."""
        return self.text is None and self.items is None and self.pairs is None


class _TreeBuilder:
    """This builds nodes from the YAML parser's events, within the limits on depth and size."""

    def __init__(self, path: Path, events: Iterator[yaml.Event], most_values: int) -> None:
        self._most_values = most_values
        self._path = path
        self._events = events
        self._anchors: dict[str, Node] = {}
        self._values = 0

    def node(self, event: yaml.Event, depth: int) -> Node:
        """Return the node that begins with an event, and consume the events of its children."""
        line = event.start_mark.line + 1 if event.start_mark else 0
        if depth > MOST_DEPTH:
            raise file_error(self._path, f"is nested deeper than the limit of {MOST_DEPTH}", line)
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise file_error(self._path, f"the alias *{event.anchor} comes before its anchor ends", line)
            node = self._anchors[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            null = not event.style and event.value in ("", "~", "null", "Null", "NULL")
            node = Node(line, None if null else event.value)
        else:
            children = []
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                children.append(self.node(child, depth + 1))
            size = self._values - before + 1
            if isinstance(event, yaml.SequenceStartEvent):
                node = Node(line, items=children, size=size)
            else:
                node = Node(
                    line, pairs=_apply_merge_keys(list(zip(children[::2], children[1::2], strict=True))), size=size
                )
        self._values = before + node.size
        if self._values > self._most_values:
            message = f"holds more than the limit of {self._most_values:,} values, aliases included"
            raise file_error(self._path, message, line)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = node
        return node


def _apply_merge_keys(pairs: list[tuple[Node, Node]]) -> list[tuple[Node, Node]]:
    """Return a mapping's pairs with YAML's `<<` applied. Its own keys prevail, and then those merged earlier."""
    merged = [(key, value) for key, value in pairs if key.text != "<<" or value.text is not None]
    sources: list[Node] = []
    for key, value in pairs:
        if key.text == "<<":
            sources += value.items or [value]
    taken = {key.text for key, _ in merged}
    for source in sources:
        merged += [(key, value) for key, value in source.pairs or [] if key.text not in taken]
        taken |= {key.text for key, _ in source.pairs or []}
    return merged


def _as_valid_yaml(text: str) -> str:
    """Return text with what YAML would misread replaced, and every line still in its place."""
    if text.lstrip().startswith("{"):
        # JSON may indent with tabs, and spells a rare character as two escapes. YAML allows neither.
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
        text = re.sub(r"(?m)^[ \t]+", " ", text)
    # Text pasted from a web page or a mail often has no-break spaces, which YAML takes for letters.
    if re.search(f"[{_ODD_SPACES}]", text):
        text = _SPACING.sub(lambda found: found["quoted"] or " " * len(found[0]), text)
    return text


def _hint(problem: str) -> str:
    """Return advice on a problem that the YAML parser reports."""
    for words, hint in _HINTS.items():
        if words in problem:
            return hint
    return "check brackets, quotes and indentation"


def parse_tree(path: Path, text: str, most_values: int = MOST_VALUES) -> Node:
    """Return the tree of a text's one document, or raise InvalidInput with a fault that names `path`."""
    text = _as_valid_yaml(text)
    try:
        events = yaml.parse(text, _LOADER)
        builder = _TreeBuilder(path, events, most_values)
        documents = [builder.node(next(events), 0) for event in events if isinstance(event, yaml.DocumentStartEvent)]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        raise file_error(
            path, f"is not valid YAML or JSON: {error.problem}; {_hint(str(error.problem))}", line
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise file_error(path, f"is not valid YAML or JSON: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if not document.is_null]
    if len(documents) > 1:
        raise file_error(path, "holds a second document; keep one", documents[1].line)
    if not documents:
        raise file_error(path, "is empty")
    return documents[0]
