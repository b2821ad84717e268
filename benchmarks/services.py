"""Two simulators against one."""

import tempfile
import time
from pathlib import Path

from benchmarks.fleet import Fleet
from benchmarks.harness import ROOT, print_header, print_row
from skillmix.v1.optimization_pb2 import PoolStaffing, Schedule
from skillmix_client import Client, load_problem


def throughput(optimizer: str) -> float:
    problem = load_problem(ROOT / "benchmarks/one-queue.yaml")
    schedule, rates = Schedule(staffing=[PoolStaffing(pool="agents", agents=[105])]), []
    with Client(optimizer) as client:
        for _ in range(3):
            began = time.perf_counter()
            rates.append(client.assess(problem, schedule, runs=4_000).simulated_calls / (time.perf_counter() - began))
    return max(rates)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
        one, other = (fleet.simulator("--threads", 1).address for _ in range(2))
        alone, together = (throughput(fleet.optimizer(target).address) for target in (one, f"{one},{other}"))
    print_header("One-thread simulators", "Million calls a second", "Ratio")
    print_row(1, f"{alone / 1e6:.1f}", "1.00")
    print_row(2, f"{together / 1e6:.1f}", f"{together / alone:.2f}")


if __name__ == "__main__":
    main()
