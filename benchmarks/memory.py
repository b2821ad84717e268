"""This benchmark compares the memory that large solves take with what the optimizer reserves for them.

Each solve runs in a process of its own, so that its peak is its alone. It works only on Linux.
"""

import argparse
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.extremes import extreme
from benchmarks.fleet import Fleet
from benchmarks.harness import ROOT, print_header, print_row
from opt_service import assessor, planner
from opt_service.memory import assess_bytes, solve_bytes
from opt_service.progress import ProgressTracker
from opt_service.simulation.connection import Connection
from opt_service.simulation.replicas import Replicas
from skillmix.addresses import Access
from skillmix.serving.memory import MEGABYTE, resting_bytes, use_one_heap
from skillmix.units import duration
from skillmix.v1.model_pb2 import Horizon, Problem
from skillmix.v1.optimization_pb2 import (
    METHOD_PUBLISHED,
    AssessRequest,
    PoolStaffing,
    Schedule,
    SolveOptions,
    SolveRequest,
)
from skillmix_client import load_problem


def wide_centre(queues: int, pools: int, periods: int, skills: int, waits: int) -> Problem:
    """Return a centre with so many skills in each pool, and a target on all queues for each of so many waits."""
    problem = Problem(horizon=Horizon(start="00:00", period=duration(900), periods=periods))
    times = {"exponential": {"mean": duration(180)}}
    for queue in range(queues):
        problem.queues.add(name=f"q{queue}", calls=[2] * periods, handle_time=times, patience=times)
    for pool in range(pools):
        served = [{"queue": f"q{(pool * skills + place) % queues}"} for place in range(skills)]
        problem.pools.add(name=f"p{pool}", cost_per_hour=20, skills=served)
    for wait in range(waits):
        problem.targets.add(service_level={"at_least": 0.8, "within": duration(20 + wait)})
    return problem


PROBLEMS: dict[str, Callable[[], Problem]] = {
    **{
        name: partial(load_problem, ROOT / f"problems/{name}.yaml")
        for name in ("bank-hourly", "everyday-large", "omnichannel-week", "large-week", "steady-60x90")
    },
    **{size: partial(extreme, [size]) for size in ("queues", "pools", "periods", "targets", "shifts", "starts")},
    "wide": partial(wide_centre, 100, 100, 96, 10, 1),
    "many-waits": partial(wide_centre, 30, 30, 96, 1, 32),
    "widest": partial(wide_centre, 500, 500, 200, 20, 1),
}


def one_agent_each(problem: Problem) -> Schedule:
    """Return a schedule with one agent in every pool and period."""
    return Schedule(
        staffing=[PoolStaffing(pool=pool.name, agents=[1] * (problem.horizon.periods or 1)) for pool in problem.pools]
    )


def request_for(name: str, work: str, time_limit: float) -> SolveRequest | AssessRequest:
    """Return the request for one kind of work on a problem."""
    problem = PROBLEMS[name]()
    if work == "assess":
        return AssessRequest(problem=problem, schedule=one_agent_each(problem), time_limit=duration(time_limit))
    request = SolveRequest(problem=problem, options=SolveOptions(time_limit=duration(time_limit)))
    if work == "published":
        request.options.method = METHOD_PUBLISHED
    if work == "routing":
        request.options.tune_routing.SetInParent()
    return request


def measure(request: SolveRequest | AssessRequest, simulator: str) -> int:
    """Answer a request, and return the bytes by which this process grew at its peak."""
    use_one_heap()
    planner.warm_up()
    connection = Connection(Replicas(simulator, Access(), None, 60), ProgressTracker("memory"), waits=True)
    at_rest = resting_bytes()
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    if isinstance(request, AssessRequest):
        assessor.assess(request, connection)
    else:
        planner.solve(request.problem, request.options, connection)
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1_024 - at_rest


def main() -> None:
    """Print a row for each problem."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=PROBLEMS, help=", ".join(PROBLEMS))
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for each solve")
    parser.add_argument("--work", choices=["solve", "published", "routing", "assess"], default="solve")
    flags = parser.parse_args()
    print_header("Problem", "Reserved MB", "Peak MB", "Share used")
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
        simulator = fleet.simulator().address
        for name in flags.names:
            request = request_for(name, flags.work, flags.time_limit)
            if isinstance(request, AssessRequest):
                reserved = assess_bytes(request)
            else:
                reserved = solve_bytes(request.problem, request.options)
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                peak = process.submit(measure, request, simulator).result()
            print_row(name, f"{reserved / MEGABYTE:,.0f}", f"{peak / MEGABYTE:,.0f}", f"{peak / reserved:.0%}")


if __name__ == "__main__":
    main()
