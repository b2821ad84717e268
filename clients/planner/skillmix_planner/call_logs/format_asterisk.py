"""This module converts Asterisk's queue_log, which has a row for each event, to a table with a row for each call."""

from collections.abc import Iterator

from skillmix_planner.tables.rows import Row

_CALL_HEADER = ["arrived", "queue", "wait", "handle_time", "outcome", "agent"]
_EVENT_FIELDS = 10  # that are read: time, call id, queue, agent, event, and five values whose meaning the event gives
# For each event that ends an answered call, the value that is its wait. The next is its talk time.
_ANSWER_EVENTS = {"COMPLETEAGENT": 0, "COMPLETECALLER": 0, "TRANSFER": 2, "BLINDTRANSFER": 2, "ATTENDEDTRANSFER": 2}
_LINKED_TRANSFER = "LINK"  # this method of attended transfer names two channels, and so has one value more
# For each event that ends a call before an answer, the value that is its wait.
_EXIT_EVENTS = {"ABANDON": 2, "EXITEMPTY": 2, "EXITWITHTIMEOUT": 2, "EXITWITHKEY": 3}


def calls_from_asterisk_events(events: Iterator[Row]) -> Iterator[Row]:
    """Yield a header, and then a row for each time that a call entered a queue."""
    yield 0, _CALL_HEADER
    in_progress: dict[tuple[str, str], tuple[int, dict[str, str]]] = {}  # each call's line, and its cells by header
    for line, cells in events:
        time, call_id, queue, agent, event, *values = cells + [""] * _EVENT_FIELDS
        key = (call_id, queue)
        if event == "ENTERQUEUE":
            if key in in_progress:
                yield _as_row(*in_progress[key])
            in_progress[key] = (line, {"arrived": time, "queue": queue, "outcome": "answered"})
        elif key in in_progress:
            _, call = in_progress[key]
            if event == "CONNECT":
                call["wait"] = values[0]
                call["agent"] = agent
            elif event in _ANSWER_EVENTS:
                wait = _ANSWER_EVENTS[event] + (event == "ATTENDEDTRANSFER" and values[0] == _LINKED_TRANSFER)
                call["wait"], call["handle_time"] = values[wait : wait + 2]
                yield _as_row(*in_progress.pop(key))
            elif event in _EXIT_EVENTS:
                call["wait"] = values[_EXIT_EVENTS[event]]
                # A caller whom the queue sends on has not hung up: the wait shows only that patience lasted so long.
                call["outcome"] = "abandoned" if event == "ABANDON" else "answered"
                yield _as_row(*in_progress.pop(key))
    for line, call in in_progress.values():
        yield _as_row(line, call)


def _as_row(line: int, call: dict[str, str]) -> Row:
    return line, [call.get(name, "") for name in _CALL_HEADER]
