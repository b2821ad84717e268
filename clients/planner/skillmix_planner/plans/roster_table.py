"""A roster as centres keep it: a row for each person or group, with their working hours."""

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
from skillmix.files.text import refuse
from skillmix.timeline import Timeline, parse_clock
from skillmix.units import DAY, HOUR, ROUNDING_SLACK, listing
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Schedule
from skillmix_planner.editing import typed
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.rows import Row, sheets
from skillmix_planner.tables.selection import folded
from skillmix_planner.tables.times import EPOCH, date_in, date_of, day_number
from skillmix_planner.tables.vocabulary import means

MOST_STRETCHES = 100_000
_ROLES = ("team", "person", "people", "begins", "ends", "hours", "roster_day")
_ROUNDING = 0.01  # of the hours
_HEADER_ROWS, _MOST_COLUMNS, _NOON = 20, 400, 12 * HOUR


@dataclass(frozen=True)
class _Stretch:
    line: int
    team: str
    day: str  # as written; empty for every day
    begins: int
    ends: int
    people: int


class _Columns:
    def __init__(self, header: list[str]) -> None:
        self.header = header = [name.strip()[:100] for name in header[:_MOST_COLUMNS]]
        self.at = {
            role: at
            for at, name in reversed(list(enumerate(header)))
            for role in _ROLES
            if means(name, f"{role}_header")
        }
        self.days = [at for at, name in enumerate(header) if date_of(name) or day_number(name) is not None]

    @property
    def are_a_rosters(self) -> bool:
        has_hours = bool(self.days) or {"begins", "ends"} <= self.at.keys() or "hours" in self.at
        return has_hours and bool({"person", "people"} & self.at.keys())

    def _hours(self, cells: list[str]) -> Iterator[tuple[str, str]]:
        """Each day of a row, and its hours as written."""
        own = {role: cells[at] for role, at in self.at.items()}
        if self.days:
            yield from ((self.header[at], cells[at]) for at in self.days)
        elif "begins" in own and "ends" in own:
            (day, begins), (_, ends) = (_day_and_clock(own[role]) for role in ("begins", "ends"))
            yield own.get("roster_day", day), f"{begins}-{ends}" if begins != ends else begins
        else:
            yield own.get("roster_day", ""), own["hours"]

    def stretches(self, path: Path, rows: Iterator[Row]) -> Iterator[_Stretch]:
        for line, given in rows:
            cells = [cell.strip()[:100] for cell in given] + [""] * len(self.header)
            try:
                yield from list(self._of_row(path, line, cells)) if any(cells) else ()
            except InvalidInput:
                if not means(cells[0], "total"):
                    raise

    def _of_row(self, path: Path, line: int, cells: list[str]) -> Iterator[_Stretch]:
        team, people = (
            cells[self.at[role]] if role in self.at else usual for role, usual in (("team", ""), ("people", "1"))
        )
        if not re.fullmatch(r"[0-9]{1,5}", people):
            raise refuse(path, f"{quoted(people)} is no number of people; give a whole one", line)
        for day, hours in self._hours(cells):
            try:
                yield from (_Stretch(line, team, day, *ends, int(people)) for ends in _working_times(hours))
            except ValueError as error:
                raise refuse(path, f"{quoted(hours)} {error}", line) from None


@lru_cache(4_096)
def _working_times(hours: str) -> list[tuple[int, int]]:
    found, is_off = [], not hours.strip("-\N{EN DASH} ") or means(hours, "day_off")
    for part in () if is_off else re.split("[,;/&\n]", hours):
        begins, ends = (parse_clock(end) for end in typed.clocks(part).partition("-")[::2])
        if begins is None or ends is None:
            raise ValueError("is no working time; write 08:00-16:30, or off")
        if ends < begins <= _NOON and ":" not in part:
            raise ValueError("may end by day or by night; write it as 09:00-17:00")
        found.append((begins, ends + DAY * (ends <= begins)))
    return found


def _day_and_clock(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"(\S{6,10})[ T](\d.*)", text)
    return (match[1], match[2]) if match and date_of(match[1]) else ("", text)


def read_roster(path: Path, problem: Problem, layout: Layout) -> tuple[Schedule, list[str]] | None:
    """None if the table is no roster."""
    pools = {folded(pool.name) for pool in problem.pools}
    for _, _, rows in sheets(path, layout, []) if problem.HasField("horizon") else ():
        for _, cells in islice(rows, _HEADER_ROWS):
            columns = _Columns(cells)
            # A column for each pool, or a time with a count, makes a table of periods.
            is_by_period = any(
                folded(name) in pools for at, name in enumerate(columns.header) if at not in columns.at.values()
            )
            is_by_period |= "time" in map(folded, columns.header) and "person" not in columns.at
            if columns.are_a_rosters and not is_by_period:
                if len(stretches := list(islice(columns.stretches(path, rows), MOST_STRETCHES + 1))) > MOST_STRETCHES:
                    raise refuse(path, f"has over {MOST_STRETCHES:,} shifts, which is the limit")
                return _on_duty(path, problem, stretches, layout) if stretches else None
    return None


