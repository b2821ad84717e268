"""This module takes a service through its life: it listens, warms up, serves and drains."""

import argparse
import gc
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn, Protocol

import grpc
import structlog
from grpc_health.v1 import health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import start_http_server

from skillmix import addresses, ceilings, tracing
from skillmix.checks.faults import Fault, InvalidInput, with_setting_names
from skillmix.serving import health
from skillmix.serving.callers import CallerFiles
from skillmix.serving.interceptor import CallInterceptor
from skillmix.serving.logs import configure_logs
from skillmix.serving.renewal import ReloadedValue, check_tls

_MOST_CALLS = 512 + health.MOST_WATCHES  # at once; each holds a thread
_MOST_PROBES = 64 + health.MOST_WATCHES
# Each call into NumPy hands Python's lock to a busy neighbour for this long. At the usual 5 ms, short work crawls.
_SWITCH_INTERVAL_SECONDS = 0.0001
_HEALTH_POLL_SECONDS = 0.2
_SERVER_OPTIONS = {
    "grpc.so_reuseport": 0,
    "grpc.max_receive_message_length": ceilings.MESSAGE_BYTES,
    "grpc.http2.min_ping_interval_without_data_ms": 1_000,
    "grpc.keepalive_permit_without_calls": 1,
    "grpc.keepalive_time_ms": 60_000,
}
log = structlog.get_logger()


class GrpcService(Protocol):
    """A GrpcService is what `serve` needs of a service."""

    name: str  # its full name in the contract
    options: dict[str, int]  # for its gRPC server

    def register(self, server: grpc.Server) -> None:
        """Add the service's handlers to a server."""

    def warm_up(self) -> None:
        """Do all that must come before the first call."""

    def health_problem(self) -> health.HealthProblem | None:
        """Return why the service cannot do its work now, or None if it can."""

    def drain(self, seconds: float) -> None:
        """Finish or hand over the work that no call waits for, within so many seconds."""


def serve(flags: argparse.Namespace, program: str, build: Callable[[], GrpcService]) -> NoReturn:
    """Run a service until a signal stops it, and then end the process.

    Only `build` imports the heavy libraries, so that a wrong flag is refused at once.
    """
    configure_logs(program, flags.log_level)
    # Threads inside linear algebra would fight the simulator for cores, and could reorder sums.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its own lines are not JSON
    tracing.start(program)
    if flags.embedded_in:
        threading.Thread(target=_end_with_parent, args=[flags.embedded_in], daemon=True).start()
    code = 0
    try:
        _run(flags, build)
    except InvalidInput as error:
        faults = [with_setting_names(fault, {addresses.INSECURE: "--insecure"}) for fault in error.faults]
        log.error("cannot start", cause=str(InvalidInput(faults)))
        code = 2
    except OSError as error:
        log.error("cannot start", cause=str(error))
        code = 1
    tracing.flush()
    # Unlike sys.exit, this waits for no thread that is still inside a solver or the compiler.
    os._exit(code)


def _end_with_parent(folder: str) -> None:
    """Remove a folder and end the process, as soon as the parent process has ended.

    The parent holds the other end of standard input, which closes however the parent ends.
    """
    while os.read(sys.stdin.fileno(), 1):
        pass
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _check_access_flags(flags: argparse.Namespace) -> None:
    """Refuse incomplete TLS flags, and an address that other machines could use without proving themselves."""
    if bool(flags.tls_cert) != bool(flags.tls_key) or (flags.tls_client_ca and not flags.tls_cert):
        raise InvalidInput([Fault("--tls-cert", "TLS needs both --tls-cert and --tls-key")])
    is_protected = flags.tls_cert and (flags.tls_client_ca or flags.token_file or flags.tenants_file)
    if not (addresses.is_local(flags.listen) or is_protected or flags.insecure):
        remedy = "give --tls-cert and --tls-key with --token-file or --tls-client-ca, or else --insecure"
        raise InvalidInput([Fault("--listen", f"{flags.listen} is open to other machines; {remedy}")])


