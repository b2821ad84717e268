"""This benchmark solves many random centres with two seeds each.

It compares the plans with Erlang C's and with each other, and reports the usual and the longest time.
"""

import argparse
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import centres
from benchmarks.harness import print_header, print_row
from benchmarks.plans import SolveRun, solve
from skillmix.v1.optimization_pb2 import OUTCOME_MET, VERDICT_MET

_SIZES = {"up to 30": 30, "31 to 150": 150, "over 150": np.inf}  # pools x periods


@dataclass(frozen=True)
class SeedPair:
    """A SeedPair holds two solves of one centre, with different seeds."""

    runs: tuple[SolveRun, SolveRun]

    @property
    def size(self) -> str:
        """Return the name of the centre's size class."""
        cells = sum(len(entry.agents) for entry in self.runs[0].plan.staffing)
        return next(name for name, most in _SIZES.items() if cells <= most)

    @property
    def gap(self) -> float:
        """Return how much dearer the dearer plan is, as a share."""
        low, high = sorted(run.plan.cost for run in self.runs)
        return high / low - 1

    @property
    def is_met(self) -> bool:
        """Tell whether both plans meet their targets."""
        return all(run.plan.outcome == OUTCOME_MET for run in self.runs)

    @property
    def is_dearer(self) -> bool:
        """Tell whether either plan costs more than an Erlang C plan that passes."""
        return any(run.plan.erlang_c.verdict == VERDICT_MET and run.plan.erlang_c.saving < 0 for run in self.runs)


def _summary(name: str, pairs: list[SeedPair]) -> None:
    seconds = [run.seconds for pair in pairs for run in pair.runs]
    gaps = [pair.gap for pair in pairs]
    print_row(
        name,
        len(pairs),
        sum(pair.is_met for pair in pairs),
        sum(pair.is_dearer for pair in pairs),
        f"{median(gaps):.2%}, {max(gaps):.2%}",
        f"{median(seconds):.1f}, {max(seconds):.1f}",
        f"{max(run.megabytes for pair in pairs for run in pair.runs):.0f}",
    )


def main() -> None:
    """Print a row for each centre, and then one for each size class."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first centre")
    flags = parser.parse_args()
    pairs = []
    print_header("Centre", "Pools x periods", "Met", "Costs", "Erlang C", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        for number in range(flags.first, flags.first + flags.count):
            path = Path(folder, "centre.json")
            path.write_text(json.dumps(centres.any_centre(np.random.default_rng(number))))
            pair = SeedPair((solve(path, 0), solve(path, 1)))
            pairs.append(pair)
            costs = [f"{run.plan.cost:,.0f}" for run in pair.runs]
            seconds = [f"{run.seconds:.1f}" for run in pair.runs]
            usual = f"{pair.runs[0].plan.erlang_c.cost:,.0f}, {pair.runs[0].erlang_verdict}"
            print_row(number, pair.size, pair.is_met, " and ".join(costs), usual, " and ".join(seconds))
    print()
    gap = "Gap between seeds: median, most"
    seconds_header = "Seconds: median, most"
    print_header("Pools x periods", "Centres", "Met", "Dearer than a passing Erlang C", gap, seconds_header, "MB")
    for size in _SIZES:
        if alike := [pair for pair in pairs if pair.size == size]:
            _summary(size, alike)


if __name__ == "__main__":
    main()
