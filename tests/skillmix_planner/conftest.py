import re
import traceback
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

from skillmix_client import InvalidInput
from skillmix_planner.cli import app
from tests.support.processes import program


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder. Bad input raises InvalidInput."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        try:
            return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        except InvalidInput as error:
            # The command line's own faults never reach the page.
            is_from_cli = Path(traceback.extract_tb(error.__traceback__)[-1].filename).parent.name == "cli"
            if arguments[0] in ("import", "forecast", "fit", "backtest") and not is_from_cli:
                assert_flags_are_declared(error)
            raise

    return invoke


def assert_flags_are_declared(error):
    """The page asks only for a fault's `settings`, so those must be just the flags that its words name."""
    for fault in error.faults:
        named = set(re.findall(r"(?<![\w'-])--[a-z][a-z-]+", f"{fault.field} {fault.message}"))
        assert named == set(fault.settings), fault


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))
