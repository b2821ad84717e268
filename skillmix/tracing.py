"""This module records OpenTelemetry traces if the standard variables ask for them, and otherwise imports nothing."""

import atexit
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

_EXPORTER_VARIABLES = ("OTEL_TRACES_EXPORTER", "OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")
_FLUSH_SECONDS = 1  # the most by which a collector that is down may delay an exit
_is_on = False
log = logging.getLogger(__name__)


def start(program: str) -> None:
    """Turn tracing on if the environment asks for it. This must come before any channel or server is made."""
    global _is_on
    is_off = (
        os.environ.get("OTEL_SDK_DISABLED", "").lower() == "true" or os.environ.get("OTEL_TRACES_EXPORTER") == "none"
    )
    if _is_on or is_off or not any(map(os.environ.get, _EXPORTER_VARIABLES)):
        return
    if not (find_spec("opentelemetry") and find_spec("opentelemetry.distro")):
        log.warning("OTEL_ variables ask for traces; to get them, install skillmix[tracing]")
        return
    try:
        _configure(program)
    except Exception as error:  # OpenTelemetry and its plug-ins raise errors of many kinds for a wrong setting
        log.warning("traces are off, since an OTEL_ variable is wrong: %s", error)
    else:
        _is_on = True


def _configure(program: str) -> None:
    """Set OpenTelemetry up from its variables, and instrument gRPC."""
    from importlib.metadata import entry_points

    # OpenTelemetry reads this variable as it is imported, and would log a traceback.
    if (name := os.environ.get("OTEL_PYTHON_CONTEXT")) and not entry_points(group="opentelemetry_context", name=name):
        raise ValueError(f"OTEL_PYTHON_CONTEXT names {name!r}, which is not installed")

    from opentelemetry import trace
    from opentelemetry.distro import OpenTelemetryConfigurator, OpenTelemetryDistro
    from opentelemetry.instrumentation.grpc import GrpcInstrumentorClient, GrpcInstrumentorServer, filters

    for signal in ("METRICS", "LOGS"):
        os.environ.setdefault(f"OTEL_{signal}_EXPORTER", "none")
    OpenTelemetryDistro().configure()
    is_named = os.environ.get("OTEL_SERVICE_NAME") or "service.name=" in os.environ.get("OTEL_RESOURCE_ATTRIBUTES", "")
    OpenTelemetryConfigurator().configure(resource_attributes={} if is_named else {"service.name": program})
    GrpcInstrumentorClient().instrument()
    GrpcInstrumentorServer(filter_=filters.negate(filters.health_check())).instrument()
    # The provider's own handler would wait for as long as the exporter retries.
    atexit.unregister(trace.get_tracer_provider().shutdown)  # type: ignore[attr-defined]
    atexit.register(flush)


def flush() -> None:
    """Send the spans that are still buffered, before the process ends. Those that take too long are lost."""
    if _is_on:
        from opentelemetry import trace

        # OpenTelemetry ignores the timeout of a flush, so it runs on a thread that can be left behind.
        sending = threading.Thread(target=trace.get_tracer_provider().force_flush, daemon=True)  # type: ignore[attr-defined]
        sending.start()
        sending.join(_FLUSH_SECONDS)
        if sending.is_alive():
            log.warning("the trace collector does not answer; the last spans are lost")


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
