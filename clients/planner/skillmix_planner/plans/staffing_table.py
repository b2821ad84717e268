"""This module reads a plan's staffing from a table.

A wide table has a column for each pool. A long one has a row for each pool and period.
"""

from dataclasses import replace
from pathlib import Path

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import Faults, InvalidInput, quoted, suggestion
from skillmix.checks.requests import check_schedule
from skillmix.timeline import Timeline
from skillmix.units import DAY, ROUNDING_SLACK, listing
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import PoolStaffing, Schedule, ShiftStaffing
from skillmix_planner.guessing.proposal import proposal_for
from skillmix_planner.guessing.times import propose_times
from skillmix_planner.plans.columns import AGENTS, POOL, SCHEDULED, escape_formula, scheduled_column, shift_column
from skillmix_planner.tables.cells import TOTALS, clean
from skillmix_planner.tables.headers import open_table
from skillmix_planner.tables.numbers import NumberParser
from skillmix_planner.tables.row_times import (
    refuse_untimed,
    require_time_columns,
    time_columns,
    with_times,
    without_remarks,
)
from skillmix_planner.tables.rows import sheets
from skillmix_planner.tables.selection import chosen_rows, where_columns
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.vocabulary import key, role_of

_Counts = dict[tuple[str, int], int]  # agents or people, by a wide table's header and by period


class _NameLookup:
    """A _NameLookup finds a known name as it was written, as a CSV file escapes it, or in another case."""

    def __init__(self, names: list[str]) -> None:
        spellings = {clean(spelling): name for name in names for spelling in (escape_formula(name), name)}
        self._known = {spelling.casefold(): name for spelling, name in spellings.items()} | spellings

    def find(self, text: str) -> str | None:
        """Return the name that a text stands for, if any."""
        return self._known.get(clean(text)) or self._known.get(clean(text).casefold())


def read_staffing_table(file: TableFile, problem: Problem, reads_people: bool = False) -> tuple[Schedule, list[str]]:
    """Return the staffing and shifts in a table, and notes for the planner.

    The people to schedule are read under average shrinkage, where they prevail, or if `reads_people`.
    """
    timeline = Timeline.of(problem)
    pools = [pool.name for pool in problem.pools]
    shifts = {shift_column(pool, shift.name): (pool, shift.name) for pool in pools for shift in problem.shifts}
    reads_people = reads_people or problem.average_shrinkage
    people_headers = [scheduled_column(pool) for pool in pools] if reads_people else []
    names = _NameLookup([*pools, *shifts, *people_headers])

    def is_known_header(text: str) -> bool:
        return bool(names.find(text)) or key(text) in (POOL, AGENTS) or role_of(text) in ("time", "date")

    table = open_table(file, "roster", sheets(file.path, file.stated, []), [], is_known_header)
    table.notes.clear()  # a plan's workbook is expected to have other sheets
    _propose_columns(table, names, pools, timeline, reads_people)
    counts = _read_counts(table, names, pools, timeline)
    table.note_unused()

    schedule = Schedule(staffing=_pool_staffing(table, problem, counts))
    for (header, period), people in counts.items():
        if header in shifts and people:
            pool, shift = shifts[header]
            schedule.shifts.append(ShiftStaffing(pool=pool, shift=shift, start=timeline.label(period), agents=people))
    check_schedule_in_file(file.path, problem, schedule)
    return schedule, table.notes


def check_schedule_in_file(path: Path, problem: Problem, schedule: Schedule) -> None:
    """Refuse a schedule that does not fit the problem. The faults name the file, which has no fields to name."""
    faults = Faults()
    check_schedule(problem, schedule, faults)
    if faults:
        raise InvalidInput(replace(fault, file=str(path), field="") for fault in faults.found)


