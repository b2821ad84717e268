"""This module starts both services as child processes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec

from skillmix_client._client import Client, ServiceError

_LONGEST_FOLDER = 60  # a socket's whole path must fit in about 100 bytes
_PASSED_ON = (
    "SKILLMIX_SIM_THREADS",
    "SKILLMIX_SIM_MEMORY_MB",
    "SKILLMIX_OPT_MEMORY_MB",
    "SKILLMIX_SIM_LOG_LEVEL",
    "SKILLMIX_OPT_LOG_LEVEL",
)


@contextmanager
def _child(module: str, folder: str, *flags: str) -> Iterator[subprocess.Popen[bytes]]:
    """Run a service's module as a child process for the length of the block."""
    quiet = {"SKILLMIX_SIM_LOG_LEVEL": "error", "SKILLMIX_OPT_LOG_LEVEL": "error"}
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SKILLMIX_") or name in _PASSED_ON}
    # -P keeps the planner's own folder out of the child's imports; its own session keeps Ctrl-C for the parent.
    command = [sys.executable, "-P", "-m", module, "--embedded-in", folder, *flags]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=quiet | kept, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()
            process.wait()


@contextmanager
def local() -> Iterator[Client]:
    """Start both services, on sockets that only this user can open, and give a Client of them.

    They end with the block, or with this process.
    """
    if not find_spec("opt_service"):
        raise ModuleNotFoundError(
            "local() needs the full skillmix package. Uninstall skillmix-client and install that, "
            "or connect to a server with Client(address).",
            name="opt_service",
        )
    parent = None if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER else "/tmp"
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="skillmix-", dir=parent))
        simulator = f"unix:{folder}/sim"
        optimizer = f"unix:{folder}/opt"
        links = ["--simulators", simulator, "--database", f"sqlite:///{folder}/jobs.db"]
        children = {
            "simulation": stack.enter_context(_child("sim_service.main", folder, "--listen", simulator)),
            "optimization": stack.enter_context(_child("opt_service.main", folder, "--listen", optimizer, *links)),
        }
        for name, process in children.items():
            if not process.stdout or b"ready\n" not in iter(process.stdout.readline, b""):
                raise ServiceError("UNAVAILABLE", f"the {name} service did not start; its log is above")
        yield stack.enter_context(Client(optimizer))
