"""A log with a row for each leg of a call, as 3CX writes it, as a table with a row for each call."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from skillmix.scalars import parse_duration
from skillmix_planner.tables.rows import Row
from skillmix_planner.tables.vocabulary import key, means

_COLUMNS = ("calltime", "callerid", "destination", "status", "ringing", "talking")
_HEADER = ["arrived", "queue", "wait", "handle_time", "outcome", "agent", "direction"]
_EXTENSION = re.compile(r".*\(\d{2,6}\)|Ext\.? ?\d+.*")
_QUEUE = re.compile(r"(?i)(?:q|queue|rg|ring group)\b[ :]*(.*?)(?: ?\(\d+\))?")
_MACHINE = re.compile(r"(?i)(ivr|dr|digital receptionist|vmail|voice ?mail|cfd)\b")
_HEADER_LINES = 20


def folded_legs(rows: Iterator[Row], notes: list[str]) -> Iterator[Row]:
    """Any other table stays as it is."""
    head = list(islice(rows, _HEADER_LINES))
    for place, (line, cells) in enumerate(head):
        if set(_COLUMNS) <= set(names := [key(cell) for cell in cells]):
            notes.append("A row without a time was taken as a further leg of the call above it.")
            columns = [names.index(name) for name in _COLUMNS]
            return chain([(line, _HEADER)], _calls(chain(head[place + 1 :], rows), columns))
    return chain(head, rows)


def _calls(rows: Iterator[Row], columns: list[int]) -> Iterator[Row]:
    first_line, legs = 0, list[list[str]]()
    for line, cells in rows:
        leg = [cells[at].strip() if at < len(cells) else "" for at in columns]
        if not leg[2]:
            continue  # a total, or an empty row
        if leg[0] and legs:
            yield first_line, _call(legs)
            legs = []
        first_line = first_line if legs else line
        legs.append(leg)
    if legs:
        yield first_line, _call(legs)


def _seconds(text: str) -> float:
    try:
        return parse_duration(text or "0s")
    except ValueError:
        return float("nan")


def _call(legs: list[list[str]]) -> list[str]:
    """The time that a queue "talks" is the caller's wait. The call ends with the first agent who takes it."""
    time, caller = legs[0][:2]
    queue, wait = "", 0.0
    for _, _, destination, status, ringing, talking in legs:
        if _MACHINE.match(destination):
            continue
        in_line = _QUEUE.fullmatch(destination)
        queue = queue or (in_line[1] or destination if in_line else "")
        wait += _seconds(ringing) + _seconds(talking) * bool(in_line)
        if not in_line and means(status, "answered"):
            direction = "outbound" if _EXTENSION.fullmatch(caller) else "inbound"
            return [time, queue, f"{wait:g}", talking, "answered", destination, direction]
    is_menu = all(_MACHINE.match(leg[2]) for leg in legs)
    direction = "outbound" if _EXTENSION.fullmatch(caller) else "inbound"
    return [time, queue, f"{wait:g}" if wait else "", "", "ivr" if is_menu else "abandoned", "", direction]
