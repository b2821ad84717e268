"""This module gathers the variables of each view's template, and renders it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from math import ceil
from typing import Any

from skillmix import guards
from skillmix.checks.plausibility import plausibility_warnings
from skillmix.comparisons import compare
from skillmix.timeline import Timeline
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan, PoolStaffing
from skillmix.words import describe_gap, describe_target
from skillmix_planner import examples
from skillmix_planner.importers import DraftedProblem
from skillmix_planner.page import what_if
from skillmix_planner.page.cost_curve import varied_targets
from skillmix_planner.page.forms import compound_edits, field_edits, horizon_edits
from skillmix_planner.page.forms.calls_grid import CallsGrid
from skillmix_planner.page.forms.document import FormDocument, faults_in
from skillmix_planner.page.forms.value_tree import fit_to_length
from skillmix_planner.page.questions import questions_for, reword_fault, reword_message
from skillmix_planner.page.roster_chart import roster_chart
from skillmix_planner.page.staffing_grids import editable_staffing
from skillmix_planner.page.upload_reader import UploadReader
from skillmix_planner.page.uploads import UPLOAD_KINDS, preview_table
from skillmix_planner.page.workspace import CentreFolder, Scenario, Workspace, valid_problem
from skillmix_planner.plans import comparisons, days, summary
from skillmix_planner.plans.reading import carry_over
from skillmix_planner.report import backtest_values, charts, outlook_values, report_values, templates
from skillmix_planner.report.period_charts import stacked_bars
from skillmix_planner.report.target_charts import charts_of_targets, fit_side_by_side

Values = dict[str, Any]  # a template's variables
_FEATURED_EXAMPLES = ("bank-shifts", "everyday-small-desk", "channels", "two-lines", "roster-week", "history.csv")
_MAX_WHAT_IF_CHARTS = 4  # as they are drawn again after each change
_MAX_FORM_FIELDS = 20_000  # more would make the browser slow
_MAX_GRID_CELLS = 5_000  # on one page of the grid of calls, for the same reason


@dataclass(frozen=True)
class ViewRequest:
    """A ViewRequest holds the centre that a view is of, and the query of its address."""

    centre: CentreFolder
    query: dict[str, str]
    reader: UploadReader

    def tab_index(self, key: str, count: int, default: int = 0) -> int:
        """Return which of `count` tabs the query asks for under this key."""
        return next((index for index in range(count) if self.query.get(key) == str(index)), default)


def render(name: str, values: Values) -> str:
    """Return the HTML of one of the page's templates."""
    template = templates().get_template(f"page/templates/{name}.html")
    return template.render(values, reword=reword_message, reword_fault=reword_fault)


def start_view(workspace: Workspace) -> Values:
    """Return the variables of the first view, which lists the centres and the examples."""
    descriptions = {name: examples.about(file) for name, file in examples.shipped().items()}
    return {
        "centres": workspace.centres().values(),
        "featured_examples": {name: descriptions[name] for name in _FEATURED_EXAMPLES},
        "other_examples": {name: text for name, text in descriptions.items() if name not in _FEATURED_EXAMPLES},
    }


def _centre_state(centre: CentreFolder) -> Values:
    """Return what most views need to know: whether the problem file is valid, and whether the plan is for it."""
    solved = centre.scenario("solved")
    text = centre.text or ""
    faults = faults_in(text)
    problem = None if faults else valid_problem(text)
    is_stale = solved and solved.problem != problem
    return {
        "solved": solved,
        "problem": problem,
        "faults": faults,
        "is_stale": is_stale,
        "can_start_from_last": bool(solved and problem and is_stale and carry_over(solved.plan, problem)),
        "has_new_dates": bool(solved and problem and solved.problem.horizon.start != problem.horizon.start),
    }


def _calls_chart(timeline: Timeline, calls: dict[str, list[float]]) -> str:
    series = {name: fit_to_length(by_period, timeline.periods, 0.0) for name, by_period in calls.items()}
    return stacked_bars(Plan(periods=timeline.labels()), series, "calls in a period")


def _table_view(request: ViewRequest) -> Values:
    """Return the variables of the view that shows how the uploaded table is read."""
    centre = request.centre
    if not (upload := centre.upload):
        return {}
    answers = centre.read("answers")
    result = request.reader.result_for(centre)
    kind = UPLOAD_KINDS.get(result.kind if result else str(answers.get("kind")))
    values: Values = {
        "result": result,
        "answers": answers,
        "kind": kind,
        "kinds": {
            name: other for name, other in UPLOAD_KINDS.items() if centre.text is not None or not other.needs_centre
        },
        "preview": preview_table(upload, str(answers.get("sheet", "")), str(answers.get("encoding", ""))),
        "questions": questions_for(kind.flags) if kind else [],
    }
    if result and result.drafted:
        values |= _draft_values(result.drafted)
    if result and result.outlook:
        values |= outlook_values(result.outlook)
    if result and result.backtest:
        values |= backtest_values(result.backtest)
    return values


