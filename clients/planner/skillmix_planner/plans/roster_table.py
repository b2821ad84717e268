"""This module reads a roster as centres keep it: a row for each person or group, with their working hours."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from itertools import islice
from math import ceil
from pathlib import Path

from skillmix import ceilings
from skillmix.checks.faults import InvalidInput, quoted, suggestion
from skillmix.files.text import file_error
from skillmix.timeline import Timeline, parse_clock
from skillmix.units import DAY, HOUR, listing
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Schedule
from skillmix_planner.editing import typed
from skillmix_planner.plans.shrinkage import agents_after_shrinkage
from skillmix_planner.tables.layout import TableLayout
from skillmix_planner.tables.rows import Row, sheets
from skillmix_planner.tables.selection import fold_name
from skillmix_planner.tables.times import EPOCH, day_number, parse_any_date, parse_date_in_order
from skillmix_planner.tables.vocabulary import means

# These bound the work that a file can cause.
_MAX_DUTIES = 100_000
_MAX_COLUMNS = 400
_MAX_CELL_LENGTH = 100

_HEADER_ROWS = 20  # at the top of a sheet, among which the header is looked for
_HOURS_TOLERANCE = 0.01  # share of the hours that rounding to periods may add or lose without a note
_NOON = 12 * HOUR
_ROLES = ("team", "person", "people", "begins", "ends", "hours", "roster_day")


@dataclass(frozen=True)
class _Duty:
    """A _Duty is an unbroken stretch of work by some people of one team."""

    line: int
    team: str
    day: str  # as written; empty for every day
    begins: int  # seconds from the day's midnight
    ends: int
    people: int


class _RosterHeader:
    """A _RosterHeader knows what each column of a roster means, and reads the rows below it."""

    def __init__(self, cells: list[str]) -> None:
        self._names = [name.strip()[:_MAX_CELL_LENGTH] for name in cells[:_MAX_COLUMNS]]
        self._columns: dict[str, int] = {}  # the first column with each role
        for column, name in enumerate(self._names):
            for role in _ROLES:
                if means(name, f"{role}_header"):
                    self._columns.setdefault(role, column)
        self._day_columns = [
            column for column, name in enumerate(self._names) if parse_any_date(name) or day_number(name) is not None
        ]

    def has_people_and_hours(self) -> bool:
        """Tell whether the columns say who works and when."""
        roles = self._columns.keys()
        has_hours = bool(self._day_columns) or {"begins", "ends"} <= roles or "hours" in roles
        return has_hours and ("person" in roles or "people" in roles)

    def is_by_period(self, problem: Problem) -> bool:
        """Tell whether this heads a table of periods, which has a column for each pool, or a time with a count."""
        pools = {fold_name(pool.name) for pool in problem.pools}
        without_role = [name for column, name in enumerate(self._names) if column not in self._columns.values()]
        if any(fold_name(name) in pools for name in without_role):
            return True
        return "time" in map(fold_name, self._names) and "person" not in self._columns

    def read_duties(self, path: Path, rows: Iterator[Row]) -> Iterator[_Duty]:
        """Yield the duties in the rows. A row of totals is skipped if it cannot be read."""
        for line, row in rows:
            cells = [cell.strip()[:_MAX_CELL_LENGTH] for cell in row] + [""] * len(self._names)
            if not any(cells):
                continue
            try:
                yield from self._duties_in_row(path, line, cells)
            except InvalidInput:
                if not means(cells[0], "total"):
                    raise

    def _duties_in_row(self, path: Path, line: int, cells: list[str]) -> list[_Duty]:
        by_role = {role: cells[column] for role, column in self._columns.items()}
        team = by_role.get("team", "")
        people = by_role.get("people", "1")
        if not re.fullmatch(r"[0-9]{1,5}", people):
            raise file_error(path, f"{quoted(people)} is no number of people; give a whole one", line)
        duties = []
        for day, hours in self._hours_by_day(cells, by_role):
            try:
                times = _parse_working_times(hours)
            except ValueError as error:
                raise file_error(path, f"{quoted(hours)} {error}", line) from None
            duties += [_Duty(line, team, day, begins, ends, int(people)) for begins, ends in times]
        return duties

    def _hours_by_day(self, cells: list[str], by_role: dict[str, str]) -> list[tuple[str, str]]:
        """Return each day of a row with its hours, both as written."""
        if self._day_columns:
            return [(self._names[column], cells[column]) for column in self._day_columns]
        if "begins" in by_role and "ends" in by_role:
            day, begins = _split_day_and_clock(by_role["begins"])
            _, ends = _split_day_and_clock(by_role["ends"])
            hours = f"{begins}-{ends}" if begins != ends else begins  # both cells may say "off"
            return [(by_role.get("roster_day", day), hours)]
        return [(by_role.get("roster_day", ""), by_role["hours"])]


@lru_cache(4_096)
def _parse_working_times(hours: str) -> list[tuple[int, int]]:
    """Return when each stretch of "08:00-12:00, 12:30-16:30" begins and ends, in seconds from the day's midnight."""
    if not hours.strip("-\N{EN DASH} ") or means(hours, "day_off"):
        return []
    times = []
    for part in re.split("[,;/&\n]", hours):
        first, _, last = typed.normalize_clock_range(part).partition("-")
        begins, ends = parse_clock(first), parse_clock(last)
        if begins is None or ends is None:
            raise ValueError("is no working time; write 08:00-16:30, or off")
        if ends < begins <= _NOON and ":" not in part:
            raise ValueError("may end by day or by night; write it as 09:00-17:00")
        if ends <= begins:
            ends += DAY
        times.append((begins, ends))
    return times


