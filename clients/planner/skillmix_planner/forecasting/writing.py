"""This module writes a forecast as a new problem file, into an existing one, or as a table."""

import datetime as dt
from copy import deepcopy
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from skillmix.checks.faults import quoted
from skillmix.files.text import file_error
from skillmix.timeline import Timeline
from skillmix.v1.model_pb2 import Problem
from skillmix_planner.call_logs.fit import no_handle_time_note
from skillmix_planner.draft import MIN_FORECAST_ERROR, Draft, decimal_text
from skillmix_planner.editing.new_calls import with_calls_of
from skillmix_planner.forecasting.forecast_days import ForecastDays
from skillmix_planner.interval_tables.reading import Forecast
from skillmix_planner.interval_tables.to_problem import apply_forecast, draft_from_forecast
from skillmix_planner.plans.sheets import Cell
from skillmix_planner.tables.selection import fold_name

_MAX_CLOSED_SHARE = 0.01  # of the calls may come while the centre is closed; more mean that its hours are wrong


def as_forecast(outlook: ForecastDays, default_handle_time: float | None) -> Forecast:
    """Return the forecast days on one timeline, as if they had been read from a table of intervals."""
    history = outlook.history
    queues, days, _ = outlook.calls.shape
    calls = outlook.calls.reshape(queues, -1).round(3)
    handle_times = np.tile(np.nan_to_num(outlook.handle_times, nan=default_handle_time or np.nan), days)
    return Forecast(
        timeline=Timeline(0, history.period, outlook.is_open.size, dt.datetime.combine(outlook.first, dt.time())),
        queues=history.queues,
        calls=calls,
        handle_times=np.where(calls > 0, handle_times, np.nan),
        is_open=outlook.is_open.ravel(),
        notes=[*history.notes, *outlook.notes],
        is_named=history.is_named,
        kinds=history.kinds,
        patience=history.patience,
    )


def _keep_queues(forecast: Forecast, is_kept: list[bool], new_notes: list[str]) -> Forecast:
    return replace(
        forecast,
        queues=list(compress(forecast.queues, is_kept)),
        calls=forecast.calls[is_kept],
        handle_times=forecast.handle_times[is_kept],
        notes=[*forecast.notes, *new_notes],
    )


def draft_new_problem(
    path: Path, outlook: ForecastDays, forecast: Forecast, default_handle_time: float | None
) -> Draft:
    """Return the draft of a problem for the forecast days.

    If the history is a call log in which only some queues have a handle time, the others are left out.
    """
    fitted_lines = outlook.history.queue_lines
    errors = outlook.errors
    own_errors = dict(zip(forecast.queues, errors.by_queue, strict=True)) if errors else {}
    lacking = [name for name in forecast.queues if name not in fitted_lines]
    if fitted_lines and lacking:
        is_kept = [name in fitted_lines for name in forecast.queues]
        forecast = _keep_queues(
            forecast, is_kept, [no_handle_time_note(lacking, forecast.calls[np.invert(is_kept)].sum())]
        )
    draft = draft_from_forecast(path, forecast, default_handle_time)
    queues = []
    for queue, times in zip(draft.queues, forecast.handle_times, strict=True):
        if queue.name in fitted_lines:  # its distribution's shape is the whole log's, and its mean the recent one
            recent = np.nan_to_num(times, nan=np.nanmax(times)).tolist() if np.isfinite(times).any() else []
            queue = replace(queue, lines=fitted_lines[queue.name], mean_handle_times=queue.mean_handle_times or recent)
        own_error = own_errors.get(queue.name, 0)
        if own_error >= MIN_FORECAST_ERROR:
            line = f"forecast_error: {own_error:.1%}  # its own, on top of the centre's"
            queue = replace(queue, lines=[*queue.lines, line])
        queues.append(queue)
    lines = [f"forecast_error: {errors.shared:.1%}  # as measured on past weeks"] if errors else []
    heading = [draft.heading[0].replace("From", "Forecast from", 1), *draft.heading[1:]]
    return replace(draft, queues=queues, lines=lines, heading=heading)


