"""Each view's HTML."""

from functools import lru_cache
from typing import Any

from markupsafe import Markup

from skillmix import demand
from skillmix.checks.doubts import doubts
from skillmix.timeline import Timeline
from skillmix.units import duration_text
from skillmix.v1.optimization_pb2 import Plan
from skillmix_client import Client
from skillmix_planner import examples
from skillmix_planner.page import edits, reading, what_if
from skillmix_planner.page.document import Document, faults_in
from skillmix_planner.page.people import people_of
from skillmix_planner.page.workspace import MOST_UPLOAD_BYTES, Centre, Scenario, Workspace, sound_problem
from skillmix_planner.plans import summary
from skillmix_planner.report import charts, charts_pair_up, report_values, target_charts, templates

Values = dict[str, Any]
_FIRST_EXAMPLES = ("bank-shifts", "everyday-small-desk", "channels", "two-lines", "full-week", "forecast.csv")
_MOST_CHARTS = 4  # beside a what-if, where they must be quick
_MOST_FIELDS = 20_000


def render(name: str, values: Values) -> str:
    return templates().get_template(f"page/templates/{name}.html").render(values)


def start(workspace: Workspace) -> Values:
    every = {name: examples.about(file) for name, file in examples.shipped().items()}
    first = {name: every.pop(name) for name in _FIRST_EXAMPLES}
    return {"centres": workspace.centres().values(), "first": first, "others": every, "most": MOST_UPLOAD_BYTES}


def table(centre: Centre, client: Client) -> Values:
    if not centre.upload:
        return {"read": None}
    answers = centre.read("answers")
    read = reading.read(centre.upload, answers, client)
    seen = reading.glimpse(centre.upload, str(answers.get("sheet", "")), str(answers.get("encoding", "")))
    values = {"read": read, "answers": answers, "seen": seen, "questions": reading.questions(read.kind)}
    if read.drafted:
        problem = read.drafted.problem
        calls = {queue.name: list(queue.calls) for queue in problem.queues}
        values["chart"] = charts.stacked(Plan(periods=Timeline.of(problem).labels()), calls, "calls in a period")
        values["queues"] = [
            (queue.name, sum(queue.calls), duration_text(round(demand.moments(queue.handle_time)[0])))
            for queue in problem.queues
        ]
    return values


def forms(centre: Centre) -> Values:
    document = Document(text := centre.text or "")
    fields = document.count("queues") * (document.count("pools") + document.count("targets"))
    return {
        "doc": document,
        "is_sound": not document.faults,
        "fits": fields <= _MOST_FIELDS,
        "doubts": [] if document.faults else doubts(sound_problem(text)),
        "measures": edits.MEASURES,
        "shapes": edits.SHAPES,
    }


def file(centre: Centre) -> Values:
    return {"faults": faults_in(centre.text or "")}


@lru_cache(4)
def _report(plan: bytes) -> Markup:
    return Markup(templates().get_template("report/plan.html").render(report_values(Plan.FromString(plan))))


def _solved(centre: Centre) -> Values:
    solved, faults = centre.scenario("solved"), faults_in(text := centre.text or "")
    is_stale = solved and (bool(faults) or solved.problem != sound_problem(text))
    return {"solved": solved, "faults": faults, "is_stale": is_stale}


def plan(centre: Centre) -> Values:
    return _solved(centre) | {"report": lambda solved: _report(solved.plan.SerializeToString())}


def trial(centre: Centre) -> Values:
    values = _solved(centre) | {"changes": centre.read("changes"), "sliders": what_if.SLIDERS}
    solved = centre.scenario("solved")
    return values | {"grids": people_of(solved).grids() if solved and solved.plan.staffing else []}


def estimate(solved: Scenario, measured: Plan, stage: int) -> str:
    return render("estimate", {"plan": measured, "base": solved.plan, "is_final": stage == what_if.TEST})


def estimate_charts(measured: Plan) -> str:
    return render("charts", {"curves": target_charts(measured, _MOST_CHARTS), "paired": charts_pair_up(measured)})


def compare(centre: Centre) -> Values:
    values, curve = _solved(centre), centre.read("curve")
    points = curve["points"] if values["solved"] and curve.get("problem") == values["solved"].text else []
    reached = [(level, cost) for level, cost in points if cost is not None]
    scenarios = {key: one for key, one in centre.scenarios().items() if one.plan.staffing}
    targets: dict[str, dict[str, summary.TargetRow]] = {}
    for key, scenario in scenarios.items():
        for row in (summary.target_row(summary.worst(windows)) for windows in summary.by_target(scenario.plan)):
            targets.setdefault(row.description, {})[key] = row
    return values | {
        "scenarios": scenarios,
        "targets": targets,
        "curve": charts.cost_of_service(reached) if reached else "",
        "unreached": [level for level, cost in points if cost is None],
    }


OF_A_CENTRE = {"forms": forms, "file": file, "plan": plan, "try": trial, "compare": compare}
