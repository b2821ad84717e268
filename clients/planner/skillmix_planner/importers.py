"""This module runs the commands that read a table, for the command line and the page alike.

The commands are `import`, `fit`, `backtest` and `forecast`. Each has a dataclass whose fields are its flags, and whose
methods do its work on a TableFile, whose stated reading has the flags on how to read it.
 Those methods import the readers, so that Polars is loaded only when a table is read, and other
commands start at once.
"""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from skillmix import ceilings
from skillmix.checks.faults import InvalidInput
from skillmix.files.problems import parse_problem, read_problem
from skillmix.files.text import file_error, parsed
from skillmix.timeline import parse_hours
from skillmix.units import DAY, seconds
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan
from skillmix_planner.draft import Draft, draft_text
from skillmix_planner.editing.new_calls import with_calls_of
from skillmix_planner.editing.values import FILE
from skillmix_planner.flag_values import (
    parse_date,
    parse_day_count,
    parse_handle_time,
    parse_period,
    parse_wait,
    parse_weekdays,
)
from skillmix_planner.tables.layout import IntervalLayout, LogLayout, TableLayout
from skillmix_planner.tables.table_file import TableFile

if TYPE_CHECKING:
    from skillmix_planner.forecasting.forecast_days import ForecastDays
    from skillmix_planner.forecasting.history import History
    from skillmix_planner.interval_tables.reading import Forecast
    from skillmix_planner.replay.backtest import Backtest
    from skillmix_planner.replay.workforce import Connect
    from skillmix_planner.tables.time_filter import TimeFilter

_MAX_GAP_DAYS = 3_660  # between a history and its forecast, which bounds the calendar that is built
HandleTimeFlag = Annotated[str | None, Option(metavar="DURATION", help="The handle time where the file has none.")]


@dataclass(frozen=True)
class DraftedProblem:
    """This class holds a problem file that was made from a table, as text and as a checked problem."""

    text: str
    problem: Problem
    notes: list[str]  # on how the table was read
    staffing: Plan | None = None  # that a call log shows


def _checked_draft(table_path: Path, draft: Draft) -> DraftedProblem:
    """Write a draft, and refuse its table if the text is no valid problem."""
    text = draft_text(draft)
    try:
        return DraftedProblem(text, parse_problem(text, table_path), draft.heading)
    except InvalidInput as error:
        fault = error.faults[0]
        raise file_error(table_path, f"gives no sound problem: {fault.field}: {fault.message}") from None


def _checked_update(centre_path: Path, text: str, notes: list[str]) -> DraftedProblem:
    """Parse a centre's text with a forecast in it, and refuse the centre if it is no longer a valid problem."""
    try:
        return DraftedProblem(text, parse_problem(text, centre_path), notes)
    except InvalidInput as error:
        fault = error.faults[0]
        raise file_error(centre_path, f"does not fit the forecast's days: {fault.field}: {fault.message}") from None


def _default_handle_time(file: TableFile) -> float | None:
    return parsed("--handle-time", file.stated.handle_time, parse_handle_time)


def _centre_without_calls(text: str, path: Path) -> Problem:
    """Return a centre that has no faults of reading. The rest is checked once it has its new calls."""
    centre, reader = read_problem(text, path)
    reader.check(lambda faults: None)
    return centre


@dataclass(frozen=True, kw_only=True)
class DateRangeFlags:
    """This class holds the flags `--from` and `--to`."""

    first: Annotated[
        str | None,
        Option("--from", metavar="DATE", help="The first day to use, such as 2027-01-04."),
    ] = None
    last: Annotated[str | None, Option("--to", metavar="DATE", help="The last day to use.")] = None

    def parse(self) -> "TimeFilter":
        """Return the chosen dates."""
        from skillmix_planner.tables.time_filter import TimeFilter

        return TimeFilter(first=parsed("--from", self.first, parse_date), last=parsed("--to", self.last, parse_date))


