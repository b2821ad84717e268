"""Solves that run while the page is elsewhere: one at a time for each centre, as jobs of the service."""

import threading
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field

from skillmix.checks.faults import InvalidInput
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import JOB_STATE_FAILED, OUTCOME_MET, Plan, SolveOptions
from skillmix_client._client import Client, ServiceError, solve_options
from skillmix_client._files.text import refuse
from skillmix_planner.page.workspace import Centre, Scenario, sound_problem

_LEVELS = (0.6, 0.7, 0.8, 0.9, 0.95)
_POINT_SECONDS = 20  # keeps a week's curve within two minutes


class _Cancelled(Exception):
    pass


@dataclass
class Work:
    kind: str  # "plan" or "curve"
    parts: int = 1
    parts_done: int = 0
    stage: str = "starting"
    done: float = 0
    cost: float | None = None
    failure: str = ""
    job_id: str = ""
    is_running: bool = True
    cancelled: threading.Event = field(default_factory=threading.Event)


def _at_level(problem: Problem, level: float) -> Problem:
    """The highest service level goes to `level`, and the others miss as many times more or less as it does."""
    problem = deepcopy(problem)
    levels = [one.service_level for one in problem.targets if one.HasField("service_level")]
    factor = (1 - level) / max(1 - max(one.at_least for one in levels), 1e-9)
    for one in levels:
        one.at_least = max(1 - factor * (1 - one.at_least), 0.01)
    return problem


class Solver:
    def __init__(self, client: Client) -> None:
        self.client, self._lock = client, threading.Lock()
        self.work: dict[str, Work] = {}  # the latest, by centre

    def solve(self, centre: Centre, time_limit: float | None) -> None:
        text = centre.text or ""
        problem, options = sound_problem(text), solve_options(time_limit=time_limit)

        def run(work: Work) -> None:
            centre.write("solved", Scenario("The plan", text, self._plan(work, problem, options)).stored())
            centre.forget("changes")  # they were changes to another plan

        self._start(centre, Work("plan"), run)

    def trace_curve(self, centre: Centre, solved: Scenario) -> None:
        if not any(target.HasField("service_level") for target in solved.problem.targets):
            raise refuse("", "The curve needs a target on the service level. Add one under Centre, and solve again.")

        def run(work: Work) -> None:
            points, options = [], solve_options(time_limit=_POINT_SECONDS)
            for level in _LEVELS:
                plan = self._plan(work, _at_level(solved.problem, level), options)
                points.append((level, plan.cost if plan.outcome == OUTCOME_MET else None))
                centre.write("curve", {"problem": solved.text, "points": points})
                work.parts_done += 1

        self._start(centre, Work("curve", len(_LEVELS)), run)

    def cancel(self, centre_id: str) -> None:
        if (work := self.work.get(centre_id)) and work.is_running:
            work.cancelled.set()
            if work.job_id:
                with suppress(ServiceError):  # it may just have ended
                    self.client.cancel_job(work.job_id)

    def close(self) -> None:
        for centre_id in list(self.work):
            self.cancel(centre_id)

    def _start(self, centre: Centre, work: Work, run: Callable[[Work], None]) -> None:
        def guarded() -> None:
            try:
                run(work)
            except _Cancelled:
                work.failure = "Cancelled."
            except (InvalidInput, ServiceError, OSError) as error:
                work.failure = str(error)
            finally:
                work.is_running = False

        with self._lock:
            if centre.id in self.work and self.work[centre.id].is_running:
                raise refuse("", "This centre is being solved already. Wait for that, or cancel it.")
            self.work[centre.id] = work
        threading.Thread(target=guarded, daemon=True).start()

    def _plan(self, work: Work, problem: Problem, options: SolveOptions) -> Plan:
        job = self.client.create_job(problem, options)
        work.job_id = job.id
        if work.cancelled.is_set():
            self.client.cancel_job(job.id)
        for job in self.client.watch_job(work.job_id):
            work.stage = job.detail or job.progress.stage or "starting; the first start compiles the simulator"
            work.done = (work.parts_done + job.progress.done) / work.parts
            work.cost = job.progress.cost if job.progress.HasField("cost") else None
        with suppress(ServiceError):
            self.client.delete_job(job.id)
        if job.state == JOB_STATE_FAILED:
            raise ServiceError("FAILED", job.detail)
        if not job.HasField("plan"):
            raise _Cancelled
        return job.plan
