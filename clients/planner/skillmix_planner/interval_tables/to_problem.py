"""This module turns a forecast into the draft of a new problem, or puts its calls into an existing one."""

import calendar
import math
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from skillmix import ceilings
from skillmix.checks.faults import quoted, suggestion
from skillmix.files.text import file_error
from skillmix.timeline import WEEKDAYS, Timeline, clock_text
from skillmix.units import DAY, duration, listing
from skillmix.v1.model_pb2 import Horizon, OpeningHours, Problem, Queue
from skillmix_planner.arrays import Array
from skillmix_planner.draft import Draft, DraftQueue, decimal_text, problem_name
from skillmix_planner.interval_tables.reading import Forecast
from skillmix_planner.tables.selection import DEFAULT_QUEUE, fold_name

_WORKING_WEEK_DAYS = 5  # a forecast of at least so many days may be filled up to whole weeks
_PLACEHOLDER_HANDLE_TIME = 180  # seconds, for a queue without any calls, where it changes nothing


def _opening_hours(forecast: Forecast) -> list[OpeningHours]:
    """Return the weekly pattern of a forecast's open periods, or nothing if it is always open or does not fit days."""
    period = forecast.timeline.period
    if forecast.is_open.all() or not _fits_days(forecast.timeline):
        return []
    days_by_span: dict[tuple[int, int], list[str]] = {}
    for weekday, open_periods in zip(WEEKDAYS, _open_by_weekday(forecast), strict=True):
        for is_open, run in groupby(range(len(open_periods)), open_periods.__getitem__):
            if is_open:
                span = list(run)
                days_by_span.setdefault((span[0], span[-1] + 1), []).append(weekday[:3])
    return [
        OpeningHours(
            days=days if len(days) < 7 else [], opens=clock_text(first * period), closes=clock_text(stop * period)
        )
        for (first, stop), days in days_by_span.items()
    ]


def _fits_days(timeline: Timeline) -> bool:
    """Tell whether every midnight falls between two periods."""
    return DAY % timeline.period == 0 and timeline.start % timeline.period == 0


