"""An uploaded table: the importer's flags as choices, and what it makes of the answers."""

import json
import re
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from skillmix.checks.faults import Fault, InvalidInput
from skillmix_client import Client
from skillmix_client._files.text import refuse
from skillmix_planner.groups import call_with, flags_of
from skillmix_planner.intake import Drafted, Fitting, Importing
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.rows import sheets
from skillmix_planner.tables.vocabulary import role_of

KINDS: dict[str, Callable[..., Importing | Fitting]] = {"forecast": Importing, "log": Fitting}
_ROWS, _COLUMNS, _LONGEST_ANSWER = 8, 60, 1_000


@dataclass(frozen=True)
class Question:
    name: str
    flag: str
    help: str
    metavar: str
    choices: tuple[str, ...]
    is_list: bool

    @property
    def label(self) -> str:
        return self.flag[2:].replace("-", " ").capitalize()


@dataclass(frozen=True)
class Reading:
    kind: str
    drafted: Drafted | None
    faults: tuple[Fault, ...] = ()

    def asks(self, question: Question) -> bool:
        return any(re.search(rf"{question.flag}(?![\w-])", f"{one.field} {one.message}") for one in self.faults)


def questions(kind: str) -> list[Question]:
    """Every flag but those that name a path."""
    found = []
    for flag in flags_of(KINDS[kind]):
        hint, option = get_args(flag.annotation)
        if Path not in (types := get_args(hint)):
            name = option.default if isinstance(option.default, str) else f"--{flag.name.replace('_', '-')}"
            choices = tuple(choice for one in types if get_origin(one) is Literal for choice in get_args(one))
            found.append(Question(flag.name, name, option.help, option.metavar or "", choices, list[str] in types))
    return found


def _flags(kind: str, answers: dict[str, Any]) -> dict[str, Any]:
    values = {flag.name: flag.default for flag in flags_of(KINDS[kind])}
    for question in questions(kind):
        given = answers.get(question.name) or ""
        answer = ",".join(map(str, given)) if isinstance(given, list) else str(given).strip()
        if len(answer) > _LONGEST_ANSWER or (answer and question.choices and answer not in question.choices):
            raise refuse("", "is too long, or none of the choices", field=question.flag)
        if answer:
            values[question.name] = [part.strip() for part in answer.split(";")] if question.is_list else answer
    return values


@lru_cache(8)
def _read(path: Path, kind: str, answers: str, client: Client) -> Reading:
    try:
        reader = call_with(KINDS[kind], _flags(kind, json.loads(answers)))
        if isinstance(reader, Fitting):
            return Reading(kind, reader.read(path, lambda: nullcontext(client)))
        return Reading(kind, reader.read(path))
    except InvalidInput as error:
        return Reading(kind, None, error.faults)


def read(path: Path, answers: dict[str, Any], client: Client) -> Reading:
    """Unless the planner has said which it is, it is a forecast, or failing that a log."""
    text = json.dumps(answers)
    if (kind := str(answers.get("kind"))) in KINDS:
        return _read(path, kind, text, client)
    if (forecast := _read(path, "forecast", text, client)).drafted:
        return forecast
    log = _read(path, "log", text, client)
    has_outcomes = any(role_of(name) == "outcome" for name in glimpse(path, "", "").header)
    has_outcomes |= any(log.asks(one) for one in questions("log") if one.name == "answered")
    return log if log.drafted or has_outcomes else forecast


@dataclass(frozen=True)
class Glimpse:
    sheets: list[str]
    rows: list[tuple[int, list[str]]]

    @property
    def header(self) -> list[str]:
        """Names for the columns' numbers: the first of the fullest rows."""
        return max((cells for _, cells in self.rows), key=lambda cells: sum(map(bool, cells)), default=[])


@lru_cache(8)
def glimpse(path: Path, sheet: str, encoding: str) -> Glimpse:
    try:
        heads = {
            name: [(line, [cell[:80] for cell in cells[:_COLUMNS]]) for line, cells in islice(rows, _ROWS)]
            for name, _, rows in sheets(path, Layout(encoding=encoding or None), [])
        }
    except InvalidInput:  # the reading tells why
        return Glimpse([], [])
    return Glimpse([name for name in heads if name], heads.get(sheet) or next(iter(heads.values()), []))
