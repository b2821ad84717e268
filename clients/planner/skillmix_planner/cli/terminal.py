"""This module prints lines, tables and progress to the terminal.

Users' text is never read as markup or as control codes.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from skillmix.files.text import printable
from skillmix.v1.optimization_pb2 import Progress

if TYPE_CHECKING:
    from skillmix_planner.replay.backtest import Backtest

_PIPED_WIDTH = 160  # characters, where the output is not a terminal with a width of its own
_PROGRESS_TOTAL = 1.001  # just over 1, so that rich never takes the task for finished and stops its spinner


def print_stderr(text: str) -> None:
    """Print a note, a warning or an error to standard error."""
    print(printable(text), file=sys.stderr)


def _console() -> Console:
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH)


def print_line(text: str, style: str = "") -> None:
    """Print a line of a result to standard output, in one of rich's styles."""
    _console().print(Text(printable(text), style), soft_wrap=True)


def print_table(title: str, header: list[str], rows: Iterable[list[str]], text_columns: int = 1) -> None:
    """Print a table. Its first `text_columns` are aligned left, and the rest, which hold numbers, right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="left" if column < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if title:
        print_line(title, "bold")
    _console().print(table, "")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[Progress], None]]:
    """Show a progress bar on standard error, if that is a terminal, and yield the function that updates it."""
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty(), refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=None)

        def update(step: Progress) -> None:
            cost = f", cost {step.cost:,.0f}" if step.HasField("cost") else ""
            done = max(step.done, bar.tasks[0].completed)
            bar.update(task, description=printable(step.stage) + cost, completed=done, total=_PROGRESS_TOTAL)

        yield update


def print_backtest(result: "Backtest") -> None:
    """Print a backtest's table of days, its summary and its warnings."""
    header, *rows = result.table()
    print_table(result.name, header, rows)
    for text in result.summary:
        print_line(text)
    for warning in result.warnings:
        print_line(f"Warning: {warning}", "yellow")
