"""A plan's charts."""

from datetime import date
from itertools import groupby
from statistics import fmean

from markupsafe import Markup

from skillmix.units import money_text
from skillmix.v1.optimization_pb2 import Plan, TargetResult
from skillmix_planner.plans.days import clock_of, days_of
from skillmix_planner.plans.figures import is_wait, measured
from skillmix_planner.report.vega import (
    BLUE,
    COLOURS,
    INK,
    NARROW,
    RED,
    WIDE,
    Spec,
    amount,
    data_of,
    names_in,
    svg,
    tipped,
)

_MOST_TIPS = 1_500  # periods; beyond that a bar is narrower than a pointer


def _time(plan: Plan, width: int) -> Spec:
    """Periods are numbered, and the axis names them: by clock within a day, else by day."""
    days, clocks = zip(*(label.rpartition(" ")[::2] for label in plan.periods), strict=True)
    ticks = [period for period, day in enumerate(days) if not period or day != days[period - 1]]
    names = [f"{date.fromisoformat(day):%a %d %b}" if day[:1].isdigit() else day for day in days]
    if len(ticks) < 3:
        ticks = [period for period, clock in enumerate(clocks) if clock.endswith(":00")] or list(range(len(clocks)))
        names = list(clocks)
    ticks = ticks[:: 1 + len(ticks) * (9 * len(names[0])) // width]
    lookup = " : ".join(f"datum.value == {tick} ? '{names[tick]}'" for tick in ticks) + " : ''"
    axis = {"values": ticks, "labelExpr": lookup, "grid": len(set(days)) > 2, "labelFlush": False}
    return amount("from", scale={"domain": [0, len(days)], "nice": False}, axis=axis)


def _when(label: str) -> str:
    day, _, clock = label.rpartition(" ")
    return f"{date.fromisoformat(day):%a %d %b} {clock}" if day[:1].isdigit() else label


def _figure(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0")


def _tips(plan: Plan, x: Spec, figures: dict[int, str]) -> list[Spec]:
    """An unseen column over each period, so that the pointer need not hit a thin mark."""
    rows = [{"from": at, "to": at + 1, "tip": f"{_when(plan.periods[at])}: {text}"} for at, text in figures.items()]
    layer = {
        "data": data_of(rows),
        "mark": {"type": "rect", "color": INK, "opacity": 0},
        "encoding": {"x": x, "x2": {"field": "to"}},
    }
    return [tipped(layer)] if len(rows) <= _MOST_TIPS else []


def is_long(plan: Plan) -> bool:
    return len(plan.periods) > 48


def stacked(
    plan: Plan, series: dict[str, list[float]], title: str, compare: tuple[str, list[float]] | None = None
) -> Markup:
    """Bars for each period, and perhaps a dashed line, with its name, to compare their total with."""
    names = sorted(series, key=lambda name: -sum(series[name])) if len(series) > len(COLOURS) else list(series)
    if len(names) > len(COLOURS):
        rest = [series[name] for name in names[len(COLOURS) - 1 :]]
        series = {name: series[name] for name in names[: len(COLOURS) - 1]} | {
            f"{len(rest)} others": list(map(sum, zip(*rest, strict=True)))
        }
    rows, below, gap = [], [0.0] * len(plan.periods), 0.06 * (len(plan.periods) < 60)
    for name, values in series.items():
        for period, value in enumerate(values):
            rows.append(
                {
                    "name": name,
                    "from": period + gap,
                    "to": period + 1 - gap,
                    "low": below[period],
                    "high": below[period] + value,
                }
            )
            below[period] += value
    x = _time(plan, WIDE)
    bars = {
        "x": x,
        "x2": {"field": "to"},
        "y": amount("low", title),
        "y2": {"field": "high"},
        "color": names_in("name"),
    }
    layers = [{"data": data_of(rows), "mark": "rect", "encoding": bars}]
    if compare:
        name, line = compare
        series = series | {name: line}
        steps = [{"from": period, "low": value, "line": name} for period, value in enumerate([*line, line[-1]])]
        mark = {
            "type": "line",
            "interpolate": "step-after",
            "color": INK,
            "strokeWidth": 1.2,
        }
        layers.append(
            {
                "data": data_of(steps),
                "mark": mark,
                "encoding": {
                    "x": x,
                    "y": amount("low", title),
                    "strokeDash": names_in("line", scale={"range": [[4, 3]]}),
                },
            }
        )
    figures = {
        at: ", ".join(f"{name} {_figure(values[at])}" for name, values in series.items()) for at in range(len(below))
    }
    return svg({"layer": layers + _tips(plan, x, figures)}, WIDE, 180)


def bars(values: dict[str, float], title: str, number_format: str) -> Markup:
    encoding = {
        "y": names_in("name", axis={"labelLimit": 120}),
        "x": amount("value", title, axis={"format": number_format, "tickCount": 5}),
    }
    labels = {
        "mark": {"type": "text", "align": "left", "dx": 4},
        "encoding": {"text": {"field": "value", "format": number_format}},
    }
    rows = [{"name": name, "value": value} for name, value in values.items()]
    spec = {
        "data": data_of(rows),
        "encoding": encoding,
        "layer": [{"mark": {"type": "bar", "color": BLUE}}, labels],
    }
    return svg(spec, NARROW - 50, (22 if len(rows) < 20 else 13) * len(rows))


def _measure(field: str, measure: str) -> Spec:
    axis = {"tickCount": 5} | ({} if is_wait(measure) else {"format": ".3~%"})
    return amount(field, "seconds" if is_wait(measure) else None, axis=axis, scale={"zero": measure != "service_level"})


def curve(plan: Plan, windows: list[TargetResult]) -> Markup:
    """A target's measure in each period with its interval, its value in each window, and its bound."""
    width = WIDE if is_long(plan) else NARROW
    measure, x = windows[0].measure, _time(plan, width)
    points = [
        {
            "from": period,
            "to": period + 1,
            "value": point.estimate,
            "low": point.low if point.HasField("low") else point.estimate,
            "high": max(point.high, point.estimate),
        }
        for period, point in enumerate(plan.curves[windows[0].target].periods)
        if point.HasField("estimate")
    ]
    whole = [
        {"from": one.first_period, "to": one.first_period + one.periods, "value": one.estimate}
        for one in windows
        if one.periods > 1 and one.HasField("estimate")
    ]
    span = {"x": x, "x2": {"field": "to"}}
    level = span | {"y": _measure("value", measure)}
    layers = [
        {
            "data": data_of(points),
            "mark": {"type": "rect", "color": BLUE, "opacity": 0.25},
            "encoding": span | {"y": _measure("low", measure), "y2": {"field": "high"}},
        },
        {
            "data": data_of(points),
            "mark": {"type": "rule", "color": BLUE, "strokeWidth": 2},
            "encoding": level,
        },
        {"data": data_of(whole), "mark": {"type": "rule", "color": INK}, "encoding": level},
        _bound([{"value": windows[0].bound}], {"y": _measure("value", measure)}),
    ]
    figures = {
        int(point["from"]): "{} ({} to {})".format(*(measured(measure, point[key]) for key in ("value", "low", "high")))
        for point in points
    }
    return svg({"layer": layers + _tips(plan, x, figures)}, width, 120)


def _bound(rows: list[Spec], encoding: Spec) -> Spec:
    return {
        "data": data_of(rows),
        "mark": {"type": "rule", "color": RED, "strokeDash": [5, 3], "strokeWidth": 1.5},
        "encoding": encoding,
    }


def intervals(targets: list[TargetResult]) -> Markup:
    """Steady-state targets of one measure: estimate, interval and bound."""
    rows = [
        {
            "name": one.description,
            "value": one.estimate,
            "bound": one.bound,
            "tip": measured(one.measure, one.estimate),
        }
        | ({"low": one.low, "high": one.high} if one.HasField("low") else {})
        for one in targets
    ]
    measure = targets[0].measure
    layers = [
        {
            "mark": {"type": "bar", "color": BLUE, "opacity": 0.3, "size": 10},
            "encoding": {"x": _measure("low", measure), "x2": {"field": "high"}},
        },
        tipped(
            {
                "mark": {"type": "circle", "color": BLUE, "opacity": 1, "size": 60},
                "encoding": {"x": _measure("value", measure)},
            }
        ),
        {
            "mark": {"type": "tick", "color": RED, "thickness": 2, "opacity": 1},
            "encoding": {"x": _measure("bound", measure)},
        },
    ]
    spec = {"data": data_of(rows), "encoding": {"y": names_in("name", axis={"labelLimit": 280})}, "layer": layers}
    return svg(spec, WIDE - 220, (26 if len(rows) < 20 else 14) * len(rows))


def heat(plan: Plan, cells: list[tuple[str, int, float]], title: str, top: float | None, number_format: str) -> Markup:
    """A row for each name, and a colour for each (name, period, value)."""
    rows = [
        {
            "name": name,
            "from": period,
            "to": period + 1,
            "middle": period + 0.5,
            "value": value,
            "tip": f"{_when(plan.periods[period])}: {name} {value:{'.0%' if '%' in number_format else ',.0f'}}",
        }
        for name, period, value in cells
    ]
    darkest = top or 1.4 * max((value for *_, value in cells), default=1)
    scale = {"scheme": "blues", "domain": [0, darkest]}
    colour = amount(
        "value",
        scale=scale,
        legend={
            "format": number_format,
            "title": title,
            "titleFontWeight": "normal",
            "titleOrient": "left",
            "tickCount": 3,
        },
    )
    x = _time(plan, WIDE - 80)
    layers: list[Spec] = [tipped({"mark": "rect", "encoding": {"x": x, "x2": {"field": "to"}, "color": colour}})]
    if len(plan.periods) <= 26:
        ink = {
            "condition": {"test": f"datum.value > {0.6 * darkest}", "value": "white"},
            "value": INK,
        }
        text = {
            "x": x | {"field": "middle"},
            "text": {"field": "value", "format": number_format},
            "color": ink,
        }
        layers.append({"mark": {"type": "text", "fontSize": 10}, "encoding": text})
    spec = {"data": data_of(rows), "encoding": {"y": names_in("name", axis={"labelLimit": 160})}, "layer": layers}
    return svg(spec, WIDE - 80, 20 * len({name for name, *_ in cells}))


def by_day_and_hour(plan: Plan, windows: list[TargetResult]) -> Markup:
    """A target's measure in each hour of each day: blue on the right side of its bound, and red on the wrong."""
    target, points, rows = windows[0], plan.curves[windows[0].target].periods, list[Spec]()
    for day in days_of(plan):
        for hour, periods in groupby(day.periods, lambda period: clock_of(plan.periods[period])[:2]):
            seen = [period for period in periods if points[period].HasField("estimate")]
            calls = [sum((queue.attempts or queue.calls)[period] for queue in plan.queues) + 1e-9 for period in seen]
            if seen:
                rows.append(
                    {"day": day.name, "hour": hour, "value": fmean([points[at].estimate for at in seen], calls)}
                )
    is_level = target.measure == "service_level"
    good, bad = (1, 3 * target.bound - 2) if is_level else (0, 2.5 * target.bound)
    for row in rows:
        beyond = (row["value"] - target.bound) / (bad - target.bound)
        row["miss"] = beyond if beyond > 0 else (target.bound - row["value"]) / (good - target.bound)
        row["tip"] = f"{row['day']} {row['hour']}:00: {measured(target.measure, row['value'])}"
        row["text"] = f"{row['value'] * (1 if is_wait(target.measure) else 100):.{int(target.bound < 0.1)}f}"
    scale = {"domain": [-1, 0, 1], "range": ["#8fbbe0", "#f7f7f5", "#e0796b"], "clamp": True, "interpolate": "rgb"}
    place = {"x": names_in("hour", sort="ascending", axis={"labelAngle": 0, "orient": "top"}), "y": names_in("day")}
    layers = [
        tipped(
            {
                "mark": {"type": "rect", "stroke": "white"},
                "encoding": {"color": amount("miss", scale=scale, legend=None)},
            }
        ),
        {"mark": {"type": "text", "fontSize": 10, "color": INK}, "encoding": {"text": {"field": "text"}}},
    ]
    height = 20 * max(len({row["day"] for row in rows}), 1)
    return svg({"data": data_of(rows), "encoding": place, "layer": layers}, WIDE - 60, height)


def convergence(plan: Plan) -> Markup:
    steps = [step for step in plan.search.steps if step.stage != "done"] or list(plan.search.steps)
    rows = [
        {
            "calls": step.simulated_calls / 1e6,
            "cost": step.cost,
            "stage": step.stage,
            "tip": f"{step.stage}: {step.cost:,.0f}",
        }
        for step in steps
    ]
    encoding = {
        "x": amount("calls", "million calls simulated", axis={"tickCount": 8}),
        "y": amount("cost", "cost", scale={"zero": False}),
    }
    layers = [
        {"mark": {"type": "line", "color": "#b8c0c8"}},
        tipped({"mark": {"type": "circle", "opacity": 1, "size": 22}, "encoding": {"color": names_in("stage")}}),
    ]
    return svg({"data": data_of(rows), "encoding": encoding, "layer": layers}, WIDE, 150)


def cost_of_service(points: list[tuple[float, float]], currency: str) -> Markup:
    """The cheapest plan's cost at each service level."""
    encoding = {
        "x": amount(
            "level", "service level", axis={"format": ".0%", "tickCount": 8}, scale={"zero": False, "padding": 24}
        ),
        "y": amount("cost", f"cost {currency}".strip(), scale={"zero": False, "padding": 24}, axis={"tickCount": 5}),
    }
    layers = [
        {"mark": {"type": "line", "color": BLUE}},
        tipped({"mark": {"type": "circle", "color": BLUE, "opacity": 1, "size": 70}}),
        {"mark": {"type": "text", "dy": -12, "color": INK}, "encoding": {"text": {"field": "cost", "format": ",.0f"}}},
    ]
    rows = [
        {"level": level, "cost": cost, "tip": f"{level:.0%}: {money_text(cost, currency)}"} for level, cost in points
    ]
    return svg({"data": data_of(rows), "encoding": encoding, "layer": layers}, WIDE, 220)
