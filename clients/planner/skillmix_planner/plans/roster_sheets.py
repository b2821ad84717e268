"""Reads the sheets of a plan's workbook that say who works which shift: its roster, patterns and breaks."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from skillmix import ceilings, shifts
from skillmix.checks.faults import InvalidInput, quoted, suggestion
from skillmix.checks.requests import key_of
from skillmix.files.text import refuse
from skillmix.timeline import Timeline, clock_text, parse_clock, parse_moment
from skillmix.units import DAY
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import PatternStaffing, ShiftStaffing
from skillmix_planner.editing import typed
from skillmix_planner.plans import days
from skillmix_planner.plans.fingerprints import BREAKS, PATTERNS, ROSTER, is_total

Start = tuple[str, str, str]  # a pool, a shift and the label of a period
_NAMED_COLUMNS = 3  # team, shift and begins


class RosterSheetReader:
    """Each method reads one sheet, and gives its times as the problem's periods."""

    def __init__(self, path: Path, problem: Problem, sheets: dict[str, list[list[str]]], first_period: str) -> None:
        """`first_period` is the plan's own, which may be of another date than the problem's."""
        self._path, self._problem, self._sheets = path, problem, sheets
        self._timeline = Timeline.of(problem)
        first = parse_moment(first_period)
        written = replace(self._timeline, first_midnight=first.replace(hour=0, minute=0, second=0) if first else None)
        self._periods = {label: period for period, label in enumerate(written.labels())}
        self._days = list(dict.fromkeys(label.rpartition(" ")[0] for label in self._periods))

    def roster(self) -> Counter[Start]:
        """Return the people who start each shift."""
        starting = Counter[Start]()
        for line, (pool, shift, begins), cells in self._rows(ROSTER):
            headers = self._sheets[ROSTER][0][_NAMED_COLUMNS:]
            for place, (header, cell) in enumerate(zip(headers, cells, strict=True)):
                if people := self._people(ROSTER, line, cell):
                    day = self._day(header, place, line)
                    starting[pool, shift, self._label(ROSTER, line, f"{day} {begins}")] += people
        return starting

    def patterns(self) -> tuple[list[PatternStaffing], Counter[Start]]:
        """Return the weekly patterns, and the people who start each shift by them."""
        problem, timeline, shift_starts = self._problem, self._timeline, shifts.shift_starts(self._problem)
        allowed = {
            shifts.pattern_key(
                problem, timeline, shift_starts[shift_pattern.shift_starts[0]], shift_pattern
            ): shift_pattern
            for shift_pattern in shifts.shift_patterns(problem, shift_starts)
            if shift_pattern.days
        }
        patterns, starting = [], Counter[Start]()
        for line, (pool, shift, begins), (works_on, people, *others) in self._rows(PATTERNS, width=2):
            self._refuse_any(PATTERNS, line, others)
            weekdays = re.findall(r"day \d|[^\W\d]+", works_on.lower())
            pattern = PatternStaffing(pool=pool, shift=shift, start=_clock(begins), days=weekdays)
            pattern.people = self._people(PATTERNS, line, people)
            if key_of(pattern) not in allowed:
                raise self._refuse(PATTERNS, line, "is no pattern of the problem; check its start and its days")
            patterns.append(pattern)
            for shift_start in allowed[key_of(pattern)].shift_starts:
                starting[pool, shift, timeline.label(shift_starts[shift_start].first)] += pattern.people
        return patterns, starting

    def break_groups(self) -> list[ShiftStaffing]:
        """Return the groups of people who take their breaks together."""
        timeline, groups = self._timeline, []
        by_label = {label: period for period, label in enumerate(timeline.labels())}
        for line, (pool, shift, begins), (people, *clocks) in self._rows(BREAKS, width=1):
            start = self._label(BREAKS, line, begins)
            group = ShiftStaffing(pool=pool, shift=shift, start=start, agents=self._people(BREAKS, line, people))
            for text in filter(None, clocks):
                clock = parse_clock(_clock(text))
                later, off_grid = divmod(((clock or 0) - timeline.time(by_label[start])) % DAY, timeline.period)
                if clock is None or off_grid:
                    raise self._refuse(BREAKS, line, f"has {quoted(text)}, which starts no period")
                group.breaks.append(timeline.label((by_label[start] + later) % timeline.periods))
            groups.append(group)
        return groups

    def _rows(self, sheet: str, width: int = 0) -> Iterator[tuple[int, list[str], list[str]]]:
        """Yield each row's line, its team, shift and start, and its other cells, of which there are `width` or more."""
        header, *rows = self._sheets[sheet] or [[]]
        if [name.strip().lower() for name in header[:_NAMED_COLUMNS]] != ["team", "shift", "begins"]:
            raise self._refuse(sheet, 1, "must begin with team, shift and begins, as it was written")
        for line, row in enumerate(rows, 2):
            if not any(row) or is_total(row) or row[:_NAMED_COLUMNS] == ["all", "", ""]:
                continue
            for name, kind, known in ((row[0], "team", self._problem.pools), (row[1], "shift", self._problem.shifts)):
                if name not in (names := [entry.name for entry in known]):
                    raise self._refuse(sheet, line, f"has no {kind} of the problem; {suggestion(name, names)}")
            yield line, row[:_NAMED_COLUMNS], row[_NAMED_COLUMNS:] + [""] * (_NAMED_COLUMNS + width - len(row))

    def _day(self, header: str, place: int, line: int) -> str:
        """The first releases wrote a day as "Mon 04 Jan"."""
        day = header.removesuffix(" 00:00:00")
        if day in self._days:
            return day
        if place < len(self._days) and header == days.PlanDay(self._days[place], range(0)).name:
            return self._days[place]
        raise self._refuse(ROSTER, line, f"has people under {quoted(header)}, which is no day of the plan")

    def _label(self, sheet: str, line: int, written: str) -> str:
        day, clock = "", written.strip()
        if match := re.fullmatch(r"(\d{4}-\d\d-\d\d|day \d+) ?(.*)", clock):
            day, clock = match[1], match[2] or "00:00"
        if (label := f"{day} {_clock(clock)}".strip()) not in self._periods:
            raise self._refuse(sheet, line, f"begins at {quoted(written.strip())}, which starts no period of the plan")
        return self._timeline.label(self._periods[label])

    def _people(self, sheet: str, line: int, text: str) -> int:
        if not re.fullmatch(r"\d{0,6}", text.strip()) or int(text.strip() or 0) > ceilings.AGENTS:
            raise self._refuse(sheet, line, f"has {quoted(text)}, which is no number of people; give a whole one")
        return int(text.strip() or 0)

    def _refuse_any(self, sheet: str, line: int, cells: list[str]) -> None:
        if any(cells):
            raise self._refuse(sheet, line, "has more cells than the sheet has columns; remove them")

    def _refuse(self, sheet: str, line: int, message: str) -> InvalidInput:
        return refuse(self._path, f"row {line} of the sheet {quoted(sheet)} {message}")


def _clock(text: str) -> str:
    clock = parse_clock(typed.clock(text))
    return text if clock is None else clock_text(clock % DAY)
