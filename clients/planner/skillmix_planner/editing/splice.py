"""This module writes changed values into a YAML file's text, so that its comments and layout stay.

The YAML parser tells where each value stands in the text. The old and the new values are compared from the top down,
and only the stretches of text whose values differ are replaced. The result is read back as a check. If it does not
give the new values, the file is written anew, with its comments at the top.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import yaml

from skillmix.checks.faults import InvalidInput
from skillmix_planner.editing.values import entry_text, flow_text, values_in

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
# Quoted strings are matched first, so that a # inside one is not captured as a comment.
_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|(?<!\w)'[^'\n]*'|(?<!\S)(#.*)""")
_MERGE_KEY = "<<"
_MAX_ITEMS_EDITED_IN_PLACE = 24  # a longer list of numbers is written anew, so that its lines stay full
_Replacement = tuple[int, int, str]  # the start and the end of a stretch of text, and what takes its place


@dataclass
class _Span:
    """A _Span is where a value stands in the text. A mapping's children are its keys and values in turn."""

    start: int
    end: int
    event: Any
    children: list["_Span"] = field(default_factory=list)

    @property
    def is_block(self) -> bool:
        """Tell whether this is a list or a mapping that is laid out by indentation, not in brackets."""
        return bool(self.children) and not self.event.flow_style

    def has_alias(self) -> bool:
        """Tell whether this value, or any inside it, is an alias of another."""
        return isinstance(self.event, yaml.AliasEvent) or any(child.has_alias() for child in self.children)


_EntrySpans = dict[str, tuple[_Span, _Span]]  # the spans of a mapping's keys and values, by key


def with_values(text: str, new: dict[str, Any]) -> str:
    """Return a file's text with its values changed to `new`.

    Aliases are kept if they can be. A change to a part that aliases share writes them out in full.
    """
    old = values_in(text)
    text = text.removesuffix("\n") + "\n"
    is_json = text.lstrip().startswith("{")
    if not is_json:
        for keeps_aliases in (True, False):
            with suppress(InvalidInput, yaml.YAMLError):
                result = _splice(text, old, new, keeps_aliases)
                if values_in(result) == new:
                    return result
    lines = [f"{comment}\n" for comment in _comments(text)]
    lines += [entry_text(key, value, indent=0) for key, value in new.items()]
    return "".join(lines) or "{}\n"


def _splice(text: str, old: Any, new: Any, keeps_aliases: bool) -> str:
    events = yaml.parse(text, _LOADER)
    root = _read_span(next(event for event in events if isinstance(event, yaml.NodeEvent)), events)
    replacements = _Splicer(text, keeps_aliases).replacements(root, old, new)
    pieces = []
    position = 0
    for start, end, piece in sorted(replacements, key=lambda replacement: replacement[:2]):
        pieces += [text[position:start], piece]
        position = max(end, position)
    return "".join([*pieces, text[position:]])


def _read_span(event: Any, events: Iterator[Any]) -> _Span:
    """Return the span of the value that begins with `event`, taking the rest of its events from `events`."""
    span = _Span(event.start_mark.index, event.end_mark.index, event)
    if isinstance(event, yaml.CollectionStartEvent):
        while not isinstance(child := next(events), yaml.CollectionEndEvent):
            span.children.append(_read_span(child, events))
        span.end = span.children[-1].end if span.is_block else child.end_mark.index  # type: ignore[union-attr]
    return span


def _comments(text: str) -> list[str]:
    return [comment for comment in _COMMENT.findall(text) if comment]


def _is_long_scalar_list(values: list[Any]) -> bool:
    return len(values) > _MAX_ITEMS_EDITED_IN_PLACE and isinstance(values[0], str)


def _entry_spans(mapping: _Span, old: dict[str, Any]) -> _EntrySpans:
    """Return a mapping's entries under the keys that `old` has, as YAML too may spell a key in JSON's camel case."""
    entries = {}
    for key, value in zip(mapping.children[::2], mapping.children[1::2], strict=True):
        if hasattr(key.event, "value"):
            name = key.event.value
            if name not in old:
                name = re.sub("[A-Z]", lambda capital: f"_{capital[0].lower()}", name)
            entries[name] = key, value
    return entries


