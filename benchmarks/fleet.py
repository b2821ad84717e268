"""Real services, started on loopback and stopped by their own process ids. The tests use them too."""

import json
import os
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from benchmarks.harness import BIN

_Found = TypeVar("_Found")
Variables = dict[str, str] | None


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_for(condition: Callable[[], _Found], seconds: float = 60) -> _Found:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.05)
    return found


class ServiceProcess:
    def __init__(self, command: Sequence[object], log: Path, env: Variables = None) -> None:
        self.command, self.log = command, log
        with log.open("w") as file:
            arguments = [str(BIN / str(command[0])), *map(str, command[1:])]
            self.process = subprocess.Popen(arguments, stderr=file, env=os.environ | (env or {}))

    def events(self, name: str | None = None) -> list[dict[str, Any]]:
        lines = self.log.read_text().split("\n")[:-1]
        events = [json.loads(line) for line in lines if line.startswith("{") and (name or "") in line]
        return [event for event in events if name in (None, event["event"])]

    def ready(self) -> Self:
        wait_for(lambda: self.events("ready") or self.process.poll() is not None, 180)
        if self.process.poll() is not None:
            raise RuntimeError(self.log.read_text())
        return self

    @property
    def address(self) -> str:
        return f"127.0.0.1:{self.ready().events('ready')[0]['port']}"

    def evaluations(self) -> int:
        return sum(event["method"] == "Evaluate" and event["code"] == "OK" for event in self.events("call"))

    def peak_megabytes(self) -> float:
        """Over its whole life, in MiB. Linux only."""
        return int(Path(f"/proc/{self.process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1_024

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class Fleet:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.services: list[ServiceProcess] = []

    def start(self, *command: object, env: Variables = None) -> ServiceProcess:
        self.services.append(ServiceProcess(command, self.folder / f"service-{len(self.services)}.log", env))
        return self.services[-1]

    def simulator(self, *flags: object, env: Variables = None) -> ServiceProcess:
        return self.start("skillmix-sim", "--listen", "127.0.0.1:0", *flags, env=env)

    def optimizer(self, simulators: str, *flags: object, env: Variables = None) -> ServiceProcess:
        database = f"sqlite:///{self.folder}/jobs.db"
        defaults = "--listen", "127.0.0.1:0", "--simulators", simulators, "--database", database
        return self.start("skillmix-opt", *defaults, *flags, env=env)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for service in self.services:
            service.kill()
