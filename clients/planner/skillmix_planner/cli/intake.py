"""`import` and `fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from skillmix_planner.cli.terminal import say
from skillmix_planner.intake import Drafted, Fitting, Importing


def _print(drafted: Drafted) -> None:
    print(drafted.text, end="")
    for note in drafted.notes:
        say(note)


def import_forecast(
    forecast: Annotated[Path, Argument(help="Calls by interval, in CSV, TSV or XLSX.", show_default=False)],
    *,
    importing: Importing,
) -> None:
    """Turn a forecast into a problem file, printed to standard output."""
    _print(importing.read(forecast))


def fit(
    call_log: Annotated[Path, Argument(help="A row a call, in CSV, TSV or XLSX.", show_default=False)],
    *,
    fitting: Fitting,
) -> None:
    """Turn a call log into a typical day's problem file, printed to standard output."""
    _print(fitting.read(call_log))
