import pytest

from benchmarks.postgres import Postgres, postgres_tools
from skillmix_client import load_problem, solve_options
from tests.support.processes import ROOT, lacking


@pytest.fixture(scope="session")
def short_problem():
    """A solve of a few seconds: long enough to be interrupted."""
    return load_problem(ROOT / "problems/paper-targets-5.yaml")


@pytest.fixture(scope="session")
def short_plan(client, short_problem):
    return client.solve(short_problem, solve_options())


@pytest.fixture(scope="session")
def long_problem():
    return load_problem(ROOT / "problems/steady-60x90.yaml")


@pytest.fixture(scope="session")
def postgres_server():
    with Postgres(postgres_tools() or lacking("PostgreSQL")) as server:
        yield server


@pytest.fixture
def postgres(postgres_server):
    return postgres_server.new_database()
