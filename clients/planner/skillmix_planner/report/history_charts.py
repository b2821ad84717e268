"""This module draws the charts of real days: a backtest, and a history with its forecast."""

from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING

from markupsafe import Markup

from skillmix.timeline import Timeline
from skillmix.units import duration_text
from skillmix.v1.optimization_pb2 import Plan
from skillmix_planner.report.period_charts import stacked_bars
from skillmix_planner.report.vega import (
    BLUE,
    INK,
    LIGHT_GREY,
    ORANGE,
    WIDE,
    inline_data,
    nominal,
    quantitative,
    svg,
    with_tooltips,
)

if TYPE_CHECKING:
    from skillmix_planner.forecasting.forecast_days import ForecastDays
    from skillmix_planner.replay.backtest import Backtest, BacktestDay, BacktestHour

_SOURCES = {"actual": "What happened", "simulated": "The model", "erlang_c": "Erlang C"}
_MAX_AXIS_LABELS = 31  # so that each day of a month is named
_MAX_PAST_DAYS = 182  # half a year; more would make the bars too thin


def backtest_charts(backtest: "Backtest") -> dict[str, list[Markup]]:
    """Return charts of the service level and of the hang-ups, by day and by hour, under their headings."""
    titles = {"service_level": f"answered in {duration_text(backtest.within_seconds)}", "abandoned": "hung up"}
    groupings: dict[str, dict[str, BacktestDay | BacktestHour]] = {
        "By day": {day.date: day for day in backtest.days},
        "By hour of the day": {hour.hour: hour for hour in backtest.hours},
    }
    charts = {}
    for heading, rows in groupings.items():
        charts[heading] = [_backtest_chart(rows, measure, title) for measure, title in titles.items()]
    return charts


def _backtest_chart(rows: "dict[str, BacktestDay | BacktestHour]", measure: str, title: str) -> Markup:
    """Draw a measure as it happened, as the model gives it, and as Erlang C gives it."""
    points = []
    for label, row in rows.items():
        for source, name in _SOURCES.items():
            share = getattr(getattr(row, source), measure)
            points.append({"when": label, "source": name, "share": share, "tip": f"{label}: {name} {share:.1%}"})
    encoding = {
        "x": nominal("when", axis={"labelAngle": -45, "values": list(rows)[:: 1 + len(rows) // _MAX_AXIS_LABELS]}),
        "y": quantitative("share", title, axis={"format": ".0%"}),
        "color": nominal("source", scale={"range": [INK, BLUE, ORANGE]}),
    }
    layers = [{"mark": "line"}, with_tooltips({"mark": {"type": "circle", "opacity": 1, "size": 50}})]
    return svg({"data": inline_data(points), "encoding": encoding, "layer": layers}, WIDE, 170)


def daily_calls_chart(outlook: "ForecastDays") -> Markup:
    """Draw the calls of each day of a history, and those of its forecast with their band."""
    history = outlook.history
    low, high = outlook.band()
    # Both arrays of calls are [queue, day, period].
    past = [
        {
            "day": str(history.date(day)),
            "calls": float(calls),
            "colour": ORANGE if day in outlook.left_out else LIGHT_GREY,
        }
        for day, calls in enumerate(history.calls.sum(axis=(0, 2)))
    ]
    coming = [
        {
            "day": str(outlook.first + timedelta(days=day)),
            "calls": float(calls),
            "colour": BLUE,
            "low": float(low[day]),
            "high": float(high[day]),
        }
        for day, calls in enumerate(outlook.calls.sum(axis=(0, 2)))
    ]
    rows = past[-_MAX_PAST_DAYS:] + coming
    for row in rows:
        row["tip"] = f"{row['day']}: {row['calls']:,.0f} calls"
    weeks_per_label = 1 + len(rows) // 7 // _MAX_AXIS_LABELS
    labels = [row["day"] for row in rows[:: 7 * weeks_per_label]]
    x = nominal("day", axis={"labelAngle": -45, "values": labels, "ticks": False})
    bars = {"x": x, "y": quantitative("calls", "calls"), "color": nominal("colour", scale=None)}
    band = {"x": x, "y": quantitative("low", "calls"), "y2": {"field": "high"}}
    layers = [
        with_tooltips({"data": inline_data(rows), "mark": "bar", "encoding": bars}),
        {"data": inline_data(coming), "mark": {"type": "rule", "color": INK}, "encoding": band},
    ]
    return svg({"layer": layers}, WIDE, 200)


def forecast_periods_chart(outlook: "ForecastDays") -> Markup:
    """Draw the calls that a forecast expects in each period, stacked by queue."""
    timeline = Timeline(0, outlook.history.period, outlook.is_open.size, datetime.combine(outlook.first, time()))
    series = {name: calls.ravel().tolist() for name, calls in zip(outlook.history.queues, outlook.calls, strict=True)}
    return stacked_bars(Plan(periods=timeline.labels()), series, "calls expected")
