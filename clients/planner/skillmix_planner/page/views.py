"""Each view's HTML."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from skillmix import guards
from skillmix.checks.plausibility import doubts
from skillmix.comparisons import compare as like_for_like
from skillmix.timeline import Timeline
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan, PoolStaffing
from skillmix.words import describe_gap, describe_target
from skillmix_planner import examples
from skillmix_planner.page import uploads, what_if
from skillmix_planner.page.cost_curve import moving_targets
from skillmix_planner.page.forms import compound_edits, field_edits, horizon_edits
from skillmix_planner.page.forms.call_edits import CallsGrid
from skillmix_planner.page.forms.document import FormDocument, faults_in
from skillmix_planner.page.questions import in_page_words, questions, without_flags
from skillmix_planner.page.roster_chart import roster_of
from skillmix_planner.page.staffing_grids import people_of
from skillmix_planner.page.upload_reader import UploadReader
from skillmix_planner.page.workspace import CentreFolder, Scenario, Workspace, valid_problem
from skillmix_planner.plans import comparisons, days, summary
from skillmix_planner.plans.reading import carried_over
from skillmix_planner.report import (
    backtest_values,
    charts,
    charts_pair_up,
    outlook_values,
    report_values,
    target_charts,
    templates,
)

Values = dict[str, Any]
_FIRST_EXAMPLES = ("bank-shifts", "everyday-small-desk", "channels", "two-lines", "roster-week", "history.csv")
_MOST_CHARTS = 4  # beside a what-if, where they must be quick
_MOST_FIELDS = 20_000


@dataclass(frozen=True)
class ViewRequest:
    centre: CentreFolder
    query: dict[str, str]
    reader: UploadReader

    def number(self, key: str, count: int, usual: int = 0) -> int:
        """Which of `count` tabs is asked for."""
        return next((at for at in range(count) if self.query.get(key) == str(at)), usual)


def render(name: str, values: Values) -> str:
    return (
        templates()
        .get_template(f"page/templates/{name}.html")
        .render(values, worded=without_flags, in_page_words=in_page_words)
    )


def start(workspace: Workspace) -> Values:
    every = {name: examples.about(file) for name, file in examples.shipped().items()}
    first = {name: every.pop(name) for name in _FIRST_EXAMPLES}
    return {"centres": workspace.centres().values(), "first": first, "others": every}


def _calls_chart(timeline: Timeline, calls: dict[str, list[float]]) -> str:
    whole = {name: [*own, *[0.0] * timeline.periods][: timeline.periods] for name, own in calls.items()}
    return charts.stacked(Plan(periods=timeline.labels()), whole, "calls in a period")


def table(look: ViewRequest) -> Values:
    if not (upload := (centre := look.centre).upload):
        return {}
    answers, read = centre.read("answers"), look.reader.reading(centre)
    kind = uploads.KINDS.get(read.kind if read else str(answers.get("kind")))
    values: Values = {
        "read": read,
        "answers": answers,
        "kind": kind,
        "kinds": {key: one for key, one in uploads.KINDS.items() if centre.text is not None or not one.needs_a_centre},
        "seen": uploads.glimpse(upload, str(answers.get("sheet", "")), str(answers.get("encoding", ""))),
        "questions": questions(kind.flags) if kind else [],
    }
    if read and read.drafted:
        problem = read.drafted.problem
        values["chart"] = _calls_chart(
            Timeline.of(problem), {queue.name: list(queue.calls) for queue in problem.queues}
        )
        document = FormDocument(read.drafted.text)
        values["queues"] = [
            (queue.name, sum(queue.calls), document.worked_mean(f"queues[{at}]", "handle_time"))
            for at, queue in enumerate(problem.queues)
        ]
    values |= outlook_values(read.outlook) if read and read.outlook else {}
    return values | (backtest_values(read.backtest) if read and read.backtest else {})


def forms(look: ViewRequest) -> Values:
    document = FormDocument(text := look.centre.text or "")
    count = document.count("queues") * sum(map(document.count, ("pools", "targets", "penalties")))
    count += document.count("pools") * sum(map(document.count, ("shifts", "limits")))
    return _solved(look.centre) | {
        "doc": document,
        "fits": count <= _MOST_FIELDS,
        "doubts": [] if document.faults else doubts(valid_problem(text)),
        "gaps": [] if document.faults else _gaps(valid_problem(text)),
        "choices": compound_edits,
        "spans": horizon_edits.SPANS,
        "weekdays": field_edits.DAYS,
    }


def _gaps(problem: Problem) -> list[str]:
    return [describe_gap(gap, Timeline.of(problem)) for gap in guards.gaps(problem)]


def calls(look: ViewRequest) -> Values:
    document = FormDocument(look.centre.text or "")
    values = _solved(look.centre) | {"doc": document, "grid": None}
    if not (timeline := document.timeline) or timeline.steady or not (queues := document.texts("queues")):
        return values
    grid = CallsGrid(timeline, queues, look.number("queue", len(queues)))
    figures = [document.calls(f"queues[{at}]") + [0.0] * timeline.periods for at in range(len(queues))]
    names, is_open = grid.columns(), document.open_periods()
    width = 7 if grid.is_by_day else max(_MOST_FIELDS // 4 // grid.height, 1)
    page = look.number("page", pages := -(-len(names) // width))
    columns = range(page * width, min((page + 1) * width, len(names)))
    cells = [[grid.place(row, column) for column in columns] for row in range(grid.height)]
    is_deferred = [document.kind(f"queues[{at}]") == "deferred" for at in range(len(queues))]
    used = [
        row
        for row, places in enumerate(cells)
        if any(is_open[at] or is_deferred[queue] or figures[queue][at] for queue, at in filter(None, places))
    ] or [0, grid.height - 1]
    shown = [grid.queue] if grid.is_by_day else columns
    return values | {
        "grid": grid,
        "page": page,
        "pages": [names[at * width] for at in range(pages)],
        "columns": [names[column] for column in columns],
        "rows": [(grid.row_name(row), cells[row]) for row in range(used[0], used[-1] + 1)],
        "totals": [sum(figures[queue][at] for queue, at in filter(None, own)) for own in zip(*cells, strict=True)],
        "figures": figures,
        "is_open": is_open,
        "chart": _calls_chart(timeline, {queues[at]: figures[at] for at in shown}),
    }


def file(look: ViewRequest) -> Values:
    return _solved(look.centre)


def _solved(centre: CentreFolder) -> Values:
    solved, faults = centre.scenario("solved"), faults_in(text := centre.text or "")
    problem = None if faults else valid_problem(text)
    is_stale = solved and solved.problem != problem
    return {
        "solved": solved,
        "problem": problem,
        "faults": faults,
        "is_stale": is_stale,
        "can_start": bool(solved and problem and is_stale and carried_over(solved.plan, problem)),
        "has_new_dates": bool(solved and problem and solved.problem.horizon.start != problem.horizon.start),
    }


@lru_cache(4)
def _report(plan: bytes) -> Values:
    return report_values(Plan.FromString(plan))


def plan(look: ViewRequest) -> Values:
    solved, today = map(look.centre.scenario, ("solved", "today"))
    values = _solved(look.centre) | {"part": look.query.get("part", ""), "today": today, "given_name": "today"}
    if not solved:
        return values
    shown = solved.against(today).plan
    values = _report(shown.SerializeToString()) | values
    if values["part"] == "roster" and shown.shifts:
        every, first = days.days_of(shown), min(one.start for one in shown.shifts).rpartition(" ")[0]
        day = look.number("day", len(every), [one.label for one in every].index(first))
        values |= {"all_days": every, "day": day, "roster": roster_of(solved, every[day].label)}
        is_open = (timeline := Timeline.of(solved.problem)).open_periods(solved.problem.opening_hours)
        hours = timeline.stretches([at for at in every[day].periods if is_open[at]])
        values["open_hours"] = "" if all(is_open) else hours.replace(f"{every[day].label} ", "")
    return values


def trial(look: ViewRequest) -> Values:
    values = _solved(look.centre) | {"changes": look.centre.read("changes"), "sliders": what_if.SLIDERS}
    solved = look.centre.scenario("solved")
    return values | {"grids": people_of(solved).grids() if solved and solved.plan.staffing else []}


def estimate(solved: Scenario, measured: Plan, stage: int) -> str:
    return render("estimate", {"plan": measured, "base": solved.plan, "is_final": stage == what_if.TEST})


def estimate_charts(measured: Plan) -> str:
    return render("charts", {"curves": target_charts(measured, _MOST_CHARTS), "paired": charts_pair_up(measured)})


def _cost_change(scenario: Scenario, base: Scenario) -> str:
    """A lower cost counts as a saving only if both meet their targets, and callers are not harmed for it."""
    if not base.plan.cost:
        return ""
    comparison = like_for_like(scenario.plan, base.plan, comparisons.GIVEN)
    own = comparisons.find(scenario.plan, comparisons.GIVEN)
    if scenario.plan.same_service_targets and own and _people(own.staffing) == _people(base.plan.staffing):
        comparison = own
    if comparison.HasField("saving"):
        return f"{-comparison.saving:+.1%}"
    is_dearer = scenario.plan.cost >= base.plan.cost
    return f"{scenario.plan.cost / base.plan.cost - 1:+.1%}" if is_dearer else "not like for like"


def _people(staffing: Iterable[PoolStaffing]) -> list[list[int]]:
    return [list(entry.scheduled) for entry in staffing]


def compare(look: ViewRequest) -> Values:
    values, curve = _solved(look.centre), look.centre.read("curve")
    solved = values["solved"]
    points = curve["points"] if solved and curve.get("problem") == solved.text else []
    reached = [(level, cost) for level, cost in points if cost is not None]
    scenarios = {key: one for key, one in look.centre.scenarios().items() if one.plan.staffing}
    targets: dict[str, dict[str, summary.TargetRow]] = {}
    for key, scenario in scenarios.items():
        for row in (summary.target_row(summary.worst(windows)) for windows in summary.by_target(scenario.plan)):
            targets.setdefault(row.description, {})[key] = row
    return values | {
        "scenarios": scenarios,
        "base": next(
            (one for key, one in scenarios.items() if key != "today" or not solved or one.problem == solved.problem),
            None,
        ),
        "targets": targets,
        "cost_change": _cost_change,
        "service": comparisons.side_by_side([(one.name, one.plan.service) for one in scenarios.values()]),
        "curve": charts.cost_of_service(reached, solved.plan.currency) if reached else "",
        "curve_target": next(map(describe_target, moving_targets(solved.problem)), "") if solved else "",
        "unreached": [level for level, cost in points if cost is None],
    }


OF_A_CENTRE: dict[str, Callable[[ViewRequest], Values]] = {
    "table": table,
    "forms": forms,
    "calls": calls,
    "file": file,
    "plan": plan,
    "try": trial,
    "compare": compare,
}
