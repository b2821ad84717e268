"""From a table to a problem file's text, for the command line and the page alike.

Polars is loaded only when a table is read, so that other commands start at once.
"""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from skillmix import ceilings
from skillmix.checks.faults import InvalidInput, quoted
from skillmix.files.problems import problem_in, read_problem
from skillmix.files.text import parsed, refuse
from skillmix.scalars import parse_duration
from skillmix.timeline import parse_hours, parse_weekday
from skillmix.units import DAY, seconds
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan
from skillmix_planner.draft import Draft, draft_text
from skillmix_planner.editing.fresh_calls import with_calls_of
from skillmix_planner.editing.values import FILE
from skillmix_planner.tables.layout import ForecastLayout, Layout, LogLayout

if TYPE_CHECKING:
    from skillmix_planner.call_logs.choice import Choice
    from skillmix_planner.forecasting.outlook import Outlook
    from skillmix_planner.interval_tables.reading import Forecast
    from skillmix_planner.replay.backtest import Backtest
    from skillmix_planner.replay.workforce import Connect

_MOST_GAP_DAYS = 3_660
HandleTime = Annotated[str | None, Option(metavar="DURATION", help="The handle time where the file has none.")]


@dataclass(frozen=True)
class Drafted:
    text: str
    problem: Problem
    notes: list[str]  # how the table was read
    staffing: Plan | None = None  # that a log shows


def _length(text: str) -> int:
    length = parse_duration(text)
    if length % 1 or not 1 <= length <= DAY:
        raise ValueError(f"{quoted(text)} must be whole seconds, from 1s to 24h")
    return int(length)


def _handle_time(text: str) -> float:
    if (length := parse_duration(text)) < 0.1:
        raise ValueError(f"{quoted(text)} is too short; give one such as 3m")
    return length


def _wait(text: str) -> float:
    if not 0 <= (length := parse_duration(text)) <= ceilings.DURATION_SECONDS:
        raise ValueError(f"{quoted(text)} must be from 0s to 7 days")
    return length


def _date(text: str) -> dt.date:
    with suppress(ValueError):
        if 1900 <= (date := dt.date.fromisoformat(text.strip())).year < 2200:
            return date
    raise ValueError(f"{quoted(text)} is no date; write 2027-01-04")