def _split_day_and_clock(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"(\S{6,10})[ T](\d.*)", text)
    return (match[1], match[2]) if match and parse_any_date(match[1]) else ("", text)


def read_roster(path: Path, problem: Problem, layout: TableLayout) -> tuple[Schedule, list[str]] | None:
    """Return a roster as the people on duty in each period, with notes, or None if the table is not a roster."""
    if not problem.HasField("horizon"):
        return None
    for _, _, rows in sheets(path, layout, []):
        for _, cells in islice(rows, _HEADER_ROWS):
            header = _RosterHeader(cells)
            if header.has_people_and_hours() and not header.is_by_period(problem):
                duties = list(islice(header.read_duties(path, rows), _MAX_DUTIES + 1))
                if len(duties) > _MAX_DUTIES:
                    raise file_error(path, f"has over {_MAX_DUTIES:,} shifts, which is the limit")
                return _schedule_of(path, problem, duties, layout) if duties else None
    return None


def _schedule_of(path: Path, problem: Problem, duties: list[_Duty], layout: TableLayout) -> tuple[Schedule, list[str]]:
    """Count the people on duty in each period, and note how many hours that comes to."""
    timeline = Timeline.of(problem)
    days = _match_days(path, list(dict.fromkeys(duty.day for duty in duties)), timeline, layout)
    is_open = timeline.open_periods(problem.opening_hours)
    open_days = {timeline.day(period) for period in range(timeline.periods) if is_open[period]}
    on_duty = {pool.name: [0] * timeline.periods for pool in problem.pools}
    rostered_seconds = 0
    for (name, day_text, begins, ends), people in _people_by_duty(path, problem, duties).items():
        for day in days[day_text]:
            if not day_text and day not in open_days:
                continue
            rostered_seconds += people * (ends - begins)
            for period in _periods_between(timeline, day * DAY + begins, day * DAY + ends):
                on_duty[name][period] += people
    if max(map(max, on_duty.values())) > ceilings.AGENTS:
        raise file_error(path, f"has over {ceilings.AGENTS:,} people of one pool on duty at once, which is the limit")
    schedule = Schedule()
    for pool in problem.pools:
        agents = [agents_after_shrinkage(people, pool.shrinkage) for people in on_duty[pool.name]]
        schedule.staffing.add(pool=pool.name, agents=agents, scheduled=on_duty[pool.name])
    counted_seconds = sum(map(sum, on_duty.values())) * timeline.period
    return schedule, _notes_on_hours(rostered_seconds, counted_seconds)


