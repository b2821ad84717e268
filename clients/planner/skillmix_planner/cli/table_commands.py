"""This module holds the commands that read a table: `import`, `forecast`, `fit` and `backtest`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from json import dumps
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from skillmix.files.problems import problem_text
from skillmix.files.text import check_writable, file_error, write_atomically
from skillmix_client import Client, load_problem
from skillmix_planner.cli.flags import AsJson, ReportFile, ServerFlags, check_output_paths
from skillmix_planner.cli.terminal import print_backtest, print_stderr, progress_bar
from skillmix_planner.importers import DraftedProblem, FitCommand, ForecastCommand, ImportCommand, LogFlags
from skillmix_planner.plans.sheets import csv_bytes, xlsx_bytes
from skillmix_planner.plans.writing import check_plan_path, write_plan
from skillmix_planner.tables.table_file import TableFile, table_file

CallLogFile = Annotated[
    Path, Argument(help="A row a call, in CSV, TSV or XLSX; gzip and zip will do.", show_default=False)
]


def _print_draft(drafted: DraftedProblem, file: TableFile) -> None:
    print(drafted.text, end="")
    for note in [*drafted.notes, *file.overview_lines()]:
        print_stderr(note)


def import_forecast(
    forecast: Annotated[Path, Argument(help="Calls by interval, in CSV, TSV or XLSX.", show_default=False)],
    *,
    importing: ImportCommand,
) -> None:
    """Turn a forecast into a problem file, printed to standard output."""
    with table_file(forecast, importing) as file:
        drafted = importing.read(file)
    _print_draft(drafted, file)


def _check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise file_error(path, "has no known ending; use .csv or .xlsx")
    check_writable(path)


def forecast(
    history: Annotated[Path, Argument(help="Any table that import or fit reads.", show_default=False)],
    *,
    forecasting: ForecastCommand,
    centre: Annotated[Path | None, Option(metavar="FILE", help="A problem file to put the forecast into.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Also write the forecast as .csv or .xlsx.")] = None,
    report: ReportFile = None,
) -> None:
    """Forecast some days from a history, and print their problem file to standard output."""
    check_output_paths([history, centre], (out, _check_table_path), (report, check_writable))
    with table_file(history, forecasting) as file:
        result = forecasting.read(file, problem_text(centre), centre) if centre else forecasting.read(file)
    if out:
        from skillmix_planner.forecasting.writing import table_rows

        rows = table_rows(result.volumes)
        write_atomically(out, csv_bytes(rows) if out.suffix.lower() == ".csv" else xlsx_bytes({"Forecast": rows}))
    if report:
        from skillmix_planner.report import outlook_html

        write_atomically(report, outlook_html(result.outlook).encode())
    _print_draft(result.drafted, file)


def fit(
    call_log: CallLogFile,
    *,
    fitting: FitCommand,
    staffing_out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the staffing that the log shows, as .json, .csv or .xlsx.")
    ] = None,
    server: ServerFlags,
) -> None:
    """Turn a call log into a typical day's problem file, printed to standard output."""
    check_output_paths([call_log], (staffing_out, check_plan_path))
    with table_file(call_log, fitting) as file:
        drafted = fitting.read(file, lambda: _connect_for_replay(server))
    if staffing_out and not drafted.staffing:
        causes = [note for note in drafted.notes if note.startswith("Teams")]
        cause = causes[0] if causes else "No column names the agent; see --agent-column."
        raise file_error(call_log, f"shows no staffing for --staffing-out. {cause}")
    if staffing_out and drafted.staffing:
        write_plan(drafted.staffing, staffing_out)
    _print_draft(drafted, file)


def backtest(
    call_log: CallLogFile,
    *,
    centre: Annotated[Path, Option(metavar="FILE", help="The problem file to check.", show_default=False)],
    reading: LogFlags,
    json: AsJson = False,
    report: ReportFile = None,
    server: ServerFlags,
) -> None:
    """Replay each day of a call log, and show what happened beside what a centre's model says."""
    check_output_paths([call_log, centre], (report, check_writable))
    with table_file(call_log, reading) as file:
        result, notes = reading.backtest(file, load_problem(centre), lambda: _connect_for_replay(server))
    for note in [*notes, *file.overview_lines()]:
        print_stderr(note)
    if report:
        from skillmix_planner.report import backtest_html

        write_atomically(report, backtest_html(result).encode())
    if json:
        print(dumps(asdict(result), indent=2))
    else:
        print_backtest(result)


@contextmanager
def _connect_for_replay(server: ServerFlags) -> Iterator[Client]:
    """Connect to the services, and show a progress bar while a log's days are replayed."""
    with progress_bar("replaying the days; the first start compiles the simulator"), server.connect() as client:
        yield client
