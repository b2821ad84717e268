"""What each of a forecast's columns of figures holds, and whose it is."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from skillmix.checks.faults import InvalidInput
from skillmix_planner.tables.handle_times import Part, parts_of
from skillmix_planner.tables.layout import ForecastLayout, Layout
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.vocabulary import hints_at_measure, is_plain, key, means, role_of

_COUNTS = ("calls", "answered", "abandoned")
_DURATIONS = [f"{total}{role}" for total in ("", "total_") for role in ("handle_time", "talk", "hold", "wrap_up")]
USED_ROLES = {"time", "date", "minute", "end", "queue", "channel", "held", *_COUNTS, *_DURATIONS}
_GAP = re.compile(r"[\s_:/-]+|(?<=[a-z])(?=[A-Z])")


@dataclass(frozen=True)
class ColumnGroup:
    """The columns of one queue, or of one day or interval. `owner` is its name in the header, if it has one."""

    owner: str
    calls: list[int]  # added up
    handled: list[int]  # the calls that a total time is for; any after the first are taken off
    parts: list[Part]

    def columns(self) -> list[int]:
        held = [part.held for part in self.parts if part.held is not None]
        handled = self.handled * any(part.is_total or part.held is not None for part in self.parts)
        return list(dict.fromkeys([*self.calls, *(part.at for part in self.parts), *handled, *held]))


def _is_figures(table: Table, at: int) -> bool:
    return bool(table.header[at]) and any(re.match(r"'?[-+\u2212]?[.,:]?\d", value) for value in table.values(at))


def _owner_and_role(header: str) -> tuple[str, str]:
    """As in "billing AHT" or "Offered: billing". The role is empty if no part of the name has one."""
    gaps = list(_GAP.finditer(header[:200]))
    cuts = [(header[: gap.start()], header[gap.end() :]) for gap in gaps]
    for owner, rest in [*cuts, *((after, before) for before, after in cuts[::-1])]:
        if key(owner) and (role := role_of(rest)) and role not in ("time", "date", "minute", "end", "queue", "channel"):
            return owner, role
    return header, ""


class _Chooser:
    def __init__(self, table: Table, layout: Layout, extra: ForecastLayout) -> None:
        self._table, self._layout, self._extra = table, layout, extra

    def shared(self, role: str) -> int | None:
        flag = "--calls-column" if role in _COUNTS else "--handle-time-column"
        return self._table.with_role(role, flag)

    def source(self, owner: str, calls: list[int], own: dict[str, int] | None = None) -> ColumnGroup:
        """Without columns of its `own`, it takes those that have no owner."""
        table, find = self._table, self.shared if own is None else own.get
        has_times = own is None or any(role in own for role in _DURATIONS)
        parts = parts_of(table, self._layout, find if has_times else self.shared, False)
        if self._extra.handled_column:
            return ColumnGroup(owner, calls, table.given([self._extra.handled_column], "--handled-column"), parts)
        if not any(part.is_total or part.held is not None for part in parts):
            return ColumnGroup(owner, calls, [], parts)
        if own is not None and not has_times:
            raise table.refuse(
                f"{table.names([parts[0].at])} is a total for several queues; give each its own, or a mean"
            )
        answered, abandoned = find("answered"), find("abandoned")
        handled = [calls[0], *[abandoned] * (abandoned is not None)] if answered is None else [answered]
        return ColumnGroup(owner, calls, [at for at in handled if at is not None], parts)

    def counts(self, find: Mapping[str, int | None]) -> list[int]:
        calls, answered, abandoned = map(find.get, _COUNTS)
        if calls is not None:
            return [calls]
        return [] if answered is None or abandoned is None else [answered, abandoned]

    def doubt(self, cause: str, columns: list[int]) -> InvalidInput:
        flag = self._table.as_flag(columns[:3]) + ",..." * (len(columns) > 3)
        remedy = f"name the calls with --calls-column, or the queues as in --queue-columns {flag}"
        return self._table.refuse(f"{cause}; {remedy}", self._table.header_line)

    def across(self, columns: list[int]) -> list[ColumnGroup]:
        """A source for each owner of these columns."""
        table, groups, names = self._table, defaultdict[str, dict[str, int]](dict), dict[str, str]()
        split = {at: _owner_and_role(table.header[at]) for at in columns}
        owners = [key(owner) for owner, _ in split.values()]
        for at, (owner, role) in split.items():
            # Alone, "Sales calls" or "Agent help" is a queue's whole name.
            if owners.count(key(owner)) == 1 and role != "handle_time":
                owner, role = table.header[at], ""
            name, role = key(owner) if owners.count(key(owner)) > 1 and role else owner, role or "calls"
            name = next((known for known in groups if key(known) == key(owner) and role not in groups[known]), name)
            if role in groups[name] and role in USED_ROLES:
                raise table.refuse(f"has two columns for {table.names([at])}; rename or remove one", table.header_line)
            groups[name][role] = at
            names[name] = owner if role == "calls" else names.get(name, owner)
        return [self.source(names[name], calls, own) for name, own in groups.items() if (calls := self.counts(own))]


def sources_of(table: Table, layout: Layout, extra: ForecastLayout, has_queues: bool) -> list[ColumnGroup]:
    """`has_queues` is whether a column names each row's queue."""
    chooser = _Chooser(table, layout, extra)
    if extra.calls_column:
        return [chooser.source("", table.take("calls", extra.calls_column, "--calls-column"))]
    if extra.queue_columns:
        named = table.given(extra.queue_columns, "--queue-columns")
        times = [at for at in table.free() if _owner_and_role(table.header[at])[1] in _DURATIONS and at not in named]
        return chooser.across(named + times)
    given = table.given(layout.handle_time_column or [], "--handle-time-column")
    unknown = [
        at for at in table.free() if not role_of(table.header[at]) and _is_figures(table, at) and at not in given
    ]
    unknown = [at for at in unknown if not means(table.header[at], "total") or len(unknown) == 1]
    found = {"calls": chooser.shared("calls")}
    if found["calls"] is not None:  # beside it, what looks like a measure is one
        unknown = [at for at in unknown if not hints_at_measure(table.header[at])]
    if found["calls"] is None or not is_plain(table.header[found["calls"]]):
        found |= {role: chooser.shared(role) for role in _COUNTS[1:]}
    if calls := chooser.counts(found):
        header = table.header[calls[0]]
        # Beside other figures, "Total calls" or "Inbound calls" may be their sum, or one queue among them.
        is_sure = has_queues or not unknown or sum(at is not None for at in found.values()) > 1
        if is_sure or (len(found) == 1 and not means(header, "total")):
            return [chooser.source("", calls)]
        if not means(header, "total"):
            raise chooser.doubt(
                f"beside {table.names(calls)}, {table.names(unknown[:3], ', ')} may be queues", calls + unknown
            )
    elif (answered := found.get("answered")) is not None:
        raise table.missing(f"{table.names([answered])} leaves out those who hung up", "--calls-column")
    if not (sources := chooser.across(unknown)):
        raise table.missing("has no column of calls that is known by name", "--calls-column")
    for source in sources:
        values = table.values(source.calls[0])
        if hints_at_measure(source.owner) or any(re.search("[%:]", value) for value in values):
            others = [own.calls[0] for own in sources if own is not source and not hints_at_measure(own.owner)]
            raise chooser.doubt(
                f"{table.names(source.calls)} looks like a measure, not a queue", others or source.calls
            )
    return sources
