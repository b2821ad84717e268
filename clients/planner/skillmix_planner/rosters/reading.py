"""This module counts the people whom a roster has on duty in each of a centre's periods."""

import datetime as dt
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from math import ceil

from skillmix import ceilings
from skillmix.checks.faults import quoted, suggestion
from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Schedule
from skillmix_planner.plans.shrinkage import agents_after_shrinkage
from skillmix_planner.rosters.clock import open_periods
from skillmix_planner.rosters.days import match_days
from skillmix_planner.rosters.duties import Duty
from skillmix_planner.rosters.entries import MAX_SHIFTS, RosterRow
from skillmix_planner.rosters.sheets import Roster, read_duties
from skillmix_planner.rosters.stretches import length_of, without
from skillmix_planner.tables.account import Overview, overview
from skillmix_planner.tables.days import weekdays_in
from skillmix_planner.tables.selection import fold_name
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import Stretch

_HOURS_TOLERANCE = 0.01  # share of the hours that rounding to periods may add or lose without a note


@dataclass(frozen=True)
class _Work:
    """A _Work is a duty on one of the horizon's days."""

    duty: Duty
    pool: str
    day: int
    people: int
    stretches: list[Stretch]  # in seconds from the horizon's first midnight


def read_roster(file: TableFile, problem: Problem) -> tuple[Schedule, list[str]] | None:
    """Return a roster as the people on duty in each period, with notes, or None if the table is not a roster."""
    roster = read_duties(file, problem) if problem.HasField("horizon") else None
    if not roster or not file.table:
        return None
    if len(roster.duties) > MAX_SHIFTS:
        raise file.table.file_error(f"has over {MAX_SHIFTS:,} shifts, which is the limit")
    if not any(duty.is_on for duty in roster.duties):
        message = "has nobody at work; if a mark such as x means a shift, say which, as in --code x=08:00-16:30"
        raise file.table.file_error(message, settings=["--code"])
    timeline = Timeline.of(problem)
    work, unplanned = _work_on_days(roster, problem, timeline)
    work = _once_for_each_person(work, file.stated.repeated)

    on_duty = {pool.name: [0] * timeline.periods for pool in problem.pools}
    people_by_stretch = Counter[tuple[str, Stretch]]()
    for each in work:
        people_by_stretch.update({(each.pool, stretch): each.people for stretch in each.stretches})
    for (pool, (begins, ends)), people in people_by_stretch.items():
        for period in _periods_between(timeline, begins, ends):
            on_duty[pool][period] += people
    if max(map(max, on_duty.values())) > ceilings.AGENTS:
        raise file.table.file_error(
            f"has over {ceilings.AGENTS:,} people of one pool on duty at once, which is the limit"
        )
    schedule = Schedule()
    for pool_entry in problem.pools:
        agents = [agents_after_shrinkage(people, pool_entry.shrinkage) for people in on_duty[pool_entry.name]]
        schedule.staffing.add(pool=pool_entry.name, agents=agents, scheduled=on_duty[pool_entry.name])

    file.table.overview = _overview(work, timeline)
    counted = sum(map(sum, on_duty.values())) * timeline.period
    return schedule, _notes(roster, work, counted, unplanned) + _check_open(work, problem, timeline)


def _work_on_days(roster: Roster, problem: Problem, timeline: Timeline) -> tuple[list[_Work], int]:
    """Return the work on the horizon's days and the night before, and the seconds of work on any other days."""
    duties = _with_weeks_of_sheets(roster, timeline)
    days = match_days(roster.tables[0], list(dict.fromkeys(duty.day for duty in duties)), timeline)
    is_open = timeline.open_periods(problem.opening_hours)
    days[""] = sorted({timeline.day(period) for period in range(timeline.periods) if is_open[period]})
    horizon = set(timeline.days())
    work, unplanned = [], 0
    for duty in duties:
        people, pool = (_people(duty), _pool(duty, problem)) if duty.is_on else (0, "")
        runs_into_horizon = any(end > DAY for _, end in duty.stretches) and duty.is_on and not timeline.repeats
        own_days = [day for day in days[duty.day] if day in horizon or (day == -1 and runs_into_horizon)]
        unplanned += 0 if own_days else people * length_of(duty.stretches)
        for day in own_days:
            stretches = [(day * DAY + start, day * DAY + end) for start, end in duty.stretches]
            work.append(_Work(duty, pool, day, people, stretches))
    return work, unplanned


