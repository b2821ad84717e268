"""This benchmark times `forecast` on three made-up years of quarter hours for 20 queues, beside a bare read."""

import csv
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import print_header, print_row, skillmix

_PERIODS = 3 * 365 * 96
_QUEUES = 20


def main() -> None:
    """Print the time and the peak memory."""
    random = np.random.default_rng(0)
    step = np.repeat(np.arange(_PERIODS), _QUEUES)
    rows = {
        "time": pl.Series(np.datetime64("2024-01-01", "ms") + step * 900_000).dt.strftime("%Y-%m-%d %H:%M"),
        "queue": pl.Series([f"queue {number}" for number in range(_QUEUES)] * _PERIODS),
        "calls": random.poisson(20 - 18 * np.cos(2 * np.pi * step / 96)),
        "aht": random.integers(200, 300, len(step)),
    }
    print_header("Rows", "Seconds", "Times a bare read", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        pl.DataFrame(rows).write_csv(path)
        began = time.perf_counter()
        with path.open() as file:
            count = sum(1 for _ in csv.reader(file)) - 1
        bare = time.perf_counter() - began
        run = skillmix("forecast", path)
        print_row(f"{count:,}", f"{run.seconds:.1f}", f"{run.seconds / bare:.1f}", f"{run.megabytes:,.0f}")


if __name__ == "__main__":
    main()
