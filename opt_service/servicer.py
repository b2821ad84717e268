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

from opt_service import assessor, planner
from opt_service.lanes import Lanes
from opt_service.progress import Cancelled, ProgressStep
from opt_service.results.plan import progress_message
from opt_service.simulation.connection import Connection, SimulatorError, SimulatorsUnavailable
from opt_service.simulation.replicas import Replicas
from skillmix.checks.faults import Faults
from skillmix.checks.requests import check_assess, check_solve
from skillmix.serving.errors import StatusError
from skillmix.serving.health import HealthProblem
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1 import optimization_pb2_grpc

if TYPE_CHECKING:
    from opt_service.jobs.service import JobService

Context = grpc.ServicerContext
_LONGEST_REQUEST_ID = 128


class OptimizationService(optimization_pb2_grpc.OptimizationServiceServicer):
    """This checks each request, and passes it on to the planner, the assessor or the job service."""

    name = messages.DESCRIPTOR.services_by_name["OptimizationService"].full_name

    def __init__(
        self, replicas: Replicas, workers: int, open_jobs: Callable[[], "JobService"], lazy_jobs: bool
    ) -> None:
        """Set the service up. With `lazy_jobs`, the first call that needs the database opens it, to start sooner."""
        self.options: dict[str, int] = {}
        self._replicas = replicas
        self._lanes = {kind: Lanes(workers) for kind in ("solve", "assess")}
        self._open_jobs = open_jobs
        self._lazy_jobs = lazy_jobs
        self._job_service: JobService | None = None
        self._opening = threading.Lock()
        self._warm = threading.Event()  # calls that come sooner wait for it

    def _open_job_service(self) -> "JobService":
        """Return the job service, which the first use opens."""
        with self._opening:
            self._job_service = self._job_service or self._open_jobs()
            return self._job_service

    @property
    def _jobs(self) -> "JobService":
        """Return the job service, once the warm-up is over."""
        self._warm.wait()
        return self._open_job_service()

    def register(self, server: grpc.Server) -> None:
        """Add this service to a server."""
        optimization_pb2_grpc.add_OptimizationServiceServicer_to_server(self, server)

    def warm_up(self) -> None:
        """Load or compile the planner's code, and open the job database unless that is left for later."""
        planner.warm_up()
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
            self._warm.wait()
            structlog.contextvars.bind_contextvars(job_id=job)
            if not context.add_callback(gone.set):
                raise Cancelled
            yield self._lanes[kind].start(
                lambda tracker: work(Connection(self._replicas, tracker, waits=False)), job, gone, listener
            )
        except Cancelled:
            raise StatusError(grpc.StatusCode.CANCELLED, "the caller has gone") from None
        except SimulatorsUnavailable as error:
            raise StatusError(grpc.StatusCode.UNAVAILABLE, str(error)) from None
        except SimulatorError as error:
            raise StatusError(grpc.StatusCode.FAILED_PRECONDITION, str(error)) from None

    def Solve(self, request: messages.SolveRequest, context: Context) -> Iterator[messages.SolveResponse]:
        """Yield the progress of a solve, and then its plan."""
        faults = Faults()
        check_solve(request.problem, request.options, faults)
        faults.raise_any()
        steps: SimpleQueue[ProgressStep | None] = SimpleQueue()
        with self._direct_call(
            "solve", context, partial(planner.solve, request.problem, request.options), steps.put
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
        faults = Faults()
        check_assess(request, faults)
        faults.raise_any()
        with self._direct_call("assess", context, partial(assessor.assess, request), lambda _: None) as work:
            return messages.AssessResponse(plan=work.result())

    def CreateJob(self, request: messages.CreateJobRequest, context: Context) -> messages.CreateJobResponse:
        """Check a solve, and store it as a job."""
        faults = Faults()
        request_id = request.request_id
        is_valid = len(request_id) <= _LONGEST_REQUEST_ID and request_id.isascii() and request_id.isprintable()
        faults.require(is_valid, "request_id", f"must be at most {_LONGEST_REQUEST_ID} printable ASCII characters")
        check_solve(request.problem, request.options, faults)
        faults.raise_any()
        return messages.CreateJobResponse(job=self._jobs.create(request))

    def GetJob(self, request: messages.GetJobRequest, context: Context) -> messages.GetJobResponse:
        """Return a job as it is now."""
        return messages.GetJobResponse(job=self._jobs.get(request.id))

    def WatchJob(self, request: messages.WatchJobRequest, context: Context) -> Iterator[messages.WatchJobResponse]:
        """Yield a job after each change, until it ends."""
        for job in self._jobs.watch(request.id, context.is_active):
            yield messages.WatchJobResponse(job=job)

    def ListJobs(self, request: messages.ListJobsRequest, context: Context) -> messages.ListJobsResponse:
        """Return one page of jobs."""
        return self._jobs.list_page(request)

    def CancelJob(self, request: messages.CancelJobRequest, context: Context) -> messages.CancelJobResponse:
        """Cancel a job unless it has ended."""
        return messages.CancelJobResponse(job=self._jobs.cancel(request.id))

    def DeleteJob(self, request: messages.DeleteJobRequest, context: Context) -> messages.DeleteJobResponse:
        """Delete a job that has ended."""
        self._jobs.delete(request.id)
        return messages.DeleteJobResponse()
