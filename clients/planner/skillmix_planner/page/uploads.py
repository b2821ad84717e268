"""This module works out what kind of table was uploaded, and reads it with the command line's importers."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from skillmix.checks.faults import Fault, InvalidInput
from skillmix.units import DAY, seconds
from skillmix.v1.optimization_pb2 import Plan
from skillmix_client import Client
from skillmix_planner.importers import DraftedProblem, FitCommand, ForecastCommand, ImportCommand, LogFlags
from skillmix_planner.page.questions import Question, flags_from_answers, questions_for
from skillmix_planner.page.shown_reading import PREVIEW_ROWS, ShownReading, role_answers, shorten_row, shown_reading
from skillmix_planner.page.workspace import valid_problem
from skillmix_planner.plans.reading import read_plan_file
from skillmix_planner.tables.layout import TableLayout, flag_values, with_flags
from skillmix_planner.tables.reading import Reading
from skillmix_planner.tables.reading_file import parse_reading
from skillmix_planner.tables.rows import sheets
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.vocabulary import role_of

if TYPE_CHECKING:
    from skillmix_planner.forecasting.forecast_days import ForecastDays
    from skillmix_planner.replay.backtest import Backtest

_LONGEST_FORECAST = 35 * DAY  # a longer table is more likely a history
_ASSESS_SECONDS = 30  # the time limit for measuring today's staffing, while the planner waits


@dataclass(frozen=True)
class Upload:
    """An Upload is a table to read, with the planner's answers on how to read it."""

    path: Path
    answers: dict[str, Any]
    centre_text: str | None  # the problem file of the centre that it is for
    client: Callable[[], Client]
    remembered: dict[str, Any] = field(default_factory=dict)  # the centre's last reading of each kind of table

    def connect(self) -> AbstractContextManager[Client]:
        """Return the page's client as the importers take it. Leaving the context does not close it."""
        return nullcontext(self.client())


@dataclass(frozen=True)
class UploadResult:
    """An UploadResult holds what a table gave, or the faults that kept it from being read."""

    kind: str = ""
    faults: tuple[Fault, ...] = ()
    notes: list[str] = field(default_factory=list)
    drafted: DraftedProblem | None = None
    today: Plan | None = None  # today's staffing, measured
    outlook: "ForecastDays | None" = None
    backtest: "Backtest | None" = None
    reading: ShownReading | None = None  # None if no table was found
    is_remembered: bool = False  # it was read as the centre's last table of this kind was

    def needs_answer_to(self, question: Question) -> bool:
        """Tell whether a fault has this question's flag among the settings that would help."""
        return any(question.flag in fault.settings for fault in self.faults)


def _import_forecast(importing: ImportCommand, file: TableFile, upload: Upload) -> UploadResult:
    drafted = importing.read(file) if upload.centre_text is None else importing.into(file, upload.centre_text)
    return UploadResult(notes=drafted.notes, drafted=drafted)


def _forecast_from_history(forecasting: ForecastCommand, file: TableFile, upload: Upload) -> UploadResult:
    result = forecasting.read(file, upload.centre_text)
    return UploadResult(notes=result.drafted.notes, drafted=result.drafted, outlook=result.outlook)


def _fit_to_log(fitting: FitCommand, file: TableFile, upload: Upload) -> UploadResult:
    """Fit a centre to a call log, measure the staffing that the log shows, and backtest the fit."""
    drafted = fitting.read(file, upload.connect)
    today = None
    if drafted.staffing:
        today = upload.client().assess(drafted.problem, drafted.staffing, time_limit=_ASSESS_SECONDS)
    try:
        backtest, _ = fitting.log.backtest(replace(file), drafted.problem, upload.connect)
    except InvalidInput as error:
        note = f"There is no backtest: the log {error.faults[0].message}."
        return UploadResult(notes=[*drafted.notes, note], drafted=drafted, today=today)
    return UploadResult(notes=drafted.notes, drafted=drafted, today=today, backtest=backtest)


def _backtest_on_log(log: LogFlags, file: TableFile, upload: Upload) -> UploadResult:
    backtest, notes = log.backtest(file, valid_problem(upload.centre_text or ""), upload.connect)
    return UploadResult(notes=notes, backtest=backtest)


def _assess_staffing(_: TableLayout, file: TableFile, upload: Upload) -> UploadResult:
    problem = valid_problem(upload.centre_text or "")
    schedule, notes = read_plan_file(file, problem)
    return UploadResult(notes=notes, today=upload.client().assess(problem, schedule, time_limit=_ASSESS_SECONDS))


@dataclass(frozen=True)
class UploadKind:
    """An UploadKind is one thing that a table can be, with the flags and the function that read it."""

    label: str
    flags: Callable[..., object]
    read: Callable[[Any, TableFile, Upload], UploadResult]
    first_questions: tuple[str, ...] = ()  # which are shown even if no fault asks for them
    needs_centre: bool = False


