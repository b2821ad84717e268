"""This benchmark shows how a solve's time falls with more simulators, by replaying recorded replies.

A real optimizer sends its requests to stand-ins. The first time that a request is seen, a real simulator answers it
alone, and its reply and delay are recorded. From then on a stand-in sleeps for that delay, one request at a time, and
returns the reply. Only a solve in which every reply was replayed is timed. There is no network between the services.
"""

import argparse
import hashlib
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import grpc
import psutil

from benchmarks.fleet import Fleet
from benchmarks.harness import ROOT, print_header, print_row
from skillmix import ceilings
from skillmix.addresses import REPLICA_HEADER, Access
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan
from skillmix_client import Client, load_problem

_SERVICE = "skillmix.v1.SimulationService"
_MOST_SOLVES = 5  # in which to record every request


class Recording:
    """A Recording holds a real simulator's replies, each with the seconds that it took."""

    def __init__(self, simulator: grpc.Channel) -> None:
        self.delays: list[float] = []  # of the replies that were replayed
        self._replies: dict[bytes, tuple[bytes, float]] = {}
        self._evaluate: grpc.UnaryUnaryMultiCallable[bytes, bytes] = simulator.unary_unary(f"/{_SERVICE}/Evaluate")
        self._simulator_lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._replies)

    def reply(self, request: bytes) -> bytes:
        """Return a request's reply after its recorded delay, or record it now."""
        key = hashlib.sha256(request).digest()
        if key in self._replies:
            reply, delay = self._replies[key]
            self.delays.append(delay)
            time.sleep(delay)
            return reply
        with self._simulator_lock:
            began = time.perf_counter()
            reply = self._evaluate(request)
            self._replies[key] = reply, time.perf_counter() - began
        return reply


@contextmanager
def stand_in(recording: Recording) -> Iterator[str]:
    """Serve a recording as one simulator until the block ends, and give its address."""

    def evaluate(request: bytes, context: grpc.ServicerContext) -> bytes:
        context.set_trailing_metadata(((REPLICA_HEADER, address),))
        return recording.reply(request)

    options = {"grpc.max_receive_message_length": ceilings.MESSAGE_BYTES, "grpc.http2.max_ping_strikes": 0}
    service = grpc.method_handlers_generic_handler(
        _SERVICE, {"Evaluate": grpc.unary_unary_rpc_method_handler(evaluate)}
    )
    server = grpc.server(ThreadPoolExecutor(1), [service], options=list(options.items()))
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    try:
        yield address
    finally:
        server.stop(0)


@dataclass(frozen=True)
class ReplayedSolve:
    """This is a solve in which no reply came from the real simulator."""

    plan: Plan
    seconds: float
    optimizer_seconds: float  # of processor time
    delays: list[float]


def replay(fleet: Fleet, recording: Recording, problem: Problem, simulators: int) -> ReplayedSolve:
    """Solve on so many stand-ins until nothing is left to record, and return that last solve."""
    with ExitStack() as stack:
        optimizer = fleet.optimizer(",".join(stack.enter_context(stand_in(recording)) for _ in range(simulators)))
        stack.callback(optimizer.kill)
        client, process = stack.enter_context(Client(optimizer.address)), psutil.Process(optimizer.process.pid)
        for _ in range(_MOST_SOLVES):
            recorded, recording.delays = len(recording), []
            began, processor_began = time.perf_counter(), sum(process.cpu_times()[:2])
            plan = client.solve(problem)
            seconds, processor = time.perf_counter() - began, sum(process.cpu_times()[:2]) - processor_began
            if len(recording) == recorded:
                return ReplayedSolve(plan, seconds, processor, recording.delays)
    raise RuntimeError(f"each of {_MOST_SOLVES} solves sent new requests, so none can be replayed")


def main() -> None:
    """Print a row for each problem and number of simulators."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["everyday-large", "large-week"], help="names in problems/")
    parser.add_argument("--simulators", type=int, nargs="+", default=[1, 2, 4, 8, 16, 32, 64])
    parser.add_argument("--threads", type=int, default=1, help="of the simulator that is recorded")
    flags = parser.parse_args()
    costs = "Requests", "Simulators' seconds", "Optimizer's processor seconds"
    print_header("Problem", "Simulators", "Seconds", "Speed-up", *costs, "Same plan")
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
        simulator = fleet.simulator("--threads", flags.threads)
        with Access().channel(simulator.address, local=True) as channel:
            for name in flags.problems:
                problem, recording, first = load_problem(ROOT / f"problems/{name}.yaml"), Recording(channel), None
                for simulators in flags.simulators:
                    solve = replay(fleet, recording, problem, simulators)
                    first = first or solve
                    times = f"{solve.seconds:.1f}", f"{first.seconds / solve.seconds:.1f}"
                    work = len(solve.delays), f"{sum(solve.delays):.1f}", f"{solve.optimizer_seconds:.1f}"
                    print_row(name, simulators, *times, *work, "yes" if solve.plan == first.plan else "NO")


if __name__ == "__main__":
    main()