def _dates(path: Path, texts: list[str], timeline: Timeline, layout: Layout) -> dict[str, int]:
    """Days since 1970, under the order that keeps them together, and then nearest to the horizon."""
    home, readings = ((timeline.first_midnight or EPOCH) - EPOCH).days, []
    for order in [layout.date_order] if layout.date_order else ("dmy", "mdy"):
        if None not in (found := [date_in(text, order) for text in texts]):
            days = [(one or 0) // DAY for one in found]
            readings.append((max(days) - min(days), abs(min(days) - home), days))
    if not readings:
        raise refuse(path, f"has days that are neither dates nor weekdays: {listing([*map(quoted, texts)])}")
    return dict(zip(texts, min(readings)[2], strict=True))


def _days(path: Path, texts: list[str], timeline: Timeline, layout: Layout) -> dict[str, list[int]]:
    """The horizon's days for each day of the roster: those of its date, or else of its weekday."""
    every, first = timeline.days(), timeline.first_midnight
    if len(texts) == 1 and (not texts[0] or len(every) == 1):
        return {texts[0]: every}
    weekdays = {text: day_number(text) for text in texts}
    if None in weekdays.values():
        dates = _dates(path, texts, timeline, layout)
        if first and set(every) <= set(
            range(min(dates.values()) - (first - EPOCH).days, max(dates.values()) - (first - EPOCH).days + 1)
        ):
            return {text: [day - (first - EPOCH).days] for text, day in dates.items()}
        if max(dates.values()) - min(dates.values()) >= 7:
            if first and all(day - (first - EPOCH).days in every for day in dates.values()):
                return {text: [day - (first - EPOCH).days] for text, day in dates.items()}
            raise refuse(path, "has several weeks that are not the centre's; give one week, or the centre's dates")
        weekdays = {text: (EPOCH + timedelta(days=day)).weekday() for text, day in dates.items()}
    if not first and len(every) == 1:
        raise refuse(path, "has several days, and the centre has one without a date; give the centre a first day")
    return {
        text: [day for day in every if ((first.weekday() if first else 0) + day) % 7 == weekday]
        for text, weekday in weekdays.items()
    }


def _on_duty(path: Path, problem: Problem, stretches: list[_Stretch], layout: Layout) -> tuple[Schedule, list[str]]:
    timeline, names = Timeline.of(problem), [pool.name for pool in problem.pools]
    days = _days(path, list(dict.fromkeys(one.day for one in stretches)), timeline, layout)
    pools, is_open = {folded(name): name for name in names}, timeline.open_periods(problem.opening_hours)
    open_days, groups = (
        {timeline.day(at) for at in range(timeline.periods) if is_open[at]},
        Counter[tuple[str, str, int, int]](),
    )
    for one in stretches:
        if not (pool := pools.get(folded(one.team)) or (names[0] if len(names) == 1 else "")):
            lack = (
                f"no pool is named {quoted(one.team)}" if one.team else "needs a column headed team, filled in each row"
            )
            raise refuse(path, f"{lack}; {suggestion(one.team, names)}", one.line)
        groups[pool, one.day, one.begins, one.ends] += one.people
    on_duty, written = {name: [0] * timeline.periods for name in names}, 0
    for (pool, text, begins, ends), people in groups.items():
        for day in (day for day in days[text] if text or day in open_days):
            written += people * (ends - begins)
            first, stop = (
                ceil((day * DAY + clock - timeline.start) / timeline.period - 0.5) for clock in (begins, ends)
            )
            for period in range(first, stop) if timeline.repeats else range(max(first, 0), min(stop, timeline.periods)):
                on_duty[pool][period % timeline.periods] += people
    if max(map(max, on_duty.values())) > ceilings.AGENTS:
        raise refuse(path, f"has over {ceilings.AGENTS:,} people of one pool on duty at once, which is the limit")
    schedule, counted = Schedule(), sum(map(sum, on_duty.values())) * timeline.period
    for own in problem.pools:
        agents = [int(people * (1 - own.shrinkage) + ROUNDING_SLACK) for people in on_duty[own.name]]
        schedule.staffing.add(pool=own.name, agents=agents, scheduled=on_duty[own.name])
    notes = [f"Read as a roster of {written / HOUR:,.0f} hours. To leave out a break, write 08:00-12:00, 12:30-16:30."]
    if abs(written - counted) > _ROUNDING * written:
        notes.append(
            f"CHECK: in the centre's periods they come to {counted / HOUR:,.0f} hours, and only those are costed."
        )
    return schedule, notes
