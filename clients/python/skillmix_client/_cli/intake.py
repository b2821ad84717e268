"""`import` and `fit`. They load Polars only when they run, so that other commands start at once."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from skillmix.checks.faults import Faults, quoted
from skillmix.checks.problem import check_problem
from skillmix.scalars import parse_duration
from skillmix.timeline import parse_hours, parse_weekday
from skillmix.units import DAY
from skillmix.v1.model_pb2 import Problem
from skillmix_client._cli.flags import parsed
from skillmix_client._cli.terminal import say
from skillmix_client._files.messages import MessageReader
from skillmix_client._files.text import refuse
from skillmix_client._files.tree import parse_tree
from skillmix_client._intake.draft import Draft, draft_text
from skillmix_client._tables.layout import ForecastLayout, Layout, LogLayout


def _length(text: str) -> int:
    length = parse_duration(text)
    if length % 1 or not 1 <= length <= DAY:
        raise ValueError(f"{quoted(text)} must be whole seconds, from 1s to 24h")
    return int(length)


def _handle_time(text: str) -> float:
    if (length := parse_duration(text)) < 0.1:
        raise ValueError(f"{quoted(text)} is too short; give one such as 3m")
    return length


def _weekdays(text: str) -> set[int]:
    chosen: set[int] = set()
    for part in text.split(","):
        ends = [day for name in part.split("-") if (day := parse_weekday(name)) is not None]
        if len(ends) != part.count("-") + 1 or len(ends) > 2:
            raise ValueError(f"{quoted(part)} is no weekday; write mon-fri or sat,sun")
        chosen |= {(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)}
    return chosen


def _print_draft(source: Path, draft: Draft) -> None:
    text, problem, faults = draft_text(draft), Problem(), Faults()
    MessageReader(source).read(parse_tree(source, text), problem)
    check_problem(problem, faults)
    if faults:
        raise refuse(source, f"gives no sound problem: {faults.found[0]}")
    print(text, end="")
    for note in draft.heading:
        say(note)


def import_forecast(
    forecast: Annotated[Path, typer.Argument(help="Calls by interval, in CSV, TSV or XLSX.", show_default=False)],
    *,
    period: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Add finer rows up to periods of this length.")
    ] = None,
    handle_time: Annotated[
        str | None, typer.Option(metavar="DURATION", help="The handle time where the file has none.")
    ] = None,
    layout: Layout,
    extra: ForecastLayout,
) -> None:
    """Turn a forecast into a problem file, printed to standard output."""
    from skillmix_client._intake.centres import draft_from
    from skillmix_client._intake.forecast import read_forecast

    mean = parsed("--handle-time", handle_time, _handle_time)
    volumes = read_forecast(forecast, layout, extra, parsed("--period", period, _length), mean)
    _print_draft(forecast, draft_from(forecast, volumes, mean))


def fit(
    call_log: Annotated[Path, typer.Argument(help="A row a call, in CSV, TSV or XLSX.", show_default=False)],
    *,
    period: Annotated[str, typer.Option(metavar="DURATION", help="The length of a period.")] = "1h",
    days: Annotated[
        str | None,
        typer.Option(metavar="WEEKDAYS", help="Whose volumes to use, such as mon-fri. Default: all."),
    ] = None,
    hours: Annotated[
        str | None, typer.Option(metavar="FROM-TO", help="Such as 07:00-24:00. Default: all with calls.")
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first day to use, such as 2027-01-04.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day to use.")] = None,
    layout: Layout,
    extra: LogLayout,
) -> None:
    """Turn a call log into a typical day's problem file, printed to standard output."""
    from skillmix_client._intake.call_log import read_call_log
    from skillmix_client._intake.fit import Choice, fit_draft

    choice = Choice(
        parsed("--period", period, _length) or DAY,
        parsed("--days", days, _weekdays) or set(),
        parsed("--hours", hours, parse_hours),
        parsed("--from", first, dt.date.fromisoformat),
        parsed("--to", last, dt.date.fromisoformat),
    )
    if choice.hours and (choice.hours[1] - choice.hours[0]) % choice.period:
        raise refuse("", "is no whole number of periods; change it, or --period", field="--hours")
    _print_draft(call_log, fit_draft(read_call_log(call_log, layout, extra), choice))