@dataclass(frozen=True)
class _Splicer:
    """A _Splicer works out the replacements that turn the old values of a text into new ones."""

    text: str
    keeps_aliases: bool

    def replacements(self, span: _Span, old: Any, new: Any) -> list[_Replacement]:
        """Return the replacements that change the value at `span`, part by part where its layout allows."""
        if old == new and (self.keeps_aliases or not span.has_alias()):
            return []
        is_same_shape = bool(span.children and new) and type(old) is type(new)
        if is_same_shape and isinstance(new, list):
            if not _is_long_scalar_list(new) and (span.is_block or len(old) == len(new)):
                return self._edit_list(span, old, new)
        elif is_same_shape and isinstance(new, dict):
            entries = _entry_spans(span, old)
            if span.is_block or old.keys() == new.keys() == entries.keys():
                return self._edit_mapping(span, entries, old, new)
        return [self._replace_whole(span, new)]

    def _replace_whole(self, span: _Span, new: Any) -> _Replacement:
        """Replace a value by a new one in brackets. The comments that were inside it follow it."""
        start = span.start
        line = self.text[self._line_start(start) : start]
        indent = len(line) - len(line.lstrip(" -")) + 2
        if span.is_block and self.text[start] == "-":
            before = "  "  # a list's dashes may stand level with its key, but a bracket may not
        elif self.text[start - 1] not in " \n[{":
            before = " "
        else:
            before = ""
        after = ""
        if comments := _comments(self.text[start : span.end]):
            new_line = "\n" + " " * indent
            after = new_line + new_line.join(comments) + new_line
        if self.text[span.end - 1] == "\n" and span.end > start:
            after = after.rstrip() + "\n"
        elif self.text[span.end] == "\n":
            after = after.rstrip()
        return start, span.end, before + flow_text(new, indent) + after

    def _remove(self, start: int, end: int, is_list_item: bool = False) -> _Replacement:
        """Remove the lines of an entry or an item, and keep their comments, except those beside a list's item."""
        stop = self._line_end(end)
        removed = self.text[start:stop]
        if is_list_item:
            kept = "".join(re.findall(r"(?m)^ *#.*\n", removed))
        else:
            kept = "".join(f"{' ' * self._column(start)}{comment}\n" for comment in _comments(removed))
        follows_dash = bool(self.text[self._line_start(start) : start].strip())
        if follows_dash:
            return start, stop, "\n" + kept  # the dash stays, alone on its line
        return self._line_start(start), stop, kept

    def _edit_mapping(self, span: _Span, entries: _EntrySpans, old: Any, new: Any) -> list[_Replacement]:
        """Change and remove a mapping's entries where they stand, and add new ones at its end."""
        replacements = []
        if _MERGE_KEY in entries and not self.keeps_aliases:
            key, value = entries.pop(_MERGE_KEY)
            replacements.append(self._remove(key.start, value.end))
            old = {name: old[name] for name in entries}
        for name, (key, value) in entries.items():
            if name in new:
                replacements += self.replacements(value, old.get(name), new[name])
            elif name != _MERGE_KEY:
                replacements.append(self._remove(key.start, value.end))
        if added := [name for name in new if name not in entries and new[name] != old.get(name)]:
            indent = self._column(span.children[0].start)
            end = self._line_end(span.end)
            replacements.append((end, end, "".join(entry_text(name, new[name], indent) for name in added)))
        return replacements

    def _edit_list(self, span: _Span, old: list[Any], new: list[Any]) -> list[_Replacement]:
        """Change a list item by item. The items that end both lists stay, and the others are paired from the start."""
        if span.is_block and not span.has_alias() and sorted(map(repr, old)) == sorted(map(repr, new)):
            return self._reorder_list(span, old, new)
        shorter = min(len(old), len(new))
        tail = 0
        while tail < shorter and old[-1 - tail] == new[-1 - tail]:
            tail += 1
        head = shorter - tail
        items = span.children
        replacements = []
        for index in [*range(head), *range(-tail, 0)]:
            replacements += self.replacements(items[index], old[index], new[index])
        for item in items[head : len(old) - tail]:
            replacements.append(self._remove(self._dash_before(item), item.end, is_list_item=True))
        if added := new[head : len(new) - tail]:
            first_dash = self._dash_before(items[0])
            indent = self._column(first_dash)
            position = self._line_end(items[head - 1].end) if head else self._line_start(first_dash)
            lines = "".join(f"{' ' * indent}- {flow_text(item, indent + 4)}\n" for item in added)
            replacements.append((position, position, lines))
        return replacements

    def _reorder_list(self, span: _Span, old: list[Any], new: list[Any]) -> list[_Replacement]:
        """Move the lines of a list's items into their new order, so that each item takes its comments along."""
        extents = [(self._dash_before(item), self._line_end(item.end)) for item in span.children]
        replacements = []
        for (start, end), old_item, new_item in zip(extents, old, new, strict=True):
            if new_item != old_item:
                source_start, source_end = extents[old.index(new_item)]
                replacements.append((start, end, self.text[source_start:source_end]))
        return replacements

    def _line_start(self, position: int) -> int:
        return self.text.rfind("\n", 0, position) + 1

    def _line_end(self, position: int) -> int:
        return self.text.index("\n", position - 1) + 1

    def _column(self, position: int) -> int:
        return position - self._line_start(position)

    def _dash_before(self, item: _Span) -> int:
        is_empty = item.start == item.end
        return self.text.rindex("-", 0, item.start + 1 if is_empty else item.start)