def _propose_columns(
    table: InputTable, names: _NameLookup, pools: list[str], timeline: Timeline, reads_people: bool
) -> None:
    """Complete the reading of a wide table, whose headers name the pools, or of a long one."""
    with proposal_for(table) as proposal:
        free = proposal.free()
        own = {key(table.header[column]): column for column in reversed(free)}
        wide = {column: name for column in free if (name := names.find(table.header[column]))}
        if not timeline.steady and len(wide) > 1 and role_of(table.header[0]) == "time":
            wide.pop(0, None)  # a pool may have the name of the first column
        if POOL in own and AGENTS in own and own[POOL] not in wide:
            proposal.assign([own[POOL]], "team")
            proposal.assign([own[AGENTS]], "people")
            if key(SCHEDULED) in own:
                proposal.assign([own[key(SCHEDULED)]], "people" if reads_people else "ignore")
        else:
            figures = [column for column in free if role_of(table.header[column]) not in ("time", "date")]
            if not wide and len(pools) == 1 and figures == proposal.headed_as("roster_people") and len(figures) == 1:
                wide = {figures[0]: pools[0]}
            for column, name in wide.items():
                proposal.assign([column], "people", name)
            ignored = _NameLookup(list(map(scheduled_column, pools)))
            proposal.assign([column for column in proposal.free() if ignored.find(table.header[column])], "ignore")
        if not timeline.steady:
            propose_times(proposal)


def _read_counts(table: InputTable, names: _NameLookup, pools: list[str], timeline: Timeline) -> _Counts:
    """Tell a wide table from a long one, and read its numbers."""
    if table.columns("team") and table.columns("people"):
        columns = [table.columns("team")[0], *table.columns("people")]
        return _long_counts(table, _read_frame(table, timeline), columns, names, pools)
    wide = {index: names.find(column.of) for index, column in table.roles if column.role == "people"}
    if not wide or None in wide.values():
        raise table.file_error(
            f"has no column for any pool; head them {listing([quoted(name) for name in pools])}. "
            "If it is a roster, say what its columns are, as in --column 1=person --column 2=hours",
            table.header_line,
            settings=["--column"],
        )
    return _wide_counts(table, _read_frame(table, timeline), {index: name or "" for index, name in wide.items()})


def _read_frame(table: InputTable, timeline: Timeline) -> pl.DataFrame:
    """Read the cells that the reading needs, and add each row's `period`."""
    if not timeline.steady:
        require_time_columns(table)
    frame = chosen_rows(table, table.read([*table.used(), *where_columns(table)], 2 * ceilings.CELLS))
    table.refuse_broken_rows()
    if timeline.steady:
        return frame.with_columns(period=0)
    periods = {label: period for period, label in enumerate(timeline.labels())}
    first, *others = map(str, time_columns(table))
    without_totals = frame.filter(~pl.col(first).str.contains(TOTALS))
    if not others and without_totals[first].is_in(list(periods)).all():
        return without_totals.with_columns(period=pl.col(first).replace_strict(periods))
    return _with_periods_by_time(table, frame, timeline)


