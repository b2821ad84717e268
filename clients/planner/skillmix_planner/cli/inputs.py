"""This module reads the input files of `solve`, `evaluate` and `jobs submit`, as their flags say."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from skillmix.checks.problem import check_problem
from skillmix.files.problems import parse_problem, read_problem
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Schedule
from skillmix_planner.cli.terminal import print_stderr
from skillmix_planner.plans.reading import read_plan
from skillmix_planner.tables.layout import IntervalLayout, TableLayout


def _print_notes(path: Path, notes: list[str]) -> None:
    for note in notes:
        print_stderr(f"note: {path}: {note}")


@dataclass(frozen=True, kw_only=True)
class InputFlags:
    """These flags name a forecast to apply to the problem, and say how tables are laid out."""

    forecast: Annotated[
        Path | None, Option(metavar="FILE", help="Fresh volumes for this centre, in CSV, TSV or XLSX.")
    ] = None
    layout: TableLayout
    extra: IntervalLayout

    def centre(self, path: Path, text: str) -> Problem:
        """Return the checked problem of a file's text, with the forecast applied if there is one."""
        if self.forecast is None:
            return parse_problem(text, path)
        # These load polars, which would slow the start of every command.
        from skillmix_planner.interval_tables.reading import read_forecast
        from skillmix_planner.interval_tables.to_problem import apply_forecast

        problem, reader = read_problem(text, path)
        # Only faults of reading count yet, as the forecast may supply what the problem lacks.
        reader.check(lambda faults: None)
        period = seconds(problem.horizon.period)
        forecast = read_forecast(self.forecast, self.layout, self.extra, period if period >= 1 else None, None)
        _print_notes(self.forecast, apply_forecast(problem, self.forecast, forecast))
        reader.check(lambda faults: check_problem(problem, faults))
        return problem

    def plan(self, path: Path, problem: Problem) -> Schedule:
        """Read a plan for the problem, and print any notes about it."""
        # Flags that name a sheet or a column are about the forecast, if there is one.
        layout = TableLayout(date_order=self.layout.date_order) if self.forecast else self.layout
        schedule, notes = read_plan(path, problem, layout)
        _print_notes(path, notes)
        return schedule
