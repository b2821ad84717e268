"""This module sends one solve's requests to the simulators, with timeouts, retries and cancellation."""

import re
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import grpc
import structlog
from prometheus_client import Counter

from opt_service.deadline import Deadline
from opt_service.progress import ProgressTracker
from opt_service.simulation.replicas import LEAST_PLACES, Replicas
from skillmix import addresses
from skillmix.revisions import Revision, knows, version_to_ask_for
from skillmix.v1.simulation_pb2 import EvaluateRequest, EvaluateResponse

_Tag = TypeVar("_Tag")
_Code = grpc.StatusCode
_WORTH_A_RETRY = {
    _Code.UNAVAILABLE,
    _Code.DEADLINE_EXCEEDED,
    _Code.RESOURCE_EXHAUSTED,
    _Code.CANCELLED,
    _Code.FAILED_PRECONDITION,
}
_CUT_OFF = ("RST_STREAM", "Stream removed")  # by a proxy; these come as INTERNAL or UNKNOWN
_TOO_LARGE = "larger than max"  # gRPC gives this the same status as a server that is merely busy
_DIED = re.compile("socket closed|connection reset|end of tcp|broken pipe", re.IGNORECASE)
_MOST_DEATHS = 3  # of simulators during one request, before that request is blamed
_ONE_DEATH_SECONDS = 0.5  # failures this close have one cause
_MOST_BYTES_UNDER_WAY = 48 * 2**20  # of one solve's requests and answers, so that more replicas need no more memory
_POLL_SECONDS = 0.1  # between looks at whether the solve is cancelled
_QUIET_ATTEMPTS = 6  # so many failures pass before anyone is told
_OUTAGE_SECONDS = 5  # after which a call that does not wait for simulators fails
_MOST_TIMEOUT_FACTOR = 1_024
_FIRST_BACKOFF_SECONDS = 0.01
_LONGEST_BACKOFF_SECONDS = 1.0
_KILLS = (
    f"the same request was under way each time that a simulator died, {_MOST_DEATHS} times; "
    "set the simulators' --memory-mb to what they really have"
)
_TOO_OLD = (
    "the simulator is too old for this problem's chats, deferred work, transfers, redials, full lines, repeating "
    "horizon or average shrinkage; upgrade it"
)
_RETRIES = Counter("skillmix_simulator_retries", "Evaluate calls that were sent again.", ["code"])
log = structlog.get_logger()


class SimulatorError(Exception):
    """The simulators cannot do this work."""


class SimulatorsUnavailable(SimulatorError):
    """No simulator answers, or none with the right streams."""


@dataclass
class _PendingCall:
    """This is a request that is under way, and what has gone wrong with it so far."""

    request: EvaluateRequest
    future: Any
    failures: int = 0
    failing_since: float = 0.0
    timeout_factor: int = 1
    deaths: list[float] = field(default_factory=list)  # when a simulator died under it


