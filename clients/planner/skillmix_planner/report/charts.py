"""This module draws the charts that have no axis of time: plain bars, the search's progress and the cost curve."""

from markupsafe import Markup

from skillmix.units import money_text
from skillmix.v1.optimization_pb2 import Plan
from skillmix_planner.report.vega import (
    BLUE,
    INK,
    LIGHT_GREY,
    NARROW,
    WIDE,
    inline_data,
    nominal,
    quantitative,
    svg,
    with_tooltips,
)


def horizontal_bars(values: dict[str, float], title: str, number_format: str) -> Markup:
    """Draw a bar for each name, labelled with its value in a format of d3-format."""
    rows = [{"name": name, "value": value} for name, value in values.items()]
    encoding = {
        "y": nominal("name", axis={"labelLimit": 120}),
        "x": quantitative("value", title, axis={"format": number_format, "tickCount": 5}),
    }
    labels = {
        "mark": {"type": "text", "align": "left", "dx": 4},
        "encoding": {"text": {"field": "value", "format": number_format}},
    }
    layers = [{"mark": {"type": "bar", "color": BLUE}}, labels]
    row_height = 22 if len(rows) < 20 else 13
    return svg({"data": inline_data(rows), "encoding": encoding, "layer": layers}, NARROW - 50, row_height * len(rows))


def convergence(plan: Plan) -> Markup:
    """Draw the cost at each step of the search against the calls simulated so far."""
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
        "x": quantitative("calls", "million calls simulated", axis={"tickCount": 8}),
        "y": quantitative("cost", "cost", scale={"zero": False}),
    }
    layers = [
        {"mark": {"type": "line", "color": LIGHT_GREY}},
        with_tooltips({"mark": {"type": "circle", "opacity": 1, "size": 22}, "encoding": {"color": nominal("stage")}}),
    ]
    return svg({"data": inline_data(rows), "encoding": encoding, "layer": layers}, WIDE, 150)


def cost_of_service(points: list[tuple[float, float]], currency: str) -> Markup:
    """Draw the cheapest plan's cost at each service level, from pairs of level and cost."""
    rows = [
        {"level": level, "cost": cost, "tip": f"{level:.0%}: {money_text(cost, currency)}"} for level, cost in points
    ]
    scale = {"zero": False, "padding": 24}
    encoding = {
        "x": quantitative("level", "service level", axis={"format": ".0%", "tickCount": 8}, scale=scale),
        "y": quantitative("cost", f"cost {currency}".strip(), scale=scale, axis={"tickCount": 5}),
    }
    layers = [
        {"mark": {"type": "line", "color": BLUE}},
        with_tooltips({"mark": {"type": "circle", "color": BLUE, "opacity": 1, "size": 70}}),
        {"mark": {"type": "text", "dy": -12, "color": INK}, "encoding": {"text": {"field": "cost", "format": ",.0f"}}},
    ]
    return svg({"data": inline_data(rows), "encoding": encoding, "layer": layers}, WIDE, 220)
