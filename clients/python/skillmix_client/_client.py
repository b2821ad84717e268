"""The optimization service, from Python."""

import asyncio
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Literal, Self

import grpc
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from skillmix import addresses
from skillmix.checks.faults import Fault, Faults, InvalidInput
from skillmix.checks.requests import TUNABLE_RULES, check_assess, check_solve
from skillmix.units import duration
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Job, Plan, Precision, Progress, Schedule
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub

_METHODS = {"auto": messages.METHOD_AUTO, "published": messages.METHOD_PUBLISHED}
_FORMS = {
    None: messages.FORM_UNSPECIFIED,
    "by-window": messages.FORM_BY_WINDOW,
    "all-at-once": messages.FORM_ALL_AT_ONCE,
}
_ENDED = (messages.JOB_STATE_SUCCEEDED, messages.JOB_STATE_FAILED, messages.JOB_STATE_CANCELLED)
_LOST = ("UNAVAILABLE", "CANCELLED", "UNKNOWN", "INTERNAL", "DEADLINE_EXCEEDED")
_QUICK_SECONDS, _WATCH_SECONDS = 60, 10


class ServiceError(RuntimeError):
    """A call failed for a reason other than its input. `code` is the name of its gRPC status."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(f"{code}: {message}")
        self.code = code


def _invalid_input(error: grpc.RpcError) -> InvalidInput:
    status, bad = rpc_status.from_call(error), error_details_pb2.BadRequest()  # type: ignore[arg-type]
    for detail in status.details if status else []:
        detail.Unpack(bad)
    faults = [Fault(violation.field, violation.description) for violation in bad.field_violations]
    return InvalidInput(faults or [Fault("", error.details() or "")])


def _is_outage(error: ServiceError) -> bool:
    """A stream that a proxy cuts off gives UNKNOWN, or INTERNAL, as the service's own failures do."""
    return error.code in _LOST and addresses.OWN_FAILURE not in str(error)


def _schedule(plan: Plan | Schedule) -> Schedule:
    return Schedule(staffing=plan.staffing, shifts=plan.shifts, patterns=plan.patterns)


def _tuning(rules: bool | Iterable[str]) -> messages.RoutingTuning | None:
    """True for all rules, or their names."""
    if isinstance(rules, bool):
        return messages.RoutingTuning() if rules else None
    names, faults = [rules] if isinstance(rules, str) else list(rules), Faults()
    for name in names:
        faults.known("tune_routing", name, "rule", TUNABLE_RULES)
    faults.raise_any()
    return messages.RoutingTuning(may_change=[TUNABLE_RULES[name] for name in names]) if names else None


def solve_options(
    *,
    method: Literal["auto", "published"] = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    start: Plan | Schedule | None = None,
    precision: Precision | None = None,
    cost_tolerance: float | None = None,
    form: Literal["by-window", "all-at-once"] | None = None,
    against: Plan | Schedule | None = None,
    tune_routing: bool | Iterable[str] = False,
    same_service: bool = False,
) -> messages.SolveOptions:
    """Options for `Client.solve` and `Client.create_job`. `time_limit` is in seconds."""
    faults = Faults()
    faults.require(method in _METHODS, "method", "is unknown; use auto or published")
    faults.require(form in _FORMS, "form", "is unknown; use by-window or all-at-once")
    faults.number("seed", seed, 0, 2**32 - 1)
    faults.number("time_limit", time_limit or 0, 0, 1e9)
    faults.raise_any()
    return messages.SolveOptions(
        method=_METHODS[method],
        seed=seed,
        time_limit=None if time_limit is None else duration(time_limit),
        start=None if start is None else _schedule(start),
        precision=precision,
        cost_tolerance=cost_tolerance,
        form=_FORMS[form],
        against=None if against is None else _schedule(against),
        same_service=same_service,
        tune_routing=_tuning(tune_routing),
    )


