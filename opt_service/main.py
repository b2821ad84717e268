"""This module is the `skillmix-opt` command, which starts the optimization service."""

import argparse
import os
import re
import sys
from typing import TYPE_CHECKING

from platformdirs import user_data_path

from skillmix.addresses import Access
from skillmix.checks.faults import Fault, InvalidInput
from skillmix.serving.flags import FlagParser, duration, positive
from skillmix.serving.memory import use_one_heap
from skillmix.serving.server import GrpcService, serve

if TYPE_CHECKING:
    from opt_service.jobs.service import JobService
    from opt_service.memory import MemoryBudget

_PROGRAM = "skillmix-opt"
_PASSWORD = re.compile(r"://[^/@]*:[^@]+@|[?&]\w*password=")
_LEAST_MEGABYTES = 768  # for the program and an everyday problem or two


def megabytes(text: str) -> int:
    """Parse the value of --memory-mb."""
    if int(text) < _LEAST_MEGABYTES:
        raise argparse.ArgumentTypeError(f"give at least {_LEAST_MEGABYTES}")
    return int(text)


def _parse_flags() -> argparse.Namespace:
    parser = FlagParser(_PROGRAM, "Finds and measures plans, and keeps jobs.", "127.0.0.1:50050")
    parser.add(
        "--simulators",
        "a DNS name and port, or addresses with commas between",
        "127.0.0.1:50051",
        metavar="TARGET",
    )
    parser.switch("--simulator-tls", "reach the simulators over TLS, trusting public CAs")
    parser.add("--simulator-ca", "reach them over TLS, trusting this CA", metavar="FILE")
    parser.add("--simulator-cert", "PEM client certificate to show them", metavar="FILE")
    parser.add("--simulator-key", "its PEM private key", metavar="FILE")
    parser.add("--simulator-token-file", "bearer token to show them", metavar="FILE")
    parser.add(
        "--simulator-timeout",
        "seconds before a request to them is sent again",
        60,
        type=positive,
        metavar="N",
    )
    parser.add(
        "--parallel-requests",
        "requests to them that one solve has under way; default: two for each healthy one, and at least 4",
        type=positive,
        metavar="N",
    )
    parser.add(
        "--memory-mb",
        f"the most that it takes, in MiB, from {_LEAST_MEGABYTES}; default: what its container or machine has",
        type=megabytes,
        metavar="N",
    )
    parser.add(
        "--workers",
        "jobs that run at once, and as many long calls of Solve, and of Assess",
        2,
        type=positive,
        metavar="N",
    )
    parser.add(
        "--database",
        "sqlite:///FILE or postgresql://...; default: jobs.db in the user's data folder",
        metavar="URL",
    )
    parser.add("--tenants-file", "YAML that gives each tenant its tokens or certificates", metavar="FILE")
    parser.add(
        "--max-waiting-jobs",
        "one tenant's queued jobs beyond which CreateJob refuses",
        10_000,
        type=positive,
        metavar="N",
    )
    parser.add("--lease-seconds", "silence after which a job's worker counts as dead", 15, type=positive, metavar="N")
    parser.add("--keep-jobs", "delete ended jobs after this time, such as 30d", type=duration, metavar="DURATION")
    return parser.parse()


def _build(flags: argparse.Namespace) -> GrpcService:
    """Return the service that the flags describe. The heavy libraries are imported only here."""
    if any(_PASSWORD.search(argument) for argument in sys.argv):
        remedy = "put the URL in SKILLMIX_OPT_DATABASE, or the password in PGPASSWORD"
        raise InvalidInput([Fault("--database", f"others can read a password on the command line; {remedy}")])
    # One thread adds in one order, so that a plan does not depend on the machine's cores.
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    from opt_service.servicer import OptimizationService
    from opt_service.simulation.replicas import Replicas

    files = flags.simulator_ca, flags.simulator_cert, flags.simulator_key
    access = Access(flags.simulator_tls, *files, insecure=flags.insecure)
    replicas = Replicas(
        flags.simulators, access, flags.parallel_requests, flags.simulator_timeout, flags.simulator_token_file
    )

    def open_jobs(memory: "MemoryBudget") -> "JobService":
        from opt_service.jobs.service import JobService
        from opt_service.jobs.store import JobStore
        from opt_service.jobs.worker import Worker

        url = flags.database or f"sqlite:///{user_data_path('skillmix', ensure_exists=True) / 'jobs.db'}"
        store = JobStore(url, flags.lease_seconds)
        worker = Worker(store, replicas, memory, flags.workers, flags.keep_jobs)
        return JobService(store, worker, flags.max_waiting_jobs)

    return OptimizationService(replicas, flags.workers, flags.memory_mb, open_jobs, lazy_jobs=bool(flags.embedded_in))


def main() -> None:
    """Read the flags, and serve until the process is told to stop."""
    flags = _parse_flags()
    use_one_heap()
    serve(flags, _PROGRAM, lambda: _build(flags))


if __name__ == "__main__":
    main()
