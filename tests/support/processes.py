"""This module runs the `skillmix` command, and finds the other programs that some tests need."""

import os
import shutil
import subprocess

import pytest

from benchmarks.fleet import Fleet, free_port, wait_for
from benchmarks.harness import BIN, ROOT, web

__all__ = ["BIN", "ROOT", "Fleet", "free_port", "lacking", "program", "skillmix", "wait_for", "web"]


def lacking(what):
    """Skip a test for lack of something, or fail it in CI, which allows no skip."""
    (pytest.fail if os.environ.get("SKILLMIX_NO_SKIP") else pytest.skip)(f"needs {what}")


def program(name, *folders):
    """Return the path of a program, looking in some further folders too. Skip the test if there is none."""
    path = os.pathsep.join([os.environ["PATH"], *map(str, folders)])
    return shutil.which(name, path=path) or lacking(name)


def skillmix(*arguments, **options):
    """Run the `skillmix` command, and return the finished process with its output."""
    return subprocess.run(
        [BIN / "skillmix", *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
