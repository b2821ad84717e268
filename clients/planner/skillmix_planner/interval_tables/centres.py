"""A forecast as a new centre, or as fresh volumes for an existing one."""

from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from skillmix import ceilings
from skillmix.checks.faults import quoted, suggestion
from skillmix.files.text import refuse
from skillmix.timeline import WEEKDAYS, Timeline, clock_text
from skillmix.units import DAY, duration, listing
from skillmix.v1.model_pb2 import Horizon, OpeningHours, Problem
from skillmix_planner.arrays import Array
from skillmix_planner.draft import Draft, DraftQueue, name_of, number
from skillmix_planner.interval_tables.reading import Forecast
from skillmix_planner.tables.selection import UNNAMED, folded

_WORKING_WEEK, _FRIDAY = 5, 4


def opening_hours(forecast: Forecast) -> list[OpeningHours]:
    """The weekly pattern of the open periods."""
    timeline = forecast.timeline
    if forecast.is_open.all() or DAY % timeline.period or timeline.start % timeline.period:
        return []
    seen, opened = np.zeros((2, 7, DAY // timeline.period), bool)
    first_weekday = timeline.first_midnight.weekday() if timeline.first_midnight else 0
    for period, is_open in enumerate(forecast.is_open):
        day, clock = divmod(timeline.time(period), DAY)
        cell = (first_weekday + day) % 7, clock // timeline.period
        seen[cell], opened[cell] = True, opened[cell] | is_open
    # A weekday that the forecast does not show follows the others.
    opened = np.where(seen.any(axis=1, keepdims=True) & bool(timeline.first_midnight), opened, opened.any(axis=0))
    days_of: dict[tuple[int, int], list[str]] = {}
    for name, slots in zip(WEEKDAYS, opened, strict=True):
        for is_open, run in groupby(range(len(slots)), slots.__getitem__):
            if is_open and (span := list(run)):
                days_of.setdefault((span[0], span[-1] + 1), []).append(name[:3])
    return [
        OpeningHours(
            days=days * (len(days) < 7),
            opens=clock_text(first * timeline.period),
            closes=clock_text(stop * timeline.period),
        )
        for (first, stop), days in days_of.items()
    ]


def in_whole_days(forecast: Forecast) -> Forecast:
    """Several days, with closed periods added so that daily targets fit, and weekly patterns if closed days will do."""
    timeline = forecast.timeline
    if timeline.periods * timeline.period <= DAY or DAY % timeline.period or timeline.start % timeline.period:
        return forecast
    daily, before = DAY // timeline.period, timeline.start // timeline.period
    clocks = (before + np.flatnonzero(forecast.is_open)) % daily
    # Midnight would cut the nights of a centre that closes by day, or days that are already whole.
    if {0, daily - 1} <= set(clocks) and (len(set(clocks)) < daily or not timeline.periods % daily):
        before = 0
    days = -(-(before + timeline.periods) // daily)
    open_days = set((before + np.flatnonzero(forecast.is_open)) // daily % 7)
    rest, first = range(days, days + -days % 7), timeline.first_midnight
    may_be_closed = days > 7 or not first or all((first.weekday() + day) % 7 >= _FRIDAY for day in rest)
    if days >= _WORKING_WEEK and may_be_closed and open_days.isdisjoint(day % 7 for day in rest):
        days += len(rest)
    if days * daily > ceilings.PERIODS or days * DAY > ceilings.HORIZON_SECONDS:
        return forecast
    added = before, days * daily - before - timeline.periods
    return replace(
        forecast,
        timeline=replace(timeline, start=timeline.start - before * timeline.period, periods=days * daily),
        calls=np.pad(forecast.calls, [(0, 0), added]),
        handle_times=np.pad(forecast.handle_times, [(0, 0), added], constant_values=np.nan),
        is_open=np.pad(forecast.is_open, added),
    )


def _mean_and_changes(calls: Array, times: Array) -> tuple[float, list[float]]:
    """The mean handle time, NaN if there is none, and each period's if they differ."""
    known = ~np.isnan(times)
    mean = float(np.average(times[known], weights=calls[known])) if known.any() else np.nan
    return mean, [] if np.allclose(times[known], mean) else np.where(known, times, mean).tolist()


def draft_from(path: Path, forecast: Forecast, handle_time: float | None) -> Draft:
    queues = []
    for name, calls, times in zip(forecast.queues, forecast.calls, forecast.handle_times, strict=True):
        if len(lacking := np.flatnonzero((calls > 0) & np.isnan(times)).tolist()):
            where = "" if np.isnan(times).all() else f" at {forecast.timeline.stretches(lacking)}"
            raise refuse(
                path,
                f"has no handle time for {quoted(name)}{where}; give --handle-time 3m, or --handle-time-column",
            )
        mean, by_period = _mean_and_changes(calls, times)
        mean = (handle_time or 180) if np.isnan(mean) else mean
        lines = [
            f"handle_time: {{exponential: {{mean: {number(mean, 1)}s}}}}  # the shape is an ASSUMPTION, as in Erlang C",
            "# patience: {exponential: {mean: 5m}}  # ASSUMPTION: left out, nobody hangs up",
        ][: 1 if forecast.kinds.get(name) == "deferred" else 2]
        if name in forecast.patience and len(lines) > 1:
            lines[1] = (
                f"patience: {{exponential: {{mean: {number(forecast.patience[name], 1)}s}}}}  # all waiting, over the "
                "hang-ups"
            )
        queues.append(DraftQueue(name, calls.tolist(), lines, by_period, forecast.kinds.get(name, "")))
    heading = [
        f"From {path.name}: {forecast.calls.sum():,.0f} calls in {forecast.timeline.periods} periods.",
        *forecast.notes,
    ]
    return Draft(name_of(path), heading, forecast.timeline, queues, opening_hours(forecast))


def apply_forecast(problem: Problem, path: Path, forecast: Forecast) -> list[str]:
    """Replaces the horizon, the calls and any handle times that the forecast has. Returns notes for the planner."""
    old = Timeline.of(problem)
    has_patterns = any(shift.HasField("days_per_week") for shift in problem.shifts)
    if (
        has_patterns
        or old.repeats
        or (old.periods * old.period > DAY and not (old.start or old.periods * old.period % DAY))
    ):
        forecast = in_whole_days(forecast)
    names, notes = [queue.name for queue in problem.queues], list(forecast.notes)
    rows = {folded(name): row for row, name in enumerate(forecast.queues)}
    if len(names) == len(rows) == 1 and (forecast.queues == [UNNAMED] or not forecast.is_named):
        rows = {folded(names[0]): 0}
    for name, row in rows.items():
        if name not in map(folded, names):
            raise refuse(path, f"the centre has no queue {quoted(forecast.queues[row])}; {suggestion(name, names)}")
    fed = {transfer.to for queue in problem.queues for transfer in queue.transfers}
    with_calls = [one.name for one in problem.queues if one.calls or one.calls_per_hour or one.name not in fed]
    if lacking := [quoted(name) for name in with_calls if folded(name) not in rows]:
        raise refuse(path, f"has no calls for {listing(lacking)}; add them, as 0 if there are none")
    new = forecast.timeline
    same_clock = (old.start, old.period, old.periods) == (new.start, new.period, new.periods)
    problem.horizon.CopyFrom(
        Horizon(
            start=new.label(0).removeprefix("day 1 "),
            period=duration(new.period),
            periods=new.periods,
            repeats=old.repeats and not new.periods * new.period % DAY,
        )
    )
    if not problem.opening_hours:
        problem.opening_hours.extend(opening_hours(forecast))
    for queue in (one for one in problem.queues if folded(one.name) in rows):
        calls, times = (
            forecast.calls[rows[folded(queue.name)]],
            forecast.handle_times[rows[folded(queue.name)]],
        )
        queue.ClearField("calls_per_hour")
        queue.calls[:] = calls.tolist()
        mean, by_period = _mean_and_changes(calls, times)
        if not np.isnan(mean):
            queue.ClearField("mean_handle_times")
            queue.mean_handle_times.extend(map(duration, by_period or [mean] * new.periods))
            notes.append(
                f"{quoted(queue.name)} takes its handle time from the forecast: {number(mean, 1)}s on average."
            )
        elif queue.mean_handle_times and not same_clock:
            queue.ClearField("mean_handle_times")
            notes.append(f"The mean_handle_times of {quoted(queue.name)} are for other periods, and were left out.")
    return notes