@dataclass(frozen=True, kw_only=True)
class ImportCommand:
    """This class holds the flags of `import`, and turns a table of calls by interval into a problem."""

    period: Annotated[
        str | None, Option(metavar="DURATION", help="Add rows up, or spread them, to periods of this length.")
    ] = None
    handle_time: HandleTimeFlag = None
    dates: DateRangeFlags
    layout: TableLayout
    interval_layout: IntervalLayout

    def read(self, file: TableFile) -> DraftedProblem:
        """Return a new problem with the table's calls."""
        from skillmix_planner.interval_tables.reading import read_forecast
        from skillmix_planner.interval_tables.to_problem import draft_from_forecast, pad_to_whole_days

        handle_time = _default_handle_time(file)
        period = parsed("--period", self.period, parse_period)
        forecast = read_forecast(file, period, handle_time, self.dates.parse())
        return _checked_draft(file.path, draft_from_forecast(file.path, pad_to_whole_days(forecast), handle_time))

    def into(self, file: TableFile, centre_text: str) -> DraftedProblem:
        """Return an existing centre with the table's calls in place of its own."""
        from skillmix_planner.interval_tables.reading import read_forecast
        from skillmix_planner.interval_tables.to_problem import apply_forecast

        centre = _centre_without_calls(centre_text, FILE)
        period = parsed("--period", self.period, parse_period) or int(seconds(centre.horizon.period)) or None
        handle_time = _default_handle_time(file)
        forecast = read_forecast(file, period, handle_time, self.dates.parse(), [queue.name for queue in centre.queues])
        notes = apply_forecast(centre, file.path, forecast)
        return _checked_update(FILE, with_calls_of(centre_text, centre), notes)


@dataclass(frozen=True, kw_only=True)
class TimeFilterFlags:
    """This class holds the flags that choose which days and hours of a log or history are used."""

    days: Annotated[
        str | None,
        Option(metavar="WEEKDAYS", help="The days to use, such as mon-fri. Default: all."),
    ] = None
    hours: Annotated[str | None, Option(metavar="FROM-TO", help="Such as 07:00-24:00. Default: all with calls.")] = None
    dates: DateRangeFlags

    def parse(self) -> "TimeFilter":
        """Return the chosen weekdays, hours and dates."""
        weekdays = parsed("--days", self.days, parse_weekdays) or set()
        hours = parsed("--hours", self.hours, parse_hours)
        return replace(self.dates.parse(), weekdays=weekdays, hours=hours)


@dataclass(frozen=True, kw_only=True)
class LogFlags:
    """This class holds the flags for reading a call log, which are those of `backtest`, and runs a backtest."""

    time_filter: TimeFilterFlags
    within: Annotated[
        str,
        Option(metavar="DURATION", help="The wait in which a call counts as answered in time."),
    ] = "20s"
    layout: TableLayout
    log_layout: LogLayout

    def within_seconds(self) -> float:
        """Return the value of `--within`."""
        return parsed("--within", self.within, parse_wait) or 0

    def backtest(self, file: TableFile, centre: Problem, connect: "Connect") -> tuple["Backtest", list[str]]:
        """Return the backtest of a centre on a call log, and notes on how the log was read."""
        from skillmix_planner.call_logs.reading import read_call_log
        from skillmix_planner.replay.backtest import run_backtest

        choice = self.time_filter.parse()
        within = self.within_seconds()
        log = read_call_log(file, choice, needs_handle_times=False)
        notes = [*log.row_report, *log.table.notes]
        return run_backtest(log, choice, centre, within, connect, notes), notes


@dataclass(frozen=True, kw_only=True)
class FitCommand:
    """This class holds the flags of `fit`, and turns a call log into the problem of a typical day."""

    period: Annotated[str, Option(metavar="DURATION", help="The length of a period.")] = "1h"
    handle_time: HandleTimeFlag = None
    log: LogFlags

    def read(self, file: TableFile, connect: "Connect") -> DraftedProblem:
        """Return the fitted problem. `connect` is called only for a log that names its agents, to fit their teams."""
        from skillmix_planner.call_logs.fit import fit_draft
        from skillmix_planner.call_logs.reading import read_call_log
        from skillmix_planner.replay.workforce import add_workforce

        choice = self.log.time_filter.parse()
        period = parsed("--period", self.period, parse_period) or DAY
        within = self.log.within_seconds()
        if choice.hours and (choice.hours[1] - choice.hours[0]) % period:
            raise file_error(
                "",
                "is no whole number of periods; change it, or --period",
                field="--hours",
                settings=["--hours", "--period"],
            )
        handle_time = _default_handle_time(file)
        log = read_call_log(file, choice, needs_handle_times=not handle_time)
        draft = fit_draft(log, choice, period, handle_time)
        draft, staffing = add_workforce(draft, _checked_draft(file.path, draft).problem, log, choice, within, connect)
        return replace(_checked_draft(file.path, draft), staffing=staffing)


