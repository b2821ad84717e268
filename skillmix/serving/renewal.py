"""This module reloads certificates and tokens that are renewed while a service runs."""

import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Generic, TypeVar

import grpc
import structlog

from skillmix.addresses import read_secret
from skillmix.checks.faults import InvalidInput

_Value = TypeVar("_Value")
File = str | Path | None
_POLL_SECONDS = 0.5  # between two readings of the files
_HANDSHAKE_SECONDS = 30  # for a trial on loopback, which takes milliseconds unless the machine stalls
log = structlog.get_logger()


class ReloadedValue(Generic[_Value]):
    """This holds a value that is made from some files, and makes it anew when they change.

    While the files are unusable, the last good value stays. A thread of its own reads them, so that no call waits.
    """

    def __init__(
        self, files: Sequence[File], make: Callable[[], _Value], check: Callable[[], None] = lambda: None
    ) -> None:
        """Make the first value. `check` must raise for files that `make` would accept but should not."""
        self._files = files
        self._make = make
        self._check = check
        self._contents: object = self._read()
        self._value = self._checked_value()
        if any(files):
            threading.Thread(target=self._follow_files, name="renewal", daemon=True).start()

    def get(self) -> _Value:
        """Return the current value."""
        return self._value

    def _read(self) -> list[bytes | None]:
        return [read_secret(file) for file in self._files]

    def _checked_value(self) -> _Value:
        self._check()
        return self._make()

    def _follow_files(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            self._renew()

    def _renew(self) -> None:
        """Make the value anew if the files have changed. The same unusable files are logged only once."""
        before = self._contents
        self._contents = None
        try:
            self._contents = self._read()
            if self._contents == before:
                return
            value = self._checked_value()
            if self._read() == self._contents:  # else it may be made from other files than those that were checked
                self._value = value
                log.info("secrets renewed", files=[str(file) for file in self._files if file])
        except (InvalidInput, OSError) as error:
            if self._contents != before:
                log.warning("new secrets are unusable; keeping the old", cause=str(error))


def check_tls(chain: File, key: File, ca: File) -> None:
    """Raise OSError unless gRPC can use a certificate and its key, and the CA can be loaded.

    Files are seldom replaced in one moment, and a new key with the old certificate would fail every handshake. So would
    some kinds of key that gRPC loads without complaint, which only a handshake shows.
    """
    if chain and key:
        try:
            _try_handshake(read_secret(chain) or b"", read_secret(key) or b"")
        except (RuntimeError, OSError):
            raise OSError(
                f"gRPC cannot use {chain} with {key}: the key and certificate are bad or do not belong together, or "
                "the key is encrypted or is none of RSA (not RSA-PSS), P-256 and P-384"
            ) from None
    if ca:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(ca)
        except ssl.SSLError:
            raise OSError(f"{ca} is no list of PEM certificates") from None


def _try_handshake(chain: bytes, key: bytes) -> None:
    """Complete one TLS handshake on loopback, with a gRPC server that has this key and no methods."""
    client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    client.check_hostname = False
    client.verify_mode = ssl.CERT_NONE  # whom to trust is for the real peers to say
    client.set_alpn_protocols(["h2"])
    server = grpc.server(ThreadPoolExecutor(1), options=[("grpc.so_reuseport", 0)])
    port = server.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([(key, chain)]))
    server.start()
    try:
        with socket.create_connection(("127.0.0.1", port), _HANDSHAKE_SECONDS) as plain:
            client.wrap_socket(plain).close()
    finally:
        server.stop(None)
