"""This module implements the gRPC SimulationService."""

import uuid
from dataclasses import replace

import grpc
import numpy as np
import structlog
from google.protobuf.message import DecodeError
from prometheus_client import Counter

from sim_service.evaluation import evaluate
from sim_service.kernel.jit import compiler
from sim_service.memory import MemoryBudget, OverMemoryBudget, TooManyWaiting
from sim_service.runner import Caller, Runner
from sim_service.stream_version import stream_version
from skillmix.addresses import JOB_HEADER, LONGEST_JOB_ID, REPLICA_HEADER
from skillmix.checks.faults import Fault, InvalidInput
from skillmix.revisions import Revision, version_to_ask_for
from skillmix.serving.errors import StatusError
from skillmix.serving.health import HealthProblem
from skillmix.serving.memory import MEGABYTE, resting_bytes
from skillmix.v1.simulation_pb2 import DESCRIPTOR, EvaluateRequest

_SIMULATED = Counter("skillmix_simulated_calls", "Calls simulated, once for each staffing.")
log = structlog.get_logger()


class SimulationService:
    """This answers Evaluate calls, and turns their failures into gRPC statuses."""

    name = DESCRIPTOR.services_by_name["SimulationService"].full_name

    def __init__(self, threads: int, megabytes: int, connection_seconds: int) -> None:
        # Callers look for new replicas only when a connection ends.
        self.options = {
            "grpc.max_connection_age_ms": 1_000 * connection_seconds,
            "grpc.max_connection_age_grace_ms": 600_000,
        }
        self._runner = Runner(threads)
        self._megabytes = megabytes
        self._memory: MemoryBudget | None = None  # until the warm-up is over
        self._version = ""
        self._id = uuid.uuid4().hex

    def register(self, server: grpc.Server) -> None:
        """Add this service to a server. Its handler takes bytes, so that decoding them can wait for memory."""
        handler: grpc.RpcMethodHandler[bytes, bytes] = grpc.unary_unary_rpc_method_handler(self._evaluate)
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(self.name, {"Evaluate": handler})])

    def warm_up(self) -> None:
        """Load or compile the kernel, by computing the stream version, and measure the memory that this leaves."""
        compiler.fill_cache("sim_service.precompile")
        self._version = compiler.warm_up(lambda: stream_version(self._runner))
        resting = resting_bytes()
        log.info("memory measured", program_mb=resting // MEGABYTE, budget_mb=self._megabytes)
        try:
            self._memory = MemoryBudget(self._megabytes, resting)
        except OverMemoryBudget as error:
            raise InvalidInput([Fault("--memory-mb", str(error))]) from None

    def health_problem(self) -> HealthProblem | None:
        """Return None, since a simulator depends on nothing that can fail."""
        return None

    def drain(self, seconds: float) -> None:
        """Do nothing, since all of a simulator's work belongs to a call, and the server waits for those."""

    def _evaluate(self, message: bytes, context: grpc.ServicerContext) -> bytes:
        """Simulate a request when there is memory for it, and stop as soon as its caller goes away."""
        if not self._memory:
            raise StatusError(grpc.StatusCode.UNAVAILABLE, "the simulator is still compiling")
        caller = Caller(str(dict(context.invocation_metadata()).get(JOB_HEADER, ""))[:LONGEST_JOB_ID])
        if not context.add_callback(caller.disconnect):
            caller.disconnect()
        context.set_trailing_metadata(((REPLICA_HEADER, self._id),))
        try:
            return self._memory.run(
                len(message),
                lambda allowance: self._answer(message, replace(caller, memory=allowance)),
                lambda: _check_connected(caller),
            )
        except OverMemoryBudget as error:
            refusal = grpc.StatusCode.INVALID_ARGUMENT, str(error)
        except TooManyWaiting:
            refusal = grpc.StatusCode.RESOURCE_EXHAUSTED, "too many requests wait for memory; retry"
        raise StatusError(*refusal)  # out here, it does not keep the decoded request alive through a traceback

    def _answer(self, message: bytes, caller: Caller) -> bytes:
        """Decode and simulate a request, and return the encoded response."""
        try:
            request = EvaluateRequest.FromString(message)
        except DecodeError:
            raise StatusError(grpc.StatusCode.INVALID_ARGUMENT, "the message is no EvaluateRequest") from None
        if request.stream_version not in (self._version, *map(version_to_ask_for, Revision)):
            cause = f"this simulator's random streams are version {self._version}, not {request.stream_version[:32]}"
            raise StatusError(grpc.StatusCode.FAILED_PRECONDITION, cause)
        response = evaluate(request, self._runner, caller)
        _check_connected(caller)
        response.stream_version = self._version
        _SIMULATED.inc(int(np.sum(response.arrived)) * len(request.staffings))
        return response.SerializeToString()


def _check_connected(caller: Caller) -> None:
    if not caller.is_connected():
        raise StatusError(grpc.StatusCode.CANCELLED, "the caller has gone")
