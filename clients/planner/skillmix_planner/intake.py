"""From a table to a problem file's text, for the command line and the page alike.

Polars is loaded only when a table is read, so that other commands start at once.
"""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.scalars import parse_duration
from skillmix.timeline import parse_hours, parse_weekday
from skillmix.units import DAY
from skillmix.v1.model_pb2 import Problem
from skillmix_client._files.problems import problem_in
from skillmix_client._files.text import parsed, refuse
from skillmix_planner.draft import Draft, draft_text
from skillmix_planner.tables.layout import ForecastLayout, Layout, LogLayout


@dataclass(frozen=True)
class Drafted:
    text: str
    problem: Problem
    notes: list[str]  # how the table was read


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


def _drafted(source: Path, draft: Draft) -> Drafted:
    text = draft_text(draft)
    try:
        return Drafted(text, problem_in(text, source), draft.heading)
    except InvalidInput as error:
        first = error.faults[0]
        raise refuse(source, f"gives no sound problem: {first.field}: {first.message}") from None


@dataclass(frozen=True, kw_only=True)
class Importing:
    period: Annotated[str | None, Option(metavar="DURATION", help="Add finer rows up to periods of this length.")] = (
        None
    )
    handle_time: Annotated[str | None, Option(metavar="DURATION", help="The handle time where the file has none.")] = (
        None
    )
    layout: Layout
    extra: ForecastLayout

    def read(self, forecast: Path) -> Drafted:
        from skillmix_planner.forecasts.centres import draft_from
        from skillmix_planner.forecasts.reading import read_forecast

        mean = parsed("--handle-time", self.handle_time, _handle_time)
        volumes = read_forecast(forecast, self.layout, self.extra, parsed("--period", self.period, _length), mean)
        return _drafted(forecast, draft_from(forecast, volumes, mean))


@dataclass(frozen=True, kw_only=True)
class Fitting:
    period: Annotated[str, Option(metavar="DURATION", help="The length of a period.")] = "1h"
    days: Annotated[
        str | None, Option(metavar="WEEKDAYS", help="Whose volumes to use, such as mon-fri. Default: all.")
    ] = None
    hours: Annotated[str | None, Option(metavar="FROM-TO", help="Such as 07:00-24:00. Default: all with calls.")] = None
    first: Annotated[str | None, Option("--from", metavar="DATE", help="The first day to use, such as 2027-01-04.")] = (
        None
    )
    last: Annotated[str | None, Option("--to", metavar="DATE", help="The last day to use.")] = None
    layout: Layout
    extra: LogLayout

    def read(self, call_log: Path) -> Drafted:
        from skillmix_planner.call_logs.fit import Choice, fit_draft
        from skillmix_planner.call_logs.reading import read_call_log

        choice = Choice(
            parsed("--period", self.period, _length) or DAY,
            parsed("--days", self.days, _weekdays) or set(),
            parsed("--hours", self.hours, parse_hours),
            parsed("--from", self.first, dt.date.fromisoformat),
            parsed("--to", self.last, dt.date.fromisoformat),
        )
        if choice.hours and (choice.hours[1] - choice.hours[0]) % choice.period:
            raise refuse("", "is no whole number of periods; change it, or --period", field="--hours")
        return _drafted(call_log, fit_draft(read_call_log(call_log, self.layout, self.extra), choice))