def _draft_values(drafted: DraftedProblem) -> Values:
    """Return a chart of a draft's calls, and each queue's name, calls and mean handle time."""
    problem = drafted.problem
    document = FormDocument(drafted.text)
    return {
        "chart": _calls_chart(Timeline.of(problem), {queue.name: list(queue.calls) for queue in problem.queues}),
        "queues": [
            (queue.name, sum(queue.calls), document.computed_mean(f"queues[{index}]", "handle_time"))
            for index, queue in enumerate(problem.queues)
        ],
    }


def _forms_view(request: ViewRequest) -> Values:
    """Return the variables of the forms that edit the centre."""
    text = request.centre.text or ""
    document = FormDocument(text)
    # Most fields are checkboxes, for each queue or pool in each of these rows.
    checkboxes = document.count("queues") * sum(map(document.count, ("pools", "targets", "penalties")))
    checkboxes += document.count("pools") * sum(map(document.count, ("shifts", "limits")))
    return _centre_state(request.centre) | {
        "doc": document,
        "fits_in_forms": checkboxes <= _MAX_FORM_FIELDS,
        "doubts": [] if document.faults else [doubt.text for doubt in plausibility_warnings(valid_problem(text))],
        "gaps": [] if document.faults else _describe_gaps(valid_problem(text)),
        "choices": compound_edits,
        "spans": horizon_edits.SPANS,
        "weekdays": field_edits.DAYS,
    }


def _describe_gaps(problem: Problem) -> list[str]:
    return [describe_gap(gap, Timeline.of(problem)) for gap in guards.gaps(problem)]