def _days(text: str) -> int:
    if (length := parse_duration(text)) % DAY or not DAY <= length <= ceilings.HORIZON_SECONDS:
        raise ValueError(f"{quoted(text)} must be whole days, from 1d to 366d")
    return int(length // DAY)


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


def _renewed(centre: Path, text: str, notes: list[str]) -> Drafted:
    try:
        return Drafted(text, problem_in(text, centre), notes)
    except InvalidInput as error:
        first = error.faults[0]
        raise refuse(centre, f"does not fit the forecast's days: {first.field}: {first.message}") from None


@dataclass(frozen=True, kw_only=True)
class Dates:
    first: Annotated[str | None, Option("--from", metavar="DATE", help="The first day to use, such as 2027-01-04.")] = (
        None
    )
    last: Annotated[str | None, Option("--to", metavar="DATE", help="The last day to use.")] = None

    def ends(self) -> tuple[dt.date | None, dt.date | None]:
        return parsed("--from", self.first, _date), parsed("--to", self.last, _date)


@dataclass(frozen=True, kw_only=True)
class Importing:
    period: Annotated[
        str | None, Option(metavar="DURATION", help="Add rows up, or spread them, to periods of this length.")
    ] = None
    handle_time: HandleTime = None
    dates: Dates
    layout: Layout
    extra: ForecastLayout

    def read(self, forecast: Path) -> Drafted:
        from skillmix_planner.interval_tables.centres import draft_from, in_whole_days
        from skillmix_planner.interval_tables.reading import read_forecast

        mean = parsed("--handle-time", self.handle_time, _handle_time)
        volumes = read_forecast(
            forecast, self.layout, self.extra, parsed("--period", self.period, _length), mean, self.dates.ends()
        )
        return _drafted(forecast, draft_from(forecast, in_whole_days(volumes), mean))

    def into(self, forecast: Path, centre_text: str) -> Drafted:
        """The centre with these calls in place of its own."""
        from skillmix_planner.interval_tables.centres import apply_forecast
        from skillmix_planner.interval_tables.reading import read_forecast

        centre, reader = read_problem(centre_text, FILE)
        reader.check(lambda faults: None)
        period = parsed("--period", self.period, _length) or int(seconds(centre.horizon.period)) or None
        mean = parsed("--handle-time", self.handle_time, _handle_time)
        volumes = read_forecast(forecast, self.layout, self.extra, period, mean, self.dates.ends())
        notes = apply_forecast(centre, forecast, volumes)
        return _renewed(FILE, with_calls_of(centre_text, centre), notes)


@dataclass(frozen=True, kw_only=True)
class Choosing:
    days: Annotated[str | None, Option(metavar="WEEKDAYS", help="The days to use, such as mon-fri. Default: all.")] = (
        None
    )
    hours: Annotated[str | None, Option(metavar="FROM-TO", help="Such as 07:00-24:00. Default: all with calls.")] = None
    dates: Dates

    def choice(self) -> "Choice":
        from skillmix_planner.call_logs.choice import Choice

        return Choice(
            parsed("--days", self.days, _weekdays) or set(),
            parsed("--hours", self.hours, parse_hours),
            *self.dates.ends(),
        )


@dataclass(frozen=True, kw_only=True)
class LogReading:
    choosing: Choosing
    within: Annotated[str, Option(metavar="DURATION", help="The wait in which a call counts as answered in time.")] = (
        "20s"
    )
    layout: Layout
    extra: LogLayout

    def seconds(self) -> float:
        return parsed("--within", self.within, _wait) or 0

    def backtest(self, call_log: Path, centre: Problem, connect: "Connect") -> tuple["Backtest", list[str]]:
        """With how the table was read."""
        from skillmix_planner.call_logs.reading import read_call_log
        from skillmix_planner.replay.backtest import backtest

        choice, within = self.choosing.choice(), self.seconds()
        log = read_call_log(call_log, self.layout, self.extra, needs_handle_times=False)
        notes = [*log.account, *log.table.notes]
        return backtest(log, choice, centre, within, connect, notes), notes


@dataclass(frozen=True, kw_only=True)
class Fitting:
    period: Annotated[str, Option(metavar="DURATION", help="The length of a period.")] = "1h"
    handle_time: HandleTime = None
    log: LogReading

    def read(self, call_log: Path, connect: "Connect") -> Drafted:
        """It connects only for a log that names its agents."""
        from skillmix_planner.call_logs.fit import fit_draft
        from skillmix_planner.call_logs.reading import read_call_log
        from skillmix_planner.replay.workforce import with_workforce

        choice, period, within = (
            self.log.choosing.choice(),
            parsed("--period", self.period, _length) or DAY,
            self.log.seconds(),
        )
        if choice.hours and (choice.hours[1] - choice.hours[0]) % period:
            raise refuse("", "is no whole number of periods; change it, or --period", field="--hours")
        mean = parsed("--handle-time", self.handle_time, _handle_time)
        log = read_call_log(call_log, self.log.layout, self.log.extra, needs_handle_times=not mean)
        draft = fit_draft(log, choice, period, mean)
        draft, staffing = with_workforce(draft, _drafted(call_log, draft).problem, log, choice, within, connect)
        return replace(_drafted(call_log, draft), staffing=staffing)


@dataclass(frozen=True)
class Forecasted:
    drafted: Drafted
    outlook: "Outlook"
    volumes: "Forecast"


@dataclass(frozen=True, kw_only=True)
class Forecasting:
    first_day: Annotated[
        str | None, Option(metavar="DATE", help="The first day to forecast. Default: the next open one.")
    ] = None
    length: Annotated[str, Option(metavar="DURATION", help="Whole days, up to 366d.")] = "7d"
    period: Annotated[
        str | None,
        Option(metavar="DURATION", help="Default: the centre's; else the history's, or 30m if that is under 15m."),
    ] = None
    handle_time: HandleTime = None
    holidays: Annotated[
        list[str] | None, Option(metavar="COUNTRY,DATES", help="Such as US, DE-BY or 2027-01-01; with commas between.")
    ] = None
    choosing: Choosing
    layout: Layout
    intervals: ForecastLayout
    calls: LogLayout

    def _outlook(self, path: Path, centre: Problem | None, mean: float | None) -> "Outlook":
        from skillmix_planner.forecasting.holidays import holiday_names
        from skillmix_planner.forecasting.outlook import outlook_of
        from skillmix_planner.forecasting.reading import Wanted, read_history

        first, days = parsed("--first-day", self.first_day, _date), parsed("--length", self.length, _days) or 1
        period, choice = (
            parsed("--period", self.period, _length) or (centre and centre.horizon.period.seconds) or None,
            self.choosing.choice(),
        )
        if period and DAY % period:
            raise refuse("", "must fit a whole number of times into a day", field="--period")
        holiday_names(self.holidays or [], range(0))  # a fault in them is found before the long reading
        if first:
            choice = replace(choice, last=min(choice.last or dt.date.max, first - dt.timedelta(days=1)))
        history = read_history(path, self.layout, self.intervals, self.calls, Wanted(period, choice, mean))
        first, periods = first or history.next_open_day(), days * DAY // history.period
        if (gap := (first - history.date(history.days)).days) > _MOST_GAP_DAYS:
            raise refuse(path, f"ends {gap:,} days before --first-day, over the limit of {_MOST_GAP_DAYS:,}")
        if periods > ceilings.PERIODS or periods * len(history.queues) > ceilings.CELLS:
            limits = f"{ceilings.PERIODS:,}, and {ceilings.CELLS:,} over all queues"
            raise refuse(
                "",
                f"gives {periods:,} periods, and the limit is {limits}; shorten it, or see --period",
                field="--length",
            )
        years = range(history.first.year, (first + dt.timedelta(days=days)).year + 1)
        return outlook_of(history, first, days, holiday_names(self.holidays or [], years))

    def read(self, history: Path, centre_text: str | None = None, centre_path: Path = FILE) -> Forecasted:
        """Into the centre, if one is given."""
        from skillmix_planner.forecasting import writing

        centre = None if centre_text is None else problem_in(centre_text, centre_path)
        mean = parsed("--handle-time", self.handle_time, _handle_time)
        volumes = writing.as_forecast(outlook := self._outlook(history, centre, mean), mean)
        if centre is None or centre_text is None:
            return Forecasted(_drafted(history, writing.new_centre(history, outlook, volumes, mean)), outlook, volumes)
        return Forecasted(
            _renewed(centre_path, *writing.in_centre(history, outlook, volumes, centre_text, centre)), outlook, volumes
        )
