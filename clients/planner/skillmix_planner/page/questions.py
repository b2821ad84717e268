"""This module presents the importers' command-line flags as questions, and turns a planner's answers into flags."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from skillmix.files.text import file_error
from skillmix_planner.editing import typed
from skillmix_planner.flag_groups import call_with, flags_of

_MAX_ANSWER_LENGTH = 1_000  # characters; far more than any flag needs
_DURATION_KINDS = {"handle_time": "mean", "period": "period", "within": "within", "length": "horizon"}  # by flag
_PAGE_PHRASES = {
    "use skillmix forecast": "say above that it is a history",
    "use skillmix fit": "say above that it is a call log",
    "use skillmix import": "say above that it is a forecast",
    "use --same-service": "press “Plan for today\N{RIGHT SINGLE QUOTATION MARK}s service”",
    "skillmix fit measures": "Fitting a centre to the log measures",
}
_PAGE_TERMS = {"pool": "team", "pools": "teams", "horizon": "time planned", "`after`": "its earliest start"}
_QUOTED_NAME_OR_FILE_TERM = re.compile(r"'[^']*'(?!\w)|`after`|\b(?:pools?|horizon|[a-z]+_[a-z_]+)\b")


def _flag_label(flag: str) -> str:
    return flag.removeprefix("--").replace("-", " ").capitalize()


def reword_message(message: str) -> str:
    """Return a message of the command line with the page's controls in place of commands and flags."""
    for command, phrase in _PAGE_PHRASES.items():
        message = message.replace(command, phrase)
    return re.sub(r"(?<![\w'-])--[a-z][a-z-]+", lambda flag: f"“{_flag_label(flag[0])}”", message)


def reword_fault(fault: str) -> str:
    """Return a fault with the page's terms in place of the problem file's. The user's own names, in quotes, stay."""

    def reword(match: re.Match[str]) -> str:
        term = match[0]
        if term.startswith("'"):
            return term
        return _PAGE_TERMS.get(term, term.replace("_", " "))

    return _QUOTED_NAME_OR_FILE_TERM.sub(reword, reword_message(fault))


@dataclass(frozen=True)
class Question:
    """A Question is a command-line flag, as the page asks for it."""

    name: str  # of the flag's parameter, under which the answer is stored
    flag: str
    help: str
    metavar: str
    choices: tuple[str, ...]
    is_list: bool
    default: str

    @property
    def label(self) -> str:
        """Return the flag in words, such as "First day" for --first-day."""
        return _flag_label(self.flag)

    def flag_value(self, answer: Any) -> str | list[str]:
        """Return an answer as the command line would have it."""
        text = ",".join(map(str, answer)) if isinstance(answer, list) else str(answer).strip()
        if len(text) > _MAX_ANSWER_LENGTH or (self.choices and text not in self.choices):
            raise file_error("", "is too long, or none of the choices", field=self.flag, settings=[self.flag])
        if self.name in _DURATION_KINDS:
            return typed.normalize_duration(text, _DURATION_KINDS[self.name])
        if self.metavar == "FROM-TO":
            return typed.normalize_clock_range(text)
        return [part.strip() for part in text.split(";")] if self.is_list else text


def questions_for(flag_group: Callable[..., object]) -> list[Question]:
    """Return a question for each flag of a group, except those that take a path, which no request may name."""
    questions = []
    for parameter in flags_of(flag_group):
        hint, option = get_args(parameter.annotation)
        types = get_args(hint)
        if Path in types:
            continue
        choices: tuple[str, ...] = ()
        for member in types:
            if get_origin(member) is Literal:
                choices += get_args(member)
        # Inside Annotated, the first argument of a Typer option is its flag, though it is stored as `default`.
        flag = option.default if isinstance(option.default, str) else f"--{parameter.name.replace('_', '-')}"
        questions.append(
            Question(
                name=parameter.name,
                flag=flag,
                help=option.help,
                metavar=option.metavar or "",
                choices=choices,
                is_list=list[str] in types,
                default=parameter.default or "",
            )
        )
    return questions


def flags_from_answers(flag_group: Callable[..., Any], answers: dict[str, Any]) -> Any:
    """Build a group of flags from a planner's answers. A flag without an answer keeps its default."""
    values = {parameter.name: parameter.default for parameter in flags_of(flag_group)}
    for question in questions_for(flag_group):
        if str(answers.get(question.name) or "").strip():
            values[question.name] = question.flag_value(answers[question.name])
    return call_with(flag_group, values)
