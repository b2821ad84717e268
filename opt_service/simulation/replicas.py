"""Calls to the simulators. gRPC balances them; this adds deadlines, retries and cancellation."""

import json
import re
import socket
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import grpc
import structlog
from prometheus_client import Counter

from opt_service.watch import Watch
from skillmix import addresses
from skillmix.checks.faults import Fault, InvalidInput
from skillmix.serving.renewal import Renewed, check_tls
from skillmix.v1.simulation_pb2 import EvaluateRequest, EvaluateResponse
from skillmix.v1.simulation_pb2_grpc import SimulationServiceStub

_Tag = TypeVar("_Tag")
_Code = grpc.StatusCode
_PASSING = {
    _Code.UNAVAILABLE,
    _Code.DEADLINE_EXCEEDED,
    _Code.RESOURCE_EXHAUSTED,
    _Code.CANCELLED,
    _Code.FAILED_PRECONDITION,
}
_CUT_OFF = ("RST_STREAM", "Stream removed")  # by a proxy; these come as INTERNAL or UNKNOWN
_DIED = re.compile("socket closed|connection reset|end of tcp|broken pipe", re.IGNORECASE)
_MOST_DEATHS = 3
_ONE_DEATH_SECONDS = 0.5  # failures this close have one cause
_KILLS = (
    f"the same request was under way each time that a simulator died, {_MOST_DEATHS} times; "
    "set the simulators' --memory-mb to what they really have"
)
_SERVICE_CONFIG = {"loadBalancingConfig": [{"round_robin": {}}], "healthCheckConfig": {"serviceName": ""}}
_DIRECT_PATIENCE_SECONDS = 5
_LEAST_ATTEMPTS = 6
_MOST_PATIENCE = 1_024  # times the timeout
_TOO_OLD = (
    "the simulator is too old for this problem's chats, deferred work, transfers, redials, full lines, repeating "
    "horizon or average shrinkage; upgrade it"
)
_TOO_LARGE = "larger than max"  # gRPC gives this the same status as a server that is merely busy
_RETRIES = Counter("skillmix_simulator_retries", "Evaluate calls that were sent again.", ["code"])
log = structlog.get_logger()


class SimulatorError(Exception):
    """The simulators cannot do this work."""


class SimulatorsUnavailable(SimulatorError):
    """No simulator answers, or none with the right streams."""


def _target(simulators: str) -> tuple[str, dict[str, object]]:
    entries = [entry.strip() for entry in simulators.split(",")]
    if len(entries) == 1:
        return entries[0] if entries[0].startswith(("unix:", "dns:")) else f"dns:///{entries[0]}", {}
    found = []
    for entry in entries:
        try:
            choices = socket.getaddrinfo(*addresses.split(entry), type=socket.SOCK_STREAM)
        except OSError as error:
            raise InvalidInput([Fault("--simulators", f"cannot resolve {entry}: {error}")]) from None
        host, port = min(choices, key=lambda choice: choice[0] != socket.AF_INET)[4][:2]
        found.append((str(host), str(port)))
    # gRPC takes a list of one family only, and IPv6 can spell IPv4 addresses.
    if any(":" in host for host, _ in found):
        spelled = [f"[{'' if ':' in host else '::ffff:'}{host}]:{port}" for host, port in found]
        return "ipv6:" + ",".join(spelled), {"grpc.default_authority": entries[0]}
    return "ipv4:" + ",".join(f"{host}:{port}" for host, port in found), {"grpc.default_authority": entries[0]}


class Replicas:
    """The simulators of this optimizer."""

    def __init__(
        self, simulators: str, access: addresses.Access, in_flight: int, timeout: float, token_file: str | None = None
    ) -> None:
        local = all(addresses.is_local(entry.strip()) for entry in simulators.split(","))
        target, options = _target(simulators)
        options |= {
            "grpc.service_config": json.dumps(_SERVICE_CONFIG),
            "grpc.dns_min_time_between_resolutions_ms": 1_000,
            "grpc.min_reconnect_backoff_ms": 5_000,  # in fact, how long a connection attempt may take
        }

        def connect() -> tuple[addresses.ReconnectingStub[SimulationServiceStub], addresses.Access]:
            own = replace(access, token=next(iter(addresses.read_tokens(token_file)), None))
            return addresses.ReconnectingStub(lambda: own.channel(target, local, options), SimulationServiceStub), own

        files = access.cert_file, access.key_file, access.ca_file
        self._link = Renewed([*files, token_file], connect, lambda: check_tls(*files))
        self.in_flight = in_flight
        self.timeout = timeout

    @property
    def line(self) -> addresses.ReconnectingStub[SimulationServiceStub]:
        return self._link.get()[0]

    @property
    def access(self) -> addresses.Access:
        return self._link.get()[1]


