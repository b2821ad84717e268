"""This module writes the horizon and the calls of a new forecast into a problem file."""

from typing import Any

from skillmix.units import duration_text, seconds, share_text
from skillmix.v1.model_pb2 import OpeningHours, Problem, Queue
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import values_in

_SHORTEST_MEAN_SECONDS = 0.1  # means are written to a tenth of a second, and must not round to zero


def with_calls_of(text: str, centre: Problem) -> str:
    """Return a problem file with the horizon and calls of `centre`, which is its problem with a forecast applied."""
    values = values_in(text)
    horizon = centre.horizon
    values["horizon"] = (values.get("horizon") or {}) | {
        "start": horizon.start,
        "period": duration_text(seconds(horizon.period)),
        "periods": str(horizon.periods),
    }
    if not horizon.repeats:
        values["horizon"].pop("repeats", None)
    if not horizon.time_zone:
        values["horizon"].pop("time_zone", None)
    if not values.get("opening_hours"):
        _set_or_remove(values, "opening_hours", [_opening_hours_values(hours) for hours in centre.opening_hours])
    _set_forecast_error(values, centre.forecast_error)
    for queue_values, queue in zip(values["queues"], centre.queues, strict=True):
        _set_queue_forecast(queue_values, queue)
    return with_values(text, values)


def _opening_hours_values(hours: OpeningHours) -> dict[str, Any]:
    times = {"opens": hours.opens, "closes": hours.closes}
    return {"days": list(hours.days), **times} if hours.days else times


def _set_queue_forecast(values: dict[str, Any], queue: Queue) -> None:
    values.pop("calls_per_hour", None)
    _set_or_remove(values, "calls", [f"{calls:.10g}" for calls in queue.calls])
    means = [max(round(seconds(mean), 1), _SHORTEST_MEAN_SECONDS) for mean in queue.mean_handle_times]
    _set_or_remove(values, "mean_handle_times", [duration_text(mean) for mean in means])
    _set_forecast_error(values, queue.forecast_error)


def _set_or_remove(values: dict[str, Any], key: str, value: Any) -> None:
    """Set a key, or remove it if the value is empty."""
    if value:
        values[key] = value
    else:
        values.pop(key, None)


def _set_forecast_error(values: dict[str, Any], error: float) -> None:
    """Set the forecast error. An existing line stays even at 0%, because it may carry a comment."""
    if error or "forecast_error" in values:
        values["forecast_error"] = share_text(error)
