"""Two simulators against one, and 200 small jobs from 20 clients."""

import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import centres
from benchmarks.harness import ROOT, megabytes, print_header, print_row, service
from skillmix.v1.optimization_pb2 import (
    JOB_STATE_SUCCEEDED,
    OUTCOME_MET,
    Job,
    PoolStaffing,
    Precision,
    Schedule,
)
from skillmix_client import Client, load_problem, solve_options

JOBS, CLIENTS = 200, 20


def throughput(simulators: str) -> float:
    problem = load_problem(ROOT / "benchmarks/one-queue.yaml")
    schedule, rates = Schedule(staffing=[PoolStaffing(pool="agents", agents=[105])]), []
    with service("skillmix-opt", "--simulators", simulators) as (address, _), Client(address) as client:
        for _ in range(3):
            began = time.perf_counter()
            rates.append(client.assess(problem, schedule, runs=4_000).simulated_calls / (time.perf_counter() - began))
    return max(rates)


def scaling() -> None:
    with (
        service("skillmix-sim", "--threads", 1) as (one, _),
        service("skillmix-sim", "--threads", 1) as (other, _),
    ):
        alone, together = throughput(one), throughput(f"{one},{other}")
    print_header("One-thread simulators", "Million calls a second", "Ratio")
    print_row(1, f"{alone / 1e6:.1f}", "1.00")
    print_row(2, f"{together / 1e6:.1f}", f"{together / alone:.2f}")


def run_job(address: str, number: int) -> Job:
    random = np.random.default_rng(number)
    with tempfile.TemporaryDirectory() as folder, Client(address) as client:
        path = Path(folder, "centre.json")
        queues, pools, days = map(int, random.integers([1, 1, 0], [5, 5, 2]))
        path.write_text(json.dumps(centres.centre(random, queues, pools, centres.Hours(days, 8, 16), 10 * queues)))
        options = solve_options(time_limit=1, precision=Precision(share_tolerance=0.02, wait_tolerance=0.1))
        *_, job = client.watch_job(client.create_job(load_problem(path), options).id)
    return job


def many_jobs() -> None:
    print_header("Jobs ended", "Succeeded", "Targets met", "Seconds", "Optimizer MB", "Simulator MB")
    with (
        service("skillmix-sim") as (simulators, simulator),
        service("skillmix-opt", "--simulators", simulators) as (address, optimizer),
        ThreadPoolExecutor(CLIENTS) as clients,
    ):
        began, succeeded, met = time.perf_counter(), 0, 0
        for count, job in enumerate(clients.map(run_job, [address] * JOBS, range(JOBS)), 1):
            succeeded += job.state == JOB_STATE_SUCCEEDED
            met += job.plan.outcome == OUTCOME_MET
            if count % 40 == 0:
                memory = (f"{megabytes([process]):.0f}" for process in (optimizer, simulator))
                print_row(count, succeeded, met, f"{time.perf_counter() - began:.0f}", *memory)


if __name__ == "__main__":
    scaling()
    print()
    many_jobs()
