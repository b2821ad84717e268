"""A database that locks, stops and freezes, and optimizers that freeze on it."""

import signal
import time

import grpc
import psycopg
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from benchmarks import faults
from benchmarks.postgres import postgres_tools
from opt_service.jobs.database import open_database
from opt_service.jobs.store import JobStore
from skillmix.v1.optimization_pb2 import JOB_STATE_RUNNING, JOB_STATE_SUCCEEDED, SolveRequest
from skillmix_client import Client
from tests.support.centres import one_queue
from tests.support.processes import free_port, lacking, wait_for

TRIVIAL = one_queue(0, "3m")


@pytest.fixture
def nowhere():
    """Simulators that never answer, so that a job runs for as long as a test needs."""
    return f"127.0.0.1:{free_port()}"


def test_the_store_leaves_no_transaction_open_and_its_statements_have_limits(postgres):
    with open_database(postgres).connect() as connection, psycopg.connect(postgres) as other:
        connection.exec_driver_sql("UPDATE skillmix_jobs SET detail = ''")
        states = other.execute(
            "SELECT state FROM pg_stat_activity WHERE query LIKE 'SET %UPDATE skillmix_jobs%'"
        ).fetchall()
        assert states == [("idle",)]
        for limit in ("lock_timeout", "statement_timeout", "idle_in_transaction_session_timeout", "tcp_user_timeout"):
            assert connection.exec_driver_sql(f"SHOW {limit}").scalar() != "0"


def test_rows_that_a_stalled_program_has_locked_hold_up_no_other_job(fleet, simulator, postgres):
    store = JobStore(postgres, lease_seconds=0)
    orphan, waiting, free = (store.add(SolveRequest(problem=TRIVIAL), "") for _ in range(3))
    store.take(store.next_claim())
    with psycopg.connect(postgres) as stalled:
        stalled.execute("UPDATE skillmix_jobs SET detail = '' WHERE id IN (%s, %s)", [orphan, waiting])
        optimizer = fleet.optimizer(simulator.address, "--database", postgres, "--lease-seconds", 1).ready()
        time.sleep(2)
        late = store.add(SolveRequest(problem=TRIVIAL), "")
        wait_for(lambda: {store.get(job).state for job in (free, late)} == {JOB_STATE_SUCCEEDED})
        assert not optimizer.events("the job database does not answer")
    wait_for(lambda: {store.get(job).state for job in (orphan, waiting)} == {JOB_STATE_SUCCEEDED})


@pytest.mark.slow
def test_outages_longer_than_the_lease_cost_a_healthy_job_nothing(fleet, postgres_server, postgres, nowhere):
    peers = [fleet.optimizer(nowhere, "--database", postgres, "--lease-seconds", 2) for _ in range(2)]
    with Client(peers[0].address) as client:
        peers[1].ready()
        job = client.create_job(one_queue(10, "3m"))
        [owner] = wait_for(lambda: [peer for peer in peers if peer.events("job started")])
        postgres_server.stop()
        time.sleep(3)
        # The owner is the last to find the database again.
        owner.process.send_signal(signal.SIGSTOP)
        postgres_server.start()
        time.sleep(0.8)
        owner.process.send_signal(signal.SIGCONT)
        time.sleep(3)
        assert (client.get_job(job.id).state, client.get_job(job.id).attempts) == (JOB_STATE_RUNNING, 1)
    assert sum(len(peer.events("job started")) for peer in peers) == 1


def test_a_worker_that_was_only_frozen_gives_its_attempt_back(fleet, postgres, nowhere):
    flags = "--database", postgres, "--lease-seconds", 1
    owner = fleet.optimizer(nowhere, *flags)
    with Client(owner.address) as client:
        job = client.create_job(one_queue(10, "3m"))
    wait_for(lambda: owner.events("job started"))
    owner.process.send_signal(signal.SIGSTOP)
    with Client(fleet.optimizer(nowhere, *flags).address) as client:
        wait_for(lambda: client.get_job(job.id).attempts == 2)
        owner.process.send_signal(signal.SIGCONT)
        wait_for(lambda: client.get_job(job.id).attempts == 1)
        assert client.get_job(job.id).state == JOB_STATE_RUNNING


@pytest.mark.slow
def test_health_tells_of_a_worker_that_is_stuck_on_a_frozen_database(fleet, postgres_server, postgres, nowhere):
    optimizer = fleet.optimizer(nowhere, "--database", postgres, "--lease-seconds", 1)
    with grpc.insecure_channel(optimizer.address) as channel:
        statuses = (answer.status for answer in HealthStub(channel).Watch(HealthCheckRequest(), timeout=90))
        assert next(statuses) == HealthCheckResponse.SERVING
        postgres_server.signal(signal.SIGSTOP)
        try:
            assert next(statuses) == HealthCheckResponse.NOT_SERVING
            assert (
                HealthStub(channel).Check(HealthCheckRequest(service="liveness")).status == HealthCheckResponse.SERVING
            )
        finally:
            postgres_server.signal(signal.SIGCONT)
        assert next(statuses) == HealthCheckResponse.SERVING
    assert "stuck" in optimizer.events("not serving")[0]["cause"]


@pytest.mark.slow
def test_every_job_ends_once_with_its_plan_through_seeded_faults():
    tally = faults.run(postgres_tools() or lacking("PostgreSQL"), 36, 3, 1, 0.7, lambda *_: None)
    assert (tally.right, tally.stored, tally.ended_twice, tally.seen_by_others) == (36, 36, 0, 0)
    assert tally.faults.total() >= 2