def _people_by_duty(path: Path, problem: Problem, duties: list[_Duty]) -> Counter[tuple[str, str, int, int]]:
    """Add up the people by pool, day, start and end. In a centre with one pool, every team is that pool."""
    names = [pool.name for pool in problem.pools]
    pools = {fold_name(name): name for name in names}
    only_pool = names[0] if len(names) == 1 else ""
    people = Counter[tuple[str, str, int, int]]()
    for duty in duties:
        pool = pools.get(fold_name(duty.team), only_pool)
        if not pool:
            if duty.team:
                cause = f"no pool is named {quoted(duty.team)}"
            else:
                cause = "needs a column headed team, filled in each row"
            raise file_error(path, f"{cause}; {suggestion(duty.team, names)}", duty.line)
        people[pool, duty.day, duty.begins, duty.ends] += duty.people
    return people


def _periods_between(timeline: Timeline, begins: int, ends: int) -> list[int]:
    """Return the periods between two times, each of which is rounded to the nearest boundary of a period."""
    first, stop = (ceil((time - timeline.start) / timeline.period - 0.5) for time in (begins, ends))
    if timeline.repeats:
        return [period % timeline.periods for period in range(first, stop)]
    return list(range(max(first, 0), min(stop, timeline.periods)))


def _notes_on_hours(rostered: int, counted: int) -> list[str]:
    """Say how long the roster is, and warn if the periods hold another amount. Both are given in seconds."""
    notes = [f"Read as a roster of {rostered / HOUR:,.0f} hours. To leave out a break, write 08:00-12:00, 12:30-16:30."]
    if abs(rostered - counted) > _HOURS_TOLERANCE * rostered:
        notes.append(
            f"CHECK: in the centre's periods they come to {counted / HOUR:,.0f} hours, and only those are costed."
        )
    return notes


def _match_days(path: Path, texts: list[str], timeline: Timeline, layout: TableLayout) -> dict[str, list[int]]:
    """Return the horizon's days for each day of the roster: that of its date, or else those of its weekday."""
    horizon_days = timeline.days()
    midnight = timeline.first_midnight
    if len(texts) == 1 and (not texts[0] or len(horizon_days) == 1):
        return {texts[0]: horizon_days}
    weekdays = {text: day_number(text) for text in texts}
    if None in weekdays.values():
        dates = _parse_dates(path, texts, timeline, layout)
        has_several_weeks = max(dates.values()) - min(dates.values()) >= 7
        if midnight:
            days = {text: date - (midnight - EPOCH).days for text, date in dates.items()}
            covers_horizon = min(days.values()) <= horizon_days[0] and horizon_days[-1] <= max(days.values())
            is_within_horizon = all(day in horizon_days for day in days.values())
            if covers_horizon or (has_several_weeks and is_within_horizon):
                return {text: [day] for text, day in days.items()}
        if has_several_weeks:
            raise file_error(path, "has several weeks that are not the centre's; give one week, or the centre's dates")
        weekdays = {text: (EPOCH + timedelta(days=date)).weekday() for text, date in dates.items()}
    if not midnight and len(horizon_days) == 1:
        raise file_error(path, "has several days, and the centre has one without a date; give the centre a first day")
    first_weekday = midnight.weekday() if midnight else 0
    return {
        text: [day for day in horizon_days if (first_weekday + day) % 7 == weekday]
        for text, weekday in weekdays.items()
    }


def _parse_dates(path: Path, texts: list[str], timeline: Timeline, layout: TableLayout) -> dict[str, int]:
    """Return each date as days since 1970.

    If day and month could be either way round, the order is taken that keeps the dates closest together, and then
    nearest to the horizon.
    """
    horizon_start = ((timeline.first_midnight or EPOCH) - EPOCH).days
    orders = [layout.date_order] if layout.date_order else ["dmy", "mdy"]
    candidates = []
    for order in orders:
        moments = [parse_date_in_order(text, order) for text in texts]
        if None not in moments:
            days = [(moment or 0) // DAY for moment in moments]
            candidates.append((max(days) - min(days), abs(min(days) - horizon_start), days))
    if not candidates:
        raise file_error(path, f"has days that are neither dates nor weekdays: {listing([*map(quoted, texts)])}")
    _, _, best = min(candidates)
    return dict(zip(texts, best, strict=True))