# The keys are stored with a centre's answers.
UPLOAD_KINDS = {
    "forecast": UploadKind("a forecast: calls by interval", ImportCommand, _import_forecast),
    "history": UploadKind(
        "a history, to forecast from", ForecastCommand, _forecast_from_history, ("first_day", "length", "holidays")
    ),
    "log": UploadKind("a call log, to fit a centre to", FitCommand, _fit_to_log, ("period", "days", "hours")),
    "check": UploadKind(
        "a call log, to check this centre on",
        LogFlags,
        _backtest_on_log,
        ("days", "hours", "within"),
        needs_centre=True,
    ),
    "staffing": UploadKind("the roster or staffing of today", TableLayout, _assess_staffing, needs_centre=True),
}


def read_upload(upload: Upload) -> UploadResult:
    """Read a table as the kind that the planner has chosen, or else as the first kind that it can be read as."""
    kind = str(upload.answers.get("kind"))
    if kind in UPLOAD_KINDS:
        return _read_as(kind, upload)
    forecast = _read_as("forecast", upload)
    if _looks_like_history(forecast):
        return _read_as("history", upload)
    if forecast.drafted:
        return forecast
    if upload.centre_text is not None:
        staffing = _read_as("staffing", upload)
        if staffing.today:
            return staffing
    log = _read_as("log" if upload.centre_text is None else "check", upload)
    # If no kind fits, the faults shown are those of the likelier one.
    return log if not log.faults or _has_call_outcomes(upload, log) else forecast


def _read_as(name: str, upload: Upload) -> UploadResult:
    """Read a table as the centre's last one of this kind was read, if it has the same columns, or else afresh."""
    last = upload.remembered.get(name)
    if last and not upload.answers.get("afresh"):
        result = _read_with(name, upload, last["reading"])
        if result.reading and result.reading.lasting_names == last["columns"]:
            return replace(result, is_remembered=True)
    return _read_with(name, upload, "")


def _read_with(name: str, upload: Upload, reading_text: str) -> UploadResult:
    kind = UPLOAD_KINDS[name]
    file = TableFile(upload.path, Reading())
    try:
        flags = flags_from_answers(kind.flags, upload.answers)
        values = flag_values(flags)
        values["column"] = [*values.get("column", []), *role_answers(upload.answers)]
        file.stated = with_flags(parse_reading(upload.path, reading_text) if reading_text else Reading(), values)
        result = replace(kind.read(flags, file, upload), kind=name)
    except InvalidInput as error:
        result = UploadResult(name, error.faults)
    return replace(result, reading=shown_reading(file, is_complete=not result.faults))


def _looks_like_history(forecast: UploadResult) -> bool:
    """Tell whether reading a table as a forecast suggests that it is a history."""
    if not forecast.drafted:
        return any(fault.code == "may_be_history" for fault in forecast.faults)
    horizon = forecast.drafted.problem.horizon
    return horizon.periods * seconds(horizon.period) > _LONGEST_FORECAST


def _has_call_outcomes(upload: Upload, log: UploadResult) -> bool:
    """Tell whether a table has a column of outcomes, by its header or by the faults of reading it as a log."""
    if any(role_of(name) == "outcome" for name in preview_table(upload.path, sheet="", encoding="").header):
        return True
    return any(log.needs_answer_to(question) for question in questions_for(FitCommand) if question.name == "answered")


@dataclass(frozen=True)
class TablePreview:
    """A TablePreview holds the names of a file's sheets, and the first rows of one, each with its line."""

    sheets: list[str]
    rows: list[tuple[int, list[str]]]

    @property
    def header(self) -> list[str]:
        """Return the likely names of the columns: the first of the rows that have the fewest empty cells."""
        return max((cells for _, cells in self.rows), key=lambda cells: len(cells) - cells.count(""), default=[])


def preview_table(path: Path, sheet: str, encoding: str) -> TablePreview:
    """Return a preview of the named sheet, or else of the first. It is empty if the file cannot be read."""
    return _cached_preview(path, path.stat().st_mtime_ns, sheet, encoding)


@lru_cache(8)
def _cached_preview(path: Path, _modified: int, sheet: str, encoding: str) -> TablePreview:
    first_rows = {}
    try:
        for name, _, rows in sheets(path, Reading(encoding=encoding or None), []):
            first_rows[name] = [(line, shorten_row(cells)) for line, cells in islice(rows, PREVIEW_ROWS)]
    except InvalidInput:  # reading the table will say why
        return TablePreview([], [])
    shown = first_rows.get(sheet) or next(iter(first_rows.values()), [])
    return TablePreview([name for name in first_rows if name], shown)
