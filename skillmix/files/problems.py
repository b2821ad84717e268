"""This module reads and checks problem files."""

from pathlib import Path

from skillmix.checks.problem import check_problem
from skillmix.files.messages import MessageReader
from skillmix.files.text import decode, read_bytes
from skillmix.files.tree import MOST_BYTES, parse_tree
from skillmix.v1.model_pb2 import Problem


def problem_text(path: Path) -> str:
    """Return the text of a problem file, in whatever encoding it was saved."""
    return decode(path, read_bytes(path, MOST_BYTES))


def read_problem(text: str, path: Path) -> tuple[Problem, MessageReader]:
    """Return the problem in a text, not yet checked, and the reader that knows its lines. Faults name `path`."""
    problem = Problem()
    reader = MessageReader(path)
    reader.read(parse_tree(path, text), problem)
    return problem, reader


def parse_problem(text: str, path: Path) -> Problem:
    """Return the checked problem in a text. Faults name `path`."""
    problem, reader = read_problem(text, path)
    reader.check(lambda faults: check_problem(problem, faults))
    return problem


def load_problem(path: str | Path) -> Problem:
    """Read and check a YAML or JSON problem file. Raise InvalidInput with every fault and its line."""
    return parse_problem(problem_text(Path(path)), Path(path))
