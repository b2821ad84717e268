"""This module reads the addresses of servers, and opens gRPC channels to them with the right credentials."""

import ipaddress
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

import grpc

from skillmix import ceilings
from skillmix.checks.faults import Fault, InvalidInput

JOB_HEADER = "skillmix-job-id"
LONGEST_JOB_ID = 64  # characters of that header that a server keeps
REPLICA_HEADER = "skillmix-replica"  # with each answer, a simulator names itself by a random id
OWN_FAILURE = "the service failed; its log has the details"  # tells a service's own errors from a proxy's
INSECURE = "insecure"  # the setting that lets a token leave this machine without TLS
Metadata = tuple[tuple[str, str], ...]
_Stub = TypeVar("_Stub")
_RECONNECT_SECONDS = 2  # the least time between two new channels
_NO_CONNECTION = re.compile(
    "errors resolving|dns resolution|failed to connect|connections to all|empty address", re.IGNORECASE
)
_BROKEN_HANDSHAKE = re.compile(
    "(failed to connect|connections to all).*(socket closed|handshake|ssl_|reset by|broken pipe|end of tcp|peer name)",
    re.IGNORECASE,
)


def split(address: str) -> tuple[str, int]:
    """Return the host and port of an address, or raise InvalidInput."""
    host, _, port = address.removeprefix("dns:///").rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) < 2**16):
        raise InvalidInput([Fault("", f"{address!r} is no address; write HOST:PORT or unix:PATH")])
    return host.strip("[]"), int(port)


def is_local(address: str) -> bool:
    """Tell whether an address can be reached only from this machine."""
    if address.startswith("unix:"):
        return True
    host, _ = split(address)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_no_connection(detail: str) -> bool:
    """Tell whether the text of a gRPC error says that the call was never sent."""
    return bool(_NO_CONNECTION.match(detail))


def read_secret(path: str | Path | None) -> bytes | None:
    """Return the content of a key, certificate or token file, or None if no path is given."""
    try:
        content = Path(path).read_bytes() if path else None
    except OSError as error:
        raise InvalidInput([Fault("", f"cannot be read: {error.strerror}", str(path))]) from None
    if content is not None and not content.strip():
        raise InvalidInput([Fault("", "is empty", str(path))])
    return content


def read_tokens(path: str | Path | None) -> list[str]:
    """Return a file's tokens, one a line. With several, a server accepts old and new while clients change over."""
    return (read_secret(path) or b"").decode("utf-8-sig", "replace").split()


@dataclass(frozen=True)
class Access:
    """An Access holds the credentials with which a caller proves itself to a server, and checks the server."""

    tls: bool = False
    ca_file: str | Path | None = None
    cert_file: str | Path | None = None
    key_file: str | Path | None = None
    token: str | None = field(default=None, repr=False)
    insecure: bool = False

    @property
    def uses_tls(self) -> bool:
        """Tell whether TLS is on, which a CA or a client certificate implies."""
        return bool(self.tls or self.ca_file or self.cert_file)

    def metadata(self) -> Metadata:
        """Return the headers to send with each call."""
        return (("authorization", f"Bearer {self.token}"),) if self.token else ()

    def channel(self, target: str, local: bool, options: dict[str, object] | None = None) -> grpc.Channel:
        """Open a channel to a target. Unless that is `local`, a token needs TLS or `insecure`."""
        settings: dict[str, object] = {
            "grpc.enable_http_proxy": 0,
            "grpc.max_receive_message_length": ceilings.REPLY_BYTES,
            "grpc.initial_reconnect_backoff_ms": 100,
            "grpc.max_reconnect_backoff_ms": 2_000,
            "grpc.use_local_subchannel_pool": 1,
            # Pings find a server that has frozen or vanished without closing its connections.
            "grpc.keepalive_time_ms": 5_000,
            "grpc.keepalive_timeout_ms": 5_000,
            "grpc.http2.ping_timeout_ms": 5_000,
            "grpc.http2.max_pings_without_data": 0,
        } | (options or {})
        if self.token and not (self.token.isascii() and self.token.isprintable()):
            raise InvalidInput([Fault("", "the token must be printable ASCII on one line")])
        if bool(self.cert_file) != bool(self.key_file):
            raise InvalidInput([Fault("", "a client certificate and its key go together; give both")])
        if self.uses_tls:
            files = map(read_secret, (self.ca_file, self.key_file, self.cert_file))
            return grpc.secure_channel(target, grpc.ssl_channel_credentials(*files), list(settings.items()))
        if self.token and not local and not self.insecure:
            message = f"the token would travel unencrypted; use TLS, or allow it with {INSECURE}"
            raise InvalidInput([Fault("", message, code="unencrypted_token", settings=(INSECURE,))])
        return grpc.insecure_channel(target, list(settings.items()))

    def explain(self, detail: str) -> str:
        """Add the likely causes to the text of a gRPC error, if the connection broke as it was made."""
        if not _BROKEN_HANDSHAKE.match(detail):
            return detail
        if not self.uses_tls:
            return f"{detail}. The server may want TLS: give its CA, or turn TLS on"
        lacking = "does not trust the client certificate" if self.cert_file else "wants a client certificate"
        return (
            f"{detail}. The TLS handshake failed. Likely causes: the server {lacking}; it does not use TLS; or its "
            "certificate is from another CA, for another name, or has expired"
        )


class ReconnectingStub(Generic[_Stub]):
    """This holds a stub, and replaces its channel when that cannot connect.

    Left to itself, gRPC waits up to two minutes before it looks up a name again.
    """

    def __init__(self, open_channel: Callable[[], grpc.Channel], stub_for: Callable[[grpc.Channel], _Stub]) -> None:
        self._open_channel = open_channel
        self._stub_for = stub_for
        self._connect()

    def _connect(self) -> None:
        # An earlier channel is not closed, as other calls may be under way on it. It goes when they end.
        self._connected_at = time.monotonic()
        self._channel = self._open_channel()
        self.stub = self._stub_for(self._channel)

    def note_failure(self, detail: str) -> None:
        """Open a new channel if the text of a gRPC error says that there is no connection."""
        if is_no_connection(detail) and time.monotonic() - self._connected_at > _RECONNECT_SECONDS:
            self._connect()

    def close(self) -> None:
        """Close the current channel."""
        self._channel.close()
