"""A fault declares the settings that would help, and each front end works from those.

The fixture `run` checks each fault that a reader raises in any test. The source is checked here, for all the others.
"""

import ast
import re

from skillmix_planner.importers import ImportCommand
from skillmix_planner.page.questions import questions_for
from skillmix_planner.page.uploads import Upload, read_upload
from tests.support.centres import DAY
from tests.support.processes import ROOT, skillmix

PLANNER = ROOT / "clients/planner/skillmix_planner"
PACKAGES = ("tables", "interval_tables", "forecasting", "call_logs", "replay", "guessing", "rosters")
READERS = [
    PLANNER / "importers.py",
    PLANNER / "flag_values.py",
    *(ROOT / "skillmix/files").glob("*.py"),
    *(path for package in PACKAGES for path in (PLANNER / package).glob("*.py")),
]
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
# These functions name flags only in notes and comments.
NOTE_WRITERS = {"merge_repeated_ids", "no_handle_time_note", "_handle_time_lines", "without_values", "reading_text"}
NOTE_WRITERS |= {"region_notes", "_without_faulty_rows", "_once_for_each_person"}


def flags_in_words(node):
    """Returns the flags that the messages and fields under a node name, leaving out docstrings and notes."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return set()
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("notes.append", "warnings.append")):
        return set()
    if isinstance(node, ast.keyword) and node.arg == "field":
        return set(FLAG.findall(ast.unparse(node.value)))
    if isinstance(node, ast.Constant) and " " in str(node.value):
        return set(FLAG.findall(str(node.value)))
    return set().union(*map(flags_in_words, ast.iter_child_nodes(node)))


def undeclared_flags(function):
    lists = [node for node in ast.walk(function) if isinstance(node, ast.List)]
    declared = {item.value for node in lists for item in node.elts if isinstance(item, ast.Constant)}
    return flags_in_words(function) - declared


def test_a_reader_declares_each_flag_that_its_faults_name():
    undeclared = {}
    for path in READERS:
        for node in ast.walk(ast.parse(path.read_text())):
            is_checked = isinstance(node, ast.FunctionDef) and node.name not in NOTE_WRITERS
            if is_checked and (flags := undeclared_flags(node)):
                undeclared[f"{path.name}: {node.name}"] = flags
    assert not undeclared


def test_the_check_of_the_source_finds_an_undeclared_flag():
    source = 'raise file_error(path, f"{name}; see --days and --hours", field="--to", settings=["--days"])'
    assert undeclared_flags(ast.parse(source)) == {"--hours", "--to"}


def test_the_page_asks_for_what_is_declared_and_not_for_a_flag_in_a_name(tmp_path):
    path = tmp_path / "calls.csv"
    path.write_text("interval,queue,calls\n2027-01-14 11:30,a --period b,5\n2027-01-14 12:00,a --period b,6\n")
    result = read_upload(Upload(path, {"kind": "forecast"}, None, lambda: None))
    assert "--period" in result.faults[0].message
    asked = {question.flag for question in questions_for(ImportCommand) if result.needs_answer_to(question)}
    assert asked == {"--handle-time", "--handle-time-column"}


def test_the_command_line_words_a_setting_as_its_flag(tmp_path, optimizer):
    (tmp_path / "centre.yaml").write_text(DAY)
    refused = skillmix("solve", "centre.yaml", "--form", "by-window", "--server", optimizer.address, cwd=tmp_path)
    assert "is for the published method; give --method published too" in refused.stderr
