"""This module defines the flags that both services take. Every flag is also an environment variable."""

import argparse
import os
from typing import Any

from skillmix.scalars import parse_duration

_TRUE = ("1", "true", "yes", "on")
_FALSE = ("", "0", "false", "no", "off")


def positive(text: str) -> int:
    """Parse a whole number above zero. argparse shows this function's name in its error message."""
    if int(text) < 1:
        raise ValueError
    return int(text)


def duration(text: str) -> float:
    """Parse a duration of at least a second, and return its seconds."""
    try:
        length = parse_duration(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if length < 1:
        raise argparse.ArgumentTypeError("give at least 1s")
    return length


def log_level(text: str) -> str:
    """Parse the name of a log level."""
    if text.lower() not in ("debug", "info", "warning", "error"):
        raise ValueError
    return text.upper()


class FlagParser:
    """A FlagParser reads a service's flags: the shared ones, and those that the service adds."""

    def __init__(self, program: str, description: str, listen: str) -> None:
        self._parser = argparse.ArgumentParser(program, description=description, allow_abbrev=False)
        self._prefix = program.upper().replace("-", "_")
        self.add("--listen", "HOST:PORT or unix:PATH", default=listen, metavar="ADDRESS")
        self.add("--tls-cert", "PEM certificate chain; turns TLS on", metavar="FILE")
        self.add("--tls-key", "its PEM private key", metavar="FILE")
        self.add("--tls-client-ca", "require client certificates that this CA signed", metavar="FILE")
        self.add("--token-file", "require one of these bearer tokens, one a line", metavar="FILE")
        self.switch("--insecure", "allow addresses beyond loopback without TLS and authentication")
        self.add("--health-listen", "also serve gRPC health alone, without TLS, for probes", metavar="ADDRESS")
        self.add("--metrics-listen", "serve Prometheus metrics over HTTP", metavar="ADDRESS")
        self.add("--drain-seconds", "how long work may go on after SIGTERM", default=25, type=positive, metavar="N")
        self.add("--log-level", "debug, info, warning or error", default="info", type=log_level, metavar="LEVEL")
        # Set by skillmix_client.local(): a private folder to remove when standard input closes.
        self._parser.add_argument("--embedded-in", help=argparse.SUPPRESS)
        self._parser.set_defaults(tenants_file=None)  # only a service that keeps something has this flag

    def _variable(self, flag: str) -> str:
        """Return the name of a flag's environment variable, such as SKILLMIX_SIM_LOG_LEVEL."""
        return f"{self._prefix}_{flag[2:].upper().replace('-', '_')}"

    def add(self, flag: str, meaning: str, default: object = None, **details: Any) -> None:
        """Add a flag that takes a value. `details` are passed on to argparse."""
        shown = "" if default is None else f"; default: {default}"
        self._parser.add_argument(
            flag,
            default=os.environ.get(self._variable(flag)) or default,
            help=f"{meaning}{shown} [{self._variable(flag)}]",
            **details,
        )

    def switch(self, flag: str, meaning: str) -> None:
        """Add a flag that is on or off."""
        variable = self._variable(flag)
        value = os.environ.get(variable, "").lower()
        if value not in _TRUE + _FALSE:
            self._parser.error(f"{variable} must be true or false")
        self._parser.add_argument(flag, action="store_true", default=value in _TRUE, help=f"{meaning} [{variable}]")

    def parse(self) -> argparse.Namespace:
        """Return the flags' values: from the command line, or else the environment, or else the defaults."""
        return self._parser.parse_args()
