"""This module reloads certificates and tokens that are renewed while a service runs."""

import ssl
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import structlog

from skillmix.addresses import read_secret
from skillmix.checks.faults import InvalidInput

_Value = TypeVar("_Value")
File = str | Path | None
_POLL_SECONDS = 1  # the least time between two readings of the files
log = structlog.get_logger()


class ReloadedValue(Generic[_Value]):
    """This holds a value that is made from some files, and makes it anew when they change.

    While the files are unusable, the last good value stays.
    """

    def __init__(
        self, files: Sequence[File], make: Callable[[], _Value], check: Callable[[], None] = lambda: None
    ) -> None:
        """Make the first value. `check` must raise for new files that `make` would accept but should not."""
        self._files = files
        self._make = make
        self._check = check
        self._contents: object = self._read()
        self._value = make()
        self._read_at = time.monotonic()
        self._lock = threading.Lock()

    def _read(self) -> list[bytes | None]:
        return [read_secret(file) for file in self._files]

    def get(self) -> _Value:
        """Return the current value, after reading the files again if it is time to."""
        with self._lock:
            if time.monotonic() - self._read_at > _POLL_SECONDS:
                self._read_at = time.monotonic()
                self._renew()
            return self._value

    def _renew(self) -> None:
        """Make the value anew if the files have changed. The same unusable files are logged only once."""
        before = self._contents
        self._contents = None
        try:
            self._contents = self._read()
            if self._contents != before:
                self._check()
                self._value = self._make()
                log.info("secrets renewed", files=[str(file) for file in self._files if file])
        except (InvalidInput, OSError) as error:
            if self._contents != before:
                log.warning("new secrets are unusable; keeping the old", cause=str(error))


def check_tls(chain: File, key: File, ca: File) -> None:
    """Raise OSError unless a certificate and its key belong together, and the CA can be loaded.

    Files are seldom replaced in one moment, and a new key with the old certificate would fail every handshake.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if chain and key:
        context.load_cert_chain(chain, key, password="")
    if ca:
        context.load_verify_locations(ca)
