"""This module works out which columns of an interval table hold calls and handle times, and groups them by queue."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from skillmix.checks.faults import InvalidInput
from skillmix_planner.tables.handle_times import HANDLE_TIME_FLAG, HandleTimePart, find_handle_time_parts
from skillmix_planner.tables.layout import IntervalLayout, TableLayout
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import hints_at_measure, is_standard_header, key, means, role_of

_KEY_ROLES = ("time", "date", "minute", "end", "queue", "channel")  # these identify a row, and hold no figures
_COUNT_ROLES = ("calls", "answered", "abandoned")
_MEAN_DURATION_ROLES = ("handle_time", "talk", "hold", "wrap_up")
_DURATION_ROLES = (*_MEAN_DURATION_ROLES, *(f"total_{role}" for role in _MEAN_DURATION_ROLES))
INTERVAL_TABLE_ROLES = {*_KEY_ROLES, *_COUNT_ROLES, *_DURATION_ROLES, "held"}
_WORD_BREAK = re.compile(r"[\s_:/-]+|(?<=[a-z])(?=[A-Z])")
_MAX_HEADER_LENGTH = 200  # characters in which word breaks are tried


@dataclass(frozen=True)
class ColumnGroup:
    """A ColumnGroup holds the columns that give one series of calls and handle times.

    A long table has one group. A wide table has one for each queue, day or interval.
    """

    name: str  # of that queue, day or interval in the header; empty in a long table
    call_columns: list[int]  # added up
    handled_columns: list[int]  # the calls that a total time is for; any after the first are subtracted
    handle_time_parts: list[HandleTimePart]

    def columns(self) -> list[int]:
        """Return every column that has to be read for this group."""
        parts = self.handle_time_parts
        columns = self.call_columns + [part.column for part in parts]
        if any(part.needs_handled_calls for part in parts):
            columns += self.handled_columns
        columns += [part.held_column for part in parts if part.held_column is not None]
        return list(dict.fromkeys(columns))


def find_column_groups(
    table: InputTable, layout: TableLayout, interval_layout: IntervalLayout, has_queue_column: bool
) -> list[ColumnGroup]:
    """Return the groups of columns that the flags name, or else those that the headers show."""
    grouper = _ColumnGrouper(table, layout, interval_layout)
    if interval_layout.calls_column:
        return [grouper.make_group("", table.claim("calls", interval_layout.calls_column, "--calls-column"))]
    if interval_layout.queue_columns:
        named = table.named_columns(interval_layout.queue_columns, "--queue-columns")
        durations = [
            column
            for column in table.free()
            if _split_header(table.header[column])[1] in _DURATION_ROLES and column not in named
        ]
        return grouper.group_by_name(named + durations)
    return grouper.detect_groups(has_queue_column)


def _holds_figures(table: InputTable, column: int) -> bool:
    if not table.header[column]:
        return False
    return any(re.match(r"'?[-+\u2212]?[.,:]?\d", value) for value in table.sample_values(column))


def _split_header(header: str) -> tuple[str, str]:
    """Split a header such as "billing AHT" or "Offered: billing" into a name and a role, which may be empty."""
    breaks = _WORD_BREAK.finditer(header[:_MAX_HEADER_LENGTH])
    name_first = [(header[: gap.start()], header[gap.end() :]) for gap in breaks]
    name_last = [(after, before) for before, after in reversed(name_first)]
    for name, rest in name_first + name_last:
        role = role_of(rest)
        if key(name) and role and role not in _KEY_ROLES:
            return name, role
    return header, ""


def _offered_call_columns(columns_by_role: Mapping[str, int | None]) -> list[int]:
    """Return the column of offered calls, or else those of answered and abandoned calls, or else none."""
    calls, answered, abandoned = map(columns_by_role.get, _COUNT_ROLES)
    if calls is not None:
        return [calls]
    if answered is not None and abandoned is not None:
        return [answered, abandoned]
    return []


class _ColumnGrouper:
    """A _ColumnGrouper builds the ColumnGroups of one table."""

    def __init__(self, table: InputTable, layout: TableLayout, interval_layout: IntervalLayout) -> None:
        self._table = table
        self._layout = layout
        self._interval_layout = interval_layout

    def _shared_column(self, role: str) -> int | None:
        """Return the column whose whole header has a role, and which therefore belongs to no single group."""
        return self._table.by_role(role, "--calls-column" if role in _COUNT_ROLES else HANDLE_TIME_FLAG)

    def make_group(self, name: str, call_columns: list[int], own_columns: dict[str, int] | None = None) -> ColumnGroup:
        """Return the group for some columns of calls. Without durations in `own_columns`, it takes the shared ones."""
        table = self._table
        find = self._shared_column if own_columns is None else own_columns.get
        shares_durations = own_columns is not None and not any(role in own_columns for role in _DURATION_ROLES)
        find_duration = self._shared_column if shares_durations else find
        parts = find_handle_time_parts(table, self._layout, find_duration, is_log=False)
        if self._interval_layout.handled_column:
            handled = table.named_columns([self._interval_layout.handled_column], "--handled-column")
            return ColumnGroup(name, call_columns, handled, parts)
        if not any(part.needs_handled_calls for part in parts):
            return ColumnGroup(name, call_columns, [], parts)
        if shares_durations:
            total = table.quoted_names([parts[0].column])
            raise table.file_error(f"{total} is a total for several queues; give each its own, or a mean")
        answered = find("answered")
        abandoned = find("abandoned")
        if answered is not None:
            handled = [answered]
        elif abandoned is not None:
            handled = [call_columns[0], abandoned]
        else:
            handled = [call_columns[0]]
        return ColumnGroup(name, call_columns, handled, parts)

    def group_by_name(self, columns: list[int]) -> list[ColumnGroup]:
        """Return a group for each queue, day or interval that these columns' headers name, and that has calls."""
        table = self._table
        split_headers = {column: _split_header(table.header[column]) for column in columns}
        name_keys = [key(name) for name, _ in split_headers.values()]
        columns_by_group: dict[str, dict[str, int]] = defaultdict(dict)  # and then by role
        display_names: dict[str, str] = {}
        for column, (name, role) in split_headers.items():
            # Alone, "Sales calls" or "Agent help" is a queue's whole name.
            if name_keys.count(key(name)) == 1 and role != "handle_time":
                name = table.header[column]
                role = ""
            new_group = key(name) if role and name_keys.count(key(name)) > 1 else name
            role = role or "calls"
            joinable = (group for group, own in columns_by_group.items() if key(group) == key(name) and role not in own)
            group = next(joinable, new_group)
            if role in columns_by_group[group] and role in INTERVAL_TABLE_ROLES:
                message = f"has two columns for {table.quoted_names([column])}; rename or remove one"
                raise table.file_error(message, table.header_line)
            columns_by_group[group][role] = column
            if role == "calls" or group not in display_names:
                display_names[group] = name
        groups = []
        for group, own_columns in columns_by_group.items():
            if call_columns := _offered_call_columns(own_columns):
                groups.append(self.make_group(display_names[group], call_columns, own_columns))
        return groups

    def detect_groups(self, has_queue_column: bool) -> list[ColumnGroup]:
        """Return one group if a header is known to mean calls, and otherwise one for each unknown column of figures."""
        table = self._table
        unknown = self._unknown_columns()
        offered = self._shared_column("calls")
        if offered is not None:  # beside it, what looks like a measure is one
            unknown = [column for column in unknown if not hints_at_measure(table.header[column])]
        is_standard = offered is not None and is_standard_header(table.header[offered])
        counts = {"calls": offered}
        if not is_standard:
            counts |= {role: self._shared_column(role) for role in ("answered", "abandoned")}
        if call_columns := _offered_call_columns(counts):
            # Beside other figures, "Total calls" or "Inbound calls" may be their sum, or one queue among them.
            has_several_counts = len([column for column in counts.values() if column is not None]) > 1
            is_total = means(table.header[call_columns[0]], "total")
            if has_queue_column or not unknown or has_several_counts or (is_standard and not is_total):
                return [self.make_group("", call_columns)]
            if not is_total:
                others = table.quoted_names(unknown[:3], ", ")
                cause = f"beside {table.quoted_names(call_columns)}, {others} may be queues"
                raise self._unclear_columns_error(cause, call_columns + unknown)
        elif (answered := counts.get("answered")) is not None:
            message = f"{table.quoted_names([answered])} leaves out those who hung up"
            raise table.missing_column_error(message, "--calls-column")
        groups = self.group_by_name(unknown)
        if not groups:
            raise table.missing_column_error("has no column of calls that is known by name", "--calls-column")
        self._refuse_measures(groups)
        return groups

    def _unknown_columns(self) -> list[int]:
        """Return the free columns of figures whose header has no role. A total counts only if there is no other."""
        table = self._table
        handle_times = table.named_columns(self._layout.handle_time_column or [], HANDLE_TIME_FLAG)
        unknown = [
            column
            for column in table.free()
            if not role_of(table.header[column]) and _holds_figures(table, column) and column not in handle_times
        ]
        if len(unknown) == 1:
            return unknown
        return [column for column in unknown if not means(table.header[column], "total")]

    def _refuse_measures(self, groups: list[ColumnGroup]) -> None:
        """Refuse the table if a group's name or values look like those of a measure, such as a service level."""
        for group in groups:
            values = self._table.sample_values(group.call_columns[0])
            if hints_at_measure(group.name) or any(re.search("[%:]", value) for value in values):
                queues = [
                    other.call_columns[0] for other in groups if other is not group and not hints_at_measure(other.name)
                ]
                cause = f"{self._table.quoted_names(group.call_columns)} looks like a measure, not a queue"
                raise self._unclear_columns_error(cause, queues or group.call_columns)

    def _unclear_columns_error(self, cause: str, likely_queues: list[int]) -> InvalidInput:
        example = self._table.flag_value(likely_queues[:3])
        if len(likely_queues) > 3:
            example += ",..."
        remedy = f"name the calls with --calls-column, or the queues as in --queue-columns {example}"
        return self._table.file_error(
            f"{cause}; {remedy}", self._table.header_line, settings=["--calls-column", "--queue-columns"]
        )
