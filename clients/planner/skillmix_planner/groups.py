"""Dataclasses of options, nested at any depth, as one flat list of flags."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from typing import Any, TypeVar

_Value = TypeVar("_Value")


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)


def flags_of(taker: Callable[..., object]) -> Iterator[inspect.Parameter]:
    for one in inspect.signature(taker).parameters.values():
        yield from flags_of(one.annotation) if _is_group(one) else [one.replace(kind=one.KEYWORD_ONLY)]


def call_with(taker: Callable[..., _Value], values: dict[str, Any]) -> _Value:
    own = inspect.signature(taker).parameters.values()
    return taker(**{one.name: call_with(one.annotation, values) if _is_group(one) else values[one.name] for one in own})
