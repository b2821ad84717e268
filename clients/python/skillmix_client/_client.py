"""This module calls the optimization service, and turns its statuses into Python exceptions."""

import asyncio
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Self

import grpc
from google.protobuf.json_format import MessageToDict
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from skillmix import addresses
from skillmix.checks.faults import Fault, Faults, InvalidInput
from skillmix.checks.jobs import check_labels
from skillmix.checks.requests import MOST_RUNS, check_assess, check_solve
from skillmix.units import duration
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Job, Plan, Precision, Progress, Schedule
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix_client._options import MOST_SECONDS, MOST_SEED, routing_tuning, schedule_of

_ENDED_STATES = (messages.JOB_STATE_SUCCEEDED, messages.JOB_STATE_FAILED, messages.JOB_STATE_CANCELLED)
_OUTAGE_CODES = ("UNAVAILABLE", "CANCELLED", "UNKNOWN", "INTERNAL", "DEADLINE_EXCEEDED")
_QUICK_SECONDS = 60  # the deadline of a call that does no solving
_WATCH_SECONDS = 10  # the deadline of one call of WatchJob, after which it is made again
_RETRY_SECONDS = 0.2
_PAGE_SIZE = 200


class ServiceError(RuntimeError):
    """A call failed for a reason other than its input. `code` is the name of its gRPC status."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(f"{code}: {message}")
        self.code = code


def _invalid_input(error: grpc.RpcError) -> InvalidInput:
    """Return the faults that an INVALID_ARGUMENT status lists, as an exception."""
    status = rpc_status.from_call(error)  # type: ignore[arg-type]
    bad = error_details_pb2.BadRequest()
    notices = []
    for detail in status.details if status else []:
        notice = messages.Notice()
        if detail.Unpack(notice):
            notices.append(notice)
        else:
            detail.Unpack(bad)
    faults = [Fault(violation.field, violation.description) for violation in bad.field_violations]
    # An older server sends no notices, and a newer one only as many as fit in a header.
    for index, notice in enumerate(notices[: len(faults)]):
        settings = (notice.setting,) if notice.setting else ()
        faults[index] = replace(faults[index], code=notice.code, values=MessageToDict(notice.values), settings=settings)
    return InvalidInput(faults or [Fault("", error.details() or "")])


def _is_outage(error: ServiceError) -> bool:
    """Tell whether an error may pass, as it comes from the connection and not from the service itself.

    A stream that a proxy cuts off gives UNKNOWN or INTERNAL, as the service's own failures do, so the text must decide.
    """
    return error.code in _OUTAGE_CODES and addresses.OWN_FAILURE not in str(error)


def _checked_labels(labels: Mapping[str, str] | None) -> Mapping[str, str]:
    faults = Faults()
    check_labels(labels or {}, faults)
    faults.raise_any()
    return labels or {}


def _is_asked_for(job: Job, request: messages.ListJobsRequest) -> bool:
    """Tell whether a job belongs in a list. An older server ignores the states and labels, and sends every job."""
    has_labels = all(job.labels.get(key) == value for key, value in request.labels.items())
    return has_labels and (not request.states or job.state in request.states)


class Client:
    """A Client is a connection to an optimization service. Its methods raise InvalidInput or ServiceError."""

    def __init__(
        self,
        address: str,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: str | Path | None = None,
        cert_file: str | Path | None = None,
        key_file: str | Path | None = None,
        insecure: bool = False,
    ) -> None:
        """Prepare a connection to HOST:PORT or unix:PATH.

        `ca_file` or `cert_file` implies `tls`. `insecure` lets a token leave this machine without TLS.
        """
        self._access = access = addresses.Access(tls, ca_file, cert_file, key_file, token, insecure)
        self._connection = addresses.ReconnectingStub(
            lambda: access.channel(address, addresses.is_local(address)), OptimizationServiceStub
        )
        self._metadata = access.metadata()

    @contextmanager
    def _service(self) -> Iterator[OptimizationServiceStub]:
        """Give the stub, and turn a gRPC error in the block into InvalidInput or ServiceError."""
        try:
            yield self._connection.stub
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                raise _invalid_input(error) from None
            detail = error.details() or ""
            self._connection.note_failure(detail)
            raise ServiceError(error.code().name, self._access.explain(detail)) from None

    def close(self) -> None:
        """Close the connection."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def solve(
        self,
        problem: Problem,
        options: messages.SolveOptions | None = None,
        *,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> Plan:
        """Return the cheapest plan found. See its `outcome`, since a problem that no plan solves raises nothing."""
        request = messages.SolveRequest(problem=problem, options=self._checked(problem, options))
        with self._service() as stub:
            call = stub.Solve(request, metadata=self._metadata)
            try:
                for response in call:
                    if response.HasField("plan"):
                        return response.plan
                    if on_progress:
                        on_progress(response.progress)
            except BaseException:
                if isinstance(call, Generator):  # OpenTelemetry wraps the call in one
                    call.close()
                else:
                    call.cancel()
                raise
        raise ServiceError("INTERNAL", "the solve ended without a plan")

    def assess(
        self,
        problem: Problem,
        plan: Plan | Schedule,
        *,
        runs: int | None = None,
        seed: int = 0,
        precision: Precision | None = None,
        time_limit: float | None = None,
        tune_routing: bool | Iterable[str] = False,
    ) -> Plan:
        """Measure a plan by simulation, and return it with the results.

        Without `runs`, it is simulated until each interval is as narrow as its tolerance, or time is up.
        """
        faults = Faults()
        faults.number("seed", seed, 0, MOST_SEED)
        faults.number("runs", runs or 1, 1, MOST_RUNS)
        faults.number("time_limit", time_limit or 0, 0, MOST_SECONDS)
        faults.raise_any()
        request = messages.AssessRequest(
            problem=problem,
            schedule=schedule_of(plan),
            runs=runs,
            seed=seed,
            precision=precision,
            time_limit=None if time_limit is None else duration(time_limit),
            tune_routing=routing_tuning(tune_routing),
        )
        return self.assess_request(request)

    def assess_request(self, request: messages.AssessRequest) -> Plan:
        """Check a request, send it, and return the measured plan."""
        faults = Faults()
        check_assess(request, faults)
        faults.raise_any()
        with self._service() as stub:
            return stub.Assess(request, metadata=self._metadata).plan

    async def assess_request_async(self, request: messages.AssessRequest) -> Plan:
        """Send a request, and await the measured plan.

        Cancelling the task stops the server's work, which the page does when an answer would be stale.
        """
        loop = asyncio.get_running_loop()
        done = asyncio.Event()

        def wake(_: object) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(done.set)

        with self._service() as stub:
            call = stub.Assess.future(request, metadata=self._metadata)
            call.add_done_callback(wake)
            try:
                await done.wait()
            finally:
                call.cancel()
            return call.result().plan

    def validate(
        self, problem: Problem | messages.AssessRequest, options: messages.SolveOptions | None = None
    ) -> messages.ValidateResponse:
        """Ask the server whether it would accept a solve, or a request to assess. Faults are returned, not raised."""
        if isinstance(problem, messages.AssessRequest):
            request = messages.ValidateRequest(assess=problem)
        else:
            request = messages.ValidateRequest(solve=messages.SolveRequest(problem=problem, options=options))
        with self._service() as stub:
            return stub.Validate(request, _QUICK_SECONDS, self._metadata)

    def create_job(
        self,
        problem: Problem,
        options: messages.SolveOptions | None = None,
        *,
        request_id: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Job:
        """Store a solve on the server, and return its job. The same `request_id` again gives the same job."""
        request = messages.CreateJobRequest(
            problem=problem,
            options=self._checked(problem, options),
            request_id=request_id or str(uuid.uuid4()),
            labels=_checked_labels(labels),
        )
        with self._service() as stub:
            job = stub.CreateJob(request, _QUICK_SECONDS, self._metadata).job
        if labels and not job.labels:
            raise ServiceError("UNIMPLEMENTED", f"the server is too old for labels, and has job {job.id} without them")
        return job

    def get_job(self, job_id: str) -> Job:
        """Return a job as it is now, with its plan if it has one."""
        with self._service() as stub:
            return stub.GetJob(messages.GetJobRequest(id=job_id), _QUICK_SECONDS, self._metadata).job

    def get_job_problem(self, job_id: str) -> tuple[Problem, messages.SolveOptions]:
        """Return the problem and the options that a job was created with."""
        with self._service() as stub:
            response = stub.GetJobProblem(messages.GetJobProblemRequest(id=job_id), _QUICK_SECONDS, self._metadata)
        return response.problem, response.options

    def get_best_plan(self, job_id: str) -> Plan | None:
        """Return a job's result, or else its best tested plan so far, or None if it has neither."""
        with self._service() as stub:
            response = stub.GetBestPlan(messages.GetBestPlanRequest(id=job_id), _QUICK_SECONDS, self._metadata)
        return response.plan if response.HasField("plan") else None

    def watch_job(self, job_id: str, *, patience: float = 60, must_connect: bool = False) -> Iterator[Job]:
        """Yield a job after each change, until it ends. Reconnect through outages of up to `patience` seconds.

        With `must_connect`, fail at once if the server was never reached.

        Each call has a deadline, since a proxy keeps a stream open for good when the server behind it freezes.
        """
        lost_at = None
        shown = None
        seconds = _WATCH_SECONDS
        while True:
            got_answer = False
            try:
                with self._service() as stub:
                    for response in stub.WatchJob(messages.WatchJobRequest(id=job_id), seconds, self._metadata):
                        lost_at = None
                        got_answer = True
                        seconds = _WATCH_SECONDS
                        if response.job != shown:
                            shown = deepcopy(response.job)
                            yield response.job
                        if response.job.state in _ENDED_STATES:
                            return
            except ServiceError as error:
                if error.code == "DEADLINE_EXCEEDED":
                    if got_answer:
                        continue
                    seconds = min(2 * seconds, _QUICK_SECONDS)  # a large plan on a slow line takes longer
                lost_at = lost_at or time.monotonic()
                detail = str(error).partition(": ")[2]
                was_never_reached = not shown and addresses.is_no_connection(detail)
                if must_connect and was_never_reached:
                    raise
                if not _is_outage(error) or time.monotonic() - lost_at > patience:
                    raise
            time.sleep(_RETRY_SECONDS)

    def list_jobs(
        self, *, states: Iterable[messages.JobState.ValueType] = (), labels: Mapping[str, str] | None = None
    ) -> Iterator[Job]:
        """Yield every job, or those in some states and with all of some labels, newest first and without plans."""
        request = messages.ListJobsRequest(page_size=_PAGE_SIZE, states=states, labels=_checked_labels(labels))
        while True:
            with self._service() as stub:
                page = stub.ListJobs(request, _QUICK_SECONDS, self._metadata)
            yield from (job for job in page.jobs if _is_asked_for(job, request))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def stop_job(self, job_id: str) -> Job:
        """End a job at once with its best plan so far, and return it. That fails until it has a tested plan."""
        with self._service() as stub:
            return stub.StopJob(messages.StopJobRequest(id=job_id), _QUICK_SECONDS, self._metadata).job

    def cancel_job(self, job_id: str) -> Job:
        """Cancel a job unless it has ended, and return it."""
        with self._service() as stub:
            return stub.CancelJob(messages.CancelJobRequest(id=job_id), _QUICK_SECONDS, self._metadata).job

    def delete_job(self, job_id: str) -> None:
        """Delete a job that has ended."""
        with self._service() as stub:
            stub.DeleteJob(messages.DeleteJobRequest(id=job_id), _QUICK_SECONDS, self._metadata)

    @staticmethod
    def _checked(problem: Problem, options: messages.SolveOptions | None) -> messages.SolveOptions:
        """Check a problem and its options, and return the options.

        The server checks too, but its list of faults has to fit in a header.
        """
        options = options or messages.SolveOptions()
        faults = Faults()
        check_solve(problem, options, faults)
        faults.raise_any()
        return options
