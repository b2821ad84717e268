"""A service's life: listen, warm up, serve, drain."""

import argparse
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
from skillmix.checks.faults import Fault, InvalidInput
from skillmix.serving import health
from skillmix.serving.interceptor import CallInterceptor
from skillmix.serving.logs import configure_logs
from skillmix.serving.renewal import Renewed, check_tls

_MOST_CALLS = 512 + health.MOST_WATCHES  # at once; each holds a thread
_MOST_PROBES = 64 + health.MOST_WATCHES
# Each call into NumPy hands Python's lock to a busy neighbour for this long. At the usual 5 ms, short work crawls.
_TURN_SECONDS = 0.0001
log = structlog.get_logger()


class GrpcService(Protocol):
    name: str
    options: dict[str, int]

    def register(self, server: grpc.Server) -> None: ...

    def warm_up(self) -> None:
        """Does all that must come before the first call."""

    def health_problem(self) -> health.HealthProblem | None:
        """Why it cannot do its work now."""

    def drain(self, seconds: float) -> None:
        """Finishes or hands over the work that no call waits for."""


def serve(flags: argparse.Namespace, program: str, build: Callable[[], GrpcService]) -> NoReturn:
    """`build` imports the heavy libraries, so that a wrong flag is refused at once."""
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
        log.error("cannot start", cause=str(error))
        code = 2
    except OSError as error:
        log.error("cannot start", cause=str(error))
        code = 1
    tracing.flush()
    # Waits for no thread that is still inside a solver or the compiler.
    os._exit(code)


def _end_with_parent(folder: str) -> None:
    """The parent holds the other end of standard input, which closes however the parent ends."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _credentials(flags: argparse.Namespace) -> grpc.ServerCredentials | None:
    if bool(flags.tls_cert) != bool(flags.tls_key) or (flags.tls_client_ca and not flags.tls_cert):
        raise InvalidInput([Fault("--tls-cert", "TLS needs both --tls-cert and --tls-key")])
    guarded = flags.tls_cert and (flags.tls_client_ca or flags.token_file)
    if not (addresses.is_local(flags.listen) or guarded or flags.insecure):
        remedy = "give --tls-cert and --tls-key with --token-file or --tls-client-ca, or else --insecure"
        raise InvalidInput([Fault("--listen", f"{flags.listen} is open to other machines; {remedy}")])
    if not flags.tls_cert:
        return None
    files = flags.tls_cert, flags.tls_key, flags.tls_client_ca

    def configuration() -> grpc.ServerCertificateConfiguration:
        chain, key, client_ca = map(addresses.read_secret, files)
        return grpc.ssl_server_certificate_configuration([(key or b"", chain or b"")], client_ca)

    renewed = Renewed(files, configuration, lambda: check_tls(*files))
    in_use = renewed.get()

    def fetch() -> grpc.ServerCertificateConfiguration | None:
        """Called before each handshake."""
        nonlocal in_use
        before, in_use = in_use, renewed.get()
        return None if in_use is before else in_use

    return grpc.dynamic_ssl_server_credentials(in_use, fetch, bool(flags.tls_client_ca))  # type: ignore[arg-type]


def _listen(server: grpc.Server, address: str, credentials: grpc.ServerCredentials | None) -> int:
    try:
        port = server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
    except RuntimeError:
        causes = "it is in use or not this machine's" + (", or the key and certificate are bad" if credentials else "")
        raise OSError(f"cannot listen on {address}: {causes}") from None
    server.start()
    return port


def _run(flags: argparse.Namespace, build: Callable[[], GrpcService]) -> None:
    sys.setswitchinterval(_TURN_SECONDS)
    tokens = Renewed([flags.token_file], lambda: addresses.read_tokens(flags.token_file))
    credentials, interceptor = _credentials(flags), CallInterceptor(tokens.get)
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    service = build()
    status, probe_status = health.HealthService(service.name), health.HealthService(service.name)
    options = {
        "grpc.so_reuseport": 0,
        "grpc.max_receive_message_length": ceilings.MESSAGE_BYTES,
        "grpc.http2.min_ping_interval_without_data_ms": 1_000,
        "grpc.keepalive_permit_without_calls": 1,
        "grpc.keepalive_time_ms": 60_000,
    }
    server = grpc.server(
        ThreadPoolExecutor(_MOST_CALLS),
        interceptors=[interceptor],
        options=list((options | service.options).items()),
        maximum_concurrent_rpcs=_MOST_CALLS,
    )
    service.register(server)
    health_pb2_grpc.add_HealthServicer_to_server(status, server)
    reflection.enable_server_reflection([service.name, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    port = _listen(server, flags.listen, credentials)
    if flags.health_listen:
        probes = grpc.server(
            ThreadPoolExecutor(_MOST_PROBES), options=list(options.items()), maximum_concurrent_rpcs=_MOST_PROBES
        )
        health_pb2_grpc.add_HealthServicer_to_server(probe_status, probes)
        _listen(probes, flags.health_listen, None)
    if flags.metrics_listen:
        host, metrics_port = addresses.split(flags.metrics_listen)
        start_http_server(metrics_port, host)

    def tell(health_problem: health.HealthProblem | None, is_last: bool = False) -> None:
        status.set(health_problem, is_last)
        probe_status.set(health_problem, is_last)

    service.warm_up()
    tell(None)
    log.info("ready", address=flags.listen, port=port)
    if flags.embedded_in:
        print("ready", flush=True)
    # A signal that lands on another thread is handled only once this one runs again.
    known = None
    while not stopping.wait(0.2):
        if (health_problem := service.health_problem()) != known:
            tell(known := health_problem)
            log.warning(
                "not serving" if health_problem else "serving again",
                cause=health_problem.cause if health_problem else "",
            )

    log.info("draining")
    tell(health.HealthProblem("it is stopping"), is_last=True)
    drained = server.stop(flags.drain_seconds)
    service.drain(flags.drain_seconds)
    drained.wait()
    log.info("stopped")
