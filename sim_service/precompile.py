"""This program compiles the kernel into the cache, for a simulator that has started it as a child process."""

import os
import sys
import threading

from sim_service.runner import Runner
from sim_service.stream_version import stream_version


def _end_with_parent() -> None:
    """End the process when its standard input closes, as that does however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    stream_version(Runner(1))