@dataclass(frozen=True)
class ForecastOutput:
    """A ForecastOutput holds one forecast in three forms: as a problem, by day for a report, and for a table."""

    drafted: DraftedProblem
    outlook: "ForecastDays"
    volumes: "Forecast"


@dataclass(frozen=True, kw_only=True)
class ForecastCommand:
    """This class holds the flags of `forecast`, and turns a history into the problem of some coming days."""

    first_day: Annotated[
        str | None, Option(metavar="DATE", help="The first day to forecast. Default: the next open one.")
    ] = None
    length: Annotated[str, Option(metavar="DURATION", help="Whole days, up to 366d.")] = "7d"
    period: Annotated[
        str | None,
        Option(metavar="DURATION", help="Default: the centre's; else the history's, or 30m if that is under 15m."),
    ] = None
    handle_time: HandleTimeFlag = None
    holidays: Annotated[
        list[str] | None, Option(metavar="COUNTRY,DATES", help="Such as US, DE-BY or 2027-01-01; with commas between.")
    ] = None
    time_filter: TimeFilterFlags
    layout: TableLayout
    interval_layout: IntervalLayout
    log_layout: LogLayout

    def read(self, file: TableFile, centre_text: str | None = None, centre_path: Path = FILE) -> ForecastOutput:
        """Forecast from a history, into the centre if one is given and otherwise into a new problem."""
        from skillmix_planner.forecasting.writing import as_forecast, draft_new_problem, update_problem_text

        centre = None if centre_text is None else _centre_without_calls(centre_text, centre_path)
        handle_time = _default_handle_time(file)
        outlook = self._forecast_days(file, centre, handle_time)
        forecast = as_forecast(outlook, handle_time)
        if centre is None or centre_text is None:
            drafted = _checked_draft(file.path, draft_new_problem(file.path, outlook, forecast, handle_time))
        else:
            text, notes = update_problem_text(file.path, outlook, forecast, centre_text, centre)
            drafted = _checked_update(centre_path, text, notes)
        return ForecastOutput(drafted, outlook, forecast)

    def _forecast_days(self, file: TableFile, centre: Problem | None, handle_time: float | None) -> "ForecastDays":
        from skillmix_planner.forecasting.forecast_days import forecast_days
        from skillmix_planner.forecasting.holidays import holiday_names, region_notes
        from skillmix_planner.forecasting.reading import HistoryOptions, read_history

        first = parsed("--first-day", self.first_day, parse_date)
        days = parsed("--length", self.length, parse_day_count) or 1
        period = parsed("--period", self.period, parse_period)
        if period is None and centre is not None:
            period = centre.horizon.period.seconds or None
        choice = self.time_filter.parse()
        if period and DAY % period:
            raise file_error("", "must fit a whole number of times into a day", field="--period", settings=["--period"])
        holiday_names(self.holidays or [], range(0))  # finds a fault in them before the long reading
        if first:  # the history ends before the forecast begins
            choice = replace(choice, last=min(choice.last or dt.date.max, first - dt.timedelta(days=1)))

        queues = tuple(queue.name for queue in centre.queues) if centre else ()
        history = read_history(file, HistoryOptions(period, choice, handle_time, queues))
        history.notes.extend(region_notes(self.holidays or []))
        first = first or history.next_open_day()
        _check_forecast_limits(file.path, history, first, days)
        years = range(history.first.year, (first + dt.timedelta(days=days)).year + 1)
        return forecast_days(history, first, days, holiday_names(self.holidays or [], years))


def _check_forecast_limits(path: Path, history: "History", first: dt.date, days: int) -> None:
    """Refuse a forecast that begins too long after its history, or has more periods than a problem may."""
    gap = (first - history.date(history.days)).days
    if gap > _MAX_GAP_DAYS:
        raise file_error(
            path, f"ends {gap:,} days before --first-day, over the limit of {_MAX_GAP_DAYS:,}", settings=["--first-day"]
        )
    periods = days * DAY // history.period
    if periods > ceilings.PERIODS or periods * len(history.queues) > ceilings.CELLS:
        limits = f"{ceilings.PERIODS:,}, and {ceilings.CELLS:,} over all queues"
        message = f"gives {periods:,} periods, and the limit is {limits}; shorten it, or see --period"
        raise file_error("", message, field="--length", settings=["--length", "--period"])
