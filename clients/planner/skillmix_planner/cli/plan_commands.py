"""This module holds the commands that give a plan: `solve` and `evaluate`."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer
from google.protobuf.json_format import MessageToJson

from skillmix import notices
from skillmix.files.problems import problem_text
from skillmix.files.text import check_writable, file_error, parsed, write_atomically
from skillmix.scalars import parse_duration
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import OUTCOME_MET, Plan
from skillmix_client import ServiceError
from skillmix_planner.cli.exit_codes import NOT_MET
from skillmix_planner.cli.flags import (
    SETTING_FLAGS,
    AsJson,
    PrecisionFlags,
    ProblemFile,
    ReportFile,
    RoutingFlags,
    SearchFlags,
    Seed,
    ServerFlags,
    check_output_paths,
)
from skillmix_planner.cli.inputs import InputFlags
from skillmix_planner.cli.plan_printing import print_plan
from skillmix_planner.cli.terminal import print_stderr, progress_bar
from skillmix_planner.editing.new_calls import with_calls_of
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
    """These flags say how a plan is printed, and which files it is written to."""

    json: AsJson = False
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan as .json, .csv or .xlsx.")] = None
    report: ReportFile = None
    detail: Annotated[bool, typer.Option("--detail", help="Print every period, shift and window.")] = False

    def check(self, *inputs: Path | None, problem_out: Path | None = None) -> None:
        """Refuse output paths that cannot be written, or that would overwrite an input."""
        outputs = (self.out, check_plan_path), (self.report, check_writable), (problem_out, check_writable)
        check_output_paths(list(inputs), *outputs)

    def deliver(self, plan: Plan) -> None:
        """Write and print a plan, and exit with NOT_MET if it misses its targets.

        The files come first, so that a closed pipe loses none. The plan is printed even if a file cannot be written.
        """
        notices.reword(plan, SETTING_FLAGS)
        try:
            if self.out and plan.staffing:
                write_plan(plan, self.out)
            if self.report:
                from skillmix_planner.report import report_html

                write_atomically(self.report, report_html(plan).encode())
        finally:
            if self.json:
                print(as_json(plan))
            else:
                print_plan(plan, self.detail)
        if self.json and (plan.outcome != OUTCOME_MET or plan.findings):
            print_stderr(headline(plan))
        if plan.outcome != OUTCOME_MET:
            raise typer.Exit(NOT_MET)


def _check_problem_out(path: Path | None, changes_problem: bool) -> None:
    if path and not changes_problem:
        raise file_error("", "is for --tune-routing and --same-service; give one of them too", field="--problem-out")


def _warn_of_old_server(plan: Plan, routing_flags: RoutingFlags) -> None:
    if routing_flags.tune_routing and plan.staffing and not plan.HasField("routing"):
        notices.add_warnings(plan, [notices.notice("server_cannot_tune")])


def _write_problem(path: Path, plan: Plan, text: str, centre: Problem, has_forecast: bool) -> None:
    """Write the problem that the plan is for. `centre` is what was sent: that of `text`, perhaps with a forecast."""
    changed = deepcopy(plan.routing.problem if plan.HasField("routing") else centre)
    if plan.same_service_targets:
        del changed.targets[:]
        changed.targets.extend(plan.same_service_targets)
    if path.suffix.lower() == ".json":
        text = MessageToJson(changed, preserving_proto_field_name=True)
    else:
        if has_forecast:
            text = with_calls_of(text, centre)
        text = with_routing_of(text, centre, changed)
        if plan.same_service_targets:
            text = with_targets(text, changed.targets)
    write_atomically(path, text.encode())


def solve(
    problem: ProblemFile,
    *,
    search_flags: SearchFlags,
    inputs: InputFlags,
    output: OutputFlags,
    problem_out: ProblemOut = None,
    precision_flags: PrecisionFlags,
    server: ServerFlags,
) -> None:
    """Find the cheapest plan that meets the targets."""
    text = problem_text(problem)
    centre = inputs.centre(problem, text)
    options = search_flags.options(precision_flags, lambda path: inputs.plan(path, centre))
    _check_problem_out(problem_out, search_flags.routing_flags.tune_routing or search_flags.same_service)
    output.check(problem, inputs.forecast, search_flags.against, problem_out=problem_out)
    with (
        progress_bar("starting; the first start compiles the simulator") as update,
        server.connect() as client,
    ):
        plan = client.solve(centre, options, on_progress=update)
    if search_flags.same_service and plan.staffing and not plan.HasField("service"):
        raise ServiceError("UNIMPLEMENTED", "the server is too old for --same-service; upgrade it")
    if search_flags.against and plan.staffing and not plan.HasField("against"):
        notices.add_warnings(plan, [notices.notice("server_cannot_compare")])
    _warn_of_old_server(plan, search_flags.routing_flags)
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
    routing_flags: RoutingFlags,
    inputs: InputFlags,
    output: OutputFlags,
    problem_out: ProblemOut = None,
    precision_flags: PrecisionFlags,
    server: ServerFlags,
) -> None:
    """Measure a given plan against the targets."""
    text = problem_text(problem)
    centre = inputs.centre(problem, text)
    rules = routing_flags.rules()
    schedule = inputs.plan(staffing, centre)
    precision = precision_flags.precision()
    seconds = parsed("--time-limit", time_limit, parse_duration)
    _check_problem_out(problem_out, routing_flags.tune_routing)
    output.check(problem, inputs.forecast, problem_out=problem_out)
    with progress_bar("measuring"), server.connect() as client:
        plan = client.assess(
            centre, schedule, runs=runs, seed=seed, precision=precision, time_limit=seconds, tune_routing=rules
        )
    _warn_of_old_server(plan, routing_flags)
    if problem_out:
        _write_problem(problem_out, plan, text, centre, bool(inputs.forecast))
    output.deliver(plan)
