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
from skillmix_planner.plans.reading import read_plan_file
from skillmix_planner.tables.layout import IntervalLayout, TableLayout
from skillmix_planner.tables.table_file import TableFile, table_file


def _print_notes(file: TableFile, notes: list[str]) -> None:
    for note in notes:
        print_stderr(f"note: {file.path}: {note}")
    for line in file.overview_lines():
        print_stderr(line)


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
        from skillmix_planner.tables.time_filter import TimeFilter

        problem, reader = read_problem(text, path)
        # Only faults of reading count yet, as the forecast may supply what the problem lacks.
        reader.check(lambda faults: None)
        period = seconds(problem.horizon.period)
        queues = [queue.name for queue in problem.queues]
        with table_file(self.forecast, self) as file:
            forecast = read_forecast(file, period if period >= 1 else None, None, TimeFilter(), queues)
            _print_notes(file, apply_forecast(problem, self.forecast, forecast))
        reader.check(lambda faults: check_problem(problem, faults))
        return problem

    def plan(self, path: Path, problem: Problem) -> Schedule:
        """Read a plan for the problem, and print any notes about it."""
        # Flags that name a sheet or a column are about the forecast, if there is one.
        layout = TableLayout(date_order=self.layout.date_order, code=self.layout.code) if self.forecast else self.layout
        with table_file(path, layout) as file:
            schedule, notes = read_plan_file(file, problem)
        _print_notes(file, notes)
        return schedule
