"""This module defines the flags that say how to read a table, and sets the fields of a Reading from them."""

from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from skillmix.checks.faults import quoted
from skillmix.files.text import file_error
from skillmix_planner.tables.reading import (
    HANDLE_TIME_ROLES,
    OWN_HEADER,
    Clock,
    Column,
    DateOrder,
    DecimalMark,
    HandleTimeIs,
    Missing,
    Reading,
    Repeated,
    SameId,
    Strays,
    TimeIs,
    Unit,
)

Columns = list[str] | None  # each a name or a number, or several with commas or + between
# The role that each of these flags gives to the columns that it names.
_ROLE_OF_FLAG = {
    "date_column": "date",
    "time_column": "time",
    "queue_column": "queue",
    "calls_column": "calls",
    "queue_columns": f"calls of {OWN_HEADER}",
    "handled_column": "answered",
    "handle_time_column": "handle time",
    "wait_column": "wait",
    "outcome_column": "outcome",
    "agent_column": "agent",
}
NO_COLUMN = "none"  # as the value of --agent-column


def _flag(meaning: str, metavar: str | None = None) -> object:
    return Option(help=meaning, metavar=metavar, rich_help_panel="Reading the table", show_default=False)


@dataclass(frozen=True)
class TableLayout:
    """This class holds the flags that apply to a table of any kind."""

    reading: Annotated[Path | None, _flag("Read the table as this file says. Other flags prevail.", "FILE")] = None
    save_reading: Annotated[Path | None, _flag("Write how the table was read, as YAML to edit or reuse.", "FILE")] = (
        None
    )
    column: Annotated[
        list[str] | None, _flag("What a column is, as in Notes=ignore or 'Lunch=break for 30m'.", "COLUMN=ROLE")
    ] = None
    code: Annotated[
        list[str] | None, _flag("What a code means, as in E=06:00-14:00, AL=off or 2=answered.", "CODE=MEANING")
    ] = None
    sheet: Annotated[str | None, _flag("The workbook's sheet, or the file in a zip.", "NAME")] = None
    encoding: Annotated[str | None, _flag("Its code page, such as cp1251, gbk, shift_jis or cp949.", "NAME")] = None
    date_order: Annotated[DateOrder | None, _flag("How to read a date such as 03/04/2027.")] = None
    decimal: Annotated[DecimalMark | None, _flag("The decimal mark, for numbers such as 1.234.")] = None
    timezone: Annotated[
        str | None, _flag("Convert times with an offset to this zone, or keep them: as-written.", "ZONE")
    ] = None
    clock: Annotated[Clock | None, _flag("Times are as written, lack their AM and PM, or are in UTC.")] = None
    duration_unit: Annotated[Unit | None, _flag("The unit of bare durations. Default: s.")] = None
    time_column: Annotated[str | None, _flag("The time, and perhaps the date: a name or a number.", "COLUMN")] = None
    date_column: Annotated[str | None, _flag("The date, if it has its own column.", "COLUMN")] = None
    queue_column: Annotated[Columns, _flag("The queue; several make one name.", "COLUMNS")] = None
    handle_time_column: Annotated[
        Columns,
        _flag("The handle time; several are added, as in talk,wrap.", "COLUMNS"),
    ] = None
    handle_time_is: Annotated[
        HandleTimeIs | None,
        _flag("For one call; summed over the calls handled; or, in a log, with the wait in it."),
    ] = None
    where: Annotated[
        list[str] | None, _flag("Use only some rows, as in direction=inbound or queue!=a,b.", "COLUMN=VALUES")
    ] = None
    repeated: Annotated[Repeated | None, _flag("What to do with an interval or a person that appears twice.")] = None


@dataclass(frozen=True)
class IntervalLayout:
    """This class holds the flags that apply only to a table of calls by interval."""

    calls_column: Annotated[Columns, _flag("The calls; several are added, as in answered,abandoned.", "COLUMNS")] = None
    handled_column: Annotated[str | None, _flag("The calls by which a total time is divided.", "COLUMN")] = None
    queue_columns: Annotated[Columns, _flag("The columns that each hold one queue's calls.", "COLUMNS")] = None
    time_is: Annotated[TimeIs | None, _flag("Which end of its interval a time is.")] = None
    missing: Annotated[
        Missing | None,
        _flag("What to do with an interval that is missing."),
    ] = None
    strays: Annotated[
        Strays | None,
        _flag("Lone calls outside the usual hours. Default: drop."),
    ] = None
    opening_hours: Annotated[
        str | None, _flag("Spread daily or monthly totals evenly over these, such as 08:00-18:00.", "FROM-TO")
    ] = None
    shape: Annotated[Path | None, _flag("Spread daily totals as this forecast's calls are spread.", "FILE")] = None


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
    same_id: Annotated[SameId | None, _flag("Whether rows with the same id are one call, or each is a call.")] = None


def flag_values(group: Any) -> dict[str, Any]:
    """Return the flags that were given in a group of flags, and in the groups within it, by their names."""
    values: dict[str, Any] = {}
    for field in fields(group):
        value = getattr(group, field.name)
        if is_dataclass(value):
            values |= flag_values(value)
        elif value:
            values[field.name] = value
    return values


def with_flags(reading: Reading, flags: dict[str, Any]) -> Reading:
    """Return a reading in which flags have set their fields. A flag that names columns replaces those of its role."""
    named = _named_columns(flags)
    replaced = {column.role for column in named}
    if "handle_time" in replaced:
        replaced.update(HANDLE_TIME_ROLES)
    pairs = _split_pairs(flags, "column")
    try:
        given = [Column.parse(name, role, "--column") for name, role in pairs]
    except ValueError as error:
        raise file_error("", str(error), field="--column", settings=["--column"]) from None
    settings = {field.name: flags[field.name] for field in fields(Reading) if field.name in flags}
    settings["columns"] = (*(column for column in reading.columns if column.role not in replaced), *named, *given)
    settings["where"] = (*reading.where, *flags.get("where", []))
    settings["codes"] = reading.codes | dict(_split_pairs(flags, "code"))
    return replace(reading, **settings)


def _named_columns(flags: dict[str, Any]) -> list[Column]:
    columns = []
    for flag, role in _ROLE_OF_FLAG.items():
        value = flags.get(flag, [])
        for name in [value] if isinstance(value, str) else value:
            columns.append(Column.parse(name, role, f"--{flag.replace('_', '-')}"))
    return columns


def _split_pairs(flags: dict[str, Any], name: str) -> list[tuple[str, str]]:
    """Return what stands before and after the equals sign, in each value of a flag."""
    pairs = []
    for text in flags.get(name, []):
        before, sign, after = text.rpartition("=")
        if not sign:
            flag = f"--{name}"
            raise file_error("", f"{quoted(text)} needs an equals sign", field=flag, settings=[flag])
        pairs.append((before.strip(), after.strip()))
    return pairs
