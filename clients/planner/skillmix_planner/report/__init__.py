"""This package renders a plan, a backtest or a forecast as one HTML file that works offline and prints well."""

from collections import Counter
from functools import cache
from typing import TYPE_CHECKING

import jinja2

from skillmix.files.text import printable
from skillmix.v1.optimization_pb2 import Method, Plan, PoolStaffing
from skillmix.words import describe_target
from skillmix_planner.editing.new_targets import target_line
from skillmix_planner.plans import comparisons, days, figures, summary
from skillmix_planner.report import charts, history_charts
from skillmix_planner.report.period_charts import heat_map, stacked_bars
from skillmix_planner.report.target_charts import charts_of_targets, fit_side_by_side
from skillmix_planner.report.vega import with_svg_titles

if TYPE_CHECKING:
    from skillmix_planner.forecasting.forecast_days import ForecastDays
    from skillmix_planner.replay.backtest import Backtest

_MAX_TARGET_CHARTS = 40  # each takes time to draw and room on paper


@cache
def templates() -> jinja2.Environment:
    """Return the Jinja environment that the reports and the page share."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("skillmix_planner", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.globals |= {"summary": summary, "days": days, "comparisons": comparisons, "figures": figures}
    environment.globals |= {"target_line": target_line, "describe_target": describe_target}
    # A report shows a message as it is. The page passes its own `reword`, since it has no flags to speak of.
    environment.globals["reword"] = str
    return environment


def report_html(plan: Plan) -> str:
    """Return the report of a plan."""
    return _render("plan", plan.name or "Staffing plan", report_values(plan))


def backtest_html(backtest: "Backtest") -> str:
    """Return the report of a backtest."""
    return _render("backtest", backtest.name or "Backtest", backtest_values(backtest))


def outlook_html(outlook: "ForecastDays") -> str:
    """Return the report of a forecast."""
    return _render("outlook", "Forecast", outlook_values(outlook))


def _render(body: str, title: str, values: dict[str, object]) -> str:
    html = templates().get_template("report/report.html").render(values, body=f"report/{body}.html", title=title)
    return with_svg_titles(html)


def outlook_values(outlook: "ForecastDays") -> dict[str, object]:
    """Return the variables of a forecast's template."""
    return {
        "outlook": outlook,
        "daily_chart": history_charts.daily_calls_chart(outlook),
        "periods_chart": history_charts.forecast_periods_chart(outlook),
    }


def backtest_values(backtest: "Backtest") -> dict[str, object]:
    """Return the variables of a backtest's template."""
    return {"backtest": backtest, "backtest_charts": history_charts.backtest_charts(backtest)}


def report_values(plan: Plan) -> dict[str, object]:
    """Return the variables of a plan's templates."""
    values: dict[str, object] = {
        "plan": plan,
        "given_name": "the given plan",
        "is_fit_to_run": summary.is_fit_to_run(plan),
        "target_windows": summary.windows_by_target(plan),
        "by_day": days.is_shown_by_day(plan),
        "charts_in_pairs": fit_side_by_side(plan),
        "target_charts": charts_of_targets(plan, _MAX_TARGET_CHARTS),
        "method": Method.Name(plan.search.method).removeprefix("METHOD_").lower(),
        "served": _who_serves_what(plan),
        "convergence": charts.convergence(plan) if plan.search.steps else "",
    }
    if plan.staffing:
        values |= _charts_by_period(plan) if plan.periods else _steady_state_charts(plan)
    return values


def _who_serves_what(plan: Plan) -> list[tuple[str, float, list[tuple[str, float]]]]:
    """Return each queue's name, its calls, and the share of them that each pool answers, the largest first."""
    answered_by: dict[str, list[tuple[str, float]]] = {queue.queue: [] for queue in plan.queues}
    for pool in plan.pools:
        for skill in pool.skills:
            answered_by[skill.queue].append((pool.pool, skill.calls))
    rows = []
    for queue in plan.queues:
        answered = sum(calls for _, calls in answered_by[queue.queue])
        shares = [(pool, calls / answered) for pool, calls in answered_by[queue.queue] if calls]
        rows.append((queue.queue, sum(queue.calls), sorted(shares, key=lambda pair: -pair[1])))
    return rows


def _agents_on_phones(staffing: PoolStaffing) -> list[float]:
    return list(staffing.mean_agents or staffing.agents)


def _steady_state_charts(plan: Plan) -> dict[str, object]:
    calls = {queue.queue: queue.calls[0] for queue in plan.queues}
    agents = {staffing.pool: _agents_on_phones(staffing)[0] for staffing in plan.staffing}
    occupancy = {pool.pool: pool.occupancy[0] for pool in plan.pools}
    return {
        "calls": charts.horizontal_bars(calls, "calls an hour", ",.4~r"),
        "agents": charts.horizontal_bars(agents, "agents on the phones", ",.1~f"),
        "occupancy": charts.horizontal_bars(occupancy, "occupancy", ".0%"),
        "shifts": "",
        "backlog": "",
    }


def _charts_by_period(plan: Plan) -> dict[str, object]:
    calls = {queue.queue: list(queue.attempts or queue.calls) for queue in plan.queues}
    backlogs = {queue.queue: list(queue.backlog) for queue in plan.queues if queue.backlog}
    return {
        "calls": stacked_bars(plan, calls, "calls expected"),
        "agents": _agents_chart(plan),
        "occupancy": _occupancy_chart(plan),
        "shifts": _shift_starts_chart(plan),
        "backlog": stacked_bars(plan, backlogs, "backlog at each period's end") if backlogs else "",
    }


def _agents_chart(plan: Plan) -> str:
    """Draw each pool's agents, against the total of Erlang C's plan if there is one."""
    reference = None
    if erlang := comparisons.find(plan, comparisons.ERLANG_C):
        totals = [sum(agents) for agents in zip(*map(_agents_on_phones, erlang.staffing), strict=True)]
        reference = comparisons.name_of(erlang), totals
    series = {staffing.pool: _agents_on_phones(staffing) for staffing in plan.staffing}
    return stacked_bars(plan, series, "agents on the phones", reference)


def _occupancy_chart(plan: Plan) -> str:
    cells = []
    for pool, staffing in zip(plan.pools, plan.staffing, strict=True):
        cells += [(pool.pool, period, share) for period, share in enumerate(pool.occupancy) if staffing.agents[period]]
    return heat_map(plan, cells, "occupancy", darkest=1, number_format=".0%") if cells else ""


def _shift_starts_chart(plan: Plan) -> str:
    if not plan.shifts or days.is_shown_by_day(plan):
        return ""
    periods = {label: period for period, label in enumerate(plan.periods)}
    starting = Counter[tuple[str, int]]()
    for group in plan.shifts:
        starting[f"{group.pool}, {group.shift}", periods[group.start]] += group.agents
    cells = sorted((name, period, float(people)) for (name, period), people in starting.items())
    return heat_map(plan, cells, "people starting", darkest=None, number_format="d")
