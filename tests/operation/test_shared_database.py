"""Databases as companies run them: shared, pooled, failed over and oddly encoded."""

import os
import signal
import subprocess
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import sqlalchemy as sa

from opt_service.jobs.database import open_database
from opt_service.jobs.store import JobStore
from skillmix.v1.optimization_pb2 import JOB_STATE_CANCELLED, JOB_STATE_QUEUED, JOB_STATE_SUCCEEDED, SolveRequest
from skillmix_client import Client, ServiceError
from tests.support.centres import one_queue
from tests.support.health import health
from tests.support.processes import ROOT, free_port, program, skillmix, wait_for

TRIVIAL = one_queue(0, "3m")
THEIRS = [
    "CREATE TABLE alembic_version (version_num VARCHAR(32) PRIMARY KEY)",
    "INSERT INTO alembic_version VALUES ('1')",
    "CREATE TABLE jobs (id INTEGER PRIMARY KEY, state TEXT)",
    "CREATE INDEX ix_jobs_state ON jobs (state)",
    "INSERT INTO jobs VALUES (7, 'theirs')",
]


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_another_applications_tables_are_left_alone(request, tmp_path, kind):
    url = request.getfixturevalue("postgres") if kind == "postgres" else f"sqlite:///{tmp_path}/shared.db"
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)
    with engine.begin() as connection:
        for statement in THEIRS:
            connection.exec_driver_sql(statement)
    job = JobStore(url, 15).add(SolveRequest(problem=TRIVIAL), "")
    assert JobStore(url, 15).get(job).state == JOB_STATE_QUEUED
    with engine.connect() as connection:
        assert connection.exec_driver_sql("SELECT * FROM jobs, alembic_version").all() == [(7, "theirs", "1")]


@pytest.mark.parametrize(("dump", "long_shifts"), [("jobs-postgres.sql", 5), ("ea7def0/jobs-postgres.sql", 4)])
def test_a_released_database_moves_over_and_frees_the_names(fleet, simulator, postgres, dump, long_shifts):
    with psycopg.connect(postgres) as connection:
        connection.execute((ROOT / "tests/project/released" / dump).read_text())
    with Client(fleet.optimizer(simulator.address, "--database", postgres).address) as client:
        new = client.create_job(TRIVIAL)
        newest, waiting, finished = client.list_jobs()
        assert (newest.id, finished.request_id) == (new.id, "finished")
        plan = client.get_job(finished.id).plan
        assert plan.cost == long_shifts * 2 * 20 + 3 * 22 + plan.overtime
        assert list(client.watch_job(waiting.id))[-1].state == JOB_STATE_SUCCEEDED
    with psycopg.connect(postgres) as connection:
        connection.execute("; ".join(THEIRS))


@pytest.fixture
def pooled(postgres, tmp_path_factory):
    """The same database through PgBouncer in transaction mode, with two sessions for all."""
    url, port, folder = sa.make_url(postgres), free_port(), tmp_path_factory.mktemp("pooler")
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\njobs = host=127.0.0.1 port={url.port} dbname={url.database} user=skillmix\n[pgbouncer]\n"
        f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\ndefault_pool_size = 2\n"
    )
    as_user = ["--user", "nobody"] if os.geteuid() == 0 else []  # it refuses to run as root
    command = [program("pgbouncer", "/usr/sbin"), *as_user, folder / "pgbouncer.ini"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as pooler:
        try:
            assert any("process up" in line for line in pooler.stderr)
            ThreadPoolExecutor(1).submit(pooler.stderr.read)
            yield f"postgresql://skillmix@127.0.0.1:{port}/jobs"
        finally:
            pooler.kill()


def test_jobs_work_through_pgbouncer_and_leave_nothing_in_its_sessions(fleet, simulator, pooled):
    with (
        Client(fleet.optimizer(simulator.address, "--database", pooled).address) as client,
        ThreadPoolExecutor(8) as pool,
    ):
        jobs = list(pool.map(lambda _: client.create_job(TRIVIAL), range(8)))
        assert set(pool.map(lambda _: len(list(client.list_jobs())), range(160))) == {8}
        assert {list(client.watch_job(job.id))[-1].state for job in jobs} == {JOB_STATE_SUCCEEDED}
    with psycopg.connect(pooled, autocommit=True) as other, open_database(pooled).connect() as own:
        assert other.execute("SHOW lock_timeout").fetchone() == ("0",)
        assert other.execute("SELECT count(*) FROM pg_prepared_statements").fetchone() == (0,)
        assert own.exec_driver_sql("SHOW lock_timeout").scalar() == "1s"


def test_a_read_only_database_is_unavailable_until_it_takes_writes_again(fleet, simulator, postgres):
    name, optimizer = sa.make_url(postgres).database, fleet.optimizer(simulator.address, "--database", postgres)
    with Client(optimizer.address) as client, psycopg.connect(postgres, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        admin.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s AND pid != pg_backend_pid()",
            [name],
        )
        wait_for(lambda: health(optimizer.address) == "NOT_SERVING")
        assert health(optimizer.address, "liveness") == "SERVING"
        with pytest.raises(ServiceError, match="UNAVAILABLE: the job database is read-only"):
            client.create_job(TRIVIAL)
        admin.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")
        wait_for(lambda: health(optimizer.address) == "SERVING")
        assert list(client.watch_job(client.create_job(TRIVIAL).id))[-1].state == JOB_STATE_SUCCEEDED


@pytest.mark.parametrize(("encoding", "shown"), [("SQL_ASCII", "100% 東'"), ("LATIN1", "100% \\u6771'")])
def test_a_database_in_another_encoding(postgres_server, encoding, shown):
    store = JobStore(postgres_server.new_database(encoding), 15)
    assert store.get(store.add(SolveRequest(problem={"name": "100% 東'"}), "")).name == shown


def test_metrics_tell_of_waiting_jobs_and_outlast_a_frozen_database(fleet, postgres_server, postgres):
    address = f"127.0.0.1:{free_port()}"
    optimizer = fleet.optimizer(
        f"127.0.0.1:{free_port()}", "--database", postgres, "--workers", 1, "--metrics-listen", address
    )

    def metrics():
        text = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{address}", timeout=20).read()
        return dict(line.rsplit(" ", 1) for line in text.decode().splitlines())

    with Client(optimizer.address) as client:
        _, waiting, cancelled = (client.create_job(one_queue(10, "3m")) for _ in range(3))
        client.cancel_job(cancelled.id)
        wait_for(lambda: metrics()["skillmix_job_wait_seconds_count"] == "1.0")
        assert float(metrics()["skillmix_oldest_waiting_job_seconds"]) > 0
        states = [JOB_STATE_QUEUED, JOB_STATE_CANCELLED]
        assert [job.id for job in client.list_jobs(states=states)] == [cancelled.id, waiting.id]
    listed = skillmix("jobs", "list", "--state", "queued", "--json", "--server", optimizer.address).stdout
    assert (waiting.id in listed, cancelled.id in listed) == (True, False)
    postgres_server.signal(signal.SIGSTOP)
    try:
        assert metrics()['skillmix_jobs{state="queued"}'] == "NaN"
    finally:
        postgres_server.signal(signal.SIGCONT)
