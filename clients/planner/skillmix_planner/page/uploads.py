"""What a dropped table is, and what it gives."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from skillmix.checks.faults import Fault, InvalidInput
from skillmix.units import DAY, seconds
from skillmix.v1.optimization_pb2 import Plan
from skillmix_client import Client
from skillmix_planner.intake import Drafted, Fitting, Forecasting, Importing, LogReading
from skillmix_planner.page.questions import Question, answered, questions
from skillmix_planner.page.workspace import valid_problem
from skillmix_planner.plans.reading import read_plan
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.rows import sheets
from skillmix_planner.tables.vocabulary import role_of

if TYPE_CHECKING:
    from skillmix_planner.forecasting.outlook import Outlook
    from skillmix_planner.replay.backtest import Backtest

_ROWS, _COLUMNS = 8, 60
_LONGEST_FORECAST = 35 * DAY  # a longer table is more likely a history
_MEASURING_SECONDS = 30


@dataclass(frozen=True)
class Upload:
    path: Path
    answers: dict[str, Any]
    centre: str | None  # the text of the centre that it is for
    client: Callable[[], Client]


@dataclass(frozen=True)
class UploadResult:
    kind: str = ""
    faults: tuple[Fault, ...] = ()
    notes: list[str] = field(default_factory=list)
    drafted: Drafted | None = None
    today: Plan | None = None
    outlook: "Outlook | None" = None
    backtest: "Backtest | None" = None

    def asks(self, question: Question) -> bool:
        return any(question.is_named_in(f"{one.field} {one.message}") for one in self.faults)


def _forecast(importing: Importing, source: Upload) -> UploadResult:
    drafted = importing.read(source.path) if source.centre is None else importing.into(source.path, source.centre)
    return UploadResult(notes=drafted.notes, drafted=drafted)


def _history(forecasting: Forecasting, source: Upload) -> UploadResult:
    result = forecasting.read(source.path, source.centre)
    return UploadResult(notes=result.drafted.notes, drafted=result.drafted, outlook=result.outlook)


def _log(fitting: Fitting, source: Upload) -> UploadResult:
    drafted = fitting.read(source.path, lambda: nullcontext(source.client()))
    found = UploadResult(notes=drafted.notes, drafted=drafted)
    if drafted.staffing:
        found = replace(
            found, today=source.client().assess(drafted.problem, drafted.staffing, time_limit=_MEASURING_SECONDS)
        )
    try:
        backtest, _ = fitting.log.backtest(source.path, drafted.problem, lambda: nullcontext(source.client()))
    except InvalidInput as error:
        return replace(found, notes=[*found.notes, f"There is no backtest: the log {error.faults[0].message}."])
    return replace(found, backtest=backtest)


def _check(log: LogReading, source: Upload) -> UploadResult:
    backtest, notes = log.backtest(
        source.path, valid_problem(source.centre or ""), lambda: nullcontext(source.client())
    )
    return UploadResult(notes=notes, backtest=backtest)


def _staffing(layout: Layout, source: Upload) -> UploadResult:
    schedule, notes = read_plan(source.path, problem := valid_problem(source.centre or ""), layout)
    return UploadResult(notes=notes, today=source.client().assess(problem, schedule, time_limit=_MEASURING_SECONDS))


@dataclass(frozen=True)
class UploadKind:
    label: str
    flags: Callable[..., object]
    read: Callable[[Any, Upload], UploadResult]
    first_questions: tuple[str, ...] = ()
    needs_a_centre: bool = False


KINDS = {
    "forecast": UploadKind("a forecast: calls by interval", Importing, _forecast),
    "history": UploadKind("a history, to forecast from", Forecasting, _history, ("first_day", "length", "holidays")),
    "log": UploadKind("a call log, to fit a centre to", Fitting, _log, ("period", "days", "hours")),
    "check": UploadKind(
        "a call log, to check this centre on", LogReading, _check, ("days", "hours", "within"), needs_a_centre=True
    ),
    "staffing": UploadKind("the roster or staffing of today", Layout, _staffing, needs_a_centre=True),
}


def _read_as(kind: str, source: Upload) -> UploadResult:
    try:
        return replace(KINDS[kind].read(answered(KINDS[kind].flags, source.answers), source), kind=kind)
    except InvalidInput as error:
        return UploadResult(kind, error.faults)


def _is_a_history(forecast: UploadResult) -> bool:
    if not forecast.drafted:
        return any("skillmix forecast" in fault.message for fault in forecast.faults)
    horizon = forecast.drafted.problem.horizon
    return horizon.periods * seconds(horizon.period) > _LONGEST_FORECAST


def read(source: Upload) -> UploadResult:
    """Unless the planner has said what it is, it is the first kind that it can be read as."""
    if (kind := str(source.answers.get("kind"))) in KINDS:
        return _read_as(kind, source)
    if _is_a_history(forecast := _read_as("forecast", source)):
        return _read_as("history", source)
    if forecast.drafted:
        return forecast
    if source.centre is not None and (staffing := _read_as("staffing", source)).today:
        return staffing
    log = _read_as("log" if source.centre is None else "check", source)
    has_outcomes = any(role_of(name) == "outcome" for name in glimpse(source.path, "", "").header)
    has_outcomes |= any(log.asks(one) for one in questions(Fitting) if one.name == "answered")
    return log if not log.faults or has_outcomes else forecast


@dataclass(frozen=True)
class TablePreview:
    sheets: list[str]
    rows: list[tuple[int, list[str]]]

    @property
    def header(self) -> list[str]:
        """Names for the columns' numbers: the first of the fullest rows."""
        return max((cells for _, cells in self.rows), key=lambda cells: sum(map(bool, cells)), default=[])


def glimpse(path: Path, sheet: str, encoding: str) -> TablePreview:
    return _glimpse(path, path.stat().st_mtime_ns, sheet, encoding)


@lru_cache(8)
def _glimpse(path: Path, _changed: int, sheet: str, encoding: str) -> TablePreview:
    try:
        heads = {
            name: [(line, [cell[:80] for cell in cells[:_COLUMNS]]) for line, cells in islice(rows, _ROWS)]
            for name, _, rows in sheets(path, Layout(encoding=encoding or None), [])
        }
    except InvalidInput:  # the reading tells why
        return TablePreview([], [])
    return TablePreview([name for name in heads if name], heads.get(sheet) or next(iter(heads.values()), []))
