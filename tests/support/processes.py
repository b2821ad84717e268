"""The command, and the programs that some tests need."""

import os
import shutil
import subprocess

import pytest

from benchmarks.fleet import Fleet, free_port, wait_for
from benchmarks.harness import BIN, ROOT, web

__all__ = ["BIN", "ROOT", "Fleet", "free_port", "lacking", "program", "skillmix", "wait_for", "web"]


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
