"""Jobs, on SQLite and PostgreSQL, through crashes."""

import json
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
import psutil
import pytest

from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2 import JOB_STATE_RUNNING, JOB_STATE_SUCCEEDED
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix_client import Client, ServiceError, solve_options
from tests.support.centres import DAY, one_queue
from tests.support.processes import free_port, skillmix, wait_for

TRIVIAL = one_queue(0, "3m")


def ended(client, job):
    *_, last = client.watch_job(job.id)
    return last


def code_of(call, *arguments, **options):
    with pytest.raises(ServiceError) as raised:
        call(*arguments, **options)
    return raised.value.code


def test_a_jobs_life(fleet, simulator, database, long_problem):
    optimizer = fleet.optimizer(simulator.address, "--database", database, "--workers", 1, "--max-waiting-jobs", 2)
    with Client(optimizer.address) as client, ThreadPoolExecutor(8) as pool:
        [first] = {job.id for job in pool.map(lambda _: client.create_job(long_problem, request_id="r'; --"), range(8))}
        assert code_of(client.create_job, long_problem, solve_options(seed=1), request_id="r'; --") == "ALREADY_EXISTS"
        wait_for(lambda: client.get_job(first).state == JOB_STATE_RUNNING)
        second, third = client.create_job(TRIVIAL), client.create_job(TRIVIAL)
        assert code_of(client.create_job, TRIVIAL) == "RESOURCE_EXHAUSTED"
        assert code_of(client.delete_job, first) == "FAILED_PRECONDITION"
        assert client.cancel_job(first).state == messages.JOB_STATE_CANCELLED
        assert ended(client, third).plan.outcome == messages.OUTCOME_MET
        assert client.cancel_job(third.id).state == JOB_STATE_SUCCEEDED
        with grpc.insecure_channel(optimizer.address) as channel:
            list_jobs = OptimizationServiceStub(channel).ListJobs
            page = list_jobs(messages.ListJobsRequest(page_size=2))
            rest = list_jobs(messages.ListJobsRequest(page_size=2, page_token=page.next_page_token))
        assert ([job.id for job in (*page.jobs, *rest.jobs)], rest.next_page_token) == (
            [third.id, second.id, first],
            "",
        )
        client.delete_job(first)
        assert code_of(client.get_job, first) == code_of(client.get_job, "\0") == "NOT_FOUND"


def test_cancelling_frees_the_simulators_and_both_logs_name_the_job(client, simulator, optimizer, long_problem):
    job = client.create_job(long_problem)
    wait_for(lambda: any(event.get("job_id") == job.id for event in simulator.events("call")))
    client.cancel_job(job.id)
    time.sleep(2)
    process = psutil.Process(simulator.process.pid)
    before = process.cpu_times().user
    time.sleep(0.5)
    assert process.cpu_times().user - before < 0.05
    assert job.id in [event["job_id"] for event in optimizer.events("job started")]


def test_after_a_crash_on_sqlite_every_job_ends_once_and_a_watcher_reconnects(
    fleet, simulator, short_problem, short_plan
):
    flags = "--listen", f"127.0.0.1:{free_port()}", "--lease-seconds", 2, "--workers", 1
    crashed = fleet.optimizer(simulator.address, *flags)
    with Client(crashed.address) as client, ThreadPoolExecutor() as pool:
        jobs = [client.create_job(centre) for centre in (short_problem, TRIVIAL, TRIVIAL)]
        watcher = pool.submit(ended, client, jobs[0])
        wait_for(lambda: client.get_job(jobs[0].id).HasField("progress"))
        crashed.kill()
        restarted = fleet.optimizer(simulator.address, *flags)
        assert (watcher.result(120).plan, watcher.result().attempts) == (short_plan, 2)
        assert [ended(client, job).state for job in jobs] == [JOB_STATE_SUCCEEDED] * 3
    wait_for(lambda: len(restarted.events("job ended")) >= 3)
    assert sorted(event["job_id"] for event in restarted.events("job ended")) == sorted(job.id for job in jobs)


def test_on_postgres_a_peer_takes_over(fleet, simulator, postgres, short_problem, short_plan):
    peers = [
        fleet.optimizer(simulator.address, "--database", postgres, "--lease-seconds", 2, "--workers", 1)
        for _ in range(2)
    ]
    with Client(peers[0].address) as one, Client(peers[1].address) as other:
        jobs = [one.create_job(short_problem), other.create_job(short_problem), one.create_job(TRIVIAL)]
        wait_for(lambda: peers[0].events("job started") and peers[1].events("job started"))
        peers[0].kill()
        results = [ended(other, job) for job in jobs]
    assert [job.plan for job in results[:2]] == [short_plan] * 2
    assert sorted(job.attempts for job in results) == [1, 1, 2]
    wait_for(lambda: len(peers[1].events("job ended")) >= 3)
    assert sorted(event["job_id"] for peer in peers for event in peer.events("job ended")) == sorted(
        job.id for job in jobs
    )