class Connection:
    """A connection is one solve's use of the replicas. Its first answer fixes the stream version for all the others."""

    def __init__(self, replicas: Replicas, progress: ProgressTracker, waits: bool) -> None:
        """Connect a solve. If it `waits`, it outlasts any outage of the simulators, as a job does."""
        self.progress = progress
        self.needed_revision = Revision.PLAIN_CALLS
        self._replicas = replicas
        self._waits = waits
        self._stream_version = ""
        self._call_bytes = 0  # of the latest request and its answer

    @property
    def places(self) -> int:
        """Return how many requests may now be under way at once."""
        affordable = _MOST_BYTES_UNDER_WAY // max(self._call_bytes, 1)
        return min(self._replicas.places, max(affordable, LEAST_PLACES))

    def evaluate(
        self, requests: Iterable[tuple[_Tag, EvaluateRequest]], deadline: Deadline
    ) -> Iterator[tuple[_Tag, EvaluateResponse]]:
        """Yield each request's tag and answer, in order, with as many under way as there are places."""
        pending: deque[tuple[_Tag, _PendingCall]] = deque()
        try:
            for tag, request in requests:
                deadline.check()
                pending.append((tag, _PendingCall(request, self._send(request, 1))))
                while len(pending) >= (self.places if self._stream_version else 1):
                    yield pending[0][0], self._answer(pending[0][1])
                    pending.popleft()
            while pending:
                yield pending[0][0], self._answer(pending[0][1])
                pending.popleft()
        finally:
            for _, call in pending:
                call.future.cancel()

    def _send(self, request: EvaluateRequest, timeout_factor: float) -> Any:
        request.stream_version = self._stream_version or version_to_ask_for(self.needed_revision)
        metadata = (*self._replicas.access.metadata(), (addresses.JOB_HEADER, self.progress.job))
        return self._replicas.service.stub.Evaluate.future(request, self._replicas.timeout * timeout_factor, metadata)

    def _answer(self, call: _PendingCall) -> EvaluateResponse:
        """Wait for a call's answer, and send it again if it fails.

        No deadline ends this wait, since only the outcome tells whether the wait was work or an outage.
        """
        began = time.monotonic()
        while True:
            try:
                response: EvaluateResponse = call.future.result(timeout=_POLL_SECONDS)
            except grpc.FutureTimeoutError:
                self.progress.check_cancelled()
                continue
            except grpc.RpcError:
                self._retry(call, *self._failure(call))
                continue
            if not knows(response, self.needed_revision):
                self._retry(call, _Code.FAILED_PRECONDITION, _TOO_OLD)
                continue
            self._stream_version = response.stream_version
            self._replicas.healthy.note_answer(dict(call.future.trailing_metadata()).get(addresses.REPLICA_HEADER, ""))
            if self._replicas.places > LEAST_PLACES:  # else the size does not matter, and finding it takes time
                self._call_bytes = call.request.ByteSize() + response.ByteSize()
            self.progress.waiting_for = ""
            if call.failures:
                self.progress.discount_outage(time.monotonic() - began)
            return response

    def _failure(self, call: _PendingCall) -> tuple[grpc.StatusCode, str]:
        """Return the status of a failed call, and its cause in words."""
        code, detail = call.future.code(), self._replicas.access.explain(call.future.details() or "")
        asked_for = version_to_ask_for(self.needed_revision)
        if code == _Code.FAILED_PRECONDITION and asked_for and asked_for in detail:
            return code, _TOO_OLD
        return code, detail

    def _retry(self, call: _PendingCall, code: grpc.StatusCode, detail: str) -> None:
        """Send a failed call again after a pause, or raise SimulatorError if that is hopeless."""
        may_pass = code in _WORTH_A_RETRY or any(sign in detail for sign in _CUT_OFF)
        if not may_pass or _TOO_LARGE in detail:
            raise SimulatorError(f"a simulator refused the work ({code.name}): {detail}")
        now = time.monotonic()
        is_death = _DIED.search(detail) and not addresses.is_no_connection(detail)
        if is_death and not (call.deaths and now - call.deaths[-1] < _ONE_DEATH_SECONDS):
            call.deaths.append(now)
            if len(call.deaths) == _MOST_DEATHS:
                raise SimulatorError(_KILLS)
        call.failures += 1
        call.failing_since = call.failing_since or now
        _RETRIES.labels(code.name).inc()
        if call.failures.bit_count() == 1:  # the 1st, 2nd, 4th and so on, so that an outage does not flood the log
            log.warning("simulator call failed; retrying", code=code.name, detail=detail, attempt=call.failures)
        if call.failures >= _QUIET_ATTEMPTS:
            self.progress.waiting_for = f"waiting for a simulator ({code.name}): {detail}"
            self._replicas.service.note_failure(detail)
            if not self._waits and now - call.failing_since > _OUTAGE_SECONDS:
                raise SimulatorsUnavailable(f"no simulator can take the work ({code.name}): {detail}")
        if code == _Code.DEADLINE_EXCEEDED:  # a replica that is merely slow must not fail the same request for ever
            call.timeout_factor = min(2 * call.timeout_factor, _MOST_TIMEOUT_FACTOR)
        self.progress.pause(min(_FIRST_BACKOFF_SECONDS * 2 ** min(call.failures, 8), _LONGEST_BACKOFF_SECONDS))
        call.future = self._send(call.request, call.timeout_factor)
