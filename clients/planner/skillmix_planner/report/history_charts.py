"""Charts of real days."""

from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING

from markupsafe import Markup

from skillmix.timeline import Timeline
from skillmix.units import duration_text
from skillmix.v1.optimization_pb2 import Plan
from skillmix_planner.report.charts import stacked
from skillmix_planner.report.vega import BLUE, COLOURS, INK, WIDE, amount, data_of, names_in, svg, tipped

if TYPE_CHECKING:
    from skillmix_planner.forecasting.outlook import Outlook
    from skillmix_planner.replay.backtest import Backtest, Day, Hour

_SOURCES = {"actual": "What happened", "simulated": "The model", "erlang_c": "Erlang C"}
_MOST_LABELS, _MOST_DAYS, _PAST = 31, 182, "#b8c0c8"


def backtest_charts(backtest: "Backtest") -> dict[str, list[Markup]]:
    measures = {"service_level": f"answered in {duration_text(backtest.within_seconds)}", "abandoned": "hung up"}
    views: dict[str, dict[str, Day | Hour]] = {
        "By day": {day.date: day for day in backtest.days},
        "By hour of the day": {hour.hour: hour for hour in backtest.hours},
    }
    return {name: [_lines(rows, *measure) for measure in measures.items()] for name, rows in views.items()}


def _lines(rows: "dict[str, Day | Hour]", measure: str, title: str) -> Markup:
    points = [
        {
            "when": label,
            "source": name,
            "share": (share := getattr(getattr(row, source), measure)),
            "tip": f"{label}: {name} {share:.1%}",
        }
        for label, row in rows.items()
        for source, name in _SOURCES.items()
    ]
    encoding = {
        "x": names_in("when", axis={"labelAngle": -45, "values": list(rows)[:: 1 + len(rows) // _MOST_LABELS]}),
        "y": amount("share", title, axis={"format": ".0%"}),
        "color": names_in("source", scale={"range": [INK, BLUE, COLOURS[1]]}),
    }
    layers = [{"mark": "line"}, tipped({"mark": {"type": "circle", "opacity": 1, "size": 50}})]
    return svg({"data": data_of(points), "encoding": encoding, "layer": layers}, WIDE, 170)


def days_chart(outlook: "Outlook") -> Markup:
    history, (low, high) = outlook.history, outlook.band()
    past = [
        {
            "day": str(history.date(day)),
            "calls": float(calls),
            "colour": COLOURS[1] if day in outlook.left_out else _PAST,
        }
        for day, calls in enumerate(history.calls.sum(axis=(0, 2)))
    ][-_MOST_DAYS:]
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
    for row in past + coming:
        row["tip"] = f"{row['day']}: {row['calls']:,.0f} calls"
    days = [row["day"] for row in past + coming]
    x = names_in(
        "day", axis={"labelAngle": -45, "values": days[:: 7 * (1 + len(days) // 7 // _MOST_LABELS)], "ticks": False}
    )
    bars = {"x": x, "y": amount("calls", "calls"), "color": names_in("colour", scale=None)}
    band = {"x": x, "y": amount("low", "calls"), "y2": {"field": "high"}}
    layers = [
        tipped({"data": data_of(past + coming), "mark": "bar", "encoding": bars}),
        {"data": data_of(coming), "mark": {"type": "rule", "color": INK}, "encoding": band},
    ]
    return svg({"layer": layers}, WIDE, 200)


def periods_chart(outlook: "Outlook") -> Markup:
    timeline = Timeline(0, outlook.history.period, outlook.is_open.size, datetime.combine(outlook.first, time()))
    calls = {name: own.ravel().tolist() for name, own in zip(outlook.history.queues, outlook.calls, strict=True)}
    return stacked(Plan(periods=timeline.labels()), calls, "calls expected")