def _open_by_weekday(forecast: Forecast) -> Array:
    """Return which periods are open on any day of each weekday, as [weekday, period of the day]."""
    timeline = forecast.timeline
    is_shown = np.zeros(7, bool)
    is_open = np.zeros((7, DAY // timeline.period), bool)
    first_weekday = timeline.first_midnight.weekday() if timeline.first_midnight else 0
    for period in range(timeline.periods):
        day, clock = divmod(timeline.time(period), DAY)
        weekday = (first_weekday + day) % 7
        is_shown[weekday] = timeline.first_midnight is not None
        is_open[weekday, clock // timeline.period] |= forecast.is_open[period]
    # A weekday that the forecast does not show follows the others. Without dates it shows none.
    return np.where(is_shown[:, None], is_open, is_open.any(axis=0))


def pad_to_whole_days(forecast: Forecast) -> Forecast:
    """Add closed periods to a forecast of several days, so that daily targets fit it.

    If closed days will do, it is also filled up to whole weeks, so that weekly shift patterns fit.
    """
    timeline = forecast.timeline
    if timeline.periods * timeline.period <= DAY or not _fits_days(timeline):
        return forecast
    per_day = DAY // timeline.period
    before = timeline.start // timeline.period
    open_periods = np.flatnonzero(forecast.is_open)
    open_times_of_day = set((before + open_periods) % per_day)
    # Midnight would cut the nights of a centre that closes by day, or days that are already whole.
    is_open_at_midnight = {0, per_day - 1} <= open_times_of_day
    if is_open_at_midnight and (len(open_times_of_day) < per_day or timeline.periods % per_day == 0):
        before = 0
    days = math.ceil((before + timeline.periods) / per_day)
    days += _closed_days_to_add(timeline, days, set((before + open_periods) // per_day % 7))
    if days * per_day > ceilings.PERIODS or days * DAY > ceilings.HORIZON_SECONDS:
        return forecast
    padding = (before, days * per_day - before - timeline.periods)
    return replace(
        forecast,
        timeline=replace(timeline, start=timeline.start - before * timeline.period, periods=days * per_day),
        calls=np.pad(forecast.calls, [(0, 0), padding]),
        handle_times=np.pad(forecast.handle_times, [(0, 0), padding], constant_values=np.nan),
        is_open=np.pad(forecast.is_open, padding),
    )


def _closed_days_to_add(timeline: Timeline, days: int, open_days: set[int]) -> int:
    """Return how many days complete the last week, or 0 if they may be open. `open_days` are day numbers modulo 7."""
    missing_days = range(days, math.ceil(days / 7) * 7)
    if days < _WORKING_WEEK_DAYS or any(day % 7 in open_days for day in missing_days):
        return 0
    # A single week does not show which weekdays are closed, so only a weekend is taken to be.
    first = timeline.first_midnight
    if first and days <= 7 and any((first.weekday() + day) % 7 < calendar.FRIDAY for day in missing_days):
        return 0
    return len(missing_days)


def _summarize_handle_times(calls: Array, handle_times: Array) -> tuple[float, list[float]]:
    """Return a queue's mean handle time, which is NaN if it has none, and each period's if they differ."""
    known = ~np.isnan(handle_times)
    mean = float(np.average(handle_times[known], weights=calls[known])) if known.any() else np.nan
    if np.allclose(handle_times[known], mean):
        return mean, []
    return mean, np.where(known, handle_times, mean).tolist()


def draft_from_forecast(path: Path, forecast: Forecast, default_handle_time: float | None) -> Draft:
    """Return the draft of a new problem with a forecast's queues, calls and opening hours."""
    queues = [_draft_queue(path, forecast, index, default_handle_time) for index in range(len(forecast.queues))]
    heading = [
        f"From {path.name}: {forecast.calls.sum():,.0f} calls in {forecast.timeline.periods} periods.",
        *forecast.notes,
    ]
    return Draft(problem_name(path), heading, forecast.timeline, queues, _opening_hours(forecast))


def _draft_queue(path: Path, forecast: Forecast, index: int, default_handle_time: float | None) -> DraftQueue:
    name = forecast.queues[index]
    calls = forecast.calls[index]
    handle_times = forecast.handle_times[index]
    if lacking := np.flatnonzero((calls > 0) & np.isnan(handle_times)).tolist():
        where = "" if np.isnan(handle_times).all() else f" at {forecast.timeline.stretches(lacking)}"
        remedy = "give --handle-time 3m, or --handle-time-column"
        if forecast.unused_columns:
            remedy += f" with some of the unused columns: {forecast.unused_columns}"
        raise file_error(
            path,
            f"has no handle time for {quoted(name)}{where}; {remedy}",
            settings=["--handle-time", "--handle-time-column"],
        )
    mean, by_period = _summarize_handle_times(calls, handle_times)
    if np.isnan(mean):
        mean = default_handle_time or _PLACEHOLDER_HANDLE_TIME
    lines = [
        f"handle_time: {{exponential: {{mean: {decimal_text(mean, 1)}s}}}}"
        "  # the shape is an ASSUMPTION, as in Erlang C"
    ]
    kind = forecast.kinds.get(name, "")
    if kind != "deferred":
        lines.append(_patience_line(forecast.patience, name))
    return DraftQueue(name, calls.tolist(), lines, by_period, kind)


def _patience_line(patience: dict[str, float | None], queue: str) -> str:
    if queue not in patience:
        return "# patience: {exponential: {mean: 5m}}  # ASSUMPTION: left out, nobody hangs up"
    if (mean := patience[queue]) is None:
        return "patience: {exponential: {mean: 5m}}  # ASSUMPTION: some hang up, but their waits are unknown"
    return f"patience: {{exponential: {{mean: {decimal_text(mean, 1)}s}}}}  # all waiting, over the hang-ups"


def apply_forecast(problem: Problem, path: Path, forecast: Forecast) -> list[str]:
    """Give a problem a forecast's horizon, calls and any handle times, and return notes for the planner."""
    old = Timeline.of(problem)
    if _needs_whole_days(problem, old):
        forecast = pad_to_whole_days(forecast)
    indices = _match_queues(problem, path, forecast)
    new = forecast.timeline
    problem.horizon.CopyFrom(
        Horizon(
            start=new.label(0).removeprefix("day 1 "),
            period=duration(new.period),
            periods=new.periods,
            repeats=old.repeats and new.periods * new.period % DAY == 0,
            time_zone=problem.horizon.time_zone if new.first_midnight else "",
        )
    )
    if not problem.opening_hours:
        problem.opening_hours.extend(_opening_hours(forecast))
    has_same_periods = (old.start, old.period, old.periods) == (new.start, new.period, new.periods)
    notes = list(forecast.notes)
    for queue in problem.queues:
        index = indices.get(fold_name(queue.name))
        if index is not None:
            notes += _update_queue(queue, forecast.calls[index], forecast.handle_times[index], has_same_periods)
    return notes


def _needs_whole_days(problem: Problem, timeline: Timeline) -> bool:
    """Tell whether a problem has weekly shift patterns, repeats, or covers several days from midnight to midnight."""
    length = timeline.periods * timeline.period
    has_patterns = any(shift.HasField("days_per_week") for shift in problem.shifts)
    return has_patterns or timeline.repeats or (length > DAY and timeline.start == 0 and length % DAY == 0)


def _match_queues(problem: Problem, path: Path, forecast: Forecast) -> dict[str, int]:
    """Return each queue's index in the forecast, by its folded name. Refuse a queue that only one of the two has."""
    names = [queue.name for queue in problem.queues]
    indices = {fold_name(name): index for index, name in enumerate(forecast.queues)}
    if len(names) == len(indices) == 1 and (forecast.queues == [DEFAULT_QUEUE] or not forecast.is_named):
        indices = {fold_name(names[0]): 0}
    for name, index in indices.items():
        if name not in map(fold_name, names):
            raise file_error(
                path, f"the centre has no queue {quoted(forecast.queues[index])}; {suggestion(name, names)}"
            )
    # A queue that gets only transfers needs no calls.
    transfer_targets = {transfer.to for queue in problem.queues for transfer in queue.transfers}
    need_calls = [
        queue.name
        for queue in problem.queues
        if queue.calls or queue.calls_per_hour or queue.name not in transfer_targets
    ]
    if lacking := [quoted(name) for name in need_calls if fold_name(name) not in indices]:
        raise file_error(path, f"has no calls for {listing(lacking)}; add them, as 0 if there are none")
    return indices


def _update_queue(queue: Queue, calls: Array, handle_times: Array, has_same_periods: bool) -> list[str]:
    """Give a queue new calls and any new handle times, and return notes for the planner."""
    queue.ClearField("calls_per_hour")
    queue.calls[:] = calls.tolist()
    mean, by_period = _summarize_handle_times(calls, handle_times)
    if not np.isnan(mean):
        queue.ClearField("mean_handle_times")
        queue.mean_handle_times.extend(map(duration, by_period or [mean] * len(calls)))
        return [f"{quoted(queue.name)} takes its handle time from the forecast: {decimal_text(mean, 1)}s on average."]
    if queue.mean_handle_times and not has_same_periods:
        queue.ClearField("mean_handle_times")
        return [f"The mean_handle_times of {quoted(queue.name)} are for other periods, and were left out."]
    return []