class Client:
    """A connection to an optimization service. Its methods raise InvalidInput or ServiceError."""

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
        """`ca_file` or `cert_file` implies `tls`. `insecure` lets a token leave this machine without TLS."""
        self._access = access = addresses.Access(tls, ca_file, cert_file, key_file, token, insecure)
        self._line = addresses.ReconnectingStub(
            lambda: access.channel(address, addresses.is_local(address)), OptimizationServiceStub
        )
        self._metadata = access.metadata()

    @contextmanager
    def _service(self) -> Iterator[OptimizationServiceStub]:
        try:
            yield self._line.stub
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                raise _invalid_input(error) from None
            detail = error.details() or ""
            self._line.note_failure(detail)
            raise ServiceError(error.code().name, self._access.explain(detail)) from None

    def close(self) -> None:
        self._line.close()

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
        """The cheapest plan found. See its `outcome`: a problem that no plan solves raises nothing."""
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
                # OpenTelemetry wraps the call in a generator.
                (call.close if isinstance(call, Generator) else call.cancel)()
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
        """Measures a staffing `runs` times; or until each interval is as narrow as its tolerance, or time is up."""
        faults = Faults()
        faults.number("seed", seed, 0, 2**32 - 1)
        faults.number("runs", runs or 1, 1, 10**9)
        faults.number("time_limit", time_limit or 0, 0, 1e9)
        faults.raise_any()
        request = messages.AssessRequest(
            problem=problem,
            schedule=_schedule(plan),
            runs=runs,
            seed=seed,
            precision=precision,
            time_limit=None if time_limit is None else duration(time_limit),
            tune_routing=_tuning(tune_routing),
        )
        return self._assess(request)

    def _assess(self, request: messages.AssessRequest) -> Plan:
        check_assess(request, faults := Faults())
        faults.raise_any()
        with self._service() as stub:
            return stub.Assess(request, metadata=self._metadata).plan

    async def _assess_async(self, request: messages.AssessRequest) -> Plan:
        """For the page, which cancels the task when its answer is stale, and so stops the server's work."""
        loop, done = asyncio.get_running_loop(), asyncio.Event()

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

    def create_job(
        self, problem: Problem, options: messages.SolveOptions | None = None, *, request_id: str | None = None
    ) -> Job:
        """Stores a solve on the server. The same `request_id` again gives the same job."""
        request = messages.CreateJobRequest(
            problem=problem,
            options=self._checked(problem, options),
            request_id=request_id or str(uuid.uuid4()),
        )
        with self._service() as stub:
            return stub.CreateJob(request, _QUICK_SECONDS, self._metadata).job

    def get_job(self, job_id: str) -> Job:
        with self._service() as stub:
            return stub.GetJob(messages.GetJobRequest(id=job_id), _QUICK_SECONDS, self._metadata).job

    def watch_job(self, job_id: str, *, patience: float = 60) -> Iterator[Job]:
        """The job after each change, until it ends. It reconnects through outages of up to `patience` seconds."""
        return self._watch(job_id, patience, must_connect=False)

    def _watch(self, job_id: str, patience: float, must_connect: bool) -> Iterator[Job]:
        """Each call has a deadline, since a proxy keeps a stream open for good when the server behind it freezes."""
        lost_at, shown, seconds = None, None, _WATCH_SECONDS
        while True:
            is_heard = False
            try:
                with self._service() as stub:
                    for response in stub.WatchJob(messages.WatchJobRequest(id=job_id), seconds, self._metadata):
                        lost_at, is_heard, seconds = None, True, _WATCH_SECONDS
                        if response.job != shown:
                            shown = deepcopy(response.job)
                            yield response.job
                        if response.job.state in _ENDED:
                            return
            except ServiceError as error:
                if error.code == "DEADLINE_EXCEEDED":
                    if is_heard:
                        continue
                    seconds = min(2 * seconds, _QUICK_SECONDS)  # a large plan on a slow line takes longer
                lost_at = lost_at or time.monotonic()
                is_nobody = must_connect and not shown and addresses.is_no_connection(str(error).partition(": ")[2])
                if is_nobody or not _is_outage(error) or time.monotonic() - lost_at > patience:
                    raise
            time.sleep(0.2)

    def list_jobs(self, *, states: Iterable[messages.JobState.ValueType] = ()) -> Iterator[Job]:
        """Every job, or those in some states, newest first and without plans."""
        request = messages.ListJobsRequest(page_size=200, states=states)
        while True:
            with self._service() as stub:
                page = stub.ListJobs(request, _QUICK_SECONDS, self._metadata)
            # An older server sends them all.
            yield from (job for job in page.jobs if job.state in (request.states or [job.state]))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def cancel_job(self, job_id: str) -> Job:
        with self._service() as stub:
            return stub.CancelJob(messages.CancelJobRequest(id=job_id), _QUICK_SECONDS, self._metadata).job

    def delete_job(self, job_id: str) -> None:
        with self._service() as stub:
            stub.DeleteJob(messages.DeleteJobRequest(id=job_id), _QUICK_SECONDS, self._metadata)

    @staticmethod
    def _checked(problem: Problem, options: messages.SolveOptions | None) -> messages.SolveOptions:
        """The server checks too, but its list of faults has to fit in a header."""
        options, faults = options or messages.SolveOptions(), Faults()
        check_solve(problem, options, faults)
        faults.raise_any()
        return options
