"""This module implements the gRPC SimulationService."""

import grpc
from prometheus_client import Counter

from sim_service.evaluation import evaluate
from sim_service.kernel.jit import compiler
from sim_service.memory import OverMemoryBudget, TooManyWaiting
from sim_service.runner import Caller, Runner
from sim_service.stream_version import stream_version
from skillmix.addresses import JOB_HEADER, LONGEST_JOB_ID
from skillmix.revisions import Revision, version_to_ask_for
from skillmix.serving.errors import StatusError
from skillmix.serving.health import HealthProblem
from skillmix.v1 import simulation_pb2_grpc
from skillmix.v1.simulation_pb2 import DESCRIPTOR, EvaluateRequest, EvaluateResponse

_SIMULATED = Counter("skillmix_simulated_calls", "Calls simulated, once for each staffing.")


class SimulationService(simulation_pb2_grpc.SimulationServiceServicer):
    """This answers Evaluate calls, and turns their failures into gRPC statuses."""

    name = DESCRIPTOR.services_by_name["SimulationService"].full_name

    def __init__(self, threads: int, megabytes: int, connection_seconds: int) -> None:
        # Callers look for new replicas only when a connection ends.
        self.options = {
            "grpc.max_connection_age_ms": 1_000 * connection_seconds,
            "grpc.max_connection_age_grace_ms": 600_000,
        }
        self._runner = Runner(threads, megabytes)
        self._version = ""

    def register(self, server: grpc.Server) -> None:
        """Add this service to a server."""
        simulation_pb2_grpc.add_SimulationServiceServicer_to_server(self, server)

    def warm_up(self) -> None:
        """Load or compile the kernel, by computing the stream version."""
        self._version = compiler.warm_up(lambda: stream_version(self._runner))

    def health_problem(self) -> HealthProblem | None:
        """Return None, since a simulator depends on nothing that can fail."""
        return None

    def drain(self, seconds: float) -> None:
        """Do nothing, since all of a simulator's work belongs to a call, and the server waits for those."""

    def Evaluate(self, request: EvaluateRequest, context: grpc.ServicerContext) -> EvaluateResponse:
        """Simulate a request, and stop as soon as its caller goes away."""
        if not self._version:
            raise StatusError(grpc.StatusCode.UNAVAILABLE, "the simulator is still compiling")
        if request.stream_version not in (self._version, *map(version_to_ask_for, Revision)):
            message = f"this simulator's random streams are version {self._version}, not {request.stream_version[:32]}"
            raise StatusError(grpc.StatusCode.FAILED_PRECONDITION, message)
        caller = Caller(str(dict(context.invocation_metadata()).get(JOB_HEADER, ""))[:LONGEST_JOB_ID])
        if not context.add_callback(caller.disconnect):
            caller.disconnect()
        try:
            response = evaluate(request, self._runner, caller)
        except OverMemoryBudget as error:
            raise StatusError(grpc.StatusCode.INVALID_ARGUMENT, str(error)) from None
        except TooManyWaiting:
            raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, "too many requests wait for memory; retry") from None
        if not caller.is_connected():
            raise StatusError(grpc.StatusCode.CANCELLED, "the caller has gone")
        response.stream_version = self._version
        _SIMULATED.inc(sum(response.arrived) * len(request.staffings))
        return response
