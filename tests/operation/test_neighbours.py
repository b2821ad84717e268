"""One client must not hold up the others."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np
import pytest

from benchmarks import limits
from benchmarks.extremes import SIZES
from opt_service.lanes import Lanes
from opt_service.staffing.centre import Centre
from skillmix import demand, network
from skillmix.v1.optimization_pb2 import (
    JOB_STATE_FAILED,
    JOB_STATE_RUNNING,
    AssessRequest,
    Plan,
    Schedule,
    SolveRequest,
)
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix_client import Client, InvalidInput, ServiceError, load_problem
from tests.support.centres import one_queue
from tests.support.processes import free_port, wait_for

CASES = Path(__file__).with_name("cases")
NOBODY = Schedule(staffing=[{"pool": "team", "agents": [0] * 10}])


def test_each_queues_callers_have_a_limit_on_their_visits():
    with pytest.raises(InvalidInput, match=r"queues\[0\].transfers: take a usual caller through more than"):
        load_problem(CASES / "endless-loop.yaml")


def test_a_loop_has_the_flow_of_its_geometric_series():
    centre = one_queue(100, "3m")
    centre.queues[0].transfers.add(to=centre.queues[0].name, share=0.9)
    assert network.visits(centre) == pytest.approx([10])
    np.testing.assert_allclose(Centre(centre).calls, [[1_000]])


def test_a_backlog_and_redials_count_as_work():
    inbox = load_problem(CASES / "clear-the-inbox.yaml")
    assert demand.run_cost(inbox, 0, 8) > 20_000 > 100 > demand.run_cost(inbox, 0, 8, from_start=False)
    stubborn = one_queue(100, "3m", "1m")
    stubborn.queues[0].redial.share = 0.98
    assert demand.run_cost(stubborn, 1_000, 1) == pytest.approx(50_000, rel=0.01)


@pytest.mark.slow
def test_a_simulator_keeps_to_its_memory_with_ten_million_chats_in_line(fleet):
    simulator = fleet.simulator("--threads", 2)
    with Client(fleet.optimizer(simulator.address).address) as client, ThreadPoolExecutor() as pool:
        chats = load_problem(CASES / "ten-million-chats.yaml")
        plans = list(pool.map(lambda _: client.assess(chats, NOBODY, runs=2), range(2)))
    assert [plan.targets[0].estimate for plan in plans] == [0, 0]
    assert simulator.peak_megabytes() < 2_048


def test_what_cannot_fit_fails_its_job_and_names_the_flag(fleet):
    with Client(fleet.optimizer(fleet.simulator("--memory-mb", 700).address).address) as client:
        *_, job = client.watch_job(client.create_job(load_problem(CASES / "ten-million-chats.yaml")).id)
    assert job.state == JOB_STATE_FAILED
    assert "this one has 700" in job.detail
    assert "--memory-mb" in job.detail


@pytest.mark.slow
def test_a_request_that_is_under_way_at_three_deaths_fails_its_job(fleet):
    address = f"127.0.0.1:{free_port()}"
    with Client(fleet.optimizer(address).address) as client:
        job = client.create_job(load_problem(CASES / "ten-million-chats.yaml"))
        for _ in range(3):
            assert client.get_job(job.id).state != JOB_STATE_FAILED
            simulator = fleet.simulator("--listen", address).ready()
            at_rest = simulator.peak_megabytes()
            wait_for(lambda: simulator.peak_megabytes() > at_rest + 100)  # noqa: B023
            simulator.kill()
        *_, job = client.watch_job(job.id)
    assert (job.state, "each time that a simulator died" in job.detail) == (JOB_STATE_FAILED, True)


def test_short_work_ends_while_every_worker_is_busy_and_with_the_same_plan(fleet, short_problem, short_plan, client):
    expected = client.assess(short_problem, short_plan, runs=32)
    endless = AssessRequest(problem=short_problem, schedule={"staffing": short_plan.staffing}, runs=1_000_000)
    picky = SolveRequest(problem=short_problem, options={"precision": {"share_tolerance": 1e-5}})
    optimizer = fleet.optimizer(fleet.simulator("--threads", 1).address, "--workers", 1)
    with grpc.insecure_channel(optimizer.address) as channel, Client(optimizer.address) as other:
        stub, job = OptimizationServiceStub(channel), other.create_job(picky.problem, picky.options)
        calls = [stub.Solve(picky), stub.Assess.future(endless)]
        next(calls[0])
        wait_for(lambda: other.get_job(job.id).state == JOB_STATE_RUNNING)
        assert other.assess(short_problem, short_plan, runs=32) == expected
        assert not any(call.done() for call in calls)


def test_a_call_that_outlasts_its_trial_starts_again_on_a_worker(monkeypatch):
    monkeypatch.setattr("opt_service.lanes._TRIAL_SECONDS", 0.1)
    lanes, free, starts = Lanes(1), threading.Event(), []

    def long(watch):
        starts.append(watch.job)
        while not free.is_set():
            watch.pause(0.01)
        return Plan(cost=len(starts))

    def start(job, work=long):
        return lanes.start(work, job, threading.Event(), lambda _: None)

    start("first")
    wait_for(lambda: starts)
    second = start("second")
    assert start("short", lambda _: Plan(cost=7)).result(10).cost == 7
    time.sleep(1)
    free.set()
    assert second.result(10).cost == 3
    assert starts == ["first", "second", "second"]


def test_a_direct_call_that_cannot_fit_says_so(fleet):
    with Client(fleet.optimizer(fleet.simulator("--memory-mb", 700).address).address) as client:
        with pytest.raises(ServiceError, match="--memory-mb"):
            client.assess(load_problem(CASES / "ten-million-chats.yaml"), NOBODY, runs=2)
        assert client.solve(one_queue(200, "3m")).cost == 14


@pytest.mark.slow
@pytest.mark.parametrize("size", ["backlog", "redial", "transfers", "periods", "starts", "targets", "days"])
def test_a_request_at_a_limit_ends_within_the_memory_budget(fleet, size):
    simulator = fleet.simulator()
    optimizer = fleet.optimizer(simulator.address)
    assert limits.probe(optimizer, list(SIZES).index(size)).answer.startswith("OUTCOME_")
    assert max(simulator.peak_megabytes(), optimizer.peak_megabytes()) < 2_048
