"""Addresses of servers, and channels to them."""

import ipaddress
from dataclasses import dataclass, field
from pathlib import Path

import grpc

from skillmix import ceilings
from skillmix.checks.faults import Fault, InvalidInput

JOB_HEADER = "skillmix-job-id"
Metadata = tuple[tuple[str, str], ...]


def split(address: str) -> tuple[str, int]:
    host, _, port = address.removeprefix("dns:///").rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) < 2**16):
        raise InvalidInput([Fault("", f"{address!r} is no address; write HOST:PORT or unix:PATH")])
    return host.strip("[]"), int(port)


def is_local(address: str) -> bool:
    if address.startswith("unix:"):
        return True
    host, _ = split(address)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def read_secret(path: str | Path | None) -> bytes | None:
    try:
        content = Path(path).read_bytes() if path else None
    except OSError as error:
        raise InvalidInput([Fault("", f"cannot be read: {error.strerror}", str(path))]) from None
    if content is not None and not content.strip():
        raise InvalidInput([Fault("", "is empty", str(path))])
    return content


def read_tokens(path: str | Path | None) -> list[str]:
    """One a line, so that a server can accept an old and a new one while clients change over."""
    return (read_secret(path) or b"").decode("utf-8-sig", "replace").split()


@dataclass(frozen=True)
class Access:
    """How a caller proves itself to a server, and checks the server."""

    tls: bool = False
    ca_file: str | Path | None = None
    cert_file: str | Path | None = None
    key_file: str | Path | None = None
    token: str | None = field(default=None, repr=False)
    insecure: bool = False

    def metadata(self) -> Metadata:
        return (("authorization", f"Bearer {self.token}"),) if self.token else ()

    def channel(self, target: str, local: bool, options: dict[str, object] | None = None) -> grpc.Channel:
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
        if self.tls or self.ca_file or self.cert_file:
            files = map(read_secret, (self.ca_file, self.key_file, self.cert_file))
            return grpc.secure_channel(target, grpc.ssl_channel_credentials(*files), list(settings.items()))
        if self.token and not local and not self.insecure:
            raise InvalidInput([Fault("", "the token would travel unencrypted; use TLS, or allow it with --insecure")])
        return grpc.insecure_channel(target, list(settings.items()))
