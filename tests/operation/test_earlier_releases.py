"""Clients of each release against today's services, and the previous optimizer beside today's on one database."""

import os
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa

from opt_service.jobs.store import JobStore
from skillmix.v1.optimization_pb2 import JOB_STATE_CANCELLED, JOB_STATE_RUNNING, JOB_STATE_SUCCEEDED, SolveRequest
from skillmix_client import Client, ServiceError
from tests.support.centres import one_queue
from tests.support.processes import ROOT, free_port, wait_for

RELEASES = "56dffde", "643f077", "ea7def0"  # the last is the previous one
TRIVIAL = one_queue(0, "3m")
PROGRAM = """
import sys
import skillmix_client as api
from skillmix.v1 import optimization_pb2 as messages

address, folder, path = sys.argv[1:]
assert api.__file__.startswith(folder) and messages.__file__.startswith(folder)
problem = api.load_problem(path)
with api.Client(address, token="released") as client:
    plan = client.solve(problem)
    assert plan.outcome == messages.OUTCOME_MET and plan.shifts
    assert client.assess(problem, plan, runs=4).staffing == plan.staffing
    job = client.create_job(problem, request_id=folder[-7:])
    *_, ended = client.watch_job(job.id)
    assert ended.plan == plan == client.get_job(job.id).plan
    assert client.create_job(problem, request_id=folder[-7:]).id == job.id
    assert [listed.id for listed in client.list_jobs()] == [job.id]
    assert client.cancel_job(job.id).state == messages.JOB_STATE_SUCCEEDED
    client.delete_job(job.id)
    try:
        client.get_job(job.id)
    except api.ServiceError as error:
        print(error.code)
"""


def unpacked(release, tmp_path):
    """Return a release's folder, and the variables with which Python runs its code in place of today's."""
    folder = tmp_path / release
    with tarfile.open(Path(__file__).with_name("releases") / f"{release}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # the first releases of 3.11 have none
        archive.extractall(folder)
    return folder, {"PYTHONPATH": os.pathsep.join([str(folder), str(folder / "clients/python")])}


@pytest.fixture(scope="module")
def previous_release(tmp_path_factory):
    """The variables that run the previous release. Its tests share its compiled code."""
    folder, variables = unpacked(RELEASES[-1], tmp_path_factory.mktemp("previous"))
    return variables | {"NUMBA_CACHE_DIR": str(folder / "cache")}


@pytest.mark.slow
def test_the_python_client_of_each_release_works_beside_another_tenant(fleet, simulator, tmp_path):
    (tmp_path / "token").write_text("released\n")
    (tmp_path / "tenants.yaml").write_text("acme: {tokens: [new]}")
    flags = "--token-file", tmp_path / "token", "--tenants-file", tmp_path / "tenants.yaml"
    address = fleet.optimizer(simulator.address, *flags).address
    with Client(address, token="new") as acme:
        acme.create_job(TRIVIAL)
    for release in RELEASES:
        folder, variables = unpacked(release, tmp_path)
        command = [sys.executable, "-c", PROGRAM, address, folder, ROOT / "tests/project/released/problem.yaml"]
        result = subprocess.run(command, env=os.environ | variables, cwd=folder, capture_output=True, text=True)
        assert (result.returncode, result.stdout) == (0, "NOT_FOUND\n"), (release, result.stderr)


@pytest.mark.slow
def test_the_previous_optimizer_goes_on_through_the_migration_and_can_restart(
    fleet, simulator, database, previous_release
):
    old_simulators = f"127.0.0.1:{free_port()}"  # none answers yet, so that a job runs during the migration
    flags = "--database", database, "--workers", 1
    old = fleet.optimizer(old_simulators, *flags, env=previous_release)
    with Client(old.address) as by_old:
        with pytest.raises(ServiceError, match="UNIMPLEMENTED"):
            by_old.validate(TRIVIAL)
        running = by_old.create_job(one_queue(200, "3m"), request_id="before")
        wait_for(lambda: by_old.get_job(running.id).state == JOB_STATE_RUNNING)
        new = fleet.optimizer(simulator.address, *flags)
        with Client(new.address) as by_new:
            assert by_new.create_job(one_queue(200, "3m"), request_id="before").id == running.id
            from_old = by_old.create_job(TRIVIAL, request_id="after")
            from_new = by_new.create_job(TRIVIAL, request_id="new", labels={"site": "north"})
            assert by_old.create_job(TRIVIAL, request_id="new").id == from_new.id
            fleet.simulator("--listen", old_simulators)
            for client in (by_old, by_new):
                ended = [list(client.watch_job(job.id))[-1] for job in (running, from_old, from_new)]
                assert [(job.state, job.attempts, job.plan.cost) for job in ended] == [
                    (JOB_STATE_SUCCEEDED, 1, cost) for cost in (14, 0, 0)
                ]
            assert [event["job_id"] for event in old.events("job started")] == [running.id]
            assert [event for event in old.events() if event["level"] == "error"] == []
            old.kill()
            left = JobStore(database, 15)
        new.kill()
    # As after a roll-back, the previous release starts on the migrated database and runs what today's left there.
    waiting = left.add(SolveRequest(problem=TRIVIAL), "", labels={"site": "south"})
    with Client(fleet.optimizer(simulator.address, *flags, env=previous_release).address) as by_old:
        assert list(by_old.watch_job(waiting))[-1].state == JOB_STATE_SUCCEEDED
        by_old.delete_job(from_new.id)
        with pytest.raises(ServiceError, match="too old for labels"):
            by_old.create_job(TRIVIAL, labels={"site": "east"})
        assert list(by_old.list_jobs(labels={"site": "east"})) == []
    assert (left.get(waiting).labels["site"], left.get(from_new.id)) == ("south", None)


def test_a_migration_that_waits_for_a_lock_keeps_no_running_optimizer_waiting(postgres):
    with psycopg.connect(postgres) as connection:
        connection.execute((ROOT / "tests/project/released/ea7def0/jobs-postgres.sql").read_text())
    with (
        ThreadPoolExecutor() as pool,
        psycopg.connect(postgres) as report,
        psycopg.connect(postgres, autocommit=True) as old,
    ):
        report.execute("SELECT count(*) FROM skillmix_jobs")  # its transaction stays open
        opening = pool.submit(JobStore, postgres, 15)
        wait_for(lambda: old.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchall())
        old.execute("SET lock_timeout = '10s'; UPDATE skillmix_jobs SET detail = ''")
        assert not opening.done()
        report.rollback()
        assert opening.result().count(JOB_STATE_SUCCEEDED, "default") == 1


def test_jobs_that_a_restarted_first_release_stored_are_found(database, load_dump):
    """That release makes its table anew. One of its jobs here has a request id that is taken."""
    store = JobStore(database, 15)
    own = store.add(SolveRequest(problem=TRIVIAL), "finished")
    store.cancel(own)
    load_dump("")
    listed = JobStore(database, 15).list_before("default", 100, 10, [], {})
    assert [(job.request_id, job.state) for _, job in listed][1:] == [
        ("", JOB_STATE_SUCCEEDED),
        ("finished", JOB_STATE_CANCELLED),
    ]
    assert listed[0][1].request_id == "waiting"
    engine = sa.create_engine(database.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)
    with engine.connect() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM jobs").scalar() == 0
