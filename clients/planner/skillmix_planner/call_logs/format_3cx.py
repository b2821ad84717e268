"""This module converts a 3CX call log, which has a row for each leg of a call, to a table with a row for each call."""

import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from skillmix.scalars import parse_duration
from skillmix_planner.tables.rows import Row
from skillmix_planner.tables.vocabulary import key, means

_LEG_HEADER = ("calltime", "callerid", "destination", "status", "ringing", "talking")
_CALL_HEADER = ["arrived", "queue", "wait", "handle_time", "outcome", "agent", "direction"]
_EXTENSION = re.compile(r".*\(\d{2,6}\)|Ext\.? ?\d+.*")
_QUEUE = re.compile(r"(?i)(?:q|queue|rg|ring group)\b[ :]*(.*?)(?: ?\(\d+\))?")
_AUTOMATED = re.compile(r"(?i)(ivr|dr|digital receptionist|vmail|voice ?mail|cfd)\b")
_HEADER_LINES = 20  # at the top of a sheet, in which the header is looked for


class _CallLeg(NamedTuple):
    """A _CallLeg holds the cells of one row, in the order of `_LEG_HEADER`."""

    time: str  # empty on every leg but a call's first
    caller: str
    destination: str
    status: str
    ringing: str
    talking: str


def merge_3cx_legs(rows: Iterator[Row], notes: list[str]) -> Iterator[Row]:
    """Return a header and a row for each call, if the rows are a 3CX log. Any other table stays as it is."""
    head = list(islice(rows, _HEADER_LINES))
    for index, (line, cells) in enumerate(head):
        names = [key(cell) for cell in cells]
        if set(_LEG_HEADER) <= set(names):
            notes.append("A row without a time was taken as a further leg of the call above it.")
            columns = [names.index(name) for name in _LEG_HEADER]
            return chain([(line, _CALL_HEADER)], _call_rows(chain(head[index + 1 :], rows), columns))
    return chain(head, rows)


def _call_rows(rows: Iterator[Row], columns: list[int]) -> Iterator[Row]:
    first_line = 0
    legs: list[_CallLeg] = []
    for line, cells in rows:
        leg = _CallLeg._make([cells[column].strip() if column < len(cells) else "" for column in columns])
        if not leg.destination:
            continue  # a total, or an empty row
        if leg.time and legs:
            yield first_line, _call_cells(legs)
            legs = []
        if not legs:
            first_line = line
        legs.append(leg)
    if legs:
        yield first_line, _call_cells(legs)


def _parse_seconds(text: str) -> float:
    try:
        return parse_duration(text or "0s")
    except ValueError:
        return math.nan


def _call_cells(legs: list[_CallLeg]) -> list[str]:
    """Return one call's cells, in the order of `_CALL_HEADER`. The call ends with the first agent who takes it."""
    time = legs[0].time
    direction = "outbound" if _EXTENSION.fullmatch(legs[0].caller) else "inbound"
    live_legs = [leg for leg in legs if not _AUTOMATED.match(leg.destination)]
    queue = ""
    wait = 0.0
    for leg in live_legs:
        if queue_match := _QUEUE.fullmatch(leg.destination):
            queue = queue or queue_match[1] or leg.destination
            # The time that a queue "talks" is the caller's wait.
            wait += _parse_seconds(leg.ringing) + _parse_seconds(leg.talking)
            continue
        wait += _parse_seconds(leg.ringing)
        if not math.isfinite(_parse_seconds(leg.talking)):  # a leg that cannot be read makes the wait unknown
            wait = math.nan
        if means(leg.status, "answered"):
            return [time, queue, f"{wait:g}", leg.talking, "answered", leg.destination, direction]
    outcome = "abandoned" if live_legs else "ivr"
    return [time, queue, f"{wait:g}" if wait else "", "", outcome, "", direction]
