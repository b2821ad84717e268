"""This benchmark forecasts each week of a history from those before, beside the mean of the last four weeks."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import print_header, print_row
from skillmix_planner.forecasting.forecast_days import forecast_days
from skillmix_planner.forecasting.reading import HistoryOptions, read_history
from skillmix_planner.tables.reading import Reading
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.time_filter import TimeFilter

_FIRST_DAY = 84  # so that the first forecast has twelve weeks to go by


def measure(path: Path) -> None:
    """Print a history's row: both forecasts' absolute errors as shares of all calls, and how often the band held."""
    wanted = HistoryOptions(1_800, TimeFilter(), None)
    history = read_history(TableFile(path, Reading()), wanted)
    has_calls = history.calls.sum(axis=(0, 2)) > 0
    own_error = 0.0
    simple_error = 0.0
    all_calls = 0.0
    in_band = []
    mondays = [day for day in range(_FIRST_DAY, history.days - 6) if not history.date(day).weekday()]
    for monday in mondays:
        known = np.flatnonzero(has_calls[:monday])[-1] + 1
        parts = {name: getattr(history, name)[:, :known] for name in ("calls", "timed", "work")}
        outlook = forecast_days(replace(history, **parts, is_open=history.is_open[:known]), history.date(monday), 7, {})
        low, high = outlook.band()
        for day in np.flatnonzero(has_calls[monday : monday + 7]):
            actual = history.calls[:, monday + day]
            same = [at for at in range((monday + day) % 7, monday, 7) if has_calls[at]][-4:]
            own_error += np.abs(outlook.calls[:, day] - actual).sum()
            simple_error += np.abs(history.calls[:, same].mean(axis=1) - actual).sum()
            all_calls += actual.sum()
            in_band.append(low[day] <= actual.sum() <= high[day])
    print_row(
        path.name,
        len(mondays),
        f"{own_error / all_calls:.2%}",
        f"{simple_error / all_calls:.2%}",
        f"{own_error / simple_error:.3f}",
        f"{np.mean(in_band):.0%}",
    )


def main() -> None:
    """Print a row for each history."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("histories", type=Path, nargs="+")
    print_header("History", "Weeks", "Error", "Mean of four weeks", "Ratio", "Days in the 80% band")
    for path in parser.parse_args().histories:
        measure(path)


if __name__ == "__main__":
    main()
