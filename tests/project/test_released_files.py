"""What a release stored must open in every later one. Add files here; never change them."""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from skillmix.v1.optimization_pb2 import JOB_STATE_SUCCEEDED
from skillmix_client import Client, load_problem
from skillmix_planner.plans.reading import read_plan
from skillmix_planner.tables.layout import TableLayout
from tests.support.processes import web

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_problem_and_its_plans(name):
    schedule, _ = read_plan(RELEASED / name, load_problem(RELEASED / "problem.yaml"), TableLayout())
    assert [(entry.pool, list(entry.agents)) for entry in schedule.staffing] == [("agents", [4, 6])]
    assert [(shift.shift, shift.start, shift.agents) for shift in schedule.shifts] == [
        ("long", "2027-01-04 08:00", 5),
        ("short", "2027-01-04 09:00", 3),
    ]


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_week_of_patterns_and_breaks(client, name):
    """Its 10 people on patterns work 32 hours each at 20, and four short shifts of 4 hours cost 26 an hour."""
    centre = load_problem(RELEASED / "ea7def0/problem.yaml")
    schedule, _ = read_plan(RELEASED / "ea7def0" / name, centre, TableLayout())
    plan = client.assess(centre, schedule, runs=2)
    assert list(plan.staffing[0].scheduled[:4]) == [0, 0, 4, 5]
    assert plan.wages - plan.overtime == pytest.approx(10 * 32 * 20 + 4 * 4 * 26)


@pytest.mark.parametrize(("dump", "long_shifts"), [("jobs.sql", 5), ("ea7def0/jobs.sql", 4)])
def test_a_job_database(fleet, simulator, tmp_path, dump, long_shifts):
    """It holds a finished job, and one that was still waiting."""
    with closing(sqlite3.connect(tmp_path / "jobs.db")) as database:
        database.executescript((RELEASED / dump).read_text())
    with Client(fleet.optimizer(simulator.address).address) as client:
        waiting, finished = client.list_jobs()
        assert client.create_job(load_problem(RELEASED / "problem.yaml"), request_id="finished").id == finished.id
        plan = client.get_job(finished.id).plan
        assert plan.cost == long_shifts * 2 * 20 + 3 * 22 + plan.overtime
        *_, job = client.watch_job(waiting.id)
        assert job.state == JOB_STATE_SUCCEEDED


def test_the_pages_work(optimizer, tmp_path):
    """A centre with its plan, curve, what-if and kept scenario; and a table whose question has been answered."""
    work = shutil.copytree(RELEASED / "page", tmp_path / "work")
    centre, table = (next(work.glob(f"*/{name}.json")).parent.name for name in ("solved", "answers"))
    with web(work, "--server", optimizer.address) as link, httpx.Client(base_url=link, trust_env=False) as http:
        views = "problem.yaml", "plan", "try", "compare"
        text, plan, what_if, compare = (http.get(f"centres/{centre}/{view}", timeout=60).text for view in views)
        reading = http.get(f"centres/{table}/table", timeout=60).text
    assert text == (RELEASED / "problem.yaml").read_text()
    assert "Every target is met" in plan
    assert 'value="-20"' in what_if
    assert "A quiet day" in compare
    assert "Draw it again" in compare
    assert 'id="read"' in reading


def test_the_pages_work_with_undo_and_todays_roster(optimizer, tmp_path):
    """Its wage went from 20 to 21 and 22, and the last step was undone. Today has nine people for two hours."""
    work = shutil.copytree(RELEASED / "ea7def0/page", tmp_path / "work")
    centre = f"centres/{next(work.iterdir()).name}"
    with web(work, "--server", optimizer.address) as link, httpx.Client(base_url=link, trust_env=False) as http:
        against, compare = (http.get(f"{centre}/{view}", timeout=60).text for view in ("plan?part=against", "compare"))
        wages = []
        for way in ("redo", "undo", "undo"):
            http.post(f"{centre}/do/step", json={"value": way})
            wages += re.findall(r"cost_per_hour: (\d+)", http.get(f"{centre}/problem.yaml").text)
    assert "Against today" in against
    assert "The plan before" in compare
    assert wages == ["22", "21", "20"]
