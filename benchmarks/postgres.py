"""This module runs a private PostgreSQL server on loopback."""

import os
import shutil
import subprocess
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil
import psycopg

from benchmarks.fleet import free_port


def postgres_tools() -> Path | None:
    """Return the folder of PostgreSQL's programs, or None if they are not installed."""
    path = os.pathsep.join([os.environ["PATH"], *map(str, Path("/usr/lib/postgresql").glob("*/bin"))])
    initdb = shutil.which("initdb", path=path)
    return Path(initdb).resolve().parent if initdb else None


class Postgres:
    """This is a running server in a temporary folder. Both are gone when its block ends."""

    def __init__(self, tools: Path) -> None:
        self._tools = tools
        self._folder = Path(tempfile.mkdtemp())
        self._port = free_port()
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run("initdb", "--auth=trust", "--username=skillmix", "--no-sync", "--encoding=UTF8")
        self.start()

    def _run(self, tool: str, *arguments: str) -> None:
        # With `user=`, Python would fork, and gRPC's fork handlers can crash the child.
        as_user = ["setpriv", f"--reuid={self._user}"] if self._user else []
        command = [*as_user, str(self._tools / tool), "-D", f"{self._folder}/data", *arguments]
        subprocess.run(command, cwd=self._folder, check=True, stdout=subprocess.DEVNULL)

    def start(self) -> None:
        """Start the server, and wait until it answers."""
        options = f"-h 127.0.0.1 -p {self._port} -k {self._folder}"
        self._run("pg_ctl", "start", "--wait", "-l", f"{self._folder}/log", "-o", options)

    def stop(self, mode: str = "immediate") -> None:
        """Stop the server, by default as in a crash."""
        self._run("pg_ctl", "stop", f"--mode={mode}")

    def signal(self, number: int) -> None:
        """Send a signal to the server and all its child processes."""
        server = psutil.Process(int((self._folder / "data/postmaster.pid").read_text().split()[0]))
        server.send_signal(number)
        for child in server.children():
            with suppress(psutil.NoSuchProcess):
                child.send_signal(number)

    def new_database(self, encoding: str = "UTF8") -> str:
        """Create an empty database, and return its URL."""
        server = f"postgresql://skillmix@127.0.0.1:{self._port}"
        name = f"jobs_{uuid.uuid4().hex}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'".encode())
        return f"{server}/{name}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if (self._folder / "data/postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self._folder)
