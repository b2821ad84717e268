"""This benchmark times a small Assess and a small job, alone and beside the heaviest requests that are allowed."""

import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median

import grpc

from benchmarks.extremes import extreme
from benchmarks.fleet import Fleet
from benchmarks.harness import ROOT, print_header, print_row
from skillmix.addresses import Access
from skillmix.v1.optimization_pb2 import AssessRequest, Plan, PoolStaffing, Schedule, SolveRequest
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix_client import Client, load_problem

_TRIES = 10
Load = Callable[[OptimizationServiceStub], object]


def _solve(request: SolveRequest) -> Load:
    return lambda stub: list(stub.Solve(request))


def _background_loads() -> dict[str, list[Load]]:
    """Return what the other clients send in each case, by the name of its row."""
    cases = ROOT / "tests/operation/cases"
    inbox, chats = (load_problem(cases / f"{name}.yaml") for name in ("clear-the-inbox", "ten-million-chats"))
    inbox.queues[0].backlog = 1_000_000
    long = _solve(SolveRequest(problem=load_problem(ROOT / "problems/steady-60x90.yaml")))
    unstaffed = AssessRequest(
        problem=chats, schedule=Schedule(staffing=[PoolStaffing(pool="team", agents=[0] * 10)]), runs=1_000
    )
    return {
        "nothing": [],
        "four long solves": [long] * 4,
        "two solves of a backlog of a million": [_solve(SolveRequest(problem=inbox))] * 2,
        "ten million chats, solved and assessed": [
            _solve(SolveRequest(problem=chats)),
            lambda stub: stub.Assess(unstaffed),
        ],
        "200 shifts of 1,000 starts, again and again": [_solve(SolveRequest(problem=extreme(["shifts", "starts"])))],
    }


def _repeat(load: Load, stub: OptimizationServiceStub) -> None:
    """Send a load again and again, until its channel is closed."""
    with suppress(ValueError):
        while True:
            with suppress(grpc.RpcError):
                load(stub)


def _small_work(client: Client) -> list[Callable[[], Plan]]:
    """Return the two things to time: an Assess and a job."""
    problem = load_problem(ROOT / "problems/paper-targets-1.yaml")
    plan = client.solve(problem)
    return [
        lambda: client.assess(problem, plan, runs=32),
        lambda: list(client.watch_job(client.create_job(problem).id))[-1].plan,
    ]


def _times(work: Callable[[], Plan], expected: Plan) -> str:
    """Return the median and the worst seconds of some work, and stop if its plan is ever not the expected one."""
    seconds = []
    for _ in range(_TRIES):
        began = time.perf_counter()
        if work() != expected:
            raise SystemExit("A plan depends on what else the server is doing.")
        seconds.append(time.perf_counter() - began)
    return f"{median(seconds):.2f}, {max(seconds):.2f}"


def main() -> None:
    """Print a row for each background load, on fresh services."""
    print_header("Beside", "Small Assess, seconds: median, worst", "Small job", "Peak MB: optimizer", "Simulator")
    for name, loads in _background_loads().items():
        with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
            simulator = fleet.simulator()
            optimizer = fleet.optimizer(simulator.address)
            with Client(optimizer.address) as client, Access().channel(optimizer.address, local=True) as channel:
                alone = [(work, work()) for work in _small_work(client)]
                for load in loads:
                    threading.Thread(target=_repeat, args=[load, OptimizationServiceStub(channel)], daemon=True).start()
                time.sleep(3)
                figures = [_times(work, plan) for work, plan in alone]
            print_row(name, *figures, *(f"{service.peak_megabytes():.0f}" for service in (optimizer, simulator)))


if __name__ == "__main__":
    main()
