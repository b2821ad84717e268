"""Real services, started on loopback and stopped by their own process ids."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def lacking(what):
    """CI allows no skip."""
    (pytest.fail if os.environ.get("SKILLMIX_NO_SKIP") else pytest.skip)(f"needs {what}")


def program(name, *folders):
    path = os.pathsep.join([os.environ["PATH"], *map(str, folders)])
    return shutil.which(name, path=path) or lacking(name)


def skillmix(*arguments, **options):
    return subprocess.run(
        [BIN / "skillmix", *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


class Service:
    def __init__(self, command, log, env=None):
        self.log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                [BIN / command[0], *map(str, command[1:])], stderr=file, env=os.environ | (env or {})
            )

    def events(self, name=None):
        lines = self.log.read_text().split("\n")[:-1]
        events = [json.loads(line) for line in lines if line.startswith("{")]
        return [event for event in events if name in (None, event["event"])]

    def ready(self):
        wait_for(lambda: self.events("ready") or self.process.poll() is not None, 180)
        assert self.process.poll() is None, self.log.read_text()
        return self

    @property
    def address(self):
        return f"127.0.0.1:{self.ready().events('ready')[0]['port']}"

    def evaluations(self):
        return sum(event["method"] == "Evaluate" and event["code"] == "OK" for event in self.events("call"))

    def kill(self):
        self.process.kill()
        self.process.wait()


class Fleet:
    def __init__(self, folder):
        self.folder = folder
        self.services = []

    def start(self, *command, env=None):
        self.services.append(Service(command, self.folder / f"service-{len(self.services)}.log", env))
        return self.services[-1]

    def simulator(self, *flags, env=None):
        return self.start("skillmix-sim", "--listen", "127.0.0.1:0", *flags, env=env)

    def optimizer(self, simulators, *flags, env=None):
        database = f"sqlite:///{self.folder}/jobs.db"
        defaults = "--listen", "127.0.0.1:0", "--simulators", simulators, "--database", database
        return self.start("skillmix-opt", *defaults, *flags, env=env)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for service in self.services:
            service.kill()
