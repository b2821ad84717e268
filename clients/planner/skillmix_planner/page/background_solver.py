"""This module runs solves in the background, as jobs of the service, so that the planner can use other views."""

import threading
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace

from skillmix import notices
from skillmix.checks.faults import InvalidInput
from skillmix.comparisons import without_given_plan
from skillmix.files.text import file_error
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import JOB_STATE_FAILED, AssessRequest, Plan, Schedule, SolveOptions
from skillmix_client import ServiceError, solve_options
from skillmix_planner.editing.new_routing import with_routing_of
from skillmix_planner.editing.new_targets import with_targets
from skillmix_planner.page import cost_curve
from skillmix_planner.page.service_connection import ServiceConnection
from skillmix_planner.page.workspace import MAX_SCENARIO_NAME_LENGTH, CentreFolder, Scenario, valid_problem
from skillmix_planner.plans.reading import carry_over

# The page has a control for the time limit only.
_CONTROLS = {notices.TIME_LIMIT: "the list beside Solve", notices.SEED: "seed", notices.PRECISION: "tolerance"}


class _SolveCancelled(Exception):
    """This ends a task that the planner has cancelled."""


@dataclass
class SolveTask:
    """A SolveTask holds the state of a centre's background work, which the views show."""

    kind: str  # "plan", "scenario" or "curve"
    solves: int = 1
    solves_done: int = 0
    stage: str = "starting"
    progress: float = 0  # from 0 to 1, over all its solves
    cost: float | None = None
    failure: str = ""
    job_id: str = ""
    is_running: bool = True
    cancelled: threading.Event = field(default_factory=threading.Event)


def _schedule_for(scenario: Scenario | None, problem: Problem) -> Schedule | None:
    """Return a scenario's people as a schedule for another problem, if they fit there."""
    return carry_over(scenario.plan, problem) if scenario else None


