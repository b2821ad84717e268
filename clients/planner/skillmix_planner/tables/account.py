"""This module accounts for a table: which of its rows were left out and why, and what the others add up to."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

_EXAMPLE_LINES = 3
# An overview must fit a screen, so any further days and names are added up.
_MAX_DAYS = 14
_MAX_NAMES = 7
_MAX_NAME_LENGTH = 20


@dataclass
class RowAccount:
    """A RowAccount counts a table's rows, and those that were left out for each reason."""

    rows: int = 0
    _counts: dict[str, int] = field(default_factory=dict)  # by reason
    _lines: dict[str, list[int]] = field(default_factory=dict)  # the first few, by reason

    @property
    def left_out(self) -> int:
        """Return the number of rows that were left out."""
        return sum(self._counts.values())

    def leave_out(self, lines: Sequence[int], reason: str) -> None:
        """Record that the rows on some lines are not used. The reason follows their number, as in "3 with no time"."""
        if len(lines):
            self._counts[reason] = self._counts.get(reason, 0) + len(lines)
            self._lines[reason] = [*self._lines.get(reason, []), *lines[:_EXAMPLE_LINES]][:_EXAMPLE_LINES]

    def report(self) -> list[str]:
        """Return a sentence that counts the rows, and a line for each reason."""
        reasons = [report_line(count, self._lines[reason], reason) for reason, count in self._counts.items()]
        rows = f"{self.rows:,} {'row' if self.rows == 1 else 'rows'}"
        return [f"{rows}, of which {self.left_out:,} were left out{':' if reasons else '.'}", *reasons]


def report_line(count: int, lines: Sequence[int], reason: str) -> str:
    """Return a line of a report that counts some rows, and points to the first few."""
    examples = ", ".join(map(str, lines[:_EXAMPLE_LINES])) + (", ..." if count > _EXAMPLE_LINES else "")
    return f"- {count:,} {reason} ({'lines' if count > 1 else 'line'} {examples})."


@dataclass(frozen=True)
class Overview:
    """An Overview is a small table of what was read, which the user can check at a glance."""

    title: str
    rows: list[list[str]]  # the first is the header, and each other begins with its day

    def lines(self) -> list[str]:
        """Return the overview as lines of text, with its columns aligned."""
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        aligned = [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in self.rows]
        return [f"{self.title}:", *("  " + "  ".join(row) for row in aligned)]


Figure = tuple[str, str, float]  # a day, a queue or team, and an amount


def overview(title: str, figures: Iterable[Figure], remark: Callable[[str, str], str] = lambda *_: "") -> Overview:
    """Add up figures, which are in order of their days. `remark` gives what to add to the cell of a day and name."""
    figures = list(figures)
    day_of = _shortened(list(dict.fromkeys(day for day, _, _ in figures)), _MAX_DAYS, "more days")
    name_of = _shortened(sorted({name for _, name, _ in figures}), _MAX_NAMES, "more")
    days, names = (list(dict.fromkeys(shown.values())) for shown in (day_of, name_of))
    sums = defaultdict[tuple[str | None, str | None], float](float)  # None stands for all
    for day, name, amount in figures:
        for key in ((day_of[day], name_of[name]), (day_of[day], None), (None, name_of[name]), (None, None)):
            sums[key] += amount
    columns: list[str | None] = [*names, None] if len(names) > 1 else [*names]
    rows = [["", *(" ".join((name or "all").split())[:_MAX_NAME_LENGTH] for name in columns)]]
    for row in [*days, None] if len(days) > 1 else [*days]:
        cells = [f"{sums[row, name]:,.1f}".removesuffix(".0") + remark(row or "", name or "") for name in columns]
        rows.append([row or "all", *cells])
    return Overview(title, rows)


def _shortened(names: list[str], limit: int, rest: str) -> dict[str, str]:
    """Return what each name is shown as: itself, or beyond a limit a count of the rest."""
    shown = len(names) if len(names) <= limit else limit - 1
    return {name: name if index < shown else f"{len(names) - shown:,} {rest}" for index, name in enumerate(names)}