@dataclass
class _Sent:
    request: EvaluateRequest
    future: Any


class Connection:
    """One solve's use of the replicas. Its first answer fixes the stream version for all the others."""

    def __init__(self, replicas: Replicas, watch: Watch, waits: bool) -> None:
        self._replicas = replicas
        self.watch = watch
        self._waits = waits
        self._version = ""
        self._least_version, self._revision = "", 0

    def require(self, least_version: str, revision: int) -> None:
        """Older simulators ignore keys that they do not know, so their counts would be wrong."""
        self._least_version, self._revision = least_version, revision

    def evaluate(self, work: Iterable[tuple[_Tag, EvaluateRequest]]) -> Iterator[tuple[_Tag, EvaluateResponse]]:
        """Answers in order, with a few requests in flight."""
        pending: deque[tuple[_Tag, _Sent]] = deque()
        try:
            for tag, request in work:
                self.watch.check()
                pending.append((tag, _Sent(request, self._send(request, 1))))
                if len(pending) >= self._replicas.in_flight or not self._version:
                    yield pending[0][0], self._answer(pending[0][1])
                    pending.popleft()
            while pending:
                yield pending[0][0], self._answer(pending[0][1])
                pending.popleft()
        finally:
            for _, sent in pending:
                sent.future.cancel()

    def _send(self, request: EvaluateRequest, patience: float) -> Any:
        request.stream_version = self._version or self._least_version
        metadata = (*self._replicas.access.metadata(), (addresses.JOB_HEADER, self.watch.job))
        return self._replicas.line.stub.Evaluate.future(request, self._replicas.timeout * patience, metadata)

    def _answer(self, sent: _Sent) -> EvaluateResponse:
        """A time limit ends no wait here: only the outcome tells whether the wait was work, or an outage."""
        attempts, patience, began, failing_since = 0, 1, time.monotonic(), 0.0
        deaths: list[float] = []
        while True:
            try:
                response: EvaluateResponse = sent.future.result(timeout=0.1)
            except grpc.FutureTimeoutError:
                self.watch.pause(0)
                continue
            except grpc.RpcError:
                code, detail = sent.future.code(), self._replicas.access.explain(sent.future.details() or "")
                is_too_old = (
                    code == _Code.FAILED_PRECONDITION and bool(self._least_version) and self._least_version in detail
                )
            else:
                if not (is_too_old := bool(self._least_version) and response.revision < self._revision):
                    self._version, self.watch.waiting_for = response.stream_version, ""
                    self.watch.excuse((time.monotonic() - began) * bool(attempts))
                    return response
            if is_too_old:
                code, detail = _Code.FAILED_PRECONDITION, _TOO_OLD
            if not (code in _PASSING or any(sign in detail for sign in _CUT_OFF)) or _TOO_LARGE in detail:
                raise SimulatorError(f"a simulator refused the work ({code.name}): {detail}")
            is_death = _DIED.search(detail) and not addresses.is_no_connection(detail)
            if is_death and not (deaths and time.monotonic() - deaths[-1] < _ONE_DEATH_SECONDS):
                deaths.append(time.monotonic())
                if len(deaths) == _MOST_DEATHS:
                    raise SimulatorError(_KILLS)
            attempts, failing_since = attempts + 1, failing_since or time.monotonic()
            _RETRIES.labels(code.name).inc()
            if attempts.bit_count() == 1:
                log.warning("simulator call failed; retrying", code=code.name, detail=detail, attempt=attempts)
            if attempts >= _LEAST_ATTEMPTS:
                self.watch.waiting_for = f"waiting for a simulator ({code.name}): {detail}"
                self._replicas.line.note_failure(detail)
                if not self._waits and time.monotonic() - failing_since > _DIRECT_PATIENCE_SECONDS:
                    raise SimulatorsUnavailable(f"no simulator can take the work ({code.name}): {detail}")
            # A replica that was merely slow must not fail the same request for ever.
            patience = min(2 * patience, _MOST_PATIENCE) if code == _Code.DEADLINE_EXCEEDED else patience
            self.watch.pause(min(0.01 * 2 ** min(attempts, 8), 1.0))
            sent.future = self._send(sent.request, patience)
