"""skillmix-sim."""

import os

from skillmix.serving.flags import Flags, positive
from skillmix.serving.server import Service, serve

_PROGRAM = "skillmix-sim"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def main() -> None:
    parser = Flags(_PROGRAM, "Simulates staffings for skillmix-opt, or for any gRPC client.", "127.0.0.1:50051")
    parser.add("--threads", "threads that simulate", default=_cores(), type=positive, metavar="N")
    parser.add(
        "--connection-seconds",
        "age at which a connection ends, so that callers find new replicas",
        default=30,
        type=positive,
        metavar="N",
    )
    flags = parser.parse()

    def build() -> Service:
        from sim_service.servicer import SimulationService

        return SimulationService(flags.threads, flags.connection_seconds)

    serve(flags, _PROGRAM, build)


if __name__ == "__main__":
    main()
