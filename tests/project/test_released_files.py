"""What the first release stored must open in every later one. Add files here; never change them."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from skillmix.v1.optimization_pb2 import JOB_STATE_SUCCEEDED
from skillmix_client import Client, load_problem
from skillmix_client._files.plans_in import read_plan
from skillmix_client._tables.layout import Layout

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_problem_and_its_plans(name):
    schedule, _ = read_plan(RELEASED / name, load_problem(RELEASED / "problem.yaml"), Layout())
    assert [(entry.pool, list(entry.agents)) for entry in schedule.staffing] == [("agents", [4, 6])]
    assert [(shift.shift, shift.start, shift.agents) for shift in schedule.shifts] == [
        ("long", "2027-01-04 08:00", 5),
        ("short", "2027-01-04 09:00", 3),
    ]


def test_a_job_database(fleet, simulator, tmp_path):
    """It holds a finished job, and one that was still waiting."""
    with closing(sqlite3.connect(tmp_path / "jobs.db")) as database:
        database.executescript((RELEASED / "jobs.sql").read_text())
    with Client(fleet.optimizer(simulator.address).address) as client:
        waiting, finished = client.list_jobs()
        assert client.create_job(load_problem(RELEASED / "problem.yaml"), request_id="finished").id == finished.id
        assert client.get_job(finished.id).plan.cost == 5 * 2 * 20 + 3 * 22
        *_, job = client.watch_job(waiting.id)
        assert job.state == JOB_STATE_SUCCEEDED