def _with_weeks_of_sheets(roster: Roster, timeline: Timeline) -> list[Duty]:
    """Give their dates to the weekdays on sheets such as "Week 1" and "Week 2", which follow the horizon's weeks."""
    tables = roster.tables
    if len(tables) < 2 or not all(means(table.sheet, "longer") for table in tables):
        return roster.duties
    if not all(weekdays_in(duty.day) for duty in roster.duties):
        return roster.duties
    if not timeline.first_midnight or len(tables) != ceil(len(timeline.days()) / 7):
        message = f"has {len(tables)} weeks without dates, which are not the centre's; choose one with --sheet"
        raise tables[0].file_error(message, settings=["--sheet"])
    first = timeline.first_midnight.date()
    weeks = {table.sheet: week for week, table in enumerate(tables)}
    roster.notes.append("The sheets were taken for the horizon's weeks, in their order.")
    return [
        replace(
            duty, day=str(first + dt.timedelta(days=7 * weeks[duty.row.table.sheet] + (weekday - first.weekday()) % 7))
        )
        for duty in roster.duties
        for weekday in weekdays_in(duty.day)
    ]


def _people(duty: Duty) -> int:
    row = duty.row
    if not re.fullmatch(r"[0-9]{1,5}", row.people):
        raise row.table.file_error(f"{quoted(row.people)} is no number of people; give a whole one", row.line)
    return int(row.people)


def _pool(duty: Duty, problem: Problem) -> str:
    """Return the pool that a duty's team names, itself or by a code. In a centre with one pool, every team is that."""
    row = duty.row
    names = [pool.name for pool in problem.pools]
    team = row.table.reading.codes.get(row.team or row.table.sheet, row.team)
    pool = next((name for name in names if fold_name(name) == fold_name(team)), names[0] if len(names) == 1 else "")
    if pool:
        return pool
    if not team:
        message = "needs a column headed team, filled in each row; or name it with --column NAME=team"
        raise row.table.file_error(message, row.line, settings=["--column"])
    message = f"no pool is named {quoted(team)}; {suggestion(team, names)}; or say which it is with --code TEAM=POOL"
    raise row.table.file_error(message, row.line, settings=["--code"])


def _once_for_each_person(work: list[_Work], repeated: str | None) -> list[_Work]:
    """Take each person's leave out of their work, and count a repeated row once. Ask about any other overlap."""
    leave = defaultdict[tuple[str, int], list[Stretch]](list)
    for each in work:
        if not each.duty.is_on and each.duty.row.person:
            leave[fold_name(each.duty.row.person), each.day] += each.stretches
    kept: list[_Work] = []
    repeats: dict[tuple[str, int], RosterRow] = {}
    by_day = defaultdict[tuple[str, int], list[_Work]](list)
    for each in reversed(work) if repeated == "last" else work:
        row = each.duty.row
        person = fold_name(row.person)
        each = replace(each, stretches=without(each.stretches, leave.get((person, each.day), [])))
        if not each.duty.is_on or not each.stretches:
            continue
        near = [other for day in range(each.day - 1, each.day + 2) for other in by_day[person, day]]
        clash = next((other for other in near if without(each.stretches, other.stretches) != each.stretches), None)
        if not clash:
            kept.append(each)
            if person and each.people == 1 and repeated != "add":
                by_day[person, each.day].append(each)
        elif repeated or _is_repeat(each, clash):
            repeats[row.table.sheet, row.line] = row
        else:
            raise _overlap_error(each, clash)
    for row in repeats.values():
        row.table.account.leave_out([row.line], "that repeat a person's hours; --repeated add says otherwise")
    return kept


def _is_repeat(work: _Work, earlier: _Work) -> bool:
    """Tell whether some work is the same as other work, on the same sheet and under the same title."""
    row, other = work.duty.row, earlier.duty.row
    is_same = (work.stretches, work.pool) == (earlier.stretches, earlier.pool)
    return is_same and row.table is other.table and row.title == other.title


