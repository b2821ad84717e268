"""The report: one HTML file that works offline and prints well."""

from collections import Counter
from functools import cache
from typing import TYPE_CHECKING

import jinja2
from markupsafe import Markup

from skillmix.files.text import printable
from skillmix.v1.optimization_pb2 import Method, Plan, PoolStaffing
from skillmix.words import describe_target
from skillmix_planner.editing.new_targets import target_line
from skillmix_planner.plans import comparisons, days, figures, summary
from skillmix_planner.report import charts, history_charts
from skillmix_planner.report.vega import with_titles

if TYPE_CHECKING:
    from skillmix_planner.forecasting.outlook import Outlook
    from skillmix_planner.replay.backtest import Backtest

_MOST_CURVES = 40


@cache
def templates() -> jinja2.Environment:
    """The page in the browser uses these too."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("skillmix_planner", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    # The page has `worded` put a message about flags into its own words.
    environment.globals |= {"summary": summary, "days": days, "comparisons": comparisons, "figures": figures}
    environment.globals |= {"worded": str, "target_line": target_line, "describe_target": describe_target}
    return environment


def report_html(plan: Plan) -> str:
    return _page("plan", plan.name or "Staffing plan", report_values(plan))


def backtest_html(backtest: "Backtest") -> str:
    return _page("backtest", backtest.name or "Backtest", backtest_values(backtest))


def outlook_html(outlook: "Outlook") -> str:
    return _page("outlook", "Forecast", outlook_values(outlook))


def outlook_values(outlook: "Outlook") -> dict[str, object]:
    return {
        "outlook": outlook,
        "by_day": history_charts.days_chart(outlook),
        "by_period": history_charts.periods_chart(outlook),
    }


def _page(body: str, title: str, values: dict[str, object]) -> str:
    html = templates().get_template("report/report.html").render(values, body=f"report/{body}.html", title=title)
    return with_titles(html)


def backtest_values(backtest: "Backtest") -> dict[str, object]:
    return {"backtest": backtest, "backtest_charts": history_charts.backtest_charts(backtest)}


def report_values(plan: Plan) -> dict[str, object]:
    return {
        "plan": plan,
        "given_name": "the given plan",
        "good": summary.is_fit_to_run(plan),
        "groups": summary.by_target(plan),
        "by_day": days.is_read_by_day(plan),
        "paired": charts_pair_up(plan),
        "curves": target_charts(plan, _MOST_CURVES),
        "method": Method.Name(plan.search.method).removeprefix("METHOD_").lower(),
        "served": _who_serves_what(plan),
        "convergence": charts.convergence(plan) if plan.search.steps else "",
    } | ((_over_time(plan) if plan.periods else _steady(plan)) if plan.staffing else {})


def target_charts(plan: Plan, most: int) -> list[tuple[str, Markup]]:
    """With their captions; those that are missed come first."""
    if not plan.periods:
        measured = [target for target in plan.targets if target.HasField("estimate")]
        return [
            ("", charts.intervals([target for target in measured if target.measure == measure]))
            for measure in dict.fromkeys(target.measure for target in measured)
        ]
    draw = charts.by_day_and_hour if days.is_read_by_day(plan) else charts.curve
    groups = sorted(summary.by_target(plan), key=lambda windows: all(window.met for window in windows))
    return [(windows[0].description, draw(plan, windows)) for windows in groups[:most]]


def charts_pair_up(plan: Plan) -> bool:
    return bool(plan.periods) and not charts.is_long(plan) and not days.is_read_by_day(plan)


def _who_serves_what(plan: Plan) -> list[tuple[str, float, list[tuple[str, float]]]]:
    """For each queue, its calls and the share of them that each pool takes."""
    takers: dict[str, list[tuple[str, float]]] = {queue.queue: [] for queue in plan.queues}
    for pool in plan.pools:
        for skill in pool.skills:
            takers[skill.queue].append((pool.pool, skill.calls))
    rows = []
    for queue in plan.queues:
        answered = sum(calls for _, calls in takers[queue.queue])
        shares = [(pool, calls / answered) for pool, calls in takers[queue.queue] if calls]
        rows.append((queue.queue, sum(queue.calls), sorted(shares, key=lambda pair: -pair[1])))
    return rows


def _on_phones(entry: PoolStaffing) -> list[float]:
    return list(entry.mean_agents or entry.agents)


def _steady(plan: Plan) -> dict[str, object]:
    return {
        "calls": charts.bars({queue.queue: queue.calls[0] for queue in plan.queues}, "calls an hour", ",.4~r"),
        "agents": charts.bars(
            {entry.pool: _on_phones(entry)[0] for entry in plan.staffing}, "agents on the phones", ",.1~f"
        ),
        "occupancy": charts.bars({pool.pool: pool.occupancy[0] for pool in plan.pools}, "occupancy", ".0%"),
        "shifts": "",
        "backlog": "",
    }


def _over_time(plan: Plan) -> dict[str, object]:
    erlang = comparisons.find(plan, comparisons.ERLANG_C)
    usual = [sum(agents) for agents in zip(*map(_on_phones, erlang.staffing if erlang else []), strict=True)]
    occupied = [
        (pool.pool, period, share)
        for pool, entry in zip(plan.pools, plan.staffing, strict=True)
        for period, share in enumerate(pool.occupancy)
        if entry.agents[period]
    ]
    numbers, starting = {label: period for period, label in enumerate(plan.periods)}, Counter[tuple[str, int]]()
    for shift in plan.shifts:
        starting[f"{shift.pool}, {shift.shift}", numbers[shift.start]] += shift.agents
    starts = sorted((name, period, float(people)) for (name, period), people in starting.items())
    backlogs = {queue.queue: list(queue.backlog) for queue in plan.queues if queue.backlog}
    return {
        "calls": charts.stacked(
            plan, {one.queue: list(one.attempts or one.calls) for one in plan.queues}, "calls expected"
        ),
        "agents": charts.stacked(
            plan,
            {entry.pool: _on_phones(entry) for entry in plan.staffing},
            "agents on the phones",
            (comparisons.name_of(erlang), usual) if erlang else None,
        ),
        "occupancy": charts.heat(plan, occupied, "occupancy", 1, ".0%") if occupied else "",
        "shifts": charts.heat(plan, starts, "people starting", None, "d")
        if starts and not days.is_read_by_day(plan)
        else "",
        "backlog": charts.stacked(plan, backlogs, "backlog at each period's end") if backlogs else "",
    }
