"""The flags that say how a table is laid out, and the names by which its columns are known without them."""

from dataclasses import dataclass
from typing import Annotated, Literal

from typer import Option

_PANEL = "Reading the table"
TIME_NAMES = (
    *(
        "arrived",
        "arrival",
        "arrival time",
        "datetime",
        "timestamp",
        "interval start",
        "start time",
        "period start",
    ),
    *("start", "interval", "time", "period", "time interval", "half hour", "hour"),
)
DATE_NAMES = ("date", "start date", "call date", "day")
QUEUE_NAMES = (
    "queue",
    "queue name",
    "skill",
    "skill name",
    "skill group",
    "split",
    "split skill",
    "call type",
)
CALLS_NAMES = (
    *(
        "offered",
        "calls offered",
        "offered calls",
        "contacts offered",
        "volume",
        "call volume",
        "contacts",
        "calls",
    ),
    *("forecast", "forecast calls", "forecast volume", "nco", "total calls"),
)
HANDLE_TIME_NAMES = (
    "aht",
    "handle time",
    "average handle time",
    "avg handle time",
    "mean handle time",
    "handling time",
)


def flag(meaning: str, metavar: str | None = None) -> object:
    return Option(help=meaning, metavar=metavar, rich_help_panel=_PANEL, show_default=False)


@dataclass(frozen=True)
class Layout:
    sheet: Annotated[str | None, flag("The workbook's sheet.", "NAME")] = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, flag("How to read a date such as 03/04/2027.")] = None
    decimal: Annotated[Literal["point", "comma"] | None, flag("The decimal mark, for numbers such as 1.234.")] = None
    timezone: Annotated[
        str | None, flag("Convert times with an offset to this zone, or keep them: as-written.", "ZONE")
    ] = None
    duration_unit: Annotated[
        Literal["ms", "s", "m", "h", "d"] | None, flag("The unit of bare durations. Default: s.")
    ] = None
    time_column: Annotated[str | None, flag("The column with the time, and perhaps the date.", "NAME")] = None
    date_column: Annotated[str | None, flag("The column with the date, if it has its own.", "NAME")] = None
    queue_column: Annotated[str | None, flag("The column with the queue.", "NAME")] = None
    handle_time_column: Annotated[str | None, flag("The column with the handle time.", "NAME")] = None

    def column_names(self) -> list[str]:
        given = self.time_column, self.date_column, self.queue_column, self.handle_time_column
        return [*TIME_NAMES, *DATE_NAMES, *QUEUE_NAMES, *HANDLE_TIME_NAMES, *filter(None, given)]


@dataclass(frozen=True)
class ForecastLayout:
    calls_column: Annotated[str | None, flag("The column with the number of calls.", "NAME")] = None
    repeated: Annotated[
        Literal["add", "first", "last"] | None, flag("What to do with an interval that appears twice.")
    ] = None
    missing: Annotated[Literal["zero", "interpolate"] | None, flag("What to do with an interval that is missing.")] = (
        None
    )


@dataclass(frozen=True)
class LogLayout:
    wait_column: Annotated[str | None, flag("The column with the wait.", "NAME")] = None
    outcome_column: Annotated[str | None, flag("The column with the outcome.", "NAME")] = None
    answered: Annotated[str, flag("The outcomes of answered calls, with commas between.", "WORDS")] = "answered"
    abandoned: Annotated[str, flag("The outcomes of hang-ups, with commas between.", "WORDS")] = "abandoned"