def _overlap_error(work: _Work, earlier: _Work) -> Exception:
    row, other = work.duty.row, earlier.duty.row
    when = f"{work.duty.day} {clock_text(max(work.stretches[0][0], earlier.stretches[0][0]) % DAY)}".strip()
    remedy = "if they are two people, give --repeated add, and if one row is to be kept, --repeated first or last"
    if other.table is not row.table:
        sheets = f"the sheets {quoted(other.table.sheet)} and {quoted(row.table.sheet)}"
        message = f"has {quoted(row.person)} on both {sheets} at {when}; choose one with --sheet; or {remedy}"
        return row.table.file_error(message, settings=["--sheet", "--repeated"])
    message = f"has {quoted(row.person)} in two places at {when} (also on line {other.line}); {remedy}"
    return row.table.file_error(message, row.line, settings=["--repeated"])


def _periods_between(timeline: Timeline, begins: int, ends: int) -> list[int]:
    """Return the periods between two times, each of which is rounded to the nearest boundary of a period."""
    first, stop = (ceil((time - timeline.start) / timeline.period - 0.5) for time in (begins, ends))
    if timeline.repeats:
        return [period % timeline.periods for period in range(first, stop)]
    return list(range(max(first, 0), min(stop, timeline.periods)))


def _overview(work: list[_Work], timeline: Timeline) -> Overview:
    """Return the hours and the people of each pool on each day."""

    def day_name(day: int) -> str:
        midnight = timeline.first_midnight
        return f"{midnight + dt.timedelta(days=day):%a %Y-%m-%d}" if midnight else f"day {day + 1}"

    people = Counter[tuple[str, str]]()
    for (day, pool, _), count in {
        (each.day, each.pool, each.duty.row.person or id(each)): each.people for each in work
    }.items():
        people[day_name(day), pool] += count
    in_order = sorted(work, key=lambda each: each.day)
    hours = [(day_name(each.day), each.pool, each.people * length_of(each.stretches) / HOUR) for each in in_order]
    return overview(
        "Hours (and people) by team and day", hours, lambda *cell: f" ({people[cell]})" if cell in people else ""
    )


def _notes(roster: Roster, work: list[_Work], counted: int, unplanned: int) -> list[str]:
    """Say how the roster was read, and account for its rows and hours. Times are given in seconds."""
    rostered = sum(each.people * length_of(each.stretches) for each in work)
    first = roster.tables[0]
    roles = [
        f"{column.role_text} from {quoted(column.name)}"
        for _, column in first.roles
        if not column.of and column.role != "ignore"
    ]
    if across := list(dict.fromkeys(column.of for _, column in first.roles if column.of)):
        roles.append(f"hours of {quoted(across[0])} to {quoted(across[-1])}")
    notes = [f"Read as a roster of {_hours(rostered)} hours: {'; '.join(roles)}."]
    for table in roster.tables:
        table.note_unused()
        sheet = f"{quoted(table.sheet)}: " if len(roster.tables) > 1 else ""
        notes += [sheet + note for note in [*table.account.report(), *table.notes]]
    notes += roster.notes
    if not any(each.duty.breaks or len(each.stretches) > 1 for each in work):
        notes.append("No shift has a break. To leave one out, write 08:00-12:00, 12:30-16:30.")
    if unplanned:
        notes.append(f"Left out: {_hours(unplanned)} hours on days that the centre does not plan for.")
    if abs(rostered - counted) > _HOURS_TOLERANCE * rostered:
        notes.append(f"CHECK: in the centre's periods they come to {_hours(counted)} hours, and only those are costed.")
    return notes


def _check_open(work: list[_Work], problem: Problem, timeline: Timeline) -> list[str]:
    """Return a note on the shifts throughout which the centre is closed, as their times may have been misread."""
    opening = open_periods(problem)
    is_closed = {
        stretch: bool(periods := _periods_between(timeline, *stretch)) and opening.isdisjoint(periods)
        for stretch in {stretch for each in work for stretch in each.stretches}
    }
    closed = [each for each in work if all(is_closed[stretch] for stretch in each.stretches)]
    if not closed:
        return []
    hours = _hours(sum(each.people * length_of(each.stretches) for each in closed))
    first = f"{clock_text(closed[0].stretches[0][0] % DAY)} on line {closed[0].duty.row.line}"
    return [f"CHECK: {hours} hours are in shifts throughout which no calls come, such as that from {first}."]


def _hours(seconds: int) -> str:
    return f"{seconds / HOUR:,.1f}".removesuffix(".0")
