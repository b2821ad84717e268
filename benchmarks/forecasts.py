"""Each week of a history, forecast from the weeks before it, beside the mean of the last four such weekdays."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import print_header, print_row
from skillmix_planner.call_logs.choice import Choice
from skillmix_planner.forecasting.outlook import outlook_of
from skillmix_planner.forecasting.reading import Wanted, read_history
from skillmix_planner.tables.layout import ForecastLayout, Layout, LogLayout

_FIRST_DAY = 84


def measure(path: Path) -> None:
    wanted = Wanted(1_800, Choice(set(), None, None, None), None)
    history = read_history(path, Layout(), ForecastLayout(), LogLayout(), wanted)
    has_calls, own, simple, whole, inside = history.calls.sum(axis=(0, 2)) > 0, 0.0, 0.0, 0.0, []
    mondays = [day for day in range(_FIRST_DAY, history.days - 6) if not history.date(day).weekday()]
    for monday in mondays:
        known = np.flatnonzero(has_calls[:monday])[-1] + 1
        parts = {name: getattr(history, name)[:, :known] for name in ("calls", "timed", "work")}
        outlook = outlook_of(replace(history, **parts, is_open=history.is_open[:known]), history.date(monday), 7, {})
        low, high = outlook.band()
        for day in np.flatnonzero(has_calls[monday : monday + 7]):
            actual = history.calls[:, monday + day]
            same = [at for at in range((monday + day) % 7, monday, 7) if has_calls[at]][-4:]
            own += np.abs(outlook.calls[:, day] - actual).sum()
            simple += np.abs(history.calls[:, same].mean(axis=1) - actual).sum()
            whole += actual.sum()
            inside.append(low[day] <= actual.sum() <= high[day])
    print_row(
        path.name,
        len(mondays),
        f"{own / whole:.2%}",
        f"{simple / whole:.2%}",
        f"{own / simple:.3f}",
        f"{np.mean(inside):.0%}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("histories", type=Path, nargs="+")
    print_header("History", "Weeks", "Error", "Mean of four weeks", "Ratio", "Days in the 80% band")
    for path in parser.parse_args().histories:
        measure(path)


if __name__ == "__main__":
    main()
