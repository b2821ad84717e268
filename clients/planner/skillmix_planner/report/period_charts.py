"""This module draws figures over a plan's periods, as stacked bars and as heat maps."""

from markupsafe import Markup

from skillmix.v1.optimization_pb2 import Plan
from skillmix_planner.plans import figures
from skillmix_planner.plans.days import clock_of, day_of
from skillmix_planner.report.vega import (
    COLOURS,
    INK,
    WIDE,
    Spec,
    inline_data,
    nominal,
    quantitative,
    svg,
    with_tooltips,
)

_CHARACTER_WIDTH = 9  # pixels that an axis allows for each character of a label
_MAX_TOOLTIPS = 1_500  # with more periods, a bar is narrower than a pointer
_BAR_GAP = 0.06  # of a period, on each side of a bar
_GAPLESS_PERIODS = 60  # from so many periods on, bars are too thin to have gaps
_MAX_LABELLED_PERIODS = 26  # with more, a heat map's cell has no room for its number
_COLOUR_HEADROOM = 1.4  # keeps a heat map's largest value short of the darkest colour
_WHITE_TEXT_FROM = 0.6  # of the colour scale, from where a cell is too dark for black text


def time_axis(plan: Plan, width: int) -> Spec:
    """Return an x encoding of period numbers, whose axis names them by time of day or, from three days on, by day."""
    days = [day_of(label) for label in plan.periods]
    ticks = [period for period, day in enumerate(days) if period == 0 or day != days[period - 1]]
    if len(ticks) >= 3:
        names = [figures.day(day) for day in days]
    else:
        names = [clock_of(label) for label in plan.periods]
        ticks = [period for period, clock in enumerate(names) if clock.endswith(":00")] or list(range(len(names)))
    stride = 1 + len(ticks) * _CHARACTER_WIDTH * len(names[0]) // width
    ticks = ticks[::stride]
    lookup = " : ".join(f"datum.value == {tick} ? '{names[tick]}'" for tick in ticks) + " : ''"
    axis = {"values": ticks, "labelExpr": lookup, "grid": len(set(days)) > 2, "labelFlush": False}
    return quantitative("from", scale={"domain": [0, len(days)], "nice": False}, axis=axis)


def _period_name(label: str) -> str:
    return f"{figures.day(day_of(label))} {clock_of(label)}" if day_of(label) else label


def tooltip_layers(plan: Plan, x: Spec, tips: dict[int, str]) -> list[Spec]:
    """Return a layer with an invisible column over each period, so that the pointer need not hit a thin mark.

    There is no layer if the periods are too many.
    """
    if len(tips) > _MAX_TOOLTIPS:
        return []
    rows = [
        {"from": period, "to": period + 1, "tip": f"{_period_name(plan.periods[period])}: {text}"}
        for period, text in tips.items()
    ]
    layer = {
        "data": inline_data(rows),
        "mark": {"type": "rect", "color": INK, "opacity": 0},
        "encoding": {"x": x, "x2": {"field": "to"}},
    }
    return [with_tooltips(layer)]


def stacked_bars(
    plan: Plan, series: dict[str, list[float]], title: str, reference: tuple[str, list[float]] | None = None
) -> Markup:
    """Draw stacked bars for each period, and perhaps a named `reference` line to compare their total with."""
    series = _merge_smallest(series)
    x = time_axis(plan, WIDE)
    encoding = {
        "x": x,
        "x2": {"field": "to"},
        "y": quantitative("low", title),
        "y2": {"field": "high"},
        "color": nominal("name"),
    }
    layers = [{"data": inline_data(_stacked_rows(series, len(plan.periods))), "mark": "rect", "encoding": encoding}]
    if reference:
        name, values = reference
        series = series | {name: values}
        layers.append(_dashed_line(name, values, x, title))
    tips = {}
    for period in range(len(plan.periods)):
        tips[period] = ", ".join(f"{name} {values[period]:,.1f}".removesuffix(".0") for name, values in series.items())
    return svg({"layer": layers + tooltip_layers(plan, x, tips)}, WIDE, 180)


def _merge_smallest(series: dict[str, list[float]]) -> dict[str, list[float]]:
    """Return no more series than there are colours, by adding up the smallest ones."""
    if len(series) <= len(COLOURS):
        return series
    by_size = sorted(series, key=lambda name: -sum(series[name]))
    largest = {name: series[name] for name in by_size[: len(COLOURS) - 1]}
    others = [series[name] for name in by_size[len(COLOURS) - 1 :]]
    return largest | {f"{len(others)} others": [sum(values) for values in zip(*others, strict=True)]}


def _stacked_rows(series: dict[str, list[float]], periods: int) -> list[Spec]:
    """Return the rectangle of each series in each period, on top of those before it."""
    gap = _BAR_GAP if periods < _GAPLESS_PERIODS else 0.0
    heights = [0.0] * periods
    rows = []
    for name, values in series.items():
        for period, value in enumerate(values):
            low = heights[period]
            rows.append({"name": name, "from": period + gap, "to": period + 1 - gap, "low": low, "high": low + value})
            heights[period] += value
    return rows


def _dashed_line(name: str, values: list[float], x: Spec, title: str) -> Spec:
    # The last value is repeated, so that its step reaches the end of its period.
    steps = [{"from": period, "low": value, "line": name} for period, value in enumerate([*values, values[-1]])]
    return {
        "data": inline_data(steps),
        "mark": {"type": "line", "interpolate": "step-after", "color": INK, "strokeWidth": 1.2},
        "encoding": {"x": x, "y": quantitative("low", title), "strokeDash": nominal("line", scale={"range": [[4, 3]]})},
    }


def heat_map(
    plan: Plan, cells: list[tuple[str, int, float]], title: str, darkest: float | None, number_format: str
) -> Markup:
    """Draw a row for each name, with a coloured cell for each (name, period, value).

    `darkest` is the value at the end of the colour scale. Without it, the scale follows the largest value.
    """
    tip_format = ".0%" if "%" in number_format else ",.0f"
    rows = [
        {
            "name": name,
            "from": period,
            "to": period + 1,
            "middle": period + 0.5,
            "value": value,
            "tip": f"{_period_name(plan.periods[period])}: {name} {value:{tip_format}}",
        }
        for name, period, value in cells
    ]
    darkest = darkest or _COLOUR_HEADROOM * max((value for *_, value in cells), default=1)
    legend = {
        "format": number_format,
        "title": title,
        "titleFontWeight": "normal",
        "titleOrient": "left",
        "tickCount": 3,
    }
    colour = quantitative("value", scale={"scheme": "blues", "domain": [0, darkest]}, legend=legend)
    width = WIDE - 80
    x = time_axis(plan, width)
    layers = [with_tooltips({"mark": "rect", "encoding": {"x": x, "x2": {"field": "to"}, "color": colour}})]
    if len(plan.periods) <= _MAX_LABELLED_PERIODS:
        labels = {
            "x": x | {"field": "middle"},
            "text": {"field": "value", "format": number_format},
            "color": {
                "condition": {"test": f"datum.value > {_WHITE_TEXT_FROM * darkest}", "value": "white"},
                "value": INK,
            },
        }
        layers.append({"mark": {"type": "text", "fontSize": 10}, "encoding": labels})
    spec = {"data": inline_data(rows), "encoding": {"y": nominal("name", axis={"labelLimit": 160})}, "layer": layers}
    return svg(spec, width, 20 * len({name for name, *_ in cells}))
