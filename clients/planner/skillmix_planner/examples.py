"""The problems and the forecast that ship with skillmix."""

from importlib.resources import files
from importlib.resources.abc import Traversable

_TABLES = {
    "forecast.csv": "A forecast, for `skillmix import`",
    "history.csv": "A made-up history, for `skillmix forecast`",
}


def shipped() -> dict[str, Traversable]:
    found = (file for folder in files("skillmix_examples").iterdir() for file in folder.iterdir())
    named = {file.name.removesuffix(".yaml"): file for file in found if file.name.endswith((".yaml", ".csv"))}
    return dict(sorted(named.items(), key=lambda pair: pair[0]))


def about(example: Traversable) -> str:
    line = example.read_text("utf-8").partition("\n")[0]
    return line[2:] if line.startswith("#") else _TABLES[example.name]
