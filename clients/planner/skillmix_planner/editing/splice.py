"""Writes changed values into a file's text. Only what differs is touched, so comments and layout stay."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import yaml

from skillmix.checks.faults import InvalidInput
from skillmix_planner.editing.values import entry, flow, values_in

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|(?<!\w)'[^'\n]*'|(?<!\S)(#.*)""")
_MOST_IN_PLACE = 24  # items; a longer list of figures is written anew, in full lines
Change = tuple[int, int, str]  # from where to where, and the new text


@dataclass
class _Span:
    """Where a value stands. A mapping's children are its keys and values in turn."""

    start: int
    end: int
    event: Any
    children: list["_Span"] = field(default_factory=list)

    @property
    def is_block(self) -> bool:
        return bool(self.children) and not self.event.flow_style

    def has_alias(self) -> bool:
        return isinstance(self.event, yaml.AliasEvent) or any(child.has_alias() for child in self.children)


def _span(event: Any, events: Iterator[Any]) -> _Span:
    span = _Span(event.start_mark.index, event.end_mark.index, event)
    if isinstance(event, yaml.CollectionStartEvent):
        while not isinstance(child := next(events), yaml.CollectionEndEvent):
            span.children.append(_span(child, events))
        span.end = span.children[-1].end if span.is_block else child.end_mark.index  # type: ignore[union-attr]
    return span


def _comments(text: str) -> list[str]:
    return list(filter(None, _COMMENT.findall(text)))


def _are_figures(values: list[Any]) -> bool:
    return len(values) > _MOST_IN_PLACE and isinstance(values[0], str)


def with_values(text: str, new: dict[str, Any]) -> str:
    """The text of a file whose values are `new`. A change to a part that aliases share writes them out."""
    text, old = text.removesuffix("\n") + "\n", values_in(text)
    for keeps_aliases in (True, False) if not text.lstrip().startswith("{") else ():
        with suppress(InvalidInput, yaml.YAMLError):
            events = yaml.parse(text, _LOADER)
            root = _span(next(event for event in events if isinstance(event, yaml.NodeEvent)), events)
            pieces, done = list[str](), 0
            for start, end, piece in sorted(
                _Splicer(text, keeps_aliases).changes(root, old, new), key=lambda one: one[:2]
            ):
                pieces += text[done:start], piece
                done = max(end, done)
            if values_in(result := "".join([*pieces, text[done:]])) == new:
                return result
    return (
        "".join([*(f"{comment}\n" for comment in _comments(text)), *(entry(*pair, 0) for pair in new.items())])
        or "{}\n"
    )


@dataclass(frozen=True)
class _Splicer:
    text: str
    keeps_aliases: bool

    def _line_start(self, at: int) -> int:
        return self.text.rfind("\n", 0, at) + 1

    def _line_end(self, at: int) -> int:
        return self.text.index("\n", at - 1) + 1

    def _column(self, at: int) -> int:
        return at - self._line_start(at)

    def _dash(self, item: _Span) -> int:
        return self.text.rindex("-", 0, item.start + 1 if item.start == item.end else item.start)

    def changes(self, span: _Span, old: Any, new: Any) -> list[Change]:
        if old == new and (self.keeps_aliases or not span.has_alias()):
            return []
        is_alike = bool(span.children and new) and type(old) is type(new)
        if is_alike and isinstance(new, list) and not _are_figures(new) and (span.is_block or len(old) == len(new)):
            return self._items(span, old, new)
        if is_alike and isinstance(new, dict):
            # JSON's spelling of a key may stand in YAML too.
            spelt = {
                key.event.value: (key, value)
                for key, value in zip(*[iter(span.children)] * 2, strict=True)
                if hasattr(key.event, "value")
            }
            pairs = {
                name if name in old else re.sub("[A-Z]", lambda sign: f"_{sign[0].lower()}", name): pair
                for name, pair in spelt.items()
            }
            if span.is_block or old.keys() == new.keys() == pairs.keys():
                return self._entries(pairs, span, old, new)
        return [self._replaced(span, new)]

    def _replaced(self, span: _Span, new: Any) -> Change:
        start, line = span.start, self.text[self._line_start(span.start) : span.start]
        indent = len(line) - len(line.lstrip(" -")) + 2
        is_list = span.is_block and self.text[start] == "-"  # which may stand no further in than its key
        before = "  " if is_list else " " * (self.text[start - 1] not in " \n[{")
        inner = _comments(self.text[start : span.end])
        after = "".join(f"\n{' ' * indent}{comment}" for comment in inner) + f"\n{' ' * indent}" * bool(inner)
        if self.text[span.end - 1] == "\n" and span.end > start:
            after = after.rstrip() + "\n"
        elif self.text[span.end] == "\n":
            after = after.rstrip()
        return start, span.end, before + flow(new, indent) + after

    def _removed(self, start: int, end: int, is_row: bool = False) -> Change:
        """Its lines, but not its comments, except those beside a row. A dash before it stays alone on its line."""
        stop, is_first = self._line_end(end), bool(self.text[self._line_start(start) : start].strip())
        kept = "".join(re.findall(r"(?m)^ *#.*\n", own := self.text[start:stop]))
        kept = kept if is_row else "".join(f"{' ' * self._column(start)}{comment}\n" for comment in _comments(own))
        return (start, stop, "\n" + kept) if is_first else (self._line_start(start), stop, kept)

    def _entries(self, pairs: dict[str, tuple[_Span, _Span]], span: _Span, old: Any, new: Any) -> list[Change]:
        found = []
        if "<<" in pairs and not self.keeps_aliases:
            key, value = pairs.pop("<<")
            found.append(self._removed(key.start, value.end))
            old = {name: old[name] for name in pairs}
        for name, (key, value) in pairs.items():
            if name in new:
                found += self.changes(value, old.get(name), new[name])
            elif name != "<<":
                found.append(self._removed(key.start, value.end))
        added = [name for name in new if name not in pairs and new[name] != old.get(name)]
        lines = "".join(entry(name, new[name], self._column(span.children[0].start)) for name in added)
        return [*found, (end := self._line_end(span.end), end, lines)] if lines else found

    def _reordered(self, span: _Span, old: list[Any], new: list[Any]) -> list[Change]:
        """Each item takes its comments along."""
        places = [(self._dash(item), self._line_end(item.end)) for item in span.children]
        return [
            (*place, self.text[slice(*places[old.index(item)])])
            for place, before, item in zip(places, old, new, strict=True)
            if item != before
        ]

    def _items(self, span: _Span, old: list[Any], new: list[Any]) -> list[Change]:
        """Those that end both lists alike stay, and the others are paired from the start."""
        if span.is_block and not span.has_alias() and sorted(map(repr, old)) == sorted(map(repr, new)):
            return self._reordered(span, old, new)
        shorter, tail = min(len(old), len(new)), 0
        while tail < shorter and old[-1 - tail] == new[-1 - tail]:
            tail += 1
        head, items = shorter - tail, span.children
        paired = [*range(head), *range(-tail, 0)]
        found = [change for at in paired for change in self.changes(items[at], old[at], new[at])]
        found += [self._removed(self._dash(item), item.end, is_row=True) for item in items[head : len(old) - tail]]
        if added := new[head : len(new) - tail]:
            indent = self._column(self._dash(items[0]))
            place = self._line_end(items[head - 1].end) if head else self._line_start(self._dash(items[0]))
            found.append((place, place, "".join(f"{' ' * indent}- {flow(item, indent + 4)}\n" for item in added)))
        return found
