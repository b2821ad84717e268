"""Asterisk's queue_log, which has a row for each event, as a table with a row for each call."""

from collections.abc import Iterator

from skillmix_planner.tables.rows import Row

_HEADER = ["arrived", "queue", "wait", "handle_time", "outcome", "agent"]
_TIME, _CALL, _QUEUE, _AGENT, _EVENT = range(5)
# Where each event that ends a call has its wait and its talk time.
_ANSWERS = {"COMPLETEAGENT": 5, "COMPLETECALLER": 5, "TRANSFER": 7, "BLINDTRANSFER": 7, "ATTENDEDTRANSFER": 7}
# A caller whom the queue sends on has not hung up: the wait shows only that patience lasted so long.
_EXITS = {"ABANDON": 7, "EXITEMPTY": 7, "EXITWITHTIMEOUT": 7, "EXITWITHKEY": 8}


def calls_of(events: Iterator[Row]) -> Iterator[Row]:
    yield 0, _HEADER
    under_way: dict[tuple[str, str], Row] = {}
    for line, cells in events:
        cells = [*cells, *[""] * 9]
        call, event = (cells[_CALL], cells[_QUEUE]), cells[_EVENT]
        if event == "ENTERQUEUE":
            if call in under_way:
                yield under_way[call]
            under_way[call] = line, [cells[_TIME], cells[_QUEUE], "", "", "answered", ""]
        elif call in under_way:
            row = under_way[call][1]
            if event == "CONNECT":
                row[2], row[5] = cells[5], cells[_AGENT]
            elif event in _ANSWERS:
                row[2:4] = cells[_ANSWERS[event] : _ANSWERS[event] + 2]
                yield under_way.pop(call)
            elif event in _EXITS:
                row[2], row[4] = cells[_EXITS[event]], "abandoned" if event == "ABANDON" else "answered"
                yield under_way.pop(call)
    yield from under_way.values()
