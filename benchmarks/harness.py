"""This module runs and measures the real commands, and prints tables of results."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
_SAMPLE_SECONDS = 0.05  # between looks at a command's memory, and at whether it has ended
_TARGETS_MISSED = 3  # the exit code of a command that worked, but whose plan misses its targets


@dataclass(frozen=True)
class CommandRun:
    """A CommandRun holds what a command printed, and the time and memory that it took."""

    output: str
    seconds: float
    megabytes: float  # the peak of the command and its children together


def megabytes(processes: list[psutil.Process]) -> float:
    """Return the resident memory of some processes together, leaving out any that has ended."""
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6


def skillmix(*arguments: object, commands: Path = BIN) -> CommandRun:
    """Run the `skillmix` command of a folder of commands, and measure it. Raise its errors if it fails."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        peak = 0.0
        command = psutil.Popen([commands / "skillmix", *map(str, arguments)], stdout=output, stderr=errors)
        while command.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, megabytes([command, *command.children()]))
                command.wait(_SAMPLE_SECONDS)
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if command.returncode not in (0, _TARGETS_MISSED):
            raise RuntimeError(errors.read())
        return CommandRun(output.read(), seconds, peak)


@contextmanager
def web(work: Path, *arguments: object) -> Iterator[str]:
    """Serve the page until the block ends, and give its link."""
    command = [BIN / "skillmix", "web", "--no-browser", "--work", work, *arguments]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(iter(process.stdout or ())).strip()
        finally:
            process.terminate()


def print_row(*cells: object) -> None:
    """Print a row of a Markdown table, ready for the manual."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    """Print the head of a Markdown table."""
    print_row(*names)
    print("|---" * len(names) + "|")
