"""The calls of each period as a grid, which takes a paste from a spreadsheet."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from math import log
from statistics import median
from typing import Any

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.files.text import refuse
from skillmix.scalars import parse_number
from skillmix.timeline import Timeline, clock_text, parse_clock, parse_weekday
from skillmix.units import DAY, listing
from skillmix_planner.editing import typed
from skillmix_planner.page.forms.value_tree import (
    FormEdit,
    figure,
    figure_text,
    is_on,
    items,
    names,
    open_periods,
    timeline_in,
)
from skillmix_planner.tables.times import EPOCH, date_in, date_of
from skillmix_planner.tables.vocabulary import means

Place = tuple[int, int]  # a queue and a period
Block = list[list[str]]
_AS_A_FILE = "Save it as a file and drop that here, or paste a column a day."


@dataclass(frozen=True)
class CallsGrid:
    """A row for each time of day. The columns are one queue's days; or the queues, if there is only one day."""

    timeline: Timeline
    queues: list[str]
    queue: int

    @property
    def is_by_day(self) -> bool:
        return self.timeline.periods * self.timeline.period > DAY and not DAY % self.timeline.period

    @property
    def height(self) -> int:
        return DAY // self.timeline.period if self.is_by_day else self.timeline.periods

    @property
    def _before(self) -> int:
        return self.timeline.start // self.timeline.period * self.is_by_day

    def clock(self, row: int) -> int:
        return self.timeline.time(row - self._before) % DAY

    def row_name(self, row: int) -> str:
        is_long = self.height * self.timeline.period > DAY
        return self.timeline.label(row) if is_long else clock_text(self.clock(row))

    def columns(self) -> list[str]:
        if not self.is_by_day:
            return self.queues
        first = self.timeline.first_midnight
        return [
            f"{first + timedelta(days=day):%a %d %b}" if first else f"Day {day + 1}" for day in self.timeline.days()
        ]

    def place(self, row: int, column: int) -> Place | None:
        queue, period = (self.queue, column * self.height + row - self._before) if self.is_by_day else (column, row)
        is_inside = 0 <= period < self.timeline.periods and 0 <= queue < len(self.queues) and row < self.height
        return (queue, period) if is_inside else None

    def cell(self, period: int) -> tuple[int, int]:
        """Its row and column."""
        return divmod(period + self._before, self.height)[::-1] if self.is_by_day else (period, self.queue)

    def named_column(self, name: str, first: int) -> int | None:
        """Of a weekday, the one in the week on the screen."""
        if not self.is_by_day:
            return next((at for at, queue in enumerate(self.queues) if queue.casefold() == name.casefold()), None)
        weekday, midnight = parse_weekday(re.split(r"[\s.,]", name)[0]), self.timeline.first_midnight
        if midnight and date_of(name):
            days = [((date_in(name, order) or 0) // DAY - (midnight - EPOCH).days) for order in ("dmy", "mdy")]
            return next((day for day in days if day in self.timeline.days()), None)
        return None if weekday is None or not midnight else first - first % 7 + (weekday - midnight.weekday()) % 7


def _clock_in(cell: str) -> int | None:
    """Of 8:00, 8:00-8:30 or 8 am."""
    start = re.split(r"[-\N{EN DASH}]", cell)[0]
    return parse_clock(typed.clock(start)) if re.search(r"(?i)\d(:\d\d|\s?[ap]m)", start) else None


def _is_figure(cell: str) -> bool:
    return cell in ("", "-") or bool(re.fullmatch(r"\d*\.?\d+", typed.number(cell)))


def _turned(block: Block) -> Block:
    return [list(line) for line in zip(*block, strict=True)]


def _block(pasted: str) -> Block:
    """With times down the side, and without totals."""
    lines = pasted.replace("\r", "").strip("\n").split("\n")
    block = [[cell.strip() for cell in re.split(r"\t" if "\t" in pasted else r";|, ", line)] for line in lines]
    if len(block) * (width := max(map(len, block))) > 2 * ceilings.CELLS:
        raise refuse("", f"A paste may have at most {ceilings.CELLS:,} figures.")
    block = [line + [""] * (width - len(line)) for line in block]
    if sum(_clock_in(cell) is not None for cell in block[0]) > 1:
        block = _turned(block)
    block = [line for line in block if not means(line[0], "total")]
    return _turned([line for line in _turned(block) if not means(line[0], "total")])


def _rows(grid: CallsGrid, labels: list[str], top: int) -> list[list[int | None]]:
    """The grid's rows that each pasted one covers."""
    clocks, period = [clock for label in labels if (clock := _clock_in(label)) is not None], grid.timeline.period
    if len(clocks) < len(labels):
        return [[top * (len(labels) != grid.height) + row] for row in range(len(labels))]
    if len(set(clocks)) < len(clocks):
        raise refuse("", f"The paste has a time of day twice. {_AS_A_FILE}")
    step = min(((later - clock) % DAY for clock, later in pairwise(clocks)), default=period)
    if max(step, period) % min(step, period):
        raise refuse("", "The paste's periods do not fit the centre's. Change its period under Centre first.")
    by_clock = {grid.clock(row): row for row in reversed(range(grid.height))}
    starts = [clock - (clock - grid.clock(0)) % period * (step < period) for clock in clocks]
    return [[by_clock.get(at % DAY) for at in range(start, start + step, period)] for start in starts]


def _columns(grid: CallsGrid, header: list[str], left: int) -> list[int]:
    named = [grid.named_column(name, left) for name in header]
    if None not in named and len(set(named)) == len(named):
        return [column or 0 for column in named]
    if grid.is_by_day and grid.timeline.first_midnight and any(map(date_of, header)):
        raise refuse(
            "", "The paste has dates that the centre does not plan for. Change its first day, or leave them out."
        )
    if len(header) > 1 and all(header) and not grid.is_by_day:
        unknown = [quoted(name) for name, column in zip(header, named, strict=True) if column is None]
        raise refuse("", f"The paste must name each queue once, and no other: {listing(unknown or header)}.")
    return [left * (len(header) != len(grid.columns())) + column for column in range(len(header))]


def _placed(
    block: Block, grid: CallsGrid, period: int, is_open: list[bool]
) -> Iterator[tuple[list[Place | None], str]]:
    """By the block's own labels where it has some, and otherwise from the cell that it was pasted into."""
    top, left = grid.cell(period)
    has_header = len(block) > 1 and not all(map(_is_figure, block[0][1:] or block[0]))
    has_labels = len(block[0]) > 1 and not all(_is_figure(line[0]) for line in block[has_header:])
    body = [line[has_labels:] for line in block[has_header:]]
    labels = [line[0] * has_labels for line in block[has_header:]]
    header = [name * has_header for name in block[0][has_labels:]]
    if len(block) == 1 and not has_labels and not grid.place(top, left + len(header) - 1):
        body, labels, header = _turned(body), header, [""]  # a row that is longer than the grid is wide
    if len(header) == 1 and not has_labels and grid.is_by_day and len(body) > grid.height - top:  # day after day
        is_whole = len(body) == len(is_open) or not len(body) % grid.height
        first = 0 if len(body) == len(is_open) else period - top * is_whole
        places: list[Place | None] = [
            (grid.queue, at) for at in range(max(first, 0), len(is_open)) if is_whole or is_open[at]
        ]
        yield from ((places[at : at + 1] or [None], cell) for at, (cell,) in enumerate(body))
        return
    if _clock_in(body[0][0]) is not None:
        raise refuse("", f"The paste has two columns of times. {_AS_A_FILE}")
    columns = _columns(grid, header, left)
    for rows, line in zip(_rows(grid, labels, top), body, strict=True):
        for column, cell in zip(columns, line, strict=True):
            yield [None if row is None else grid.place(row, column) for row in rows], cell


def _figures(cells: list[str], usual: list[float]) -> list[float]:
    """1.200 is a thousand and more, or one and a bit, whichever is nearer to the other figures."""
    if odd := next((cell for cell in cells if not _is_figure(cell)), ""):
        raise refuse("", f"{quoted(odd)} is no number of calls.")
    plain = {cell: 0 if cell in ("", "-") else parse_number(typed.number(cell, ",")) for cell in cells}
    doubted = {cell: float(cell.replace(",", ".")) for cell in plain if typed.EITHER_WAY.fullmatch(cell)}
    others = [value for cell, value in plain.items() if value and cell not in doubted] or [
        one for one in usual if one > 0
    ]
    are_thousands = not others or (bool(doubted) and log(median(others) / median(doubted.values()), 1_000) > 0.5)
    plain |= {cell: value * (1_000 if are_thousands else 1) for cell, value in doubted.items()}
    return [plain[cell] for cell in cells]


def _calls_of(queue: Any, timeline: Timeline) -> list[str]:
    calls: list[str] = [*items(queue, "calls"), *["0"] * timeline.periods][: timeline.periods]
    queue["calls"] = calls
    return calls


def _paste(edit: FormEdit) -> None:
    """Into `queues[q].calls[period]`. A figure that is typed is a paste of one cell."""
    if not (timeline := timeline_in(edit.root)) or timeline.steady or not (block := _block(edit.value)):
        raise LookupError
    queues, (_, queue, _, period) = edit.root["queues"], edit.steps
    placed = list(_placed(block, CallsGrid(timeline, names(queues), queue), period, open_periods(edit.root, timeline)))
    figures = _figures([cell for _, cell in placed], [*map(figure, items(queues[queue], "calls"))])
    sums = defaultdict[Place | None, float](float)
    for (places, _), value in zip(placed, figures, strict=True):
        for place in places:
            sums[place] += value / len(places)
    if lost := sums.get(None):
        raise refuse(
            "",
            f"{lost:,.0f} of the pasted calls fall outside the grid. Paste into an earlier cell, or plan for longer.",
        )
    calls = {at: _calls_of(queues[at], timeline) for at in {place[0] for place in sums if place}}
    for place in filter(None, sums):
        calls[place[0]][place[1]] = figure_text(sums[place])


def closed_calls(root: Any) -> list[Place]:
    """Live contacts that are expected while the centre is closed."""
    timeline = timeline_in(root)
    closed = [at for at, is_open in enumerate(open_periods(root, timeline)) if not is_open] if timeline else []
    return [
        (number, period)
        for number, queue in enumerate(items(root, "queues"))
        for period in closed * (not is_on(queue, "deferred"))
        if period < len(calls := items(queue, "calls")) and figure(calls[period])
    ]


def _drop_closed(edit: FormEdit) -> None:
    for queue, period in closed_calls(edit.root):
        edit.root["queues"][queue]["calls"][period] = "0"


EDITS = _paste, _drop_closed
