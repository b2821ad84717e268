"""A database that cannot be used says why, and one of several hosts is found."""

import resource
import sqlite3

import psycopg
import pytest
import sqlalchemy as sa

from opt_service.jobs.database import open_database
from opt_service.jobs.failures import failure_of
from opt_service.jobs.store import JobStore
from skillmix.v1.optimization_pb2 import JOB_STATE_SUCCEEDED, SolveRequest
from skillmix_client import Client, InvalidInput, ServiceError
from tests.support.centres import one_queue
from tests.support.health import health
from tests.support.processes import free_port, wait_for

TRIVIAL = one_queue(0, "3m")
# A test cannot fill a disk, so this makes PostgreSQL answer as it does when one is full.
FULL_DISK = """
CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
CREATE TRIGGER no_space BEFORE INSERT ON skillmix_jobs FOR EACH ROW EXECUTE FUNCTION no_space()
"""


def assert_fails_until_mended(optimizer, client, cause, mend):
    with pytest.raises(ServiceError, match=f"UNAVAILABLE: {cause}"):
        client.create_job(TRIVIAL)
    wait_for(lambda: health(optimizer.address) == "NOT_SERVING")
    wait_for(lambda: any(event["event"].startswith(cause) for event in optimizer.events()))
    assert (health(optimizer.address), health(optimizer.address, "liveness")) == ("NOT_SERVING", "SERVING")
    mend()
    wait_for(lambda: health(optimizer.address) == "SERVING")
    assert list(client.watch_job(client.create_job(TRIVIAL).id))[-1].state == JOB_STATE_SUCCEEDED


@pytest.mark.slow
def test_postgres_with_a_full_disk_or_without_its_table(fleet, simulator, postgres):
    optimizer = fleet.optimizer(simulator.address, "--database", postgres)
    with Client(optimizer.address) as client, psycopg.connect(postgres, autocommit=True) as admin:
        admin.execute(FULL_DISK)
        assert_fails_until_mended(
            optimizer,
            client,
            "the job database's disk is full",
            lambda: admin.execute("DROP FUNCTION no_space CASCADE"),
        )
        admin.execute("ALTER TABLE skillmix_jobs RENAME TO later")
        assert_fails_until_mended(
            optimizer,
            client,
            "the job database's table is missing",
            lambda: admin.execute("ALTER TABLE later RENAME TO skillmix_jobs"),
        )
        assert admin.execute("SELECT count(*) FROM skillmix_jobs").fetchone() == (2,)


@pytest.mark.slow
def test_sqlite_whose_file_cannot_grow(fleet, simulator):
    optimizer = fleet.optimizer(simulator.address)
    with Client(optimizer.address) as client:
        list(client.watch_job(client.create_job(TRIVIAL).id))
        size = 16_384  # less than the empty database
        before = resource.prlimit(optimizer.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(optimizer.process.pid, resource.RLIMIT_FSIZE, (size, before[1]))
        assert_fails_until_mended(
            optimizer,
            client,
            "the job database cannot use its disk, which may be full",
            lambda: resource.prlimit(optimizer.process.pid, resource.RLIMIT_FSIZE, before),
        )
        assert len(list(client.list_jobs())) == 2


@pytest.mark.slow
def test_sqlite_goes_on_when_only_its_write_ahead_log_reaches_a_limit(fleet, simulator):
    optimizer = fleet.optimizer(simulator.address)
    with Client(optimizer.address) as client:
        resource.prlimit(optimizer.process.pid, resource.RLIMIT_FSIZE, (400_000, 400_000))
        for _ in range(60):  # each round logs at least three pages of 4 KiB
            client.delete_job(client.cancel_job(client.create_job(TRIVIAL).id).id)
        assert list(client.list_jobs()) == []


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ("PRAGMA max_page_count = 1", "disk is full"),
        ("PRAGMA query_only = 1", "is read-only"),
        ("DROP TABLE skillmix_jobs", "table is missing"),
    ],
)
def test_sqlites_own_errors_are_named(tmp_path, spoil, cause):
    with open_database(f"sqlite:///{tmp_path}/jobs.db").connect() as connection:
        connection.exec_driver_sql(spoil)
        with pytest.raises(sa.exc.OperationalError) as raised:
            connection.exec_driver_sql(
                "INSERT INTO skillmix_jobs (id, name, state, detail, attempts, create_time, request) "
                "VALUES ('', '', 1, '', 0, 0, zeroblob(100000))"
            )
    assert cause in failure_of(raised.value).cause


def test_an_old_sqlite_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(OSError, match=r"need SQLite 3\.35 or later, and this Python has 3\.34\.1"):
        open_database(f"sqlite:///{tmp_path}/jobs.db")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://skillmix@127.0.0.1:{dead},127.0.0.1:{port}/{name}?target_session_attrs=read-write",
        "postgres://skillmix:p%40ss,word@[::1]:{dead},localhost:{port}/{name}?connect_timeout=3",
        "postgresql+psycopg://skillmix@127.0.0.1:{port},127.0.0.1:{dead}/{name}",
        "postgresql://skillmix@/{name}?host=127.0.0.1:{dead}&host=127.0.0.1:{port}",
        "postgresql:///{name}?host=127.0.0.1,127.0.0.1&port={dead},{port}&user=skillmix",
        "postgresql://skillmix:pass,word@127.0.0.1:{port}/{name}",
    ],
)
def test_a_url_may_list_several_hosts(postgres, form):
    url = sa.make_url(postgres)
    store = JobStore(form.format(dead=free_port(), port=url.port, name=url.database), 15)
    assert JobStore(postgres, 15).get(store.add(SolveRequest(problem=TRIVIAL), "")).id


@pytest.mark.parametrize(
    "hosts", ["127.0.0.1:x,127.0.0.1:y/jobs", "127.0.0.1,127.0.0.1/jobs?unknown=1", "[::1,::1/jobs"]
)
def test_a_faulty_list_of_hosts_is_refused_without_its_password(hosts):
    with pytest.raises(InvalidInput, match="--database") as raised:
        open_database(f"postgresql://skillmix:secret@{hosts}")
    assert "secret" not in str(raised.value)
