"""This module presents a problem file to the forms' templates."""

import re
from typing import Any

from skillmix.checks.faults import Fault, InvalidInput
from skillmix.timeline import clock_text
from skillmix_planner.editing import typed
from skillmix_planner.editing.values import values_in
from skillmix_planner.page.forms import call_edits, compound_edits, field_edits, horizon_edits, row_edits, value_tree
from skillmix_planner.page.forms.value_tree import list_at, names_at, number_or_zero, parse_path, text_at, value_at
from skillmix_planner.page.workspace import valid_problem


def faults_in(text: str) -> list[Fault]:
    """Return the faults of a problem file, which are none if it is valid."""
    try:
        valid_problem(text)
    except InvalidInput as error:
        return list(error.faults)
    return []


class FormDocument:
    """A FormDocument tells the forms what to show at a path such as "queues[0].name", whatever the file's shape."""

    def __init__(self, text: str) -> None:
        self.faults = faults_in(text)  # those that no field has shown yet
        try:
            self._root = values_in(text)
        except InvalidInput:
            self._root = None
        self.is_readable = isinstance(self._root, dict)
        self.timeline = value_tree.timeline_in(self._root)
        self.span = horizon_edits.span_of(self.timeline)

    def _value(self, path: str) -> Any:
        return value_at(self._root, *parse_path(path))

    def text(self, path: str) -> str:
        """Return a value as its field shows it."""
        return typed.display_text(parse_path(path), text_at(self._value(path)))

    def is_true(self, path: str) -> bool:
        """Tell whether a flag is set."""
        return value_tree.is_true_at(self._value(path))

    def count(self, path: str) -> int:
        """Return the length of a list."""
        return len(list_at(self._value(path)))

    def texts(self, path: str, key: str = "name") -> list[str]:
        """Return a list's items as texts. An item that is a mapping has its text under `key`."""
        return names_at(self._value(path), key=key)

    def keys(self, path: str) -> list[str]:
        """Return the keys of a mapping."""
        value = self._value(path)
        return list(value) if isinstance(value, dict) else []

    def days(self, path: str) -> list[str]:
        """Return the weekdays that are ticked for a list of days."""
        return field_edits.ticked_days(self.texts(path))

    def kind(self, path: str) -> str:
        """Return whether a queue is of calls, chats or deferred work."""
        return compound_edits.kind_of(self._value(path))

    def measure(self, path: str) -> str:
        """Return a target's measure."""
        return compound_edits.measure_of(self._value(path))

    def shape(self, path: str) -> str:
        """Return a distribution's shape."""
        return compound_edits.shape_of(self._value(path))

    def mean(self, path: str) -> str:
        """Return a distribution's mean as it is written, unless it has to be worked out from a list of times."""
        owner, _, key = path.rpartition(".")
        is_by_period = key == "handle_time" and self.count(f"{owner}.mean_handle_times")
        if not is_by_period and self.shape(path) != "empirical":
            return self.text(f"{path}.{self.shape(path)}.mean")
        return self.computed_mean(owner, key)

    def computed_mean(self, owner: str, key: str) -> str:
        """Work out the mean of the distribution under a key, to the second."""
        return typed.duration_text(round(compound_edits.mean_of(self._value(owner), key)))

    def route(self, path: str) -> list[str]:
        """Return the teams that a queue's calls try, in order."""
        return row_edits.route_of(self._root, self._value(path))

    def threshold(self, queue: str) -> str:
        """Return how many idle agents are kept free from the queue with this name."""
        return text_at(self._root, "routing", "threshold_priority", "thresholds", queue)

    def has_weights(self, limit: str) -> bool:
        """Tell whether a limit counts any team's agents with a weight other than 1."""
        path = f"{limit}.agents"
        return any(number_or_zero(self._value(path)[team]) != 1 for team in self.keys(path))

    def calls(self, path: str) -> list[float]:
        """Return a queue's calls in each period."""
        return [number_or_zero(calls) for calls in list_at(self._value(path), "calls")]

    def open_periods(self) -> list[bool]:
        """Return, for each period, whether the centre is open."""
        return value_tree.open_periods(self._root, self.timeline) if self.timeline else []

    def calls_while_closed(self) -> float:
        """Return the live contacts that are expected while the centre is closed."""
        queues = self._value("queues")
        closed = call_edits.closed_periods_with_calls(self._root)
        return sum(number_or_zero(queues[queue]["calls"][period]) for queue, period in closed)

    def horizon_fields(self) -> dict[str, str]:
        """Return the parts of the horizon, each under the name of the edit that changes it."""
        if not (timeline := self.timeline):
            return dict.fromkeys(("first_day", "first_time", "period", "length"), "")
        return {
            "first_day": f"{timeline.first_midnight:%Y-%m-%d}" if timeline.first_midnight else "",
            "first_time": clock_text(timeline.start),
            "period": typed.duration_text(timeline.period),
            "length": typed.duration_text(timeline.periods * timeline.period),
        }

    def take_faults(self, path: str) -> list[str]:
        """Return the messages of the faults at or under a path, and remove them, so that each is shown only once."""
        taken = [fault for fault in self.faults if re.match(rf"{re.escape(path)}($|[.\[])", fault.field)]
        self.faults = [fault for fault in self.faults if fault not in taken]
        messages = []
        for fault in taken:
            inner_field = re.sub(r"^(\[\d+\])?\.?", "", fault.field.removeprefix(path))
            messages.append(": ".join(filter(None, (inner_field, fault.message))))
        return messages
