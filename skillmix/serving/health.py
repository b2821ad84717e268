"""gRPC health. The library's own servicer sends while it holds a lock that gRPC's polling thread needs."""

import threading
from collections.abc import Iterator

import grpc
from grpc_health.v1 import health_pb2_grpc
from grpc_health.v1.health_pb2 import DESCRIPTOR, HealthCheckRequest, HealthCheckResponse

MOST_WATCHES = 256  # each holds a thread, and needs no token
SERVICE_NAME = DESCRIPTOR.services_by_name["Health"].full_name


class Health(health_pb2_grpc.HealthServicer):
    def __init__(self, service: str) -> None:
        self._names = ("", service)
        self._serving = False
        self._changed = threading.Condition()  # never held while gRPC is called
        self._watches = threading.Semaphore(MOST_WATCHES)

    def set(self, serving: bool) -> None:
        if serving != self._serving:
            self._serving = serving
            self._wake()

    def _wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _status(self, name: str) -> HealthCheckResponse:
        if name not in self._names:
            return HealthCheckResponse(status=HealthCheckResponse.SERVICE_UNKNOWN)
        return HealthCheckResponse(
            status=HealthCheckResponse.SERVING if self._serving else HealthCheckResponse.NOT_SERVING
        )

    def Check(self, request: HealthCheckRequest, context: grpc.ServicerContext) -> HealthCheckResponse:
        if request.service not in self._names:
            context.abort(grpc.StatusCode.NOT_FOUND, "there is no such service")
        return self._status(request.service)

    def Watch(self, request: HealthCheckRequest, context: grpc.ServicerContext) -> Iterator[HealthCheckResponse]:
        if not self._watches.acquire(blocking=False):
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, f"the limit of {MOST_WATCHES} health watches is reached")
        gone = threading.Event()

        def leave() -> None:
            gone.set()
            self._wake()

        try:
            listening = context.add_callback(leave)
            while listening and not gone.is_set():
                yield (shown := self._status(request.service))
                with self._changed:
                    while not gone.is_set() and self._status(request.service) == shown:
                        self._changed.wait()
        finally:
            self._watches.release()
