"""This module lists the example problems and tables that ship with skillmix."""

from importlib.resources import files
from importlib.resources.abc import Traversable

_TABLE_DESCRIPTIONS = {
    "forecast.csv": "A forecast, for `skillmix import`",
    "history.csv": "A made-up history, for `skillmix forecast`",
}


def shipped() -> dict[str, Traversable]:
    """Return each example's file, in the order of their names. A problem's name has no .yaml."""
    examples = {}
    for folder in files("skillmix_examples").iterdir():
        for file in folder.iterdir():
            if file.name.endswith((".yaml", ".csv")):
                examples[file.name.removesuffix(".yaml")] = file
    return {name: examples[name] for name in sorted(examples)}


def about(example: Traversable) -> str:
    """Return an example's description, which a problem file has as a comment on its first line."""
    first_line = example.read_text("utf-8").partition("\n")[0]
    return first_line[2:] if first_line.startswith("#") else _TABLE_DESCRIPTIONS[example.name]
