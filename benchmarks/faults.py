"""This benchmark runs two tenants' small jobs on PostgreSQL, while it kills, freezes and restarts every part."""

import argparse
import json
import signal
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import count, cycle, product
from pathlib import Path

import numpy as np
import psutil

from benchmarks import centres, neighbours
from benchmarks.fleet import Fleet, ServiceProcess, free_port
from benchmarks.harness import megabytes, print_header, print_row
from benchmarks.postgres import Postgres, postgres_tools
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Job, Precision
from skillmix_client import Client, ServiceError, load_problem, solve_options

_LEASE_SECONDS = 3
_CLIENTS = 8
_TENANTS = "north", "south"  # each is its own token too
_ROUGH = solve_options(precision=Precision(share_tolerance=0.025, wait_tolerance=0.1))
_MOST_TRIES = 200  # of one job, a tenth of a second or more apart
# The first service of each kind is only ever frozen, so that its memory shows a whole life.
FAULTS = [*product(("optimizer", "simulator", "database"), ("kill", "freeze", "restart"))]


@dataclass
class FaultReport:
    """A FaultReport counts the faults that were injected, and what became of the jobs."""

    jobs: int = 0
    right: int = 0  # with the plan that they give without faults
    stored: int = 0
    ended_twice: int = 0
    seen_by_others: int = 0  # listed for a tenant that did not create them
    taken_over: int = 0
    faults: Counter[tuple[str, str]] = field(default_factory=Counter)


class Deployment:
    """A Deployment is two optimizers, two simulators and their database."""

    def __init__(self, fleet: Fleet, database: Postgres) -> None:
        self._fleet = fleet
        self._database = database
        simulators = [f"127.0.0.1:{free_port()}" for _ in range(2)]
        self.addresses = [f"127.0.0.1:{free_port()}" for _ in range(2)]
        tenants = fleet.folder / "tenants.json"
        tenants.write_text(json.dumps({name: {"tokens": [name]} for name in _TENANTS}))
        flags = "--database", database.new_database(), "--lease-seconds", _LEASE_SECONDS, "--tenants-file", tenants
        quiet = "--threads", 1, "--log-level", "warning"
        self.services = {
            "simulator": [fleet.simulator("--listen", address, *quiet) for address in simulators],
            "optimizer": [
                fleet.optimizer(",".join(simulators), "--listen", address, *flags) for address in self.addresses
            ],
        }
        for optimizer in self.services["optimizer"]:
            optimizer.ready()

    def inject(self, victim: str, fault: str, seconds: float, which: int) -> None:
        """Freeze, kill or restart a victim. `seconds` is the length of a freeze, or of the database's outage."""
        if fault == "freeze":
            is_service = victim != "database"
            send = self.services[victim][which].process.send_signal if is_service else self._database.signal
            send(signal.SIGSTOP)
            time.sleep(seconds)
            send(signal.SIGCONT)
        elif victim == "database":
            self._database.stop("immediate" if fault == "kill" else "fast")
            time.sleep(seconds)
            self._database.start()
        else:
            old = self.services[victim][1]
            old.process.send_signal(signal.SIGKILL if fault == "kill" else signal.SIGTERM)
            old.process.wait()
            self.services[victim][1] = new = self._fleet.start(*old.command)
            if victim == "optimizer":
                new.ready()

    def megabytes(self) -> list[float]:
        """Return the memory of the first optimizer and of the first simulator."""
        firsts: list[ServiceProcess] = [self.services[kind][0] for kind in ("optimizer", "simulator")]
        return [megabytes([psutil.Process(service.process.pid)]) for service in firsts]

    def events(self, name: str) -> Counter[str]:
        """Return how often the services have logged an event, by job."""
        return Counter(event["job_id"] for service in self._fleet.services for event in service.events(name))


def _problems(how_many: int, folder: Path) -> list[Problem]:
    problems = []
    for number in range(how_many):
        random = np.random.default_rng(number)
        queues = int(random.integers(1, 3))
        centre = centres.centre(random, queues, queues, centres.WorkingHours(), random.uniform(30, 60))
        for queue in centre["queues"]:
            queue["patience"] = {"exponential": {"mean": "3m"}}
        (folder / "centre.json").write_text(json.dumps(centre))
        problems.append(load_problem(folder / "centre.json"))
    return problems