def _with_periods_by_time(table: InputTable, frame: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """Add each row's `period` from its time. A plan for other dates fits if its times of day do."""
    table.labels.clear()  # a title's date would put a night's two ends on one day
    frame, times = with_times(table, frame)
    frame = without_remarks(table, frame)
    refuse_untimed(table, frame)
    elapsed = pl.col("at") - timeline.start
    has_days = times.dated or (frame["at"] > DAY).any()
    first_midnight = pl.col("at").min() // DAY * DAY
    elapsed = elapsed - first_midnight if has_days else elapsed % DAY
    frame = frame.with_columns(period=elapsed // timeline.period, off_grid=elapsed % timeline.period != 0)
    misfits = frame.filter(pl.col("off_grid") | ~pl.col("period").is_between(0, timeline.periods - 1))
    if not misfits.is_empty():
        row = misfits.row(0, named=True)
        time = row[str(time_columns(table)[-1])]
        raise table.file_error(
            f"{quoted(time)} starts no period of the horizon ({timeline.window(0, timeline.periods)})", row["line"]
        )
    return frame


def _wide_counts(table: InputTable, frame: pl.DataFrame, headers: dict[int, str]) -> _Counts:
    numbers = NumberParser(table, frame, headers)
    counts: _Counts = {}
    for column, header in headers.items():
        rows = frame.select("line", "period", text=str(column)).iter_rows(named=True)
        may_be_mean = scheduled_column(header) in headers.values()
        for row, value in zip(rows, numbers.plain(column), strict=True):
            _add_count(table, counts, header, row, value, may_be_mean)
    return counts


def _long_counts(
    table: InputTable,
    frame: pl.DataFrame,
    columns: list[int],
    names: _NameLookup,
    pools: list[str],
) -> _Counts:
    """Read a long table, whose `columns` are those of the pool, the agents, and perhaps the people."""
    pool_column, *count_columns = columns
    numbers = NumberParser(table, frame, count_columns)
    pool = pl.col(str(pool_column))
    counts: _Counts = {}
    for column in count_columns:
        are_agents = column == count_columns[0]
        rows = frame.select("line", "period", pool=pool, text=str(column), is_total=pool.str.contains(TOTALS))
        for row, value in zip(rows.iter_rows(named=True), numbers.plain(column), strict=True):
            if name := names.find(row["pool"]):
                header = name if are_agents else scheduled_column(name)
                _add_count(table, counts, header, row, value, may_be_mean=are_agents and len(count_columns) > 1)
            elif row["text"] and not row["is_total"]:
                remedy = suggestion(row["pool"], pools)
                raise table.file_error(f"no pool is named {quoted(row['pool'])}; {remedy}", row["line"])
    return counts


def _add_count(
    table: InputTable, counts: _Counts, header: str, row: dict[str, object], value: float | None, may_be_mean: bool
) -> None:
    """Check and record one cell. Agents beside their people to schedule may be a mean, which is rounded down."""
    line = int(str(row["line"]))
    period = int(str(row["period"]))
    text = str(row["text"] or "")
    if not text:
        return
    if value is None or (value % 1 and not may_be_mean) or not 0 <= value <= ceilings.AGENTS:
        raise table.file_error(
            f"{quoted(text)} is no number of agents for {quoted(header)}; give a whole one, 0 to {ceilings.AGENTS:,}",
            line,
        )
    if (header, period) in counts:
        raise table.file_error(f"gives {quoted(header)} a second time for the same period; remove one", line)
    counts[header, period] = int(value + ROUNDING_SLACK)


def _pool_staffing(table: InputTable, problem: Problem, counts: _Counts) -> list[PoolStaffing]:
    """Return every pool's agents and people by period, or nothing if the table gives them for no pool."""
    timeline = Timeline.of(problem)
    pools = [pool.name for pool in problem.pools]
    given = {header for header, _ in counts}
    # Under average shrinkage, the people to schedule can stand in for the agents.
    with_people_only = {pool for pool in pools if problem.average_shrinkage and scheduled_column(pool) in given} - given
    if given.isdisjoint(pools) and not with_people_only:
        return []

    # A table need not list the periods in which the centre is closed, or no call comes.
    is_open = timeline.open_periods(problem.opening_hours)
    needed = [
        period
        for period in range(timeline.periods)
        if is_open[period]
        and any(queue.calls_per_hour or any(queue.calls[period : period + 1]) for queue in problem.queues)
    ]

    def by_period(header: str) -> list[int]:
        if missing := [period for period in needed if (header, period) not in counts]:
            where = f" at {timeline.stretches(missing)}" if header in given else ""
            raise table.file_error(f"has no agents for {quoted(header)}{where}; add them, as 0 if there are none")
        return [counts.get((header, period), 0) for period in range(timeline.periods)]

    staffing = []
    for pool in pools:
        agents = [] if pool in with_people_only else by_period(pool)
        people = by_period(scheduled_column(pool)) if scheduled_column(pool) in given else []
        staffing.append(PoolStaffing(pool=pool, agents=agents, scheduled=people))
    return staffing
