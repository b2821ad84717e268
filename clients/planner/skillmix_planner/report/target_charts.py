"""This module draws what a plan achieves against the bounds of its targets."""

from itertools import groupby
from statistics import fmean

from markupsafe import Markup

from skillmix.v1.optimization_pb2 import Plan, TargetResult
from skillmix_planner.plans import days, summary
from skillmix_planner.plans.figures import is_floor, is_wait, measured
from skillmix_planner.report.period_charts import time_axis, tooltip_layers
from skillmix_planner.report.vega import (
    BLUE,
    INK,
    NARROW,
    RED,
    WIDE,
    Spec,
    inline_data,
    nominal,
    quantitative,
    svg,
    with_tooltips,
)

_MAX_NARROW_PERIODS = 48  # more periods need a chart of the full width
_TINY_WEIGHT = 1e-9  # so that an hour without calls still has a mean
_SMALL_BOUND = 0.1  # below this, whole percentages would hide the differences


def charts_of_targets(plan: Plan, max_charts: int) -> list[tuple[str, Markup]]:
    """Return a caption and a chart for each target, the missed ones first, or in steady state for each measure."""
    if not plan.periods:
        by_measure: dict[str, list[TargetResult]] = {}
        for target in plan.targets:
            if target.HasField("estimate"):
                by_measure.setdefault(target.measure, []).append(target)
        return [("", _steady_state_chart(targets)) for targets in by_measure.values()]
    draw = _day_and_hour_chart if days.is_shown_by_day(plan) else _period_chart
    targets = sorted(summary.windows_by_target(plan), key=lambda windows: all(window.met for window in windows))
    return [(windows[0].description, draw(plan, windows)) for windows in targets[:max_charts]]


def fit_side_by_side(plan: Plan) -> bool:
    """Tell whether the charts of a plan's targets are narrow enough to stand in pairs."""
    return 0 < len(plan.periods) <= _MAX_NARROW_PERIODS and not days.is_shown_by_day(plan)


def _measure_axis(field: str, measure: str) -> Spec:
    scale = {"zero": not is_floor(measure)}
    if is_wait(measure):
        return quantitative(field, "seconds", axis={"tickCount": 5}, scale=scale)
    return quantitative(field, axis={"tickCount": 5, "format": ".3~%"}, scale=scale)


def _period_chart(plan: Plan, windows: list[TargetResult]) -> Markup:
    """Draw a target's measure in each period with its interval, its value in each window, and its bound."""
    target = windows[0]
    period_rows = []
    tips = {}
    for period, point in enumerate(plan.curves[target.target].periods):
        if point.HasField("estimate"):
            low = point.low if point.HasField("low") else point.estimate
            high = max(point.high, point.estimate)
            period_rows.append({"from": period, "to": period + 1, "value": point.estimate, "low": low, "high": high})
            interval = f"{measured(target.measure, low)} to {measured(target.measure, high)}"
            tips[period] = f"{measured(target.measure, point.estimate)} ({interval})"
    window_rows = [
        {"from": window.first_period, "to": window.first_period + window.periods, "value": window.estimate}
        for window in windows
        if window.periods > 1 and window.HasField("estimate")
    ]
    width = WIDE if len(plan.periods) > _MAX_NARROW_PERIODS else NARROW
    x = time_axis(plan, width)
    span = {"x": x, "x2": {"field": "to"}}
    level = {"y": _measure_axis("value", target.measure)}
    layers: list[Spec] = [
        {
            "data": inline_data(period_rows),
            "mark": {"type": "rect", "color": BLUE, "opacity": 0.25},
            "encoding": span | {"y": _measure_axis("low", target.measure), "y2": {"field": "high"}},
        },
        {
            "data": inline_data(period_rows),
            "mark": {"type": "rule", "color": BLUE, "strokeWidth": 2},
            "encoding": span | level,
        },
        {"data": inline_data(window_rows), "mark": {"type": "rule", "color": INK}, "encoding": span | level},
        {
            "data": inline_data([{"value": target.bound}]),
            "mark": {"type": "rule", "color": RED, "strokeDash": [5, 3], "strokeWidth": 1.5},
            "encoding": level,
        },
    ]
    return svg({"layer": layers + tooltip_layers(plan, x, tips)}, width, 120)


