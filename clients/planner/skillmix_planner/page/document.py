"""A problem file as the forms see it: plain text values at paths such as `queues[0].name`."""

import re
from typing import Any

from skillmix.checks.faults import Fault, InvalidInput
from skillmix_planner.editing.values import values_in
from skillmix_planner.page.workspace import sound_problem


def steps_of(path: str) -> list[str | int]:
    return [int(number) if number else key for key, number in re.findall(r"([a-z_]+)|\[(\d{1,6})\]", path)]


def faults_in(text: str) -> list[Fault]:
    try:
        sound_problem(text)
    except InvalidInput as error:
        return list(error.faults)
    return []


class Document:
    """Any shape of file can be asked for any path."""

    def __init__(self, text: str) -> None:
        self.faults = faults_in(text)  # those that no field has shown yet
        try:
            self._values = values_in(text)
        except InvalidInput:
            self._values = None
        self.is_readable = isinstance(self._values, dict)

    def _at(self, path: str) -> Any:
        value = self._values
        for step in steps_of(path):
            holds = step in value if isinstance(value, dict) else isinstance(value, list) and step in range(len(value))
            value = value[step] if holds else None
        return value

    def text(self, path: str) -> str:
        return value if isinstance(value := self._at(path), str) else ""

    def count(self, path: str) -> int:
        return len(value) if isinstance(value := self._at(path), list) else 0

    def texts(self, path: str, key: str = "name") -> list[str]:
        """A list's entries, or of those with keys, the one under `key`."""
        return [self.text(f"{path}[{at}]") or self.text(f"{path}[{at}].{key}") for at in range(self.count(path))]

    def keys(self, path: str) -> list[str]:
        return list(value) if isinstance(value := self._at(path), dict) else []

    def take_faults(self, path: str) -> list[str]:
        """Those at or under the path, which are then shown nowhere else."""
        own = [fault for fault in self.faults if re.match(rf"{re.escape(path)}($|[.\[])", fault.field)]
        self.faults = [fault for fault in self.faults if fault not in own]
        return [": ".join(filter(None, (one.field[len(path) :].lstrip("."), one.message))) for one in own]