def _credentials(flags: argparse.Namespace) -> grpc.ServerCredentials | None:
    """Return TLS credentials that follow renewals of their files, or None if TLS is off."""
    if not flags.tls_cert:
        return None
    files = flags.tls_cert, flags.tls_key, flags.tls_client_ca

    def configuration() -> grpc.ServerCertificateConfiguration:
        chain, key, client_ca = map(addresses.read_secret, files)
        return grpc.ssl_server_certificate_configuration([(key or b"", chain or b"")], client_ca)

    renewed = ReloadedValue(files, configuration, lambda: check_tls(*files))
    in_use = renewed.get()

    def fetch() -> grpc.ServerCertificateConfiguration | None:
        """Return the configuration if it has changed, and otherwise None. gRPC calls this before each handshake."""
        nonlocal in_use
        before = in_use
        in_use = renewed.get()
        return None if in_use is before else in_use

    return grpc.dynamic_ssl_server_credentials(in_use, fetch, bool(flags.tls_client_ca))  # type: ignore[arg-type]


def _listen(server: grpc.Server, address: str, credentials: grpc.ServerCredentials | None) -> int:
    """Start a server on an address, and return its port."""
    try:
        port = server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
    except RuntimeError:
        causes = "it is in use or not this machine's" + (", or the key and certificate are bad" if credentials else "")
        raise OSError(f"cannot listen on {address}: {causes}") from None
    server.start()
    return port


def _main_server(service: GrpcService, interceptor: CallInterceptor, status: health.HealthService) -> grpc.Server:
    """Return a server for a service, its health and reflection."""
    server = grpc.server(
        ThreadPoolExecutor(_MOST_CALLS),
        interceptors=[interceptor],
        options=list((_SERVER_OPTIONS | service.options).items()),
        maximum_concurrent_rpcs=_MOST_CALLS,
    )
    service.register(server)
    health_pb2_grpc.add_HealthServicer_to_server(status, server)
    reflection.enable_server_reflection([service.name, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    return server


def _probe_server(status: health.HealthService) -> grpc.Server:
    """Return a server for health checks alone."""
    server = grpc.server(
        ThreadPoolExecutor(_MOST_PROBES), options=list(_SERVER_OPTIONS.items()), maximum_concurrent_rpcs=_MOST_PROBES
    )
    health_pb2_grpc.add_HealthServicer_to_server(status, server)
    return server


def _publish_health_until(
    stopping: threading.Event, service: GrpcService, publish: Callable[[health.HealthProblem | None], None]
) -> None:
    """Publish and log each change in a service's health, until it is told to stop."""
    published = None
    # The wait must be short: a signal that lands on another thread is handled only once this one runs again.
    while not stopping.wait(_HEALTH_POLL_SECONDS):
        problem = service.health_problem()
        if problem == published:
            continue
        published = problem
        publish(problem)
        if problem:
            log.warning("not serving", cause=problem.cause)
        else:
            log.warning("serving again", cause="")


def _run(flags: argparse.Namespace, build: Callable[[], GrpcService]) -> None:
    """Listen, warm up, serve until a signal comes, and drain."""
    sys.setswitchinterval(_SWITCH_INTERVAL_SECONDS)
    callers = CallerFiles(flags.token_file, flags.tenants_file, checks_certificates=bool(flags.tls_client_ca))
    _check_access_flags(flags)
    credentials = _credentials(flags)
    interceptor = CallInterceptor(callers.get)
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())

    gc.disable()  # imports make many objects and hardly any garbage, so looking for it would only slow the start
    service = build()
    status = health.HealthService(service.name)
    probe_status = health.HealthService(service.name)
    server = _main_server(service, interceptor, status)
    port = _listen(server, flags.listen, credentials)
    if flags.health_listen:
        probes = _probe_server(probe_status)  # it serves only for as long as something refers to it
        _listen(probes, flags.health_listen, None)
    if flags.metrics_listen:
        host, metrics_port = addresses.split(flags.metrics_listen)
        start_http_server(metrics_port, host)

    def publish(problem: health.HealthProblem | None, is_last: bool = False) -> None:
        status.set(problem, is_last)
        probe_status.set(problem, is_last)

    gc.freeze()
    gc.enable()
    service.warm_up()
    publish(None)
    log.info("ready", address=flags.listen, port=port)
    if flags.embedded_in:
        print("ready", flush=True)
    _publish_health_until(stopping, service, publish)

    log.info("draining")
    publish(health.HealthProblem("it is stopping"), is_last=True)
    drained = server.stop(flags.drain_seconds)
    service.drain(flags.drain_seconds)
    drained.wait()
    log.info("stopped")
