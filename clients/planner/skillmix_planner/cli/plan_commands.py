"""`solve` and `evaluate`."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer
from google.protobuf.json_format import MessageToJson

from skillmix.files.problems import problem_text
from skillmix.files.text import check_writable, parsed, refuse, write_whole
from skillmix.scalars import parse_duration
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import OUTCOME_MET, Plan
from skillmix_client import ServiceError
from skillmix_planner.cli.exit_codes import NOT_MET
from skillmix_planner.cli.flags import (
    AsJson,
    PrecisionFlags,
    ProblemFile,
    Report,
    RoutingFlags,
    SearchFlags,
    Seed,
    ServerFlags,
    check_outputs,
)
from skillmix_planner.cli.inputs import Inputs
from skillmix_planner.cli.terminal import print_plan, progress_bar, say
from skillmix_planner.editing.fresh_calls import with_calls_of
from skillmix_planner.editing.new_routing import with_routing_of
from skillmix_planner.editing.new_targets import with_targets
from skillmix_planner.plans.summary import headline
from skillmix_planner.plans.writing import as_json, check_plan_path, write_plan

ProblemOut = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write the problem with its tuned routing, or its targets of --same-service."),
]


@dataclass(frozen=True)
class OutputFlags:
    json: AsJson = False
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan as .json, .csv or .xlsx.")] = None
    report: Report = None
    detail: Annotated[bool, typer.Option("--detail", help="Print every period, shift and window.")] = False

    def check(self, *inputs: Path | None, problem_out: Path | None = None) -> None:
        outputs = (self.out, check_plan_path), (self.report, check_writable), (problem_out, check_writable)
        check_outputs(list(inputs), *outputs)

    def deliver(self, plan: Plan) -> None:
        """Files first, so that a closed pipe loses none; the plan is printed even if a file fails."""
        try:
            if self.out and plan.staffing:
                write_plan(plan, self.out)
            if self.report:
                from skillmix_planner.report import report_html

                write_whole(self.report, report_html(plan).encode())
        finally:
            if self.json:
                print(as_json(plan))
            else:
                print_plan(plan, self.detail)
        if self.json and (plan.outcome != OUTCOME_MET or plan.findings):
            say(headline(plan))
        if plan.outcome != OUTCOME_MET:
            raise typer.Exit(NOT_MET)


def _check_problem_out(path: Path | None, changes_problem: bool) -> None:
    if path and not changes_problem:
        raise refuse("", "is for --tune-routing and --same-service; give one of them too", field="--problem-out")


def _warn_of_old_server(plan: Plan, tuning: RoutingFlags) -> None:
    if tuning.tune_routing and plan.staffing and not plan.HasField("routing"):
        plan.warnings.append("The server is too old for --tune-routing, so the routing is as written.")


def _write_problem(path: Path, plan: Plan, text: str, centre: Problem, has_forecast: bool) -> None:
    """Write the problem that the plan is for. `centre` is what was sent: that of `text`, perhaps with a forecast."""
    changed = deepcopy(plan.routing.problem if plan.HasField("routing") else centre)
    if plan.same_service_targets:
        del changed.targets[:]
        changed.targets.extend(plan.same_service_targets)
    if path.suffix.lower() == ".json":
        text = MessageToJson(changed, preserving_proto_field_name=True)
    else:
        text = with_routing_of(with_calls_of(text, centre) if has_forecast else text, centre, changed)
        text = with_targets(text, changed.targets) if plan.same_service_targets else text
    write_whole(path, text.encode())


def solve(
    problem: ProblemFile,
    *,
    searching: SearchFlags,
    inputs: Inputs,
    output: OutputFlags,
    problem_out: ProblemOut = None,
    certainty: PrecisionFlags,
    server: ServerFlags,
) -> None:
    """Find the cheapest plan that meets the targets."""
    centre = inputs.centre(problem, text := problem_text(problem))
    options = searching.options(certainty, lambda path: inputs.plan(path, centre))
    _check_problem_out(problem_out, searching.tuning.tune_routing or searching.same_service)
    output.check(problem, inputs.forecast, searching.against, problem_out=problem_out)
    with (
        progress_bar("starting; the first start compiles the simulator") as update,
        server.connect() as client,
    ):
        plan = client.solve(centre, options, on_progress=update)
    if searching.same_service and plan.staffing and not plan.HasField("service"):
        raise ServiceError("UNIMPLEMENTED", "the server is too old for --same-service; upgrade it")
    if searching.against and plan.staffing and not plan.HasField("against"):
        plan.warnings.append("The server is too old for --against, and made no comparison.")
    _warn_of_old_server(plan, searching.tuning)
    if problem_out:
        _write_problem(problem_out, plan, text, centre, bool(inputs.forecast))
    output.deliver(plan)


def evaluate(
    problem: ProblemFile,
    *,
    staffing: Annotated[Path, typer.Option(metavar="PLAN", help="A plan in JSON, CSV or XLSX.", show_default=False)],
    runs: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Default: until each interval is as narrow as its tolerance."),
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Such as 10s; then the intervals so far.")
    ] = None,
    seed: Seed = 0,
    tuning: RoutingFlags,
    inputs: Inputs,
    output: OutputFlags,
    problem_out: ProblemOut = None,
    certainty: PrecisionFlags,
    server: ServerFlags,
) -> None:
    """Measure a given plan against the targets."""
    centre, rules = inputs.centre(problem, text := problem_text(problem)), tuning.rules()
    schedule, precision = inputs.plan(staffing, centre), certainty.precision()
    seconds = parsed("--time-limit", time_limit, parse_duration)
    _check_problem_out(problem_out, tuning.tune_routing)
    output.check(problem, inputs.forecast, problem_out=problem_out)
    with progress_bar("measuring"), server.connect() as client:
        plan = client.assess(
            centre, schedule, runs=runs, seed=seed, precision=precision, time_limit=seconds, tune_routing=rules
        )
    _warn_of_old_server(plan, tuning)
    if problem_out:
        _write_problem(problem_out, plan, text, centre, bool(inputs.forecast))
    output.deliver(plan)
