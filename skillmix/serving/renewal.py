"""Certificates and tokens that are renewed while a service runs."""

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
_LOOK_SECONDS = 1
log = structlog.get_logger()


class Renewed(Generic[_Value]):
    """What is made from some files, made anew when they change. While they are unusable, the last good one stays."""

    def __init__(
        self, files: Sequence[File], make: Callable[[], _Value], check: Callable[[], None] = lambda: None
    ) -> None:
        """`check` raises for a renewal that `make` would take, and should not."""
        self._files, self._make, self._check = files, make, check
        self._contents: object = self._read()
        self._value, self._looked, self._looking = make(), time.monotonic(), threading.Lock()

    def _read(self) -> list[bytes | None]:
        return [read_secret(file) for file in self._files]

    def get(self) -> _Value:
        with self._looking:
            if time.monotonic() - self._looked > _LOOK_SECONDS:
                self._looked = time.monotonic()
                self._renew()
            return self._value

    def _renew(self) -> None:
        before, self._contents = self._contents, None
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
    """Files are seldom replaced in one moment, and a new key with the old certificate would fail every handshake."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if chain and key:
        context.load_cert_chain(chain, key, password="")
    if ca:
        context.load_verify_locations(ca)
