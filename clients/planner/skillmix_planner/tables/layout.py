"""This module defines the flags that say how to read a table. Every command that reads one takes them from here."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

Columns = list[str] | None  # each a name or a number, or several with commas or + between


def _flag(meaning: str, metavar: str | None = None) -> object:
    return Option(help=meaning, metavar=metavar, rich_help_panel="Reading the table", show_default=False)


def _flatten(*flag_values: str | list[str] | None) -> list[str]:
    """Return the values of the flags that were given, as one list."""
    texts: list[str] = []
    for value in flag_values:
        if isinstance(value, list):
            texts += value
        elif value:
            texts.append(value)
    return texts


@dataclass(frozen=True)
class TableLayout:
    """This class holds the flags that apply to a table of any kind."""

    sheet: Annotated[str | None, _flag("The workbook's sheet, or the file in a zip.", "NAME")] = None
    encoding: Annotated[str | None, _flag("Its code page, such as cp1251, gbk, shift_jis or cp949.", "NAME")] = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, _flag("How to read a date such as 03/04/2027.")] = None
    decimal: Annotated[Literal["point", "comma"] | None, _flag("The decimal mark, for numbers such as 1.234.")] = None
    timezone: Annotated[
        str | None, _flag("Convert times with an offset to this zone, or keep them: as-written.", "ZONE")
    ] = None
    clock: Annotated[
        Literal["24h", "12h", "utc"] | None, _flag("Times are as written, lack their AM and PM, or are in UTC.")
    ] = None
    duration_unit: Annotated[
        Literal["ms", "s", "m", "h", "d"] | None, _flag("The unit of bare durations. Default: s.")
    ] = None
    time_column: Annotated[str | None, _flag("The time, and perhaps the date: a name or a number.", "COLUMN")] = None
    date_column: Annotated[str | None, _flag("The date, if it has its own column.", "COLUMN")] = None
    queue_column: Annotated[Columns, _flag("The queue; several make one name.", "COLUMNS")] = None
    handle_time_column: Annotated[
        Columns,
        _flag("The handle time; several are added, as in talk,wrap.", "COLUMNS"),
    ] = None
    handle_time_is: Annotated[
        Literal["per-call", "total", "with-wait"] | None,
        _flag("For one call; summed over the calls handled; or, in a log, with the wait in it."),
    ] = None
    where: Annotated[
        list[str] | None, _flag("Use only some rows, as in direction=inbound or queue!=a,b.", "COLUMN=VALUES")
    ] = None

    def given_columns(self) -> list[str]:
        """Return the names or numbers of the columns that these flags mention."""
        return _flatten(self.time_column, self.date_column, self.queue_column, self.handle_time_column)


@dataclass(frozen=True)
class IntervalLayout:
    """This class holds the flags that apply only to a table of calls by interval."""

    calls_column: Annotated[Columns, _flag("The calls; several are added, as in answered,abandoned.", "COLUMNS")] = None
    handled_column: Annotated[str | None, _flag("The calls by which a total time is divided.", "COLUMN")] = None
    queue_columns: Annotated[Columns, _flag("The columns that each hold one queue's calls.", "COLUMNS")] = None
    time_is: Annotated[Literal["start", "end"] | None, _flag("Which end of its interval a time is.")] = None
    repeated: Annotated[
        Literal["add", "first", "last"] | None, _flag("What to do with an interval that appears twice.")
    ] = None
    missing: Annotated[
        Literal["zero", "interpolate"] | None,
        _flag("What to do with an interval that is missing."),
    ] = None
    strays: Annotated[
        Literal["drop", "keep"] | None,
        _flag("Lone calls outside the usual hours. Default: drop."),
    ] = None
    opening_hours: Annotated[
        str | None, _flag("Spread daily or monthly totals evenly over these, such as 08:00-18:00.", "FROM-TO")
    ] = None
    shape: Annotated[Path | None, _flag("Spread daily totals as this forecast's calls are spread.", "FILE")] = None

    def given_columns(self) -> list[str]:
        """Return the names or numbers of the columns that these flags mention."""
        return _flatten(self.calls_column, self.queue_columns, self.handled_column)


@dataclass(frozen=True)
class LogLayout:
    """This class holds the flags that apply only to a call log."""

    wait_column: Annotated[Columns, _flag("The wait; several are added.", "COLUMNS")] = None
    outcome_column: Annotated[str | None, _flag("The outcome.", "COLUMN")] = None
    answered: Annotated[
        str | None, _flag("The outcomes of answered calls, with commas between; '*' is all the rest.", "WORDS")
    ] = None
    abandoned: Annotated[str | None, _flag("The outcomes of hang-ups, likewise.", "WORDS")] = None
    agent_column: Annotated[str | None, _flag("Who answered; 'none' to use no such column.", "COLUMN")] = None
    same_id: Annotated[
        Literal["one", "each"] | None, _flag("Whether rows with the same id are one call, or each is a call.")
    ] = None

    def given_columns(self) -> list[str]:
        """Return the names or numbers of the columns that these flags mention."""
        return _flatten(self.wait_column, self.outcome_column, self.agent_column)
