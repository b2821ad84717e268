"""Problem files."""

from pathlib import Path

from skillmix.checks.problem import check_problem
from skillmix.v1.model_pb2 import Problem
from skillmix_client._files.messages import MessageReader
from skillmix_client._files.text import decode, read_bytes
from skillmix_client._files.tree import MOST_BYTES, parse_tree


def read_problem(path: Path) -> tuple[Problem, MessageReader]:
    """The problem, not yet checked, and the reader that knows its lines."""
    problem, reader = Problem(), MessageReader(path)
    reader.read(parse_tree(path, decode(path, read_bytes(path, MOST_BYTES))), problem)
    return problem, reader


def load_problem(path: str | Path) -> Problem:
    """Reads and checks a YAML or JSON problem file. Raises InvalidInput with every fault and its line."""
    problem, reader = read_problem(Path(path))
    reader.check(lambda faults: check_problem(problem, faults))
    return problem
