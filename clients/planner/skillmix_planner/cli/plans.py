"""`solve` and `evaluate`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from skillmix.scalars import parse_duration
from skillmix.v1.optimization_pb2 import OUTCOME_MET, Plan
from skillmix_client._files.text import check_writable, parsed, refuse, write_whole
from skillmix_planner.cli.exits import NOT_MET
from skillmix_planner.cli.flags import AsJson, Certainty, ProblemFile, Searching, Seed, Server
from skillmix_planner.cli.inputs import Inputs
from skillmix_planner.cli.terminal import print_plan, progress_bar, say
from skillmix_planner.plans.writing import as_json, check_plan_path, write_plan


@dataclass(frozen=True)
class Output:
    json: AsJson = False
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan as .json, .csv or .xlsx.")] = None
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a report to show.")] = None
    detail: Annotated[bool, typer.Option("--detail", help="Print every period, shift and window.")] = False

    def check(self, *inputs: Path | None) -> None:
        taken = [path.resolve() for path in inputs if path]
        for path, check in ((self.out, check_plan_path), (self.report, check_writable)):
            if path:
                check(path)
                if path.resolve() in taken:
                    raise refuse(path, "is also read or written by this command; choose another name")
                taken.append(path.resolve())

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
        if plan.outcome != OUTCOME_MET:
            if self.json:
                say(plan.cause)
            raise typer.Exit(NOT_MET)


def solve(
    problem: ProblemFile,
    *,
    searching: Searching,
    inputs: Inputs,
    output: Output,
    certainty: Certainty,
    server: Server,
) -> None:
    """Find the cheapest plan that meets the targets."""
    centre = inputs.centre(problem)
    options = searching.options(certainty, inputs.plan(searching.start, centre) if searching.start else None)
    output.check(problem, inputs.forecast)
    with (
        progress_bar("starting; the first start compiles the simulator") as update,
        server.connect() as client,
    ):
        plan = client.solve(centre, options, on_progress=update)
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
    inputs: Inputs,
    output: Output,
    certainty: Certainty,
    server: Server,
) -> None:
    """Measure a given plan against the targets."""
    centre = inputs.centre(problem)
    schedule, precision = inputs.plan(staffing, centre), certainty.precision()
    seconds = parsed("--time-limit", time_limit, parse_duration)
    output.check(problem, inputs.forecast)
    with progress_bar("measuring"), server.connect() as client:
        plan = client.assess(centre, schedule, runs=runs, seed=seed, precision=precision, time_limit=seconds)
    output.deliver(plan)
