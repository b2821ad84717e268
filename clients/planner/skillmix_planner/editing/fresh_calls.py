"""Puts another horizon's calls into a problem file."""

from typing import Any

from skillmix.units import duration_text, seconds, share_text
from skillmix.v1.model_pb2 import Problem
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import values_in


def _put(holder: dict[str, Any], key: str, value: Any) -> None:
    if value:
        holder[key] = value
    else:
        holder.pop(key, None)


def _put_error(holder: dict[str, Any], error: float) -> None:
    """Its line stays even at 0%, as it may have a comment."""
    if error or "forecast_error" in holder:
        holder["forecast_error"] = share_text(error)


def with_calls_of(text: str, centre: Problem) -> str:
    """`centre` is the file's own problem, with a forecast applied."""
    values, horizon = values_in(text), centre.horizon
    grid = {"start": horizon.start, "period": duration_text(seconds(horizon.period)), "periods": str(horizon.periods)}
    values["horizon"] = (values.get("horizon") or {}) | grid
    if not horizon.repeats:
        values["horizon"].pop("repeats", None)
    if not values.get("opening_hours"):
        hours = [
            ({"days": list(one.days)} if one.days else {}) | {"opens": one.opens, "closes": one.closes}
            for one in centre.opening_hours
        ]
        _put(values, "opening_hours", hours)
    _put_error(values, centre.forecast_error)
    for own, queue in zip(values["queues"], centre.queues, strict=True):
        own.pop("calls_per_hour", None)
        _put(own, "calls", [f"{calls:.10g}" for calls in queue.calls])
        _put(
            own,
            "mean_handle_times",
            [duration_text(max(round(seconds(mean), 1), 0.1)) for mean in queue.mean_handle_times],
        )
        _put_error(own, queue.forecast_error)
    return with_values(text, values)
