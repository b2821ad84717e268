"""The manual's commands and code, run as they stand."""

import os
import re
import subprocess
import sys

import pytest

from skillmix_client import load_problem
from tests.support.processes import BIN, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("console")
def test_commands_print_what_the_manual_shows(page, tmp_path):
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    for step in "".join(blocks(page, "console")).replace("\\\n", "").split("$ ")[1:]:
        first, *rest = step.splitlines()
        command = "\n".join([first, *(line[2:] for line in rest if line.startswith("> "))])
        shown = [line for line in rest if not line.startswith("> ")]
        result = subprocess.run(["bash", "-c", command], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert result.returncode == 0, (command, result.stderr)
        assert [line for line in shown if line not in result.stdout] == []


@pages_with("python")
def test_code_runs(page, tmp_path):
    for code in blocks(page, "python"):
        assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("page", ["problem-file", "networks", "workforce"])
def test_the_sample_problem_is_sound(page, tmp_path):
    (tmp_path / "sample.yaml").write_text(blocks(ROOT / f"docs/{page}.md", "yaml")[0])
    assert load_problem(tmp_path / "sample.yaml").targets


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
