import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg
import pytest

from skillmix_client import load_problem, solve_options
from tests.support.processes import ROOT, free_port, program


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
    tools = Path(program("initdb", *Path("/usr/lib/postgresql").glob("*/bin"))).resolve().parent
    folder, port = tempfile.mkdtemp(), free_port()
    # PostgreSQL refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    if user:
        shutil.chown(folder, user)

    def run(*command):
        subprocess.run(
            [tools / command[0], "-D", f"{folder}/data", *command[1:]],
            user=user,
            cwd=folder,
            check=True,
            stdout=subprocess.DEVNULL,
        )

    run("initdb", "--auth=trust", "--username=skillmix", "--no-sync", "--encoding=UTF8")
    run("pg_ctl", "start", "--wait", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}")
    yield f"postgresql://skillmix@127.0.0.1:{port}"
    run("pg_ctl", "stop", "--mode=immediate")
    shutil.rmtree(folder)


@pytest.fixture
def postgres(postgres_server):
    name = f"jobs_{uuid.uuid4().hex}"
    with psycopg.connect(f"{postgres_server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f"{postgres_server}/{name}"