def _run_job(clients: dict[str, list[Client]], problem: Problem, number: int) -> Job:
    """Create a job and watch it to its end, as a scheduling system would.

    After each failure, the same request id goes to the next optimizer. Tenants take turns, and use the same ids.
    """
    request_id, turn = divmod(number, len(_TENANTS))
    tenant = _TENANTS[turn]
    for tries in count():
        client = clients[tenant][(request_id + tries) % len(clients[tenant])]
        try:
            created = client.create_job(problem, _ROUGH, request_id=str(request_id), labels={"creator": tenant})
            *_, job = client.watch_job(created.id, patience=0.5)
            break
        except ServiceError as error:
            if error.code not in ("UNAVAILABLE", "CANCELLED", "DEADLINE_EXCEEDED") or tries > _MOST_TRIES:
                raise
            time.sleep(0.1)
    return job


def _inject_faults(deployment: Deployment, seed: int, pause: float, result: FaultReport, done: threading.Event) -> None:
    """Inject each kind of fault in turn, in an order that the seed fixes, until `done` is set."""
    random = np.random.default_rng(seed)
    for victim, fault in cycle(FAULTS[number] for number in random.permutation(len(FAULTS))):
        if done.wait(pause * random.uniform(0.5, 1.5)):
            return
        deployment.inject(victim, fault, _LEASE_SECONDS * random.uniform(0.5, 2), int(random.integers(2)))
        result.faults[victim, fault] += 1


def run(
    tools: Path, jobs: int, kinds: int, seed: int, pause: float, report: Callable[[FaultReport, Deployment], None]
) -> FaultReport:
    """Run jobs under faults, and return what became of them.

    So many `kinds` of problems take turns, and `pause` is the usual seconds between two faults.
    """
    result = FaultReport()
    done = threading.Event()
    with tempfile.TemporaryDirectory() as folder, Postgres(tools) as database, Fleet(Path(folder)) as fleet:
        deployment = Deployment(fleet, database)
        problems = _problems(kinds, Path(folder))
        clients = {name: [Client(address, token=name) for address in deployment.addresses] for name in _TENANTS}
        # These jobs run before any fault, and their negative numbers set them apart.
        plans = [_run_job(clients, problem, -1 - number).plan for number, problem in enumerate(problems)]
        end_times = {}
        with ThreadPoolExecutor(1) as injector, ThreadPoolExecutor(_CLIENTS) as callers:
            faults = injector.submit(_inject_faults, deployment, seed, pause, result, done)
            try:
                for job in callers.map(lambda number: _run_job(clients, problems[number % kinds], number), range(jobs)):
                    if job.HasField("plan") and job.plan == plans[result.jobs % kinds]:
                        result.right += 1
                    result.jobs += 1
                    end_times[job.id] = job.end_time
                    report(result, deployment)
            finally:
                done.set()
            faults.result()
        listed = [(name, job) for name in _TENANTS for job in clients[name][0].list_jobs()]
        stored = [job for _, job in listed if not job.request_id.startswith("-")]
        result.seen_by_others = sum(job.labels["creator"] != name for name, job in listed)
        logged = deployment.events("job ended")
        result.stored = len(stored)
        result.ended_twice = sum(logged[job.id] > 1 or job.end_time != end_times.get(job.id) for job in stored)
        result.taken_over = sum(starts > 1 for starts in deployment.events("job started").values())
    return result


def main() -> None:
    """Print the progress of the jobs and then the noisy-neighbour figures, and fail if any job went wrong."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2_000)
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    tools = postgres_tools()
    began = time.perf_counter()
    if not tools:
        raise SystemExit("This needs PostgreSQL's initdb and pg_ctl.")

    def report(result: FaultReport, deployment: Deployment) -> None:
        if result.jobs % max(flags.jobs // 5, 1) == 0:
            figures = time.perf_counter() - began, *deployment.megabytes()
            print_row(result.jobs, result.right, result.faults.total(), *(f"{figure:.0f}" for figure in figures))

    print_header("Jobs ended", "With the right plan", "Faults", "Seconds", "Optimizer MB", "Simulator MB")
    result = run(tools, flags.jobs, 40, flags.seed, 5, report)
    print(f"\n{result.stored} stored, {result.ended_twice} ended twice, {result.taken_over} were started again.")
    print(f"{result.seen_by_others} were listed for another tenant.\n")
    neighbours.main()
    has_passed = result.ended_twice == result.seen_by_others == 0 and result.right == result.stored == flags.jobs
    raise SystemExit(0 if has_passed else 1)


if __name__ == "__main__":
    main()
