"""A plan as a table: a column a pool, or a row for each pool and period."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import Faults, InvalidInput, quoted, suggestion
from skillmix.checks.requests import check_schedule
from skillmix.timeline import Timeline
from skillmix.units import DAY, ROUNDING_SLACK, listing
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Schedule, ShiftStaffing
from skillmix_planner.plans import columns as named
from skillmix_planner.tables.headers import open_table
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.numbers import Numbers
from skillmix_planner.tables.table import TOTALS, Table, clean
from skillmix_planner.tables.timed import TimeColumns, refuse_untimed, required, time_columns, with_times
from skillmix_planner.tables.vocabulary import key, role_of

_Cells = dict[tuple[str, int], int]  # agents or people, by column and period


class _Names:
    """Finds a name as it was written, or in another case."""

    def __init__(self, names: list[str]) -> None:
        spellings = {clean(spelling): name for name in names for spelling in (named.as_csv_text(name), name)}
        self._known = {spelling.casefold(): name for spelling, name in spellings.items()} | spellings

    def __call__(self, text: str) -> str | None:
        return self._known.get(clean(text)) or self._known.get(clean(text).casefold())


def read_plan_table(
    path: Path, problem: Problem, layout: Layout, reads_people: bool = False
) -> tuple[Schedule, list[str]]:
    """The people to schedule are read under average shrinkage, where they prevail, or if `reads_people`."""
    timeline, pools = Timeline.of(problem), [pool.name for pool in problem.pools]
    shifts = {named.shift_column(pool, shift.name): (pool, shift.name) for pool in pools for shift in problem.shifts}
    scheduled = {named.scheduled_column(pool): pool for pool in pools if problem.average_shrinkage or reads_people}
    find = _Names([*pools, *shifts, *scheduled])
    usual = {named.POOL, named.AGENTS}

    def is_known(name: str) -> bool:
        return bool(find(name)) or key(name) in usual or role_of(name) in ("time", "date")

    table = open_table(path, layout, layout.given_columns(), is_known)
    table.notes.clear()  # the workbook's other sheets are no news
    # A pool may have a name that some phone system gives to a time.
    own = {at for at, text in enumerate(table.header) if at and find(text)}
    table.used |= own
    times = TimeColumns([], []) if timeline.steady else required(table, time_columns(table, layout))
    table.used -= own
    wide = {at: name for at in table.free() if (name := find(table.header[at]))}
    pool, agents = (table.by_name(name, "--sheet") for name in (named.POOL, named.AGENTS))
    is_long = pool is not None and agents is not None and pool not in wide
    if not is_long and not wide:
        raise table.refuse(
            f"has no column for any pool; head them {listing([quoted(name) for name in pools])}",
            table.header_line,
        )
    values = [pool or 0, agents or 0] if is_long else list(wide)
    if is_long and scheduled and (people := table.by_name(named.SCHEDULED, "--sheet")) is not None:
        values.append(people)
    table.used.update(values)
    frame = table.read(table.used, 2 * ceilings.CELLS)
    table.refuse_broken_rows()
    frame = _with_periods(table, frame, times, timeline, layout)
    cells = (
        _long_cells(table, frame, values, find, pools, layout) if is_long else _wide_cells(table, frame, wide, layout)
    )
    ignored = _Names([*map(named.scheduled_column, pools), named.SCHEDULED])
    table.used.update(at for at, name in enumerate(table.header) if ignored(name))
    table.note_unused()

    schedule, given = Schedule(), {name for name, _ in cells}
    for pool_name in pools if given & {*pools, *(scheduled if problem.average_shrinkage else ())} else []:
        entry = schedule.staffing.add(pool=pool_name)
        columns = {pool_name: entry.agents, named.scheduled_column(pool_name): entry.scheduled}
        needed = [] if problem.average_shrinkage else [pool_name]
        for name in [name for name in columns if name in given or name in needed] or [pool_name]:
            if lacking := [period for period in range(timeline.periods) if (name, period) not in cells]:
                where = f" at {timeline.stretches(lacking)}" if name in given else ""
                raise table.refuse(f"has no agents for {quoted(name)}{where}; add them, as 0 if there are none")
            columns[name].extend(cells[name, period] for period in range(timeline.periods))
    for (name, period), people in cells.items():
        if name in shifts and people:
            schedule.shifts.append(
                ShiftStaffing(pool=shifts[name][0], shift=shifts[name][1], start=timeline.label(period), agents=people)
            )
    faults = Faults()
    check_schedule(problem, schedule, faults)
    if faults:
        raise InvalidInput(replace(fault, file=str(path), field="") for fault in faults.found)
    return schedule, table.notes


def _with_periods(
    table: Table, frame: pl.DataFrame, columns: TimeColumns, timeline: Timeline, layout: Layout
) -> pl.DataFrame:
    """Adds each row's `period`. A plan for other dates fits if its clock times do."""
    if timeline.steady:
        return frame.with_columns(period=0)
    numbers, time = {label: period for period, label in enumerate(timeline.labels())}, str(columns.time[0])
    labelled = frame.filter(~pl.col(time).str.contains(TOTALS))
    if not columns.date and labelled[time].is_in(list(numbers)).all():
        return labelled.with_columns(period=pl.col(time).replace_strict(numbers))
    table.labels.clear()  # a title's date would put a night's two ends on one day
    frame, times = with_times(table, frame, columns, layout)
    refuse_untimed(table, frame, columns)
    elapsed = pl.col("at") - timeline.start
    has_days = times.dated or (frame["at"] > DAY).any()
    elapsed = elapsed - pl.col("at").min() // DAY * DAY if has_days else elapsed % DAY
    frame = frame.with_columns(period=elapsed // timeline.period, off=elapsed % timeline.period != 0)
    for row in (
        frame.filter(pl.col("off") | ~pl.col("period").is_between(0, timeline.periods - 1))
        .head(1)
        .iter_rows(named=True)
    ):
        raise table.refuse(
            f"{quoted(row[time])} starts no period of the horizon ({timeline.window(0, timeline.periods)})",
            row["line"],
        )
    return frame


def _put(
    table: Table, cells: _Cells, name: str, row: dict[str, object], value: float | None, may_be_mean: bool
) -> None:
    """Agents that stand beside their people to schedule may be a mean, and are then rounded down."""
    line, period, text = int(str(row["line"])), int(str(row["period"])), str(row["text"] or "")
    if not text:
        return
    if value is None or (value % 1 and not may_be_mean) or not 0 <= value <= ceilings.AGENTS:
        raise table.refuse(
            f"{quoted(text)} is no number of agents for {quoted(name)}; give a whole one, 0 to {ceilings.AGENTS:,}",
            line,
        )
    if (name, period) in cells:
        raise table.refuse(f"gives {quoted(name)} a second time for the same period; remove one", line)
    cells[name, period] = int(value + ROUNDING_SLACK)


def _wide_cells(table: Table, frame: pl.DataFrame, names: dict[int, str], layout: Layout) -> _Cells:
    numbers, cells = Numbers(table, frame, names, layout.decimal), _Cells()
    for at, name in names.items():
        rows = frame.select("line", "period", text=str(at)).iter_rows(named=True)
        may_be_mean = named.scheduled_column(name) in names.values()
        for row, value in zip(rows, numbers.plain(at), strict=True):
            _put(table, cells, name, row, value, may_be_mean)
    return cells


def _long_cells(
    table: Table, frame: pl.DataFrame, columns: list[int], find: _Names, pools: list[str], layout: Layout
) -> _Cells:
    """`columns` are the pool's, the agents', and perhaps the people's."""
    pool, cells, numbers = str(columns[0]), _Cells(), Numbers(table, frame, columns[1:], layout.decimal)
    for at in columns[1:]:
        rows = frame.select("line", "period", pool=pool, text=str(at), is_total=pl.col(pool).str.contains(TOTALS))
        for row, value in zip(rows.iter_rows(named=True), numbers.plain(at), strict=True):
            if name := find(row["pool"]):
                are_agents = at == columns[1]
                column = name if are_agents else named.scheduled_column(name)
                _put(table, cells, column, row, value, may_be_mean=are_agents and len(columns) > 2)
            elif row["text"] and not row["is_total"]:
                remedy = suggestion(row["pool"], pools)
                raise table.refuse(f"no pool is named {quoted(row['pool'])}; {remedy}", row["line"])
    return cells