def _calls_view(request: ViewRequest) -> Values:
    """Return the variables of the grid of calls by period, one page of columns at a time."""
    document = FormDocument(request.centre.text or "")
    values = _centre_state(request.centre) | {"doc": document, "grid": None}
    timeline = document.timeline
    queues = document.texts("queues")
    if not timeline or timeline.steady or not queues:
        return values
    grid = CallsGrid(timeline, queues, request.tab_index("queue", len(queues)))
    calls = [document.calls(f"queues[{queue}]") + [0.0] * timeline.periods for queue in range(len(queues))]
    column_names = grid.column_names()
    page_width = 7 if grid.is_by_day else max(_MAX_GRID_CELLS // grid.height, 1)
    pages = ceil(len(column_names) / page_width)
    page = request.tab_index("page", pages)
    columns = range(page * page_width, min((page + 1) * page_width, len(column_names)))
    is_open = document.open_periods()
    is_deferred = [document.kind(f"queues[{queue}]") == "deferred" for queue in range(len(queues))]

    rows = []
    used_rows = []  # those with calls or room for them; the closed hours before and after them are left out
    for row in range(grid.height):
        cells = [grid.queue_and_period(row, column) for column in columns]
        rows.append((grid.row_name(row), cells))
        if any(is_open[period] or is_deferred[queue] or calls[queue][period] for queue, period in filter(None, cells)):
            used_rows.append(row)
    totals = []
    for column_cells in zip(*(cells for _, cells in rows), strict=True):
        totals.append(sum(calls[queue][period] for queue, period in filter(None, column_cells)))
    charted_queues = [grid.queue] if grid.is_by_day else columns
    return values | {
        "grid": grid,
        "page": page,
        "pages": column_names[::page_width],
        "columns": [column_names[column] for column in columns],
        "rows": rows[used_rows[0] : used_rows[-1] + 1] if used_rows else rows,
        "totals": totals,
        "calls": calls,  # [queue, period]
        "is_open": is_open,
        "chart": _calls_chart(timeline, {queues[queue]: calls[queue] for queue in charted_queues}),
    }


def _file_view(request: ViewRequest) -> Values:
    """Return the variables of the editor for the problem file's text."""
    return _centre_state(request.centre)


@lru_cache(4)
def _cached_report_values(serialized_plan: bytes) -> Values:
    return report_values(Plan.FromString(serialized_plan))


def _plan_view(request: ViewRequest) -> Values:
    """Return the variables of the plan's view, which shows one part of its report at a time."""
    solved = request.centre.scenario("solved")
    today = request.centre.scenario("today")
    part = request.query.get("part", "")
    values = _centre_state(request.centre) | {"part": part, "today": today, "given_name": "today"}
    if not solved:
        return values
    plan = solved.compared_with(today).plan
    values = _cached_report_values(plan.SerializeToString()) | values
    if part == "roster" and plan.shifts:
        values |= _roster_values(request, solved)
    return values


def _roster_values(request: ViewRequest, solved: Scenario) -> Values:
    """Return the roster and the opening hours of the chosen day, or else of the first on which a shift starts."""
    all_days = days.days_of(solved.plan)
    first_worked = days.day_of(min(group.start for group in solved.plan.shifts))
    index = request.tab_index("day", len(all_days), [day.label for day in all_days].index(first_worked))
    day = all_days[index]
    timeline = Timeline.of(solved.problem)
    is_open = timeline.open_periods(solved.problem.opening_hours)
    hours = timeline.stretches([period for period in day.periods if is_open[period]])
    return {
        "all_days": all_days,
        "day": index,
        "roster": roster_chart(solved, day.label),
        "open_hours": "" if all(is_open) else hours.replace(f"{day.label} ", ""),
    }


def _what_if_view(request: ViewRequest) -> Values:
    """Return the variables of the sliders and grids that change the solved plan."""
    solved = request.centre.scenario("solved")
    return _centre_state(request.centre) | {
        "changes": request.centre.read("changes"),
        "sliders": what_if.SLIDERS,
        "grids": editable_staffing(solved).grids() if solved and solved.plan.staffing else [],
    }


def estimate_html(solved: Scenario, measured: Plan, stage: int) -> str:
    """Return the figures of a measured what-if, beside those of the solved plan."""
    return render("estimate", {"plan": measured, "base": solved.plan, "is_final": stage == what_if.FINAL_STAGE})


def estimate_charts_html(measured: Plan) -> str:
    """Return the charts of a measured what-if's targets."""
    target_charts = charts_of_targets(measured, _MAX_WHAT_IF_CHARTS)
    return render("charts", {"target_charts": target_charts, "charts_in_pairs": fit_side_by_side(measured)})


def _compare_view(request: ViewRequest) -> Values:
    """Return the variables of the table of scenarios, and of the cost curve."""
    values = _centre_state(request.centre)
    solved = values["solved"]
    scenarios = {key: scenario for key, scenario in request.centre.scenarios().items() if scenario.plan.staffing}
    targets: dict[str, dict[str, summary.TargetRow]] = {}  # the worst window, by description and by scenario
    for key, scenario in scenarios.items():
        for windows in summary.windows_by_target(scenario.plan):
            row = summary.target_row(summary.worst_window(windows))
            targets.setdefault(row.description, {})[key] = row
    values |= _curve_values(request.centre, solved)
    return values | {
        "scenarios": scenarios,
        "base": _base_scenario(scenarios, solved),
        "targets": targets,
        "cost_change": _cost_change_text,
        "service": comparisons.side_by_side(
            [(scenario.name, scenario.plan.service) for scenario in scenarios.values()]
        ),
    }


def _base_scenario(scenarios: dict[str, Scenario], solved: Scenario | None) -> Scenario | None:
    """Return the scenario to compare costs with: the first, unless that is today's on an earlier centre."""
    for key, scenario in scenarios.items():
        if key != "today" or not solved or scenario.problem == solved.problem:
            return scenario
    return None


def _cost_change_text(scenario: Scenario, base: Scenario) -> str:
    """Say how a scenario's cost differs from the base's.

    A lower cost counts as a saving only if both meet their targets, and callers are not harmed for it.
    """
    if not base.plan.cost:
        return ""
    comparison = compare(scenario.plan, base.plan, comparisons.GIVEN)
    # A plan for the base's own service has other targets, and brings its own comparison with the base.
    stored = comparisons.find(scenario.plan, comparisons.GIVEN)
    if scenario.plan.same_service_targets and stored and _people(stored.staffing) == _people(base.plan.staffing):
        comparison = stored
    if comparison.HasField("saving"):
        return f"{-comparison.saving:+.1%}"
    is_dearer = scenario.plan.cost >= base.plan.cost
    return f"{scenario.plan.cost / base.plan.cost - 1:+.1%}" if is_dearer else "not like for like"


def _people(pools: Iterable[PoolStaffing]) -> list[list[int]]:
    return [list(staffing.scheduled) for staffing in pools]


def _curve_values(centre: CentreFolder, solved: Scenario | None) -> Values:
    """Return the cost curve, if one was traced for the solved plan's problem, and the target that it varies."""
    if not solved:
        return {"curve": "", "curve_target": "", "unreached": []}
    stored = centre.read("curve")
    points = stored["points"] if stored.get("problem") == solved.text else []
    reached = [(level, cost) for level, cost in points if cost is not None]
    targets = varied_targets(solved.problem)
    return {
        "curve": charts.cost_of_service(reached, solved.plan.currency) if reached else "",
        "curve_target": describe_target(targets[0]) if targets else "",
        "unreached": [level for level, cost in points if cost is None],
    }


# By the last step of the view's address, which is also its template's name.
CENTRE_VIEWS: dict[str, Callable[[ViewRequest], Values]] = {
    "table": _table_view,
    "forms": _forms_view,
    "calls": _calls_view,
    "file": _file_view,
    "plan": _plan_view,
    "try": _what_if_view,
    "compare": _compare_view,
}
