"""This module implements the gRPC OptimizationService."""

import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING

import grpc
import structlog

from opt_service import planner
from opt_service.lanes import Lanes
from opt_service.memory import MemoryBudget, assess_bytes, solve_bytes
from opt_service.progress import Cancelled, ProgressStep
from opt_service.results.plan import progress_message
from opt_service.simulation.connection import Connection, SimulatorError, SimulatorsUnavailable
from opt_service.simulation.replicas import Replicas
from skillmix import guards
from skillmix.checks.faults import Fault, Faults, InvalidInput
from skillmix.checks.jobs import check_labels, check_request_id
from skillmix.checks.plausibility import plausibility_warnings
from skillmix.checks.requests import check_assess, check_solve
from skillmix.notices import notice
from skillmix.serving.callers import current_access_check, current_tenant
from skillmix.serving.errors import StatusError, fault_notice
from skillmix.serving.health import HealthProblem
from skillmix.timeline import Timeline
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1 import optimization_pb2_grpc
from skillmix.v1.model_pb2 import Problem
from skillmix.words import describe_gap

if TYPE_CHECKING:
    from opt_service.jobs.service import JobService

Context = grpc.ServicerContext
_Work = messages.SolveRequest | messages.CreateJobRequest | messages.AssessRequest


def _check(request: _Work) -> None:
    """Raise InvalidInput with all that is wrong with a request."""
    faults = Faults()
    if isinstance(request, messages.AssessRequest):
        check_assess(request, faults)
    else:
        check_solve(request.problem, request.options, faults)
    if isinstance(request, messages.CreateJobRequest):
        check_request_id(request.request_id, faults)
        check_labels(request.labels, faults)
    faults.raise_any()


def _gap_warnings(problem: Problem) -> list[messages.Notice]:
    """Return a warning for each gap that a checked problem's targets leave."""
    timeline = Timeline.of(problem)
    return [notice("gap_in_targets", message=describe_gap(gap, timeline)) for gap in guards.gaps(problem)]


