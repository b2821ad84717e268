"""Small centres that mix every key: does each end in time, and with nobody to spare?"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.fleet import Fleet
from benchmarks.harness import print_header, print_row
from benchmarks.mixed import mixed_centre
from benchmarks.spare import spare_share
from opt_service import planner
from opt_service.progress import ProgressTracker
from opt_service.simulation.connection import Connection
from opt_service.simulation.replicas import Replicas
from skillmix.addresses import Access
from skillmix.v1.optimization_pb2 import OUTCOME_MET, Origin, Outcome, SolveOptions
from skillmix_client import load_problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first centre")
    flags = parser.parse_args()
    seconds, spare = [], []
    planner.warm_up()
    print_header("Centre", "Outcome", "Made by", "Cost", "Seconds", "One person fewer saves")
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
        replicas, path = Replicas(fleet.simulator().ready().address, Access(), 4, 60), Path(folder, "centre.json")
        for number in range(flags.first, flags.first + flags.count):
            path.write_text(json.dumps(mixed_centre(np.random.default_rng(number))))
            problem, began = load_problem(path), time.perf_counter()
            plan = planner.solve(problem, SolveOptions(), Connection(replicas, ProgressTracker("solve"), False))
            seconds.append(time.perf_counter() - began)
            if is_met := plan.outcome == OUTCOME_MET:
                spare.append(spare_share(problem, plan, Connection(replicas, ProgressTracker("judge"), False)))
            names = Outcome.Name(plan.outcome), Origin.Name(plan.search.origin)
            words = [name.split("_", 1)[1].lower() for name in names]
            saving = f"{spare[-1]:.2%}" if is_met and spare[-1] else ""
            print_row(number, *words, f"{plan.cost:,.0f}", f"{seconds[-1]:.1f}", saving)
    print()
    print_header("Centres", "Met", "Seconds: median, most", "With a person to spare", "Who is worth at most")
    times = f"{median(seconds):.1f}, {max(seconds):.1f}"
    print_row(len(seconds), len(spare), times, np.count_nonzero(spare), f"{max(spare, default=0):.2%}")


if __name__ == "__main__":
    main()