def update_problem_text(
    path: Path, outlook: ForecastDays, forecast: Forecast, text: str, centre: Problem
) -> tuple[str, list[str]]:
    """Return a centre's text with the forecast in it, and notes. A forecast error that was not measured stays."""
    forecast = _drop_transfer_only_queues(forecast, centre)
    centre = deepcopy(centre)
    notes = apply_forecast(centre, path, forecast)
    notes += _drop_calls_while_closed(path, centre)
    if errors := outlook.errors:
        own_errors = dict(zip(map(fold_name, outlook.history.queues), errors.by_queue.tolist(), strict=True))
        centre.forecast_error = round(errors.shared, 3)
        for queue in centre.queues:
            queue.forecast_error = round(own_errors.get(fold_name(queue.name), 0), 3)
    return with_calls_of(text, centre), notes


def _drop_transfer_only_queues(forecast: Forecast, centre: Problem) -> Forecast:
    """Drop the queues that get only transfers: a history counts those calls, and the centre would make them again."""
    transfer_targets = {transfer.to for queue in centre.queues for transfer in queue.transfers}
    has_calls = any(any(queue.calls) or queue.calls_per_hour for queue in centre.queues)
    transfer_only = {
        fold_name(queue.name)
        for queue in centre.queues
        if has_calls and queue.name in transfer_targets and not any(queue.calls) and not queue.calls_per_hour
    }
    notes = []
    for name in forecast.queues:
        if fold_name(name) in transfer_only:
            notes.append(f"{quoted(name)} has only transfers in the centre, so its calls in the history are left out.")
        elif fold_name(name) in map(fold_name, transfer_targets):
            notes.append(f"CHECK {quoted(name)}: if its history includes transfers, the centre's count them twice.")
    return _keep_queues(forecast, [fold_name(name) not in transfer_only for name in forecast.queues], notes)


def _drop_calls_while_closed(path: Path, centre: Problem) -> list[str]:
    """Remove the few live calls outside a centre's opening hours, and return notes. Some always ring just before."""
    timeline = Timeline.of(centre)
    is_open = np.array(timeline.open_periods(centre.opening_hours))
    live_queues = [queue for queue in centre.queues if queue.calls and not queue.deferred]
    if not live_queues:
        return []
    calls = np.array([queue.calls for queue in live_queues])  # [queue, period]
    closed_calls = calls[:, ~is_open].sum()
    if not closed_calls:
        return []
    when = timeline.stretches(np.flatnonzero(calls.any(axis=0) & ~is_open).tolist(), 3)
    if closed_calls > _MAX_CLOSED_SHARE * calls.sum():
        remedy = "widen its opening hours, or leave them out with --days and --hours"
        raise file_error(
            path,
            f"gives {closed_calls:,.0f} calls while the centre is closed ({when}); {remedy}",
            settings=["--days", "--hours"],
        )
    for queue, queue_calls in zip(live_queues, calls, strict=True):
        queue.calls[:] = np.where(is_open, queue_calls, 0).tolist()
    return [f"Left out, as the centre is then closed: {closed_calls:,.1f} calls at {when}."]


def table_rows(forecast: Forecast) -> list[list[Cell]]:
    """Return a header and a row for each period and queue, with handle times if the forecast has any."""
    rows: list[list[Cell]] = [["time", "queue", "calls", "aht (s)"]]
    for period, label in enumerate(forecast.timeline.labels()):
        for queue, name in enumerate(forecast.queues):
            calls = float(decimal_text(forecast.calls[queue, period], 2) or 0)
            handle_time = float(forecast.handle_times[queue, period])
            rows.append([label, name, calls, None if np.isnan(handle_time) else round(handle_time, 1)])
    if np.isfinite(forecast.handle_times).any():
        return rows
    return [row[:-1] for row in rows]
