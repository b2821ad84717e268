"""The importers' flags as questions, and a planner's answers as flags."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from skillmix.files.text import refuse
from skillmix_planner.editing import typed
from skillmix_planner.groups import call_with, flags_of

_LONGEST_ANSWER = 1_000
_DURATIONS = {"handle_time": "mean", "period": "period", "within": "within", "length": "horizon"}
_COMMANDS = {
    "use skillmix forecast": "say above that it is a history",
    "use skillmix fit": "say above that it is a call log",
    "use skillmix import": "say above that it is a forecast",
    "use --same-service": "press “Plan for today\N{RIGHT SINGLE QUOTATION MARK}s service”",
    "skillmix fit measures": "Fitting a centre to the log measures",
}


def _label(flag: str) -> str:
    return flag[2:].replace("-", " ").capitalize()


def without_flags(message: str) -> str:
    """A message of the command line, in the page's words."""
    for command, words in _COMMANDS.items():
        message = message.replace(command, words)
    return re.sub(r"(?<![\w'-])--[a-z][a-z-]+", lambda flag: f"“{_label(flag[0])}”", message)


def in_page_words(fault: str) -> str:
    """A fault has the user's own names in quotes, and those stay."""
    words = {"pool": "team", "pools": "teams", "horizon": "time planned", "`after`": "its earliest start"}
    found = r"'[^']*'(?!\w)|`after`|\b(?:pools?|horizon|[a-z]+_[a-z_]+)\b"
    return re.sub(
        found,
        lambda one: one[0] if one[0][0] == "'" else words.get(one[0], one[0].replace("_", " ")),
        without_flags(fault),
    )


@dataclass(frozen=True)
class Question:
    name: str
    flag: str
    help: str
    metavar: str
    choices: tuple[str, ...]
    is_list: bool
    usual: str

    @property
    def label(self) -> str:
        return _label(self.flag)

    def is_named_in(self, message: str) -> bool:
        return bool(re.search(rf"{self.flag}(?![\w-])", message))

    def value(self, given: Any) -> str | list[str]:
        answer = ",".join(map(str, given)) if isinstance(given, list) else str(given).strip()
        if len(answer) > _LONGEST_ANSWER or (self.choices and answer not in self.choices):
            raise refuse("", "is too long, or none of the choices", field=self.flag)
        if self.name in _DURATIONS:
            return typed.duration(answer, _DURATIONS[self.name])
        if self.metavar == "FROM-TO":
            return typed.clocks(answer)
        return [part.strip() for part in answer.split(";")] if self.is_list else answer


def questions(taker: Callable[..., object]) -> list[Question]:
    """Every flag but those that name a path."""
    found = []
    for flag in flags_of(taker):
        hint, option = get_args(flag.annotation)
        if Path not in (types := get_args(hint)):
            name = option.default if isinstance(option.default, str) else f"--{flag.name.replace('_', '-')}"
            choices = tuple(choice for one in types if get_origin(one) is Literal for choice in get_args(one))
            is_list, usual = list[str] in types, flag.default or ""
            found.append(Question(flag.name, name, option.help, option.metavar or "", choices, is_list, usual))
    return found


def answered(taker: Callable[..., Any], answers: dict[str, Any]) -> Any:
    values = {flag.name: flag.default for flag in flags_of(taker)}
    given = [question for question in questions(taker) if str(answers.get(question.name) or "").strip()]
    return call_with(taker, values | {question.name: question.value(answers[question.name]) for question in given})
