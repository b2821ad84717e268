"""This module is the `skillmix-sim` command, which starts the simulation service."""

import argparse
import os

from sim_service.memory import DEFAULT_MEGABYTES, LEAST_MEGABYTES
from skillmix.serving.flags import FlagParser, positive
from skillmix.serving.memory import use_one_heap
from skillmix.serving.server import GrpcService, serve

_PROGRAM = "skillmix-sim"


def _cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def megabytes(text: str) -> int:
    """Parse the value of --memory-mb."""
    if int(text) < LEAST_MEGABYTES:
        raise argparse.ArgumentTypeError(f"give at least {LEAST_MEGABYTES}")
    return int(text)


def main() -> None:
    """Read the flags, and serve until the process is told to stop."""
    parser = FlagParser(_PROGRAM, "Simulates staffings for skillmix-opt, or for any gRPC client.", "127.0.0.1:50051")
    parser.add(
        "--threads",
        "threads for long work, and as many for short",
        default=_cores(),
        type=positive,
        metavar="N",
    )
    parser.add(
        "--memory-mb",
        f"the most that it takes, in MiB, from {LEAST_MEGABYTES}",
        default=DEFAULT_MEGABYTES,
        type=megabytes,
        metavar="N",
    )
    parser.add(
        "--connection-seconds",
        "age at which a connection ends, so that callers find new replicas",
        default=30,
        type=positive,
        metavar="N",
    )
    flags = parser.parse()
    use_one_heap()

    def build() -> GrpcService:
        from sim_service.servicer import SimulationService

        return SimulationService(flags.threads, flags.memory_mb, flags.connection_seconds)

    serve(flags, _PROGRAM, build)


if __name__ == "__main__":
    main()