def _steady_state_chart(targets: list[TargetResult]) -> Markup:
    """Draw the estimate, interval and bound of steady-state targets that have the same measure."""
    measure = targets[0].measure
    rows = []
    for target in targets:
        row = {
            "name": target.description,
            "value": target.estimate,
            "bound": target.bound,
            "tip": measured(measure, target.estimate),
        }
        if target.HasField("low"):
            row |= {"low": target.low, "high": target.high}
        rows.append(row)
    intervals = {
        "mark": {"type": "bar", "color": BLUE, "opacity": 0.3, "size": 10},
        "encoding": {"x": _measure_axis("low", measure), "x2": {"field": "high"}},
    }
    estimates = {
        "mark": {"type": "circle", "color": BLUE, "opacity": 1, "size": 60},
        "encoding": {"x": _measure_axis("value", measure)},
    }
    bounds = {
        "mark": {"type": "tick", "color": RED, "thickness": 2, "opacity": 1},
        "encoding": {"x": _measure_axis("bound", measure)},
    }
    spec = {
        "data": inline_data(rows),
        "encoding": {"y": nominal("name", axis={"labelLimit": 280})},
        "layer": [intervals, with_tooltips(estimates), bounds],
    }
    row_height = 26 if len(rows) < 20 else 14
    return svg(spec, WIDE - 220, row_height * len(rows))


def _day_and_hour_chart(plan: Plan, windows: list[TargetResult]) -> Markup:
    """Draw a target's measure in each hour of each day: blue on the right side of its bound, and red on the wrong."""
    target = windows[0]
    decimals = 1 if target.bound < _SMALL_BOUND else 0
    rows: list[Spec] = []
    for day, hour, value in _hourly_means(plan, target):
        shown = value if is_wait(target.measure) else 100 * value
        rows.append(
            {
                "day": day,
                "hour": hour,
                "value": value,
                "miss": _scaled_miss(target, value),
                "tip": f"{day} {hour}:00: {measured(target.measure, value)}",
                "text": f"{shown:.{decimals}f}",
            }
        )
    scale = {"domain": [-1, 0, 1], "range": ["#8fbbe0", "#f7f7f5", "#e0796b"], "clamp": True, "interpolate": "rgb"}
    cells = {
        "mark": {"type": "rect", "stroke": "white"},
        "encoding": {"color": quantitative("miss", scale=scale, legend=None)},
    }
    labels = {"mark": {"type": "text", "fontSize": 10, "color": INK}, "encoding": {"text": {"field": "text"}}}
    spec = {
        "data": inline_data(rows),
        "encoding": {
            "x": nominal("hour", sort="ascending", axis={"labelAngle": 0, "orient": "top"}),
            "y": nominal("day"),
        },
        "layer": [with_tooltips(cells), labels],
    }
    return svg(spec, WIDE - 60, 20 * max(len({row["day"] for row in rows}), 1))


def _hourly_means(plan: Plan, target: TargetResult) -> list[tuple[str, str, float]]:
    """Return the day, the hour and the measure's mean, weighted by calls, of each hour that has an estimate."""
    points = plan.curves[target.target].periods

    def weight(period: int) -> float:
        return sum((queue.attempts or queue.calls)[period] for queue in plan.queues) + _TINY_WEIGHT

    means = []
    for day in days.days_of(plan):
        for hour, run in groupby(day.periods, lambda period: days.clock_of(plan.periods[period])[:2]):
            if periods := [period for period in run if points[period].HasField("estimate")]:
                estimates = [points[period].estimate for period in periods]
                means.append((day.name, hour, fmean(estimates, [weight(period) for period in periods])))
    return means


def _scaled_miss(target: TargetResult, value: float) -> float:
    """Place a value on the colour scale, which is -1 for perfect service, 0 at the bound, and 1 for a bad miss.

    A bad miss has three times the late calls that a service level allows, or 2.5 times any other bound.
    """
    if is_floor(target.measure):
        perfect, bad = 1, 3 * target.bound - 2
    else:
        perfect, bad = 0, 2.5 * target.bound
    miss = (value - target.bound) / (bad - target.bound)
    return miss if miss > 0 else (target.bound - value) / (perfect - target.bound)
