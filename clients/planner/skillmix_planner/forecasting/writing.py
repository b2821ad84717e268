"""An outlook as a new problem file, in an existing one, or as a table."""

import datetime as dt
from copy import deepcopy
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from skillmix.checks.faults import quoted
from skillmix.files.text import refuse
from skillmix.timeline import Timeline
from skillmix.units import listing
from skillmix.v1.model_pb2 import Problem
from skillmix_planner.draft import Draft, number
from skillmix_planner.editing.fresh_calls import with_calls_of
from skillmix_planner.forecasting.outlook import Outlook
from skillmix_planner.interval_tables.centres import apply_forecast, draft_from
from skillmix_planner.interval_tables.reading import Forecast
from skillmix_planner.plans.sheets import Cell
from skillmix_planner.tables.selection import folded

_LEAST_ERROR, _MOST_CLOSED = 0.0005, 0.01


def as_forecast(outlook: Outlook, handle_time: float | None) -> Forecast:
    history, (queues, days, _) = outlook.history, outlook.calls.shape
    timeline = Timeline(0, history.period, outlook.is_open.size, dt.datetime.combine(outlook.first, dt.time()))
    calls = outlook.calls.reshape(queues, -1).round(3)
    times = np.tile(np.nan_to_num(outlook.handle_times, nan=handle_time or np.nan), days)
    times, notes = np.where(calls > 0, times, np.nan), [*history.notes, *outlook.notes]
    return Forecast(
        timeline,
        history.queues,
        calls,
        times,
        outlook.is_open.ravel(),
        notes,
        history.is_named,
        history.kinds,
        history.patience,
    )


def _percent(share: float) -> str:
    return f"{share:.1%}"


def new_centre(path: Path, outlook: Outlook, forecast: Forecast, handle_time: float | None) -> Draft:
    """A queue that has no handle time is left out, if it is one of a log's several."""
    lines, errors = outlook.history.lines, outlook.errors
    own_errors = dict(zip(forecast.queues, errors.by_queue, strict=True)) if errors else {}
    if lines and (lacking := [name for name in forecast.queues if name not in lines]):
        kept = [name in lines for name in forecast.queues]
        names = listing([quoted(name) for name in lacking])
        note = f"Left out, as no call of theirs has a handle time (see --handle-time): {names}."
        forecast = replace(
            forecast,
            queues=list(lines),
            calls=forecast.calls[kept],
            handle_times=forecast.handle_times[kept],
            notes=[*forecast.notes, note],
        )
    draft, queues = draft_from(path, forecast, handle_time), []
    for queue, times in zip(draft.queues, forecast.handle_times, strict=True):
        if queue.name in lines:  # its shape is the whole log's, and its mean the recent one
            recent = np.nan_to_num(times, nan=np.nanmax(times)).tolist() if np.isfinite(times).any() else []
            queue = replace(queue, lines=lines[queue.name], mean_handle_times=queue.mean_handle_times or recent)
        if (own := own_errors.get(queue.name, 0)) >= _LEAST_ERROR:
            queue = replace(
                queue, lines=[*queue.lines, f"forecast_error: {_percent(own)}  # its own, on top of the centre's"]
            )
        queues.append(queue)
    shared = [f"forecast_error: {_percent(errors.shared)}  # as measured on past weeks"] if errors else []
    return replace(
        draft, queues=queues, lines=shared, heading=[f"Forecast f{draft.heading[0][1:]}", *draft.heading[1:]]
    )


def _without_transfers(forecast: Forecast, centre: Problem) -> Forecast:
    """A history counts the calls that were transferred to a queue, which the centre's transfers make again."""
    fed = {transfer.to for queue in centre.queues for transfer in queue.transfers}
    only = {folded(one.name) for one in centre.queues if one.name in fed and not (any(one.calls) or one.calls_per_hour)}
    notes, kept = list(forecast.notes), [folded(name) not in only for name in forecast.queues]
    for name, is_kept in zip(forecast.queues, kept, strict=True):
        if not is_kept:
            notes.append(f"{quoted(name)} has only transfers in the centre, so its calls in the history are left out.")
        elif folded(name) in map(folded, fed):
            notes.append(f"CHECK {quoted(name)}: if its history includes transfers, the centre's count them twice.")
    queues = list(compress(forecast.queues, kept))
    return replace(
        forecast, queues=queues, calls=forecast.calls[kept], handle_times=forecast.handle_times[kept], notes=notes
    )


def _drop_closed(path: Path, centre: Problem) -> list[str]:
    """A few callers always ring just before it opens."""
    timeline, live = Timeline.of(centre), [queue for queue in centre.queues if queue.calls and not queue.deferred]
    is_open, calls = np.array(timeline.open_periods(centre.opening_hours)), np.array([one.calls for one in live])
    if not live or not (closed := calls[:, ~is_open].sum()):
        return []
    when = timeline.stretches(np.flatnonzero(calls.any(axis=0) & ~is_open).tolist(), 3)
    if closed > _MOST_CLOSED * calls.sum():
        remedy = "widen its opening hours, or leave them out with --days and --hours"
        raise refuse(path, f"gives {closed:,.0f} calls while the centre is closed ({when}); {remedy}")
    for queue, own in zip(live, calls, strict=True):
        queue.calls[:] = (own * is_open).tolist()
    return [f"Left out, as the centre is then closed: {closed:,.1f} calls at {when}."]


def in_centre(path: Path, outlook: Outlook, forecast: Forecast, text: str, centre: Problem) -> tuple[str, list[str]]:
    """The centre's text with the forecast in it, and notes. A forecast error that was not measured stays as it is."""
    forecast = _without_transfers(forecast, centre)
    notes = apply_forecast(centre := deepcopy(centre), path, forecast)
    notes += _drop_closed(path, centre)
    if errors := outlook.errors:
        own = {folded(name): float(share) for name, share in zip(outlook.history.queues, errors.by_queue, strict=True)}
        centre.forecast_error = round(errors.shared, 3)
        for queue in centre.queues:
            queue.forecast_error = round(own.get(folded(queue.name), 0), 3)
    return with_calls_of(text, centre), notes


def table_rows(forecast: Forecast) -> list[list[Cell]]:
    has_times = np.isfinite(forecast.handle_times).any()
    header: list[Cell] = ["time", "queue", "calls", "aht (s)"]
    rows = [header[: 3 + has_times]]
    for period, label in enumerate(forecast.timeline.labels()):
        for name, calls, times in zip(
            forecast.queues, forecast.calls[:, period], forecast.handle_times[:, period], strict=True
        ):
            row: list[Cell] = [
                label,
                name,
                float(number(calls, 2) or 0),
                None if np.isnan(times) else round(float(times), 1),
            ]
            rows.append(row[: 3 + has_times])
    return rows
