"""This module implements gRPC's health service.

The library's own servicer is not used, since it sends while it holds a lock that gRPC's polling thread needs.
"""

import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_health.v1.health_pb2 import DESCRIPTOR, HealthCheckRequest, HealthCheckResponse

MOST_WATCHES = 256  # on each port; each holds a thread, and needs no token
SERVICE_NAME = DESCRIPTOR.services_by_name["Health"].full_name
LIVENESS = "liveness"  # the name that is serving unless a restart would help
_FULL = f"the limit of {MOST_WATCHES} health watches is reached"


class HealthProblem(NamedTuple):
    """A HealthProblem says why a service cannot do its work, and whether a restart would help."""

    cause: str
    needs_restart: bool = False


@dataclass(eq=False)
class _HealthWatch:
    """This stands for one open call of Watch."""

    peer: str


class HealthService(health_pb2_grpc.HealthServicer):
    """This answers the health checks on one port."""

    def __init__(self, service: str) -> None:
        self._serving = {"": False, service: False, LIVENESS: True}
        self._is_closed = False
        self._changed = threading.Condition()  # never held while gRPC is called
        self._watches: list[_HealthWatch] = []

    def set(self, problem: HealthProblem | None, is_last: bool = False) -> None:
        """Publish the service's status. After the last one every watch ends, so that none holds up a stop."""
        needs_restart = problem is not None and problem.needs_restart
        with self._changed:
            self._serving = dict.fromkeys(self._serving, problem is None) | {LIVENESS: not needs_restart}
            self._is_closed = is_last
            self._changed.notify_all()

    def _status(self, name: str) -> HealthCheckResponse:
        if name not in self._serving:
            return HealthCheckResponse(status=HealthCheckResponse.SERVICE_UNKNOWN)
        return HealthCheckResponse(
            status=HealthCheckResponse.SERVING if self._serving[name] else HealthCheckResponse.NOT_SERVING
        )

    def Check(self, request: HealthCheckRequest, context: grpc.ServicerContext) -> HealthCheckResponse:
        """Return the status of one name."""
        if request.service not in self._serving:
            context.abort(grpc.StatusCode.NOT_FOUND, "there is no such service")
        return self._status(request.service)

    def List(self, request: object, context: grpc.ServicerContext) -> object:
        """Return the status of every name."""
        statuses = {name: self._status(name) for name in self._serving}
        return health_pb2.HealthListResponse(statuses=statuses)  # type: ignore[attr-defined]  # newer than its stubs

    def Watch(self, request: HealthCheckRequest, context: grpc.ServicerContext) -> Iterator[HealthCheckResponse]:
        """Yield the status of one name, now and after each change."""
        watch = _HealthWatch(context.peer())
        shown = None
        try:
            if self._admit(watch) and not context.add_callback(lambda: self._end(watch)):
                return
            while watch in self._watches:
                status = self._status(request.service)
                if status != shown:
                    shown = status
                    yield status
                with self._changed:
                    if watch in self._watches and self._status(request.service) == shown:
                        if self._is_closed:
                            return
                        self._changed.wait()
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, _FULL)
        finally:
            self._end(watch)

    def _admit(self, watch: _HealthWatch) -> bool:
        """Add a watch if there is a place for it, and tell whether there was.

        When all places are taken, the connection that has most gives one up, so that nobody can shut others out.
        """
        with self._changed:
            if len(self._watches) >= MOST_WATCHES:
                held = Counter(other.peer for other in self._watches)
                if held[watch.peer] == max(held.values()):
                    return False
                self._end(max(self._watches, key=lambda other: held[other.peer]))
            self._watches.append(watch)
            return True

    def _end(self, watch: _HealthWatch) -> None:
        with self._changed:
            if watch in self._watches:
                self._watches.remove(watch)
                self._changed.notify_all()
