"""This benchmark times `fit` on a log of 5 million calls, beside reading the file with Python's csv module."""

import csv
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.call_log import call_log
from benchmarks.harness import print_header, print_row, skillmix


def main() -> None:
    """Print the time and the peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        call_log(np.random.default_rng(0), 100, 51_000, 0.1, 480).head(5_000_000).write_csv(log)
        began = time.perf_counter()
        with log.open() as file:
            calls = sum(1 for _ in csv.reader(file)) - 1
        reading = time.perf_counter() - began
        fit = skillmix("fit", log)
    print_header("Calls", "Seconds", "Times a bare read", "Peak MB")
    print_row(f"{calls:,}", f"{fit.seconds:.1f}", f"{fit.seconds / reading:.1f}", f"{fit.megabytes:.0f}")


if __name__ == "__main__":
    main()
