"""Cost, evidence, time and memory on the benchmark problems."""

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
    "bank-hourly": 13_899,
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
    "steady-60x90": 27_603,
    "channels": None,
    "two-lines": None,
    "roster-week": None,
    "three-breaks": 7_118,
    "hour-long-calls": 2_049.5,
    "service-desk": 19_869,
    "emergency-room": 149_474,
    "omnichannel-week": 60_098,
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


def _path(name: str, folder: Path) -> Path:
    if name != "penalties-day":
        return next(path for kind in ("problems", "examples") if (path := ROOT / kind / f"{name}.yaml").exists())
    (folder / f"{name}.json").write_text(json.dumps(centres.penalties_day()))
    return folder / f"{name}.json"


def _report(judge: Client, path: Path, seeds: int, flags: list[str]) -> None:
    runs = [solve(path, seed, *flags) for seed in range(seeds)]
    fresh = [measure_again(judge, path, run.plan) for run in runs]
    costs, best, worst = [plan.cost for plan in fresh], BEST_KNOWN[path.stem], max(map(worst_target, fresh))
    digits, seconds = 1 if mean(costs) < 1_000 else 0, [run.seconds for run in runs]
    usual = comparisons.find(runs[0].plan, comparisons.ERLANG_C)
    print_row(
        path.stem,
        f"{mean(costs):,.{digits}f}",
        f"{mean(costs) / best - 1:+.2%}, {max(costs) / best - 1:+.2%}" if best else "",
        "unstable" if worst == np.inf else f"{worst:+.1f}" * bool(np.isfinite(worst)),
        f"{median(seconds):.1f}, {max(seconds):.1f}",
        f"{mean(run.plan.simulated_calls for run in runs) / 1e6:,.0f}",
        f"{max(run.megabytes for run in runs):.0f}",
        f"{usual.cost:,.{digits}f}" if usual and usual.meets_targets else "",
        f"{usual.saving:.1%}" if usual and usual.HasField("saving") else "",
        len(runs[0].plan.findings) or "",
        f"{runs[0].plan.search.sa_cost:,.{digits}f}" * runs[0].plan.search.HasField("sa_cost"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Any other flag is passed on to `skillmix solve`.")
    parser.add_argument("--only", default="", metavar="TEXT,...", help="the problems with one of these in their name")
    parser.add_argument("--seeds", type=int, default=2)
    own, flags = parser.parse_known_args()
    print_header(*_HEADER)
    with tempfile.TemporaryDirectory() as folder, local() as judge:
        for name in BEST_KNOWN:
            if any(part in name for part in own.only.split(",")):
                _report(judge, _path(name, Path(folder)), own.seeds, flags)


if __name__ == "__main__":
    main()
