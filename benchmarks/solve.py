"""This benchmark measures cost, evidence, time and memory on the benchmark problems."""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import mean, median

import numpy as np

from benchmarks import centres
from benchmarks.harness import ROOT, print_header, print_row
from benchmarks.plans import measure_again, solve, worst_target
from skillmix_client import Client, local
from skillmix_planner.plans import comparisons

# The cheapest passing plans known, from any search. They include overtime.
BEST_KNOWN = {
    "everyday-small-desk": 1_289,
    "bank-small": 2_654,
    "bank-hourly": 13_883,
    "bank-daily": 13_620,
    "bank-shifts": 13_644,
    "everyday-quarter-hours": 35_113,
    "everyday-long-calls": 12_242,
    "everyday-large": 267_829,
    "day-4x6": 16_921,
    "everyday-one-queue": 62_864,
    "everyday-round-the-clock": 68_446,
    "week-4x6": 95_776,
    "penalties-day": None,
    "paper-cost-1": 216.60,
    "paper-cost-2": 220.82,
    "paper-targets-1": 125,
    "paper-targets-2": 219,
    "paper-targets-3": 216,
    "paper-targets-4": 219,
    "paper-targets-5": 202,
    "paper-targets-6": 198,
    "steady-5x12": 5_177,
    "steady-20x15": 8_728,
    "steady-60x90": 27_570,
    "channels": None,
    "two-lines": None,
    "roster-week": None,
    "three-breaks": 7_118,
    "hour-long-calls": 2_049.5,
    "service-desk": 19_869,
    "emergency-room": 148_728,
    "omnichannel-week": 59_905,
    "large-week": 1_378_525,
}
_HEADER = (
    "Problem",
    "Cost",
    "Against best known: mean, worst",
    "Worst target",
    "Seconds: median, most",
    "Million calls",
    "MB",
    "Erlang C, made to pass",
    "Saving",
    "Findings",
    "SA's own plan",
)


def problem_path(name: str, folder: Path, root: Path = ROOT) -> Path:
    """Return a problem's file. The one problem that is made up is first written into `folder`."""
    if name != "penalties-day":
        path = root / "problems" / f"{name}.yaml"
        return path if path.exists() else root / "examples" / f"{name}.yaml"
    (folder / f"{name}.json").write_text(json.dumps(centres.penalties_day()))
    return folder / f"{name}.json"


def _miss_text(miss: float) -> str:
    """Return the cell for a plan's worst target, which is empty if it has no target."""
    if miss == np.inf:
        return "unstable"
    return f"{miss:+.1f}" if np.isfinite(miss) else ""


def _report(judge: Client, path: Path, seeds: int, flags: list[str]) -> None:
    """Solve a problem with each seed, measure the plans again, and print its row."""
    runs = [solve(path, seed, *flags) for seed in range(seeds)]
    fresh = [measure_again(judge, path, run.plan) for run in runs]
    costs = [plan.cost for plan in fresh]
    best = BEST_KNOWN[path.stem]
    worst = max(map(worst_target, fresh))
    digits = 1 if mean(costs) < 1_000 else 0
    seconds = [run.seconds for run in runs]
    erlang = comparisons.find(runs[0].plan, comparisons.ERLANG_C)
    print_row(
        path.stem,
        f"{mean(costs):,.{digits}f}",
        f"{mean(costs) / best - 1:+.2%}, {max(costs) / best - 1:+.2%}" if best else "",
        _miss_text(worst),
        f"{median(seconds):.1f}, {max(seconds):.1f}",
        f"{mean(run.plan.simulated_calls for run in runs) / 1e6:,.0f}",
        f"{max(run.megabytes for run in runs):.0f}",
        f"{erlang.cost:,.{digits}f}" if erlang and erlang.meets_targets else "",
        f"{erlang.saving:.1%}" if erlang and erlang.HasField("saving") else "",
        len(runs[0].plan.findings) or "",
        f"{runs[0].plan.search.sa_cost:,.{digits}f}" if runs[0].plan.search.HasField("sa_cost") else "",
    )


def main() -> None:
    """Print a row for each chosen problem."""
    parser = argparse.ArgumentParser(description=__doc__, epilog="Any other flag is passed on to `skillmix solve`.")
    parser.add_argument("--only", default="", metavar="TEXT,...", help="the problems with one of these in their name")
    parser.add_argument("--seeds", type=int, default=2)
    arguments, flags = parser.parse_known_args()
    print_header(*_HEADER)
    with tempfile.TemporaryDirectory() as folder, local() as judge:
        for name in BEST_KNOWN:
            if any(part in name for part in arguments.only.split(",")):
                _report(judge, problem_path(name, Path(folder)), arguments.seeds, flags)


if __name__ == "__main__":
    main()