@pytest.mark.slow
def test_a_job_that_keeps_killing_its_worker_fails_alone(fleet, simulator, long_problem):
    with Client((optimizer := fleet.optimizer(simulator.address, "--lease-seconds", 1)).address) as client:
        killer, bystander = client.create_job(long_problem), client.create_job(long_problem)
    for attempt in (1, 2, 3):
        wait_for(lambda: len(optimizer.events("job started")) == (2 if attempt < 3 else 1))  # noqa: B023
        time.sleep(0.5)
        optimizer.kill()
        time.sleep(1)
        optimizer = fleet.optimizer(simulator.address, "--lease-seconds", 1).ready()
    with Client(optimizer.address) as client:
        failed = ended(client, killer)
        assert (failed.state, "died 3 times" in failed.detail) == (messages.JOB_STATE_FAILED, True)
        wait_for(lambda: client.get_job(bystander.id).state == JOB_STATE_RUNNING)


def test_sigterm_lets_a_call_finish_and_hands_a_long_job_back(
    fleet, simulator, tmp_path, short_problem, short_plan, long_problem
):
    optimizer = fleet.optimizer(simulator.address, "--drain-seconds", 60)
    with Client(optimizer.address) as client:
        assert client.solve(short_problem, on_progress=lambda _: optimizer.process.terminate()) == short_plan
    assert optimizer.process.wait(30) == 0
    optimizer = fleet.optimizer(simulator.address, "--drain-seconds", 1)
    with Client(optimizer.address) as client:
        client.create_job(long_problem)
    wait_for(lambda: optimizer.events("job started"))
    optimizer.process.terminate()
    assert optimizer.process.wait(30) == 0
    with closing(sqlite3.connect(tmp_path / "jobs.db")) as database:
        assert database.execute("SELECT state, attempts FROM skillmix_jobs").fetchall() == [
            (messages.JOB_STATE_QUEUED, 0)
        ]


def test_job_calls_during_start_up_make_no_second_worker(fleet, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    optimizer = fleet.optimizer(f"127.0.0.1:{free_port()}", "--listen", address, "--workers", 1, "--drain-seconds", 1)
    with grpc.insecure_channel(address, [("grpc.max_reconnect_backoff_ms", 100)]) as channel:
        request = messages.CreateJobRequest(problem=one_queue(10, "3m"))
        calls = [OptimizationServiceStub(channel).CreateJob.future(request, 120, wait_for_ready=True) for _ in range(3)]
        assert all(call.result().job.id for call in calls)
    wait_for(lambda: optimizer.events("job started"))
    time.sleep(1)
    optimizer.process.terminate()
    assert (optimizer.process.wait(30), len(optimizer.events("job started"))) == (0, 1)
    with closing(sqlite3.connect(tmp_path / "jobs.db")) as database:
        assert database.execute("SELECT DISTINCT state FROM skillmix_jobs").fetchall() == [(messages.JOB_STATE_QUEUED,)]


def test_ended_jobs_go_after_their_time_and_no_others(fleet, database):
    optimizer = fleet.optimizer(f"127.0.0.1:{free_port()}", "--database", database, "--keep-jobs", "2s", "--workers", 1)
    with Client(optimizer.address) as client:
        running, waiting, cancelled = (client.create_job(one_queue(10, "3m")).id for _ in range(3))
        ended_at = client.cancel_job(cancelled).end_time.ToMilliseconds() / 1e3
        wait_for(lambda: optimizer.events("old jobs deleted"))
        assert time.time() > ended_at + 2
        assert [job.id for job in client.list_jobs()] == [waiting, running]


@pytest.mark.parametrize("length", ["30", "0s", "-1d", "soon"])
def test_a_time_to_keep_jobs_must_be_a_duration(fleet, length):
    optimizer = fleet.optimizer("127.0.0.1:1", f"--keep-jobs={length}")
    assert (optimizer.process.wait(60), "argument --keep-jobs" in optimizer.log.read_text()) == (2, True)


def test_a_database_of_a_later_release_is_left_alone(fleet, simulator, tmp_path):
    with closing(sqlite3.connect(tmp_path / "jobs.db")) as database:
        database.executescript(
            "CREATE TABLE skillmix_version (version_num TEXT); INSERT INTO skillmix_version VALUES ('999')"
        )
    optimizer = fleet.optimizer(simulator.address)
    assert optimizer.process.wait(60) == 1
    assert "later skillmix" in optimizer.events("cannot start")[0]["cause"]


def test_the_jobs_command(optimizer, tmp_path):
    (tmp_path / "centre.yaml").write_text(DAY)

    def jobs(*arguments):
        return skillmix("jobs", *arguments, "--server", optimizer.address, cwd=tmp_path)

    job = jobs("submit", "centre.yaml").stdout.strip()
    assert "Every target is met" in jobs("watch", job, "--out", "plan.json").stdout
    assert json.loads(jobs("get", job, "--json").stdout)["plan"] == json.loads((tmp_path / "plan.json").read_text())
    assert job in jobs("list").stdout
    assert [jobs(verb, job).returncode for verb in ("cancel", "delete", "get")] == [0, 0, 1]
