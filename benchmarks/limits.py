"""This benchmark sends requests near the limits on input.

Each should be refused at once, or else obey its time limit, a cancel and the memory budget.
"""

import argparse
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import grpc

from benchmarks.extremes import SIZES, extreme, sizes_at_limit
from benchmarks.fleet import Fleet, ServiceProcess, wait_for
from benchmarks.harness import print_header, print_row
from skillmix.addresses import Access
from skillmix.v1.optimization_pb2 import Outcome, SolveRequest
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix_client import solve_options

TIME_LIMIT = 3
_CANCEL_AFTER = 1  # seconds
_GIVE_UP = 90  # seconds


@dataclass(frozen=True)
class ProbeResult:
    """A ProbeResult holds how the optimizer answered a request, and how long it took to answer and to cancel."""

    answer: str  # an outcome, or a status
    seconds: float
    cancel_seconds: float = 0.0


def probe(optimizer: ServiceProcess, seed: int) -> ProbeResult:
    """Solve a seed's extreme problem with a time limit, and then start it again and cancel it.

    It goes through the bare stub, so that only the server checks it.
    """
    problem = extreme(sizes_at_limit(seed), seed)
    with Access().channel(optimizer.address, local=True) as channel:
        solve = OptimizationServiceStub(channel).Solve
        calls = len(optimizer.events("call"))
        began = time.perf_counter()
        try:
            *_, last = solve(SolveRequest(problem=problem, options=solve_options(time_limit=TIME_LIMIT)), _GIVE_UP)
        except grpc.RpcError as error:
            return ProbeResult(f"{error.code().name}: {(error.details() or '')[:80]}", time.perf_counter() - began)
        seconds = time.perf_counter() - began
        call = solve(SolveRequest(problem=problem))
        time.sleep(_CANCEL_AFTER)
        call.cancel()
        began = time.perf_counter()
        # A call is logged once its work has ended.
        wait_for(lambda: len(optimizer.events("call")) >= calls + 2, _GIVE_UP)
        return ProbeResult(Outcome.Name(last.plan.outcome), seconds, time.perf_counter() - began)


def main() -> None:
    """Print a row for each seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=range(2 * len(SIZES)))
    print_header("Seed", "At the limit", "Answer", "Seconds", "To cancel", "Peak MB so far: optimizer, simulator")
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
        simulator = fleet.simulator()
        optimizer = fleet.optimizer(simulator.address)
        for seed in parser.parse_args().seeds:
            result = probe(optimizer, seed)
            peaks = f"{optimizer.peak_megabytes():.0f}, {simulator.peak_megabytes():.0f}"
            print_row(
                seed,
                ", ".join(sizes_at_limit(seed)),
                result.answer,
                f"{result.seconds:.1f}",
                f"{result.cancel_seconds:.1f}",
                peaks,
            )


if __name__ == "__main__":
    main()