class BackgroundSolver:
    """A BackgroundSolver runs one task at a time for each centre. Its methods return as soon as that has started."""

    def __init__(self, connection: ServiceConnection) -> None:
        self.connection = connection
        self.tasks: dict[str, SolveTask] = {}  # the latest, by centre
        self._lock = threading.Lock()

    def solve(self, centre: CentreFolder, time_limit: float | None, from_last: bool) -> None:
        """Solve a centre, and store the result as its plan.

        Today's staffing is measured again if it is out of date, so that both are of the same problem.
        """
        text = centre.text or ""
        today = centre.scenario("today")
        problem = valid_problem(text)
        start = _schedule_for(centre.scenario("solved"), problem) if from_last else None
        is_outdated = today and (today.problem != problem or not today.plan.HasField("service"))
        against = _schedule_for(today, problem) if is_outdated else None
        options = solve_options(time_limit=time_limit, start=start, against=against)

        def run(task: SolveTask) -> None:
            plan = self._run_job(task, problem, options)
            if today and plan.HasField("against"):
                centre.write("today", replace(today, text=text, plan=deepcopy(plan.against)).to_json())
            note = "solved from the plan before" if start else ""
            centre.set_plan(Scenario("The plan", text, without_given_plan(plan), note))

        self._start(centre, SolveTask("plan"), run)

    def solve_for_same_service(self, centre: CentreFolder, time_limit: float | None) -> None:
        """Find the cheapest plan that gives today's service, and keep it as a scenario with those targets."""
        centre.check_scenario_limit()
        text = centre.text or ""
        problem = valid_problem(text)
        today = _schedule_for(centre.scenario("today"), problem)
        if today is None:
            raise file_error("", "This needs today's roster, for the same teams and periods. Drop it under Data.")

        def run(task: SolveTask) -> None:
            plan = self._run_job(task, problem, solve_options(time_limit=time_limit, against=today, same_service=True))
            if not plan.staffing or not plan.same_service_targets:
                raise file_error("", plan.cause or "The server is too old to plan for today's service.")
            centre.keep_scenario(
                Scenario("Today's service, planned well", with_targets(text, plan.same_service_targets), plan)
            )

        self._start(centre, SolveTask("scenario"), run)

    def test_and_keep(self, centre: CentreFolder, scenario: Scenario, request: AssessRequest) -> None:
        """Measure a what-if that has not had its full test, and keep it as a scenario."""
        centre.check_scenario_limit()

        def run(task: SolveTask) -> None:
            plan = self.connection.client.assess_request(request)
            if task.cancelled.is_set():
                raise _SolveCancelled
            centre.keep_scenario(replace(scenario, plan=plan))

        self._start(centre, SolveTask("scenario", stage="testing the scenario"), run)

    def solve_again(
        self, centre: CentreFolder, scenario: Scenario, time_limit: float | None, tune_routing: bool
    ) -> None:
        """Solve a scenario's problem, starting from its plan, and keep the result as another scenario."""
        centre.check_scenario_limit()
        problem = scenario.problem

        def run(task: SolveTask) -> None:
            start = _schedule_for(scenario, problem)
            options = solve_options(time_limit=time_limit, start=start, tune_routing=tune_routing)
            plan = self._run_job(task, problem, options)
            if not plan.staffing:
                raise file_error("", plan.cause)
            text = scenario.text
            if plan.routing.changes:
                text = with_routing_of(text, problem, plan.routing.problem)
            name = scenario.name.removesuffix(", solved again")[:MAX_SCENARIO_NAME_LENGTH]
            suffix = "routing tuned" if tune_routing else "solved again"
            centre.keep_scenario(Scenario(f"{name}, {suffix}", text, plan))

        self._start(centre, SolveTask("scenario"), run)

    def trace_curve(self, centre: CentreFolder, solved: Scenario) -> None:
        """Solve for each service level of the cost curve, and store the points as they come."""
        if not cost_curve.varied_targets(solved.problem):
            raise file_error(
                "", "The curve needs a target on the service level. Add one under Centre, and solve again."
            )

        def run(task: SolveTask) -> None:
            def solve(problem: Problem, start: Plan) -> Plan:
                return self._run_job(task, problem, solve_options(start=carry_over(start, problem)))

            for points in cost_curve.trace_cost_curve(solved.problem, solved.plan, solve):
                centre.write("curve", {"problem": solved.text, "points": points})
                task.solves_done += 1

        self._start(centre, SolveTask("curve", solves=len(cost_curve.LEVELS)), run)

    def cancel(self, centre_id: str) -> None:
        """Stop a centre's task, if one is running."""
        if (task := self.tasks.get(centre_id)) and task.is_running:
            task.cancelled.set()
            if task.job_id:
                with suppress(ServiceError):  # it may just have ended
                    self.connection.client.cancel_job(task.job_id)

    def close(self) -> None:
        """Stop every task."""
        for centre_id in list(self.tasks):
            self.cancel(centre_id)

    def _start(self, centre: CentreFolder, task: SolveTask, run: Callable[[SolveTask], None]) -> None:
        """Run a task in a thread, unless the centre has one running already."""

        def run_and_record_failure() -> None:
            try:
                run(task)
            except _SolveCancelled:
                task.failure = "Cancelled."
            except (InvalidInput, ServiceError, OSError) as error:
                task.failure = str(error)
            finally:
                task.is_running = False

        with self._lock:
            if centre.id in self.tasks and self.tasks[centre.id].is_running:
                raise file_error("", "This centre is being solved already. Wait for that, or cancel it.")
            self.tasks[centre.id] = task
        threading.Thread(target=run_and_record_failure, daemon=True).start()

    def _run_job(self, task: SolveTask, problem: Problem, options: SolveOptions) -> Plan:
        """Solve a problem as a job, report its progress to the task, and return its plan."""
        job = self.connection.client.create_job(problem, options)
        task.job_id = job.id
        if task.cancelled.is_set():  # it was cancelled before it had a job to cancel
            self.connection.client.cancel_job(job.id)
        for job in self.connection.client.watch_job(task.job_id):
            task.stage = job.detail or job.progress.stage or "starting"
            task.progress = (task.solves_done + job.progress.done) / task.solves
            task.cost = job.progress.cost if job.progress.HasField("cost") else None
        with suppress(ServiceError):
            self.connection.client.delete_job(job.id)
        if job.state == JOB_STATE_FAILED:
            raise ServiceError("FAILED", job.detail)
        if not job.HasField("plan"):
            raise _SolveCancelled
        notices.reword(job.plan, _CONTROLS)
        return job.plan
