"""This module turns dataclasses of options, nested at any depth, into one flat list of flags, and back."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)


def flags_of(function: Callable[..., object]) -> Iterator[inspect.Parameter]:
    """Yield the parameters of a function or dataclass as keywords, with each dataclass replaced by its own."""
    for parameter in inspect.signature(function).parameters.values():
        if _is_group(parameter):
            yield from flags_of(parameter.annotation)
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def call_with(function: Callable[..., _Result], values: dict[str, Any]) -> _Result:
    """Call a function or dataclass with the values of its flags, building each nested dataclass from them too."""
    arguments = {}
    for name, parameter in inspect.signature(function).parameters.items():
        arguments[name] = call_with(parameter.annotation, values) if _is_group(parameter) else values[name]
    return function(**arguments)