class OptimizationService(optimization_pb2_grpc.OptimizationServiceServicer):
    """This checks each request, and passes it on to the planner, the assessor or the job service."""

    name = messages.DESCRIPTOR.services_by_name["OptimizationService"].full_name

    def __init__(
        self,
        replicas: Replicas,
        workers: int,
        megabytes: int | None,
        open_jobs: Callable[[MemoryBudget], "JobService"],
        lazy_jobs: bool,
    ) -> None:
        """Set the service up. With `lazy_jobs`, the first call that needs the database opens it, to start sooner."""
        self.options: dict[str, int] = {}
        self._replicas = replicas
        self._lanes = {kind: Lanes(workers) for kind in ("solve", "assess")}
        self._megabytes = megabytes
        self._memory: MemoryBudget  # from the warm-up on
        self._open_jobs = open_jobs
        self._lazy_jobs = lazy_jobs
        self._job_service: JobService | None = None
        self._opening = threading.Lock()
        self._warm = threading.Event()  # calls that come sooner wait for it

    def _open_job_service(self) -> "JobService":
        """Return the job service, which the first use opens."""
        with self._opening:
            self._job_service = self._job_service or self._open_jobs(self._memory)
            return self._job_service

    @property
    def _jobs(self) -> "JobService":
        """Return the job service, once the warm-up is over."""
        self._warm.wait()
        try:
            return self._open_job_service()
        except OSError as error:  # only with `lazy_jobs`: otherwise the service would not have started
            raise StatusError(grpc.StatusCode.FAILED_PRECONDITION, str(error)) from None

    def register(self, server: grpc.Server) -> None:
        """Add this service to a server."""
        optimization_pb2_grpc.add_OptimizationServiceServicer_to_server(self, server)

    def warm_up(self) -> None:
        """Load or compile the planner's code, and open the job database unless that is left for later."""
        planner.warm_up()
        self._memory = MemoryBudget(self._megabytes)
        if not self._lazy_jobs:
            self._open_job_service()
        self._warm.set()

    def health_problem(self) -> HealthProblem | None:
        """Return why jobs cannot be run now, or None if they can."""
        return self._job_service.health_problem() if self._job_service else None

    def drain(self, seconds: float) -> None:
        """Give the running jobs so many seconds to finish, and hand back the rest."""
        if self._job_service:
            self._job_service.drain(seconds)

    def _admit(self, request: _Work) -> int:
        """Return the bytes that a request needs, or raise InvalidInput if it is wrong or too large for the memory."""
        _check(request)
        self._warm.wait()
        if isinstance(request, messages.AssessRequest):
            needed = assess_bytes(request)
        else:
            needed = solve_bytes(request.problem, request.options)
        self._memory.require(needed)
        return needed

    @contextmanager
    def _direct_call(
        self,
        kind: str,
        context: Context,
        work: Callable[[Connection], messages.Plan],
        listener: Callable[[ProgressStep], None],
    ) -> Iterator[Future[messages.Plan]]:
        """Start work that lasts only as long as its caller listens, and turn its errors into gRPC statuses."""
        job = f"{kind}-{uuid.uuid4().hex[:12]}"
        gone = threading.Event()
        try:
            structlog.contextvars.bind_contextvars(job_id=job)
            if not context.add_callback(gone.set):
                raise Cancelled
            yield self._lanes[kind].start(
                lambda tracker: work(Connection(self._replicas, tracker, waits=False)),
                job,
                gone,
                listener,
                current_tenant.get(),
            )
        except Cancelled:
            raise StatusError(grpc.StatusCode.CANCELLED, "the caller has gone") from None
        except SimulatorsUnavailable as error:
            raise StatusError(grpc.StatusCode.UNAVAILABLE, str(error)) from None
        except SimulatorError as error:
            raise StatusError(grpc.StatusCode.FAILED_PRECONDITION, str(error)) from None

    def Solve(self, request: messages.SolveRequest, context: Context) -> Iterator[messages.SolveResponse]:
        """Yield the progress of a solve, and then its plan."""
        self._admit(request)
        steps: SimpleQueue[ProgressStep | None] = SimpleQueue()
        with self._direct_call(
            "solve", context, partial(self._memory.solve, request.problem, request.options), steps.put
        ) as work:
            work.add_done_callback(lambda _: steps.put(None))
            calls = 0
            while step := steps.get():
                if step.calls >= calls:  # else it has started again, and is not yet as far as it was
                    calls = step.calls
                    yield messages.SolveResponse(progress=progress_message(step))
            yield messages.SolveResponse(plan=work.result())

    def Assess(self, request: messages.AssessRequest, context: Context) -> messages.AssessResponse:
        """Measure a given schedule."""
        self._admit(request)
        with self._direct_call("assess", context, partial(self._memory.assess, request), lambda _: None) as work:
            return messages.AssessResponse(plan=work.result())

    def Validate(self, request: messages.ValidateRequest, context: Context) -> messages.ValidateResponse:
        """Say what is wrong with a request, or what looks like a mistake in a valid one."""
        if not request.HasField("request"):
            raise InvalidInput([Fault("request", "is missing; give solve or assess")])
        work = request.solve if request.HasField("solve") else request.assess
        try:
            self._admit(work)
        except InvalidInput as error:
            response = messages.ValidateResponse()
            for fault in error.faults:
                response.faults.add(field=fault.field, notice=fault_notice(fault)).notice.text = fault.message
            return response
        warnings = [*plausibility_warnings(work.problem), *_gap_warnings(work.problem)]
        return messages.ValidateResponse(valid=True, warnings=warnings)

    def CreateJob(self, request: messages.CreateJobRequest, context: Context) -> messages.CreateJobResponse:
        """Check a solve, and store it as a job."""
        needed = self._admit(request)
        return messages.CreateJobResponse(job=self._jobs.create(request, current_tenant.get(), needed))

    def GetJob(self, request: messages.GetJobRequest, context: Context) -> messages.GetJobResponse:
        """Return a job as it is now."""
        return messages.GetJobResponse(job=self._jobs.get(request.id, current_tenant.get()))

    def GetJobProblem(self, request: messages.GetJobProblemRequest, context: Context) -> messages.GetJobProblemResponse:
        """Return a job's problem and options."""
        work = self._jobs.request(request.id, current_tenant.get())
        return messages.GetJobProblemResponse(problem=work.problem, options=work.options)

    def GetBestPlan(self, request: messages.GetBestPlanRequest, context: Context) -> messages.GetBestPlanResponse:
        """Return a job's result, or else any best plan so far."""
        return self._jobs.best_plan(request.id, current_tenant.get())

    def WatchJob(self, request: messages.WatchJobRequest, context: Context) -> Iterator[messages.WatchJobResponse]:
        """Yield a job after each change, until it ends or the caller loses its access."""
        check_access = current_access_check.get()

        def listening() -> bool:
            check_access()
            return context.is_active()

        for job in self._jobs.watch(request.id, current_tenant.get(), listening):
            yield messages.WatchJobResponse(job=job)

    def ListJobs(self, request: messages.ListJobsRequest, context: Context) -> messages.ListJobsResponse:
        """Return one page of jobs."""
        return self._jobs.list_page(request, current_tenant.get())

    def StopJob(self, request: messages.StopJobRequest, context: Context) -> messages.StopJobResponse:
        """End a job with its best plan so far, unless it has ended."""
        return messages.StopJobResponse(job=self._jobs.stop(request.id, current_tenant.get()))

    def CancelJob(self, request: messages.CancelJobRequest, context: Context) -> messages.CancelJobResponse:
        """Cancel a job unless it has ended."""
        return messages.CancelJobResponse(job=self._jobs.cancel(request.id, current_tenant.get()))

    def DeleteJob(self, request: messages.DeleteJobRequest, context: Context) -> messages.DeleteJobResponse:
        """Delete a job that has ended."""
        self._jobs.delete(request.id, current_tenant.get())
        return messages.DeleteJobResponse()
