"""A problem file as the forms show it."""

import re
from typing import Any

from skillmix.checks.faults import Fault, InvalidInput
from skillmix.timeline import clock_text
from skillmix_planner.editing import typed
from skillmix_planner.editing.values import values_in
from skillmix_planner.page.forms import call_edits, compound_edits, field_edits, horizon_edits, row_edits, value_tree
from skillmix_planner.page.forms.value_tree import steps_of
from skillmix_planner.page.workspace import valid_problem


def faults_in(text: str) -> list[Fault]:
    try:
        valid_problem(text)
    except InvalidInput as error:
        return list(error.faults)
    return []


class FormDocument:
    """Any shape of file can be asked for any path."""

    def __init__(self, text: str) -> None:
        self.faults = faults_in(text)  # those that no field has shown yet
        try:
            self._root = values_in(text)
        except InvalidInput:
            self._root = None
        self.is_readable = isinstance(self._root, dict)
        self.timeline = value_tree.timeline_in(self._root)
        self.span = horizon_edits.span_of(self.timeline)

    def _at(self, path: str) -> Any:
        return value_tree.get(self._root, *steps_of(path))

    def text(self, path: str) -> str:
        return typed.as_shown(steps_of(path), value_tree.text(self._at(path)))

    def is_on(self, path: str) -> bool:
        return value_tree.is_on(self._at(path))

    def count(self, path: str) -> int:
        return len(value_tree.items(self._at(path)))

    def texts(self, path: str, key: str = "name") -> list[str]:
        return value_tree.names(self._at(path), key=key)

    def keys(self, path: str) -> list[str]:
        return list(value) if isinstance(value := self._at(path), dict) else []

    def days(self, path: str) -> list[str]:
        return field_edits.days_ticked(self.texts(path))

    def kind(self, path: str) -> str:
        return compound_edits.kind_of(self._at(path))

    def measure(self, path: str) -> str:
        return compound_edits.measure_of(self._at(path))

    def shape(self, path: str) -> str:
        return compound_edits.shape_of(self._at(path))

    def mean(self, path: str) -> str:
        """As it is written, unless it has to be worked out."""
        outer, _, key = path.rpartition(".")
        is_by_period = key == "handle_time" and self.count(f"{outer}.mean_handle_times")
        if not is_by_period and self.shape(path) != "empirical":
            return self.text(f"{path}.{self.shape(path)}.mean")
        return self.worked_mean(outer, key)

    def worked_mean(self, path: str, key: str) -> str:
        return typed.duration_text(round(compound_edits.mean_of(self._at(path), key)))

    def route(self, path: str) -> list[str]:
        return row_edits.route_of(self._root, self._at(path))

    def threshold(self, queue: str) -> str:
        return value_tree.text(self._root, "routing", "threshold_priority", "thresholds", queue)

    def is_weighed(self, limit: str) -> bool:
        return any(
            value_tree.figure(value_tree.get(self._at(limit), "agents", team)) != 1
            for team in self.keys(f"{limit}.agents")
        )

    def calls(self, path: str) -> list[float]:
        return [value_tree.figure(one) for one in value_tree.items(self._at(path), "calls")]

    def open_periods(self) -> list[bool]:
        return value_tree.open_periods(self._root, self.timeline) if self.timeline else []

    def calls_while_closed(self) -> float:
        queues = self._at("queues")
        return sum(
            value_tree.figure(queues[queue]["calls"][period]) for queue, period in call_edits.closed_calls(self._root)
        )

    def times(self) -> dict[str, str]:
        """The horizon, by the edit that changes each part."""
        if not (own := self.timeline):
            return dict.fromkeys(("first_day", "first_time", "period", "length"), "")
        return {
            "first_day": f"{own.first_midnight:%Y-%m-%d}" if own.first_midnight else "",
            "first_time": clock_text(own.start),
            "period": typed.duration_text(own.period),
            "length": typed.duration_text(own.periods * own.period),
        }

    def take_faults(self, path: str) -> list[str]:
        """Those at or under the path, which are then shown nowhere else."""
        own = [fault for fault in self.faults if re.match(rf"{re.escape(path)}($|[.\[])", fault.field)]
        self.faults = [fault for fault in self.faults if fault not in own]
        return [
            ": ".join(filter(None, (re.sub(r"^(\[\d+\])?\.?", "", one.field[len(path) :]), one.message))) for one in own
        ]
