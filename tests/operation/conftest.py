import sqlite3
from contextlib import closing

import psycopg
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


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    return request.getfixturevalue("postgres") if request.param == "postgres" else f"sqlite:///{tmp_path}/jobs.db"


@pytest.fixture
def load_dump(database):
    """A function that fills the database as a release left it, given that release's folder."""

    def load(release):
        folder = ROOT / "tests/project/released" / release
        if database.startswith("sqlite"):
            with closing(sqlite3.connect(database.removeprefix("sqlite:///"))) as connection:
                connection.executescript((folder / "jobs.sql").read_text())
        else:
            with psycopg.connect(database) as connection:
                connection.execute((folder / "jobs-postgres.sql").read_text())

    return load
