"""Solves that run while the page is elsewhere: one at a time for each centre, as jobs of the service."""

import threading
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace

from skillmix.checks.faults import InvalidInput
from skillmix.comparisons import without_given_plan
from skillmix.files.text import refuse
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import JOB_STATE_FAILED, AssessRequest, Plan, Schedule, SolveOptions
from skillmix_client import ServiceError, solve_options
from skillmix_planner.editing.new_routing import with_routing_of
from skillmix_planner.editing.new_targets import with_targets
from skillmix_planner.page import cost_curve
from skillmix_planner.page.service_connection import ServiceConnection
from skillmix_planner.page.workspace import CentreFolder, Scenario, valid_problem
from skillmix_planner.plans.reading import carried_over


class _SolveCancelled(Exception):
    pass


@dataclass
class SolveTask:
    kind: str  # "plan", "scenario" or "curve"
    parts: int = 1
    parts_done: int = 0
    stage: str = "starting"
    done: float = 0
    cost: float | None = None
    failure: str = ""
    job_id: str = ""
    is_running: bool = True
    cancelled: threading.Event = field(default_factory=threading.Event)


def _fitted(scenario: Scenario | None, problem: Problem) -> Schedule | None:
    return carried_over(scenario.plan, problem) if scenario else None


class BackgroundSolver:
    def __init__(self, services: ServiceConnection) -> None:
        self.services, self._lock = services, threading.Lock()
        self.work: dict[str, SolveTask] = {}  # the latest, by centre

    def solve(self, centre: CentreFolder, time_limit: float | None, from_last: bool) -> None:
        """Today's staffing is measured again too, so that both are of the same centre."""
        text, today = centre.text or "", centre.scenario("today")
        problem, last = valid_problem(text), centre.scenario("solved") if from_last else None
        is_outdated = today and (today.problem != problem or not today.plan.HasField("service"))
        start, against = _fitted(last, problem), _fitted(today if today and is_outdated else None, problem)
        options = solve_options(time_limit=time_limit, start=start, against=against)

        def run(work: SolveTask) -> None:
            plan = self._plan(work, problem, options)
            if today and plan.HasField("against"):
                centre.write("today", replace(today, text=text, plan=deepcopy(plan.against)).stored())
            note = "solved from the plan before" if start else ""
            centre.set_plan(Scenario("The plan", text, without_given_plan(plan), note))

        self._start(centre, SolveTask("plan"), run)

    def solve_for_same_service(self, centre: CentreFolder, time_limit: float | None) -> None:
        """Find the cheapest plan that gives today's service, and keep it as a scenario with those targets."""
        centre.check_room()
        problem = valid_problem(text := centre.text or "")
        if (today := _fitted(centre.scenario("today"), problem)) is None:
            raise refuse("", "This needs today's roster, for the same teams and periods. Drop it under Data.")

        def run(work: SolveTask) -> None:
            plan = self._plan(work, problem, solve_options(time_limit=time_limit, against=today, same_service=True))
            if not plan.staffing or not plan.same_service_targets:
                raise refuse("", plan.cause or "The server is too old to plan for today's service.")
            centre.keep(Scenario("Today's service, planned well", with_targets(text, plan.same_service_targets), plan))

        self._start(centre, SolveTask("scenario"), run)

    def test_and_keep(self, centre: CentreFolder, scenario: Scenario, test: AssessRequest) -> None:
        centre.check_room()

        def run(work: SolveTask) -> None:
            plan = self.services.client._assess(test)
            if work.cancelled.is_set():
                raise _SolveCancelled
            centre.keep(replace(scenario, plan=plan))

        self._start(centre, SolveTask("scenario", stage="testing the scenario"), run)

    def solve_again(self, centre: CentreFolder, scenario: Scenario, time_limit: float | None, tunes: bool) -> None:
        """The result is kept beside the scenario."""
        centre.check_room()
        problem = scenario.problem

        def run(work: SolveTask) -> None:
            plan = self._plan(
                work,
                problem,
                solve_options(time_limit=time_limit, start=_fitted(scenario, problem), tune_routing=tunes),
            )
            if not plan.staffing:
                raise refuse("", plan.cause)
            text = (
                with_routing_of(scenario.text, problem, plan.routing.problem) if plan.routing.changes else scenario.text
            )
            name = (
                f"{scenario.name.removesuffix(', solved again')[:80]}, {'routing tuned' if tunes else 'solved again'}"
            )
            centre.keep(Scenario(name, text, plan))

        self._start(centre, SolveTask("scenario"), run)

    def trace_curve(self, centre: CentreFolder, solved: Scenario) -> None:
        if not cost_curve.moving_targets(solved.problem):
            raise refuse("", "The curve needs a target on the service level. Add one under Centre, and solve again.")

        def run(work: SolveTask) -> None:
            def solve(problem: Problem, start: Plan) -> Plan:
                return self._plan(work, problem, solve_options(start=carried_over(start, problem)))

            for points in cost_curve.trace_cost_curve(solved.problem, solved.plan, solve):
                centre.write("curve", {"problem": solved.text, "points": points})
                work.parts_done += 1

        self._start(centre, SolveTask("curve", len(cost_curve.LEVELS)), run)

    def cancel(self, centre_id: str) -> None:
        if (work := self.work.get(centre_id)) and work.is_running:
            work.cancelled.set()
            if work.job_id:
                with suppress(ServiceError):  # it may just have ended
                    self.services.client.cancel_job(work.job_id)

    def close(self) -> None:
        for centre_id in list(self.work):
            self.cancel(centre_id)

    def _start(self, centre: CentreFolder, work: SolveTask, run: Callable[[SolveTask], None]) -> None:
        def guarded() -> None:
            try:
                run(work)
            except _SolveCancelled:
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

    def _plan(self, work: SolveTask, problem: Problem, options: SolveOptions) -> Plan:
        job = self.services.client.create_job(problem, options)
        work.job_id = job.id
        if work.cancelled.is_set():
            self.services.client.cancel_job(job.id)
        for job in self.services.client.watch_job(work.job_id):
            work.stage = job.detail or job.progress.stage or "starting"
            work.done = (work.parts_done + job.progress.done) / work.parts
            work.cost = job.progress.cost if job.progress.HasField("cost") else None
        with suppress(ServiceError):
            self.services.client.delete_job(job.id)
        if job.state == JOB_STATE_FAILED:
            raise ServiceError("FAILED", job.detail)
        if not job.HasField("plan"):
            raise _SolveCancelled
        return job.plan
