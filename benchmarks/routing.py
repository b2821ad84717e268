"""This benchmark measures what tuning the routing saves, and its time beside a plain solve."""

import argparse

from benchmarks.harness import ROOT, print_header, print_row
from benchmarks.plans import solve
from skillmix.v1.optimization_pb2 import COMPARISON_KIND_ROUTING_AS_WRITTEN
from skillmix_client import load_problem
from skillmix_planner.plans import comparisons


def main() -> None:
    """Print a row for each problem in which some pool has several skills."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="TEXT,...", help="the problems with one of these in their name")
    wanted = parser.parse_args().only.split(",")
    print_header("Problem", "Tuned cost", "Saving", "Changes", "Times the calls simulated", "Times the seconds")
    for path in sorted(ROOT.glob("problems/*.yaml")):
        if any(part in path.stem for part in wanted) and any(len(pool.skills) > 1 for pool in load_problem(path).pools):
            plain = solve(path, 0)
            tuned = solve(path, 0, "--tune-routing")
            digits = 1 if tuned.plan.cost < 1_000 else 0
            cost = f"{tuned.plan.cost:,.{digits}f}"
            ratios = tuned.plan.simulated_calls / plain.plan.simulated_calls, tuned.seconds / plain.seconds
            routing = tuned.plan.routing
            as_written = comparisons.find(tuned.plan, COMPARISON_KIND_ROUTING_AS_WRITTEN)
            saving = f"{routing.saving:.1%}" if not as_written or as_written.HasField("saving") else "harms callers"
            print_row(path.stem, cost, saving, len(routing.changes), *(f"{ratio:.1f}" for ratio in ratios))


if __name__ == "__main__":
    main()
