"""A forecast as a new centre, or as fresh volumes for an existing one."""

from itertools import groupby
from pathlib import Path

import numpy as np

from skillmix.checks.faults import quoted, suggestion
from skillmix.timeline import WEEKDAYS, Timeline, clock_text
from skillmix.units import DAY, duration, listing
from skillmix.v1.model_pb2 import Horizon, OpeningHours, Problem
from skillmix_client._files.text import refuse
from skillmix_planner.arrays import Array
from skillmix_planner.draft import Draft, DraftQueue, number
from skillmix_planner.forecasts.reading import Forecast
from skillmix_planner.tables.selection import UNNAMED, folded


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
    # What the forecast does not show follows the other days.
    opened = np.where(seen & bool(timeline.first_midnight), opened, opened.any(axis=0))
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
        queues.append(DraftQueue(name, calls.tolist(), lines, by_period, forecast.kinds.get(name, "")))
    heading = [
        f"From {path.name}: {forecast.calls.sum():,.0f} calls in {forecast.timeline.periods} periods.",
        *forecast.notes,
    ]
    return Draft(path.stem, heading, forecast.timeline, queues, opening_hours(forecast))


def apply_forecast(problem: Problem, path: Path, forecast: Forecast) -> list[str]:
    """Replaces the horizon, the calls and any handle times that the forecast has. Returns notes for the planner."""
    names, notes = [queue.name for queue in problem.queues], list(forecast.notes)
    rows = {folded(name): row for row, name in enumerate(forecast.queues)}
    if len(names) == len(rows) == 1 and (forecast.queues == [UNNAMED] or not forecast.is_named):
        rows = {folded(names[0]): 0}
    for name, row in rows.items():
        if name not in map(folded, names):
            raise refuse(path, f"the centre has no queue {quoted(forecast.queues[row])}; {suggestion(name, names)}")
    if lacking := [quoted(name) for name in names if folded(name) not in rows]:
        raise refuse(path, f"has no calls for {listing(lacking)}; add them, as 0 if there are none")
    old, new = Timeline.of(problem), forecast.timeline
    same_clock = (old.start, old.period, old.periods) == (new.start, new.period, new.periods)
    problem.horizon.CopyFrom(
        Horizon(start=new.label(0).removeprefix("day 1 "), period=duration(new.period), periods=new.periods)
    )
    if not problem.opening_hours:
        problem.opening_hours.extend(opening_hours(forecast))
    for queue in problem.queues:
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
