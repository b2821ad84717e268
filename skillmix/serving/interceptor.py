"""This module wraps every call in the check of its caller, and in the handling of errors, logs and metrics."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import grpc
import structlog
from prometheus_client import Counter, Histogram

from skillmix.addresses import JOB_HEADER, LONGEST_JOB_ID, OWN_FAILURE
from skillmix.checks.faults import InvalidInput
from skillmix.serving.callers import Callers, certificate_names, current_access_check, current_tenant
from skillmix.serving.errors import StatusError, bad_request
from skillmix.serving.tenants import Tenant

_HEALTH = "/grpc.health.v1.Health/"
_CALLS = Counter("skillmix_rpcs", "Finished gRPC calls.", ["method", "code"])
_SECONDS = Histogram("skillmix_rpc_seconds", "Time in gRPC calls.", ["method"], buckets=(0.01, 0.1, 1, 10, 60, 600))
log = structlog.get_logger()


@dataclass
class _Call:
    """This holds what a call's headers say."""

    method: str
    job: str
    callers: Callable[[], Callers]
    authorization: str = field(repr=False)
    refusal: StatusError | None = None


class CallInterceptor(grpc.ServerInterceptor):
    """This refuses calls of unknown callers, and observes all. Health checks pass untouched."""

    def __init__(self, callers: Callable[[], Callers]) -> None:
        self._callers = callers

    def intercept_service(self, continuation: Callable[[Any], Any], handler_call_details: Any) -> Any:
        """Return the handler for a call, wrapped, or one that refuses the call."""
        handler = continuation(handler_call_details)
        if handler is None or handler_call_details.method.startswith(_HEALTH):
            return handler
        headers = dict(handler_call_details.invocation_metadata)
        job = str(headers.get(JOB_HEADER, ""))[:LONGEST_JOB_ID]
        authorization = str(headers.get("authorization", ""))
        call = _Call(handler_call_details.method.rpartition("/")[2], job, self._callers, authorization)
        try:
            self._callers().check_token(authorization)
        except StatusError as error:
            call.refusal = error
            # A streaming handler is called before any message is read or parsed.
            return grpc.stream_stream_rpc_method_handler(_streaming(lambda *_: iter(()), call))
        codecs = handler.request_deserializer, handler.response_serializer
        if handler.unary_unary:
            return grpc.unary_unary_rpc_method_handler(_unary(handler.unary_unary, call), *codecs)
        if handler.unary_stream:
            return grpc.unary_stream_rpc_method_handler(_streaming(handler.unary_stream, call), *codecs)
        return grpc.stream_stream_rpc_method_handler(_streaming(handler.stream_stream, call), *codecs)


def _unary(behaviour: Callable[..., Any], call: _Call) -> Callable[..., Any]:
    """Wrap a handler that returns one response."""

    def answer(request: object, context: grpc.ServicerContext) -> Any:
        with _observed(context, call):
            _admit(context, call)
            return behaviour(request, context)

    return answer


def _streaming(behaviour: Callable[..., Iterator[Any]], call: _Call) -> Callable[..., Any]:
    """Wrap a handler that yields responses."""

    def answer(request: object, context: grpc.ServicerContext) -> Iterator[Any]:
        with _observed(context, call):
            _admit(context, call)
            yield from behaviour(request, context)

    return answer


def _admit(context: grpc.ServicerContext, call: _Call) -> None:
    """Name the caller in the call's log lines, and either set its tenant or refuse it."""
    certificate = certificate_names(context)
    structlog.contextvars.bind_contextvars(peer=context.peer())
    if certificate:
        structlog.contextvars.bind_contextvars(certificate=certificate[0])
    if call.refusal:
        raise call.refusal

    def identify() -> Tenant:
        callers = call.callers()
        return callers.tenant(callers.check_token(call.authorization), certificate)

    def check_access() -> None:
        if identify().name != tenant.name:
            raise StatusError(grpc.StatusCode.UNAUTHENTICATED, "the caller now belongs to another tenant")

    tenant = identify()
    current_tenant.set(tenant)
    current_access_check.set(check_access)
    if not tenant.is_alone:
        structlog.contextvars.bind_contextvars(tenant=tenant.name)


@contextmanager
def _observed(context: grpc.ServicerContext, call: _Call) -> Iterator[None]:
    """Turn an error in the block into the call's status, and log and count the call when it ends."""
    structlog.contextvars.clear_contextvars()
    if call.job:
        structlog.contextvars.bind_contextvars(job_id=call.job)
    began = time.monotonic()
    code = grpc.StatusCode.CANCELLED
    try:
        yield
        code = grpc.StatusCode.OK
    except InvalidInput as error:
        code = grpc.StatusCode.INVALID_ARGUMENT
        context.abort_with_status(bad_request(error))
    except StatusError as error:
        code = error.code
        context.abort(code, str(error))
    except Exception:
        code = grpc.StatusCode.INTERNAL
        log.exception("call failed", method=call.method)
        context.abort(code, OWN_FAILURE)
    finally:
        elapsed = time.monotonic() - began
        _CALLS.labels(call.method, code.name).inc()
        _SECONDS.labels(call.method).observe(elapsed)
        log.info("call", method=call.method, code=code.name, seconds=round(elapsed, 4))
