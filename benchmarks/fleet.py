"""This module starts real services on loopback, and stops them by their own process ids. The tests use it too."""

import json
import os
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from benchmarks.harness import BIN

_Result = TypeVar("_Result")
Variables = dict[str, str] | None


def free_port() -> int:
    """Return a port on loopback that is free now."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_for(condition: Callable[[], _Result], seconds: float = 60) -> _Result:
    """Call a condition until its result is true, and return that. Raise TimeoutError after so many seconds."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.05)
    return result


class ServiceProcess:
    """A ServiceProcess is one running service, whose log goes to a file."""

    def __init__(self, command: Sequence[object], log: Path, env: Variables = None) -> None:
        self.command = command
        self.log = log
        with log.open("w") as file:
            arguments = [str(BIN / str(command[0])), *map(str, command[1:])]
            self.process = subprocess.Popen(arguments, stderr=file, env=os.environ | (env or {}))

    def events(self, name: str | None = None) -> list[dict[str, Any]]:
        """Return the events that it has logged so far, or those with a name."""
        lines = self.log.read_text().split("\n")[:-1]
        events = [json.loads(line) for line in lines if line.startswith("{") and (name or "") in line]
        return [event for event in events if name in (None, event["event"])]

    def ready(self) -> Self:
        """Wait until it serves, and return it. Raise its log if it ends instead."""
        wait_for(lambda: self.events("ready") or self.process.poll() is not None, 180)
        if self.process.poll() is not None:
            raise RuntimeError(self.log.read_text())
        return self

    @property
    def address(self) -> str:
        """Return its address, once it is ready."""
        return f"127.0.0.1:{self.ready().events('ready')[0]['port']}"

    def evaluations(self) -> int:
        """Return how many calls of Evaluate it has answered without an error."""
        return sum(event["method"] == "Evaluate" and event["code"] == "OK" for event in self.events("call"))

    def peak_megabytes(self) -> float:
        """Return its peak memory so far, in MiB. This works only on Linux."""
        return int(Path(f"/proc/{self.process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1_024

    def kill(self) -> None:
        """Kill it, and wait until it has gone."""
        self.process.kill()
        self.process.wait()


class Fleet:
    """A Fleet starts services with their files in one folder, and kills them all when its block ends."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.services: list[ServiceProcess] = []

    def start(self, *command: object, env: Variables = None) -> ServiceProcess:
        """Start one of the installed commands as a service."""
        self.services.append(ServiceProcess(command, self.folder / f"service-{len(self.services)}.log", env))
        return self.services[-1]

    def simulator(self, *flags: object, env: Variables = None) -> ServiceProcess:
        """Start a simulator, by default on a free port."""
        return self.start("skillmix-sim", "--listen", "127.0.0.1:0", *flags, env=env)

    def optimizer(self, simulators: str, *flags: object, env: Variables = None) -> ServiceProcess:
        """Start an optimizer of the given simulators, by default on a free port and with the fleet's SQLite file."""
        database = f"sqlite:///{self.folder}/jobs.db"
        defaults = "--listen", "127.0.0.1:0", "--simulators", simulators, "--database", database
        return self.start("skillmix-opt", *defaults, *flags, env=env)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for service in self.services:
            service.kill()
