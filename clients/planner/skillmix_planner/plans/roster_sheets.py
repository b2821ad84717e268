"""This module reads the sheets of a plan's workbook that say who works which shift: roster, patterns and breaks."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from skillmix import ceilings, shifts
from skillmix.checks.faults import InvalidInput, quoted, suggestion
from skillmix.checks.requests import pattern_staffing_key
from skillmix.files.text import file_error
from skillmix.timeline import WEEKDAYS, Timeline, clock_text, parse_clock, parse_moment, parse_weekday
from skillmix.units import DAY
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import PatternStaffing, ShiftStaffing
from skillmix_planner.editing import typed
from skillmix_planner.plans.days import PlanDay, StartKey, day_of
from skillmix_planner.plans.fingerprints import BREAKS, PATTERNS, ROSTER, is_total

NAME_COLUMNS = 3  # each of these sheets begins with team, shift and begins
Sheets = dict[str, list[list[str]]]  # the rows of each sheet, by its name


class RosterSheetReader:
    """A RosterSheetReader reads a workbook's sheets of shifts, and gives their times as the problem's periods."""

    def __init__(self, path: Path, problem: Problem, sheets: Sheets, first_period: str) -> None:
        """Prepare to read a plan that begins at `first_period`, which may be on another date than the problem."""
        self._path = path
        self._problem = problem
        self._sheets = sheets
        self._timeline = Timeline.of(problem)
        first = parse_moment(first_period)
        written = replace(self._timeline, first_midnight=first.replace(hour=0, minute=0, second=0) if first else None)
        self._written_periods = {label: period for period, label in enumerate(written.labels())}
        self._written_days = list(dict.fromkeys(map(day_of, self._written_periods)))

    def roster(self) -> Counter[StartKey]:
        """Return the people who start each shift."""
        starting = Counter[StartKey]()
        for line, (pool, shift, begins), cells in self._rows(ROSTER):
            headers = self._sheets[ROSTER][0][NAME_COLUMNS:]
            for column, (header, cell) in enumerate(zip(headers, cells, strict=True)):
                if column >= len(self._written_days) and not cell.strip().isdigit():
                    continue  # this is a column of notes
                if people := self._parse_people(ROSTER, line, cell):
                    day = self._day_of_column(header, column, line)
                    starting[pool, shift, self._period_label(ROSTER, line, f"{day} {begins}")] += people
        return starting

    def patterns(self) -> tuple[list[PatternStaffing], Counter[StartKey]]:
        """Return the weekly patterns, and the people who start each shift by them."""
        shift_starts = shifts.shift_starts(self._problem)
        allowed = {}
        for shift_pattern in shifts.shift_patterns(self._problem, shift_starts):
            if shift_pattern.days:
                first_start = shift_starts[shift_pattern.shift_starts[0]]
                allowed[shifts.pattern_key(self._problem, self._timeline, first_start, shift_pattern)] = shift_pattern
        patterns = []
        starting = Counter[StartKey]()
        for line, (pool, shift, begins), (works_on, people, *extra_cells) in self._rows(PATTERNS, min_cells=2):
            if any(extra_cells):
                raise self._refuse(PATTERNS, line, "has more cells than the sheet has columns; remove them")
            weekdays = _weekdays(works_on)
            pattern = PatternStaffing(pool=pool, shift=shift, start=_as_clock_text(begins), days=weekdays)
            pattern.people = self._parse_people(PATTERNS, line, people)
            if pattern_staffing_key(pattern) not in allowed:
                raise self._refuse(PATTERNS, line, "is no pattern of the problem; check its start and its days")
            patterns.append(pattern)
            for index in allowed[pattern_staffing_key(pattern)].shift_starts:
                starting[pool, shift, self._timeline.label(shift_starts[index].first)] += pattern.people
        return patterns, starting

    def break_groups(self) -> list[ShiftStaffing]:
        """Return the groups of people who take their breaks together."""
        periods = {label: period for period, label in enumerate(self._timeline.labels())}
        groups = []
        for line, (pool, shift, begins), (people, *clocks) in self._rows(BREAKS, min_cells=1):
            start = self._period_label(BREAKS, line, begins)
            agents = self._parse_people(BREAKS, line, people)
            breaks = [self._break_label(line, text, periods[start]) for text in clocks if text]
            groups.append(ShiftStaffing(pool=pool, shift=shift, start=start, agents=agents, breaks=breaks))
        return groups

    def _break_label(self, line: int, text: str, shift_start: int) -> str:
        """Return the label of the first period from `shift_start` on that begins at this time of day."""
        timeline = self._timeline
        clock = parse_clock(_as_clock_text(text))
        periods_later, remainder = divmod(((clock or 0) - timeline.time(shift_start)) % DAY, timeline.period)
        if clock is None or remainder:
            raise self._refuse(BREAKS, line, f"has {quoted(text)}, which starts no period")
        return timeline.label((shift_start + periods_later) % timeline.periods)

    def _rows(self, sheet: str, min_cells: int = 0) -> Iterator[tuple[int, list[str], list[str]]]:
        """Yield each row's line, its team, shift and start, and its other cells, padded to `min_cells`."""
        header, *rows = self._sheets[sheet] or [[]]
        if [name.strip().lower() for name in header[:NAME_COLUMNS]] != ["team", "shift", "begins"]:
            raise self._refuse(sheet, 1, "must begin with team, shift and begins, as it was written")
        teams = [pool.name for pool in self._problem.pools]
        shift_names = [shift.name for shift in self._problem.shifts]
        for line, row in enumerate(rows, 2):
            if not any(row) or is_total(row) or row[:NAME_COLUMNS] == ["all", "", ""]:
                continue
            for name, kind, known in ((row[0], "team", teams), (row[1], "shift", shift_names)):
                if name not in known:
                    raise self._refuse(sheet, line, f"has no {kind} of the problem; {suggestion(name, known)}")
            yield line, row[:NAME_COLUMNS], row[NAME_COLUMNS:] + [""] * (NAME_COLUMNS + min_cells - len(row))

    def _day_of_column(self, header: str, column: int, line: int) -> str:
        """Return the day that heads a column of the roster. The first releases wrote it as "Mon 04 Jan"."""
        day = header.removesuffix(" 00:00:00")
        if day in self._written_days:
            return day
        if column < len(self._written_days) and header == PlanDay(self._written_days[column], range(0)).name:
            return self._written_days[column]
        raise self._refuse(ROSTER, line, f"has people under {quoted(header)}, which is no day of the plan")

    def _period_label(self, sheet: str, line: int, text: str) -> str:
        """Return the problem's label for the period that a sheet names by the plan's own dates."""
        text = text.strip()
        if match := re.fullmatch(r"(\d{4}-\d\d-\d\d|day \d+) ?(.*)", text):
            label = f"{match[1]} {_as_clock_text(match[2] or '00:00')}"
        else:
            label = _as_clock_text(text)
        if label not in self._written_periods:
            raise self._refuse(sheet, line, f"begins at {quoted(text)}, which starts no period of the plan")
        return self._timeline.label(self._written_periods[label])

    def _parse_people(self, sheet: str, line: int, text: str) -> int:
        digits = text.strip() or "0"
        if not re.fullmatch(r"\d{1,6}", digits) or int(digits) > ceilings.AGENTS:
            raise self._refuse(sheet, line, f"has {quoted(text)}, which is no number of people; give a whole one")
        return int(digits)

    def _refuse(self, sheet: str, line: int, message: str) -> InvalidInput:
        return file_error(self._path, f"row {line} of the sheet {quoted(sheet)} {message}")


def _weekdays(text: str) -> list[str]:
    """Return the days that a cell lists, with a range such as "Mon-Fri" written out."""
    days: list[str] = []
    for first, last in re.findall(r"(day \d|[^\W\d]+)(?:\s*[-\u2013]\s*([^\W\d]+))?", text.lower()):
        begin, end = parse_weekday(first), parse_weekday(last)
        if begin is None or end is None:
            days += filter(None, (first, last))
        else:
            days += [WEEKDAYS[(begin + later) % 7] for later in range((end - begin) % 7 + 1)]
    return days


def _as_clock_text(text: str) -> str:
    """Return a time of day as the periods' labels spell it, or the text itself if it is none."""
    clock = parse_clock(typed.normalize_clock(text))
    return text if clock is None else clock_text(clock % DAY)
