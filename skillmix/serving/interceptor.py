"""This module wraps every call in the token check, and in the handling of errors, logs and metrics."""

import hmac
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc
import structlog
from prometheus_client import Counter, Histogram

from skillmix.addresses import JOB_HEADER, LONGEST_JOB_ID, OWN_FAILURE
from skillmix.checks.faults import InvalidInput
from skillmix.serving.errors import StatusError, bad_request

_HEALTH = "/grpc.health.v1.Health/"
_CALLS = Counter("skillmix_rpcs", "Finished gRPC calls.", ["method", "code"])
_SECONDS = Histogram("skillmix_rpc_seconds", "Time in gRPC calls.", ["method"], buckets=(0.01, 0.1, 1, 10, 60, 600))
log = structlog.get_logger()


class CallInterceptor(grpc.ServerInterceptor):
    """This refuses calls without an accepted token, and observes the others. Health checks pass untouched."""

    def __init__(self, tokens: Callable[[], list[str]]) -> None:
        self._tokens = tokens
        self._needs_token = bool(tokens())

    def intercept_service(self, continuation: Callable[[Any], Any], handler_call_details: Any) -> Any:
        """Return the handler for a call, wrapped, or one that refuses the call."""
        handler = continuation(handler_call_details)
        if handler is None or handler_call_details.method.startswith(_HEALTH):
            return handler
        method = handler_call_details.method.rpartition("/")[2]
        headers = dict(handler_call_details.invocation_metadata)
        job = str(headers.get(JOB_HEADER, ""))[:LONGEST_JOB_ID]
        if not self._admits(str(headers.get("authorization", ""))):
            # A streaming handler is called before any message is read or parsed.
            return grpc.stream_stream_rpc_method_handler(_streaming(_refuse, method, job))
        codecs = handler.request_deserializer, handler.response_serializer
        if handler.unary_unary:
            return grpc.unary_unary_rpc_method_handler(_unary(handler.unary_unary, method, job), *codecs)
        if handler.unary_stream:
            return grpc.unary_stream_rpc_method_handler(_streaming(handler.unary_stream, method, job), *codecs)
        return handler

    def _admits(self, authorization: str) -> bool:
        """Tell whether an authorization header lets its call in. Tokens are compared in constant time."""
        scheme, _, token = authorization.partition(" ")
        matches = [hmac.compare_digest(token.encode(), accepted.encode()) for accepted in self._tokens()]
        return not self._needs_token or (scheme.lower() == "bearer" and any(matches))


def _refuse(_request: object, _context: grpc.ServicerContext) -> Iterator[Any]:
    raise StatusError(grpc.StatusCode.UNAUTHENTICATED, "the bearer token is missing or wrong")


def _unary(behaviour: Callable[..., Any], method: str, job: str) -> Callable[..., Any]:
    """Wrap a handler that returns one response in `_observed`."""

    def answer(request: object, context: grpc.ServicerContext) -> Any:
        with _observed(context, method, job):
            return behaviour(request, context)

    return answer


def _streaming(behaviour: Callable[..., Iterator[Any]], method: str, job: str) -> Callable[..., Any]:
    """Wrap a handler that yields responses in `_observed`."""

    def answer(request: object, context: grpc.ServicerContext) -> Iterator[Any]:
        with _observed(context, method, job):
            yield from behaviour(request, context)

    return answer


@contextmanager
def _observed(context: grpc.ServicerContext, method: str, job: str) -> Iterator[None]:
    """Turn an error in the block into the call's status, and log and count the call when it ends."""
    structlog.contextvars.clear_contextvars()
    if job:
        structlog.contextvars.bind_contextvars(job_id=job)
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
        log.exception("call failed", method=method)
        context.abort(code, OWN_FAILURE)
    finally:
        elapsed = time.monotonic() - began
        _CALLS.labels(method, code.name).inc()
        _SECONDS.labels(method).observe(elapsed)
        log.info("call", method=method, code=code.name, seconds=round(elapsed, 4))
