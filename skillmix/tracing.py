"""This module records OpenTelemetry traces if the standard variables ask for them, and otherwise imports nothing."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

_EXPORTER_VARIABLES = ("OTEL_TRACES_EXPORTER", "OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")
_FLUSH_MILLISECONDS = 2_000
_is_on = False


def start(program: str) -> None:
    """Turn tracing on if the environment asks for it. This must come before any channel or server is made."""
    global _is_on
    is_off = (
        os.environ.get("OTEL_SDK_DISABLED", "").lower() == "true" or os.environ.get("OTEL_TRACES_EXPORTER") == "none"
    )
    if _is_on or is_off or not any(map(os.environ.get, _EXPORTER_VARIABLES)):
        return
    if not (find_spec("opentelemetry") and find_spec("opentelemetry.distro")):
        logging.getLogger(__name__).warning("OTEL_ variables ask for traces; to get them, install skillmix[tracing]")
        return
    from opentelemetry.distro import OpenTelemetryConfigurator, OpenTelemetryDistro
    from opentelemetry.instrumentation.grpc import GrpcInstrumentorClient, GrpcInstrumentorServer, filters

    for signal in ("METRICS", "LOGS"):
        os.environ.setdefault(f"OTEL_{signal}_EXPORTER", "none")
    OpenTelemetryDistro().configure()
    is_named = os.environ.get("OTEL_SERVICE_NAME") or "service.name=" in os.environ.get("OTEL_RESOURCE_ATTRIBUTES", "")
    OpenTelemetryConfigurator().configure(resource_attributes={} if is_named else {"service.name": program})
    GrpcInstrumentorClient().instrument()
    GrpcInstrumentorServer(filter_=filters.negate(filters.health_check())).instrument()
    _is_on = True


def flush() -> None:
    """Send the spans that are still buffered, before the process ends."""
    if _is_on:
        from opentelemetry import trace

        trace.get_tracer_provider().force_flush(_FLUSH_MILLISECONDS)  # type: ignore[attr-defined]


def context() -> dict[str, str]:
    """Return the headers of the current trace, to store with work that is done later."""
    headers: dict[str, str] = {}
    if _is_on:
        from opentelemetry import propagate

        propagate.inject(headers)
    return headers


@contextmanager
def span(name: str, headers: dict[str, str], attributes: dict[str, str | int]) -> Iterator[None]:
    """Record the block as a span of the trace whose headers `context` gave."""
    if not _is_on:
        yield
        return
    from opentelemetry import propagate, trace

    with trace.get_tracer("skillmix").start_as_current_span(name, propagate.extract(headers), attributes=attributes):
        yield
