"""This benchmark compares the throughput of two simulators with that of one."""

import tempfile
import time
from pathlib import Path

from benchmarks.fleet import Fleet
from benchmarks.harness import ROOT, print_header, print_row
from skillmix.v1.optimization_pb2 import PoolStaffing, Schedule
from skillmix_client import Client, load_problem


def throughput(optimizer: str) -> float:
    """Return the calls simulated a second through an optimizer, as the best of three tries."""
    problem = load_problem(ROOT / "benchmarks/one-queue.yaml")
    schedule = Schedule(staffing=[PoolStaffing(pool="agents", agents=[105])])
    rates = []
    with Client(optimizer) as client:
        for _ in range(3):
            began = time.perf_counter()
            rates.append(client.assess(problem, schedule, runs=4_000).simulated_calls / (time.perf_counter() - began))
    return max(rates)


def main() -> None:
    """Print the throughput with one simulator and with two."""
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
        first, second = (fleet.simulator("--threads", 1).address for _ in range(2))
        alone, together = (throughput(fleet.optimizer(target).address) for target in (first, f"{first},{second}"))
    print_header("One-thread simulators", "Million calls a second", "Ratio")
    print_row(1, f"{alone / 1e6:.1f}", "1.00")
    print_row(2, f"{together / 1e6:.1f}", f"{together / alone:.2f}")


if __name__ == "__main__":
    main()
