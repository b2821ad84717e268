"""`solve` and `evaluate`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from skillmix.checks.problem import check_problem
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import OUTCOME_MET, Plan, Schedule, SolveOptions
from skillmix_client._cli.exits import NOT_MET
from skillmix_client._cli.flags import AsJson, Certainty, ProblemFile, Searching, Seed, Server
from skillmix_client._cli.terminal import print_plan, progress_bar, say
from skillmix_client._files.plans_in import read_plan
from skillmix_client._files.plans_out import as_json, check_plan_path, write_plan
from skillmix_client._files.problems import load_problem, read_problem
from skillmix_client._files.text import check_writable, refuse, write_whole
from skillmix_client._tables.layout import ForecastLayout, Layout

ForecastFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Fresh volumes for this centre, in CSV, TSV or XLSX.")
]


@dataclass(frozen=True)
class Output:
    json: AsJson = False
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan as .json, .csv or .xlsx.")] = None
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a report to show.")] = None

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
                from skillmix_client._report import report_html

                write_whole(self.report, report_html(plan).encode())
        finally:
            if self.json:
                print(as_json(plan))
            else:
                print_plan(plan)
        if plan.outcome != OUTCOME_MET:
            if self.json:
                say(plan.cause)
            raise typer.Exit(NOT_MET)


def _note(path: Path, notes: list[str]) -> None:
    for note in notes:
        say(f"note: {path}: {note}")


def load_centre(path: Path, forecast: Path | None, layout: Layout, extra: ForecastLayout) -> Problem:
    if forecast is None:
        return load_problem(path)
    from skillmix_client._intake.centres import apply_forecast
    from skillmix_client._intake.forecast import read_forecast

    problem, reader = read_problem(path)
    reader.check(lambda faults: None)
    period = seconds(problem.horizon.period)
    _note(
        forecast,
        apply_forecast(
            problem, forecast, read_forecast(forecast, layout, extra, period if period >= 1 else None, None)
        ),
    )
    reader.check(lambda faults: check_problem(problem, faults))
    return problem


def _load_plan(path: Path, problem: Problem, layout: Layout, has_forecast: bool) -> Schedule:
    # Flags that name a sheet or a column are about the forecast, if there is one.
    schedule, notes = read_plan(path, problem, Layout(date_order=layout.date_order) if has_forecast else layout)
    _note(path, notes)
    return schedule


def search_options(
    problem: Problem, searching: Searching, certainty: Certainty, layout: Layout, has_forecast: bool
) -> SolveOptions:
    start = _load_plan(searching.start, problem, layout, has_forecast) if searching.start else None
    return searching.options(certainty, start)


def solve(
    problem: ProblemFile,
    *,
    searching: Searching,
    forecast: ForecastFile = None,
    output: Output,
    certainty: Certainty,
    server: Server,
    layout: Layout,
    extra: ForecastLayout,
) -> None:
    """Find the cheapest plan that meets the targets."""
    centre = load_centre(problem, forecast, layout, extra)
    options = search_options(centre, searching, certainty, layout, bool(forecast))
    output.check(problem, forecast)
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
    seed: Seed = 0,
    forecast: ForecastFile = None,
    output: Output,
    certainty: Certainty,
    server: Server,
    layout: Layout,
    extra: ForecastLayout,
) -> None:
    """Measure a given plan against the targets."""
    centre = load_centre(problem, forecast, layout, extra)
    schedule, precision = _load_plan(staffing, centre, layout, bool(forecast)), certainty.precision()
    output.check(problem, forecast)
    with progress_bar("measuring"), server.connect() as client:
        plan = client.assess(centre, schedule, runs=runs, seed=seed, precision=precision)
    output.deliver(plan)
