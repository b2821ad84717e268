"""Both services keep to their memory budgets."""

import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import grpc
import pytest
from google.protobuf.duration_pb2 import Duration

from benchmarks import memory as benchmark
from opt_service.jobs.store import JobStore
from opt_service.memory import solve_bytes
from sim_service.memory import MemoryBudget, OverMemoryBudget, TooManyWaiting
from skillmix.addresses import Access
from skillmix.demand import model_of
from skillmix.serving.memory import MEGABYTE, MemoryPool
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix.v1.simulation_pb2 import EvaluateRequest
from skillmix.v1.simulation_pb2_grpc import SimulationServiceStub
from skillmix_client import Client, InvalidInput
from tests.support.centres import one_queue
from tests.support.processes import free_port, wait_for


def never_waits():
    raise AssertionError("it had to wait")


def test_small_requests_pass_large_ones_that_wait_and_large_ones_keep_their_order():
    pool, entered, waiting = MemoryPool(100, small=10), [], set()

    def enter(needed):
        with pool.reserved(needed, lambda: waiting.add(needed)):
            entered.append(needed)

    with ThreadPoolExecutor() as threads, pool.reserved(50, never_waits):
        for needed in (90, 20):
            threads.submit(enter, needed)
            wait_for(lambda needed=needed: needed in waiting)
        with pool.reserved(5, never_waits) as small:
            assert (pool.try_to_grow(small, 10), pool.try_to_grow(small, 11), entered) == (True, False, [])
    assert entered == [90, 20]
    with pool.reserved(90, never_waits), pool.reserved(10, never_waits):
        pass


def test_the_first_in_line_waits_for_nothing_that_came_after_it():
    pool = MemoryPool(100, small=10)
    running, first, *later = map(pool.join_line, (40, 70, 20, 10, 10))
    assert [pool.try_to_take(one) for one in (running, first, *later)] == [True, False, True, True, False]
    pool.release(running)
    assert pool.try_to_take(first)


@pytest.mark.slow
def test_jobs_that_wait_for_memory_hold_no_worker_and_keep_their_place(fleet, database):
    large, tiny = benchmark.wide_centre(30, 30, 96, 1, 32), one_queue(0, "3m")
    # Without a simulator, a large job holds its memory until it is cancelled. Only one of them fits at a time.
    optimizer = fleet.optimizer(f"127.0.0.1:{free_port()}", "--memory-mb", 2_048, "--database", database)
    with Client(optimizer.address) as client:
        first, second, third = (client.create_job(large).id for _ in range(3))
        without_estimate = JobStore(database, 15).add(messages.SolveRequest(problem=large), "")
        small = client.create_job(tiny).id
        wait_for(lambda: len(optimizer.events("job started")) == 2)
        waiting = [client.get_job(job) for job in (second, third, without_estimate)]
        assert {(job.state, job.attempts) for job in waiting} == {(messages.JOB_STATE_QUEUED, 0)}
        assert "MB of memory" in waiting[0].detail
        client.cancel_job(small)
        client.cancel_job(second)
        wait_for(lambda: "MB of memory" in client.get_job(third).detail)
        client.cancel_job(first)
        wait_for(lambda: len(optimizer.events("job started")) == 3)
    assert [event["job_id"] for event in optimizer.events("job started")] == [first, small, third]


def test_a_simulator_holds_only_the_message_of_a_request_that_waits_and_only_so_many():
    # Of 640 MB, the program takes 200, its cache and messages 160, and 64 are kept for small requests.
    budget, attempts, waiting = MemoryBudget(640, 200 * MEGABYTE), [], threading.Event()

    def needs_100(allowance):
        attempts.append(allowance.limit)
        allowance.take(100 * MEGABYTE)
        return "answer"

    def hold_all(allowance):
        allowance.take(216 * MEGABYTE)
        waiter = threads.submit(budget.run, MEGABYTE, needs_100, waiting.set)
        assert waiting.wait(60)
        assert budget.run(100, lambda _: "small", never_waits) == "small"
        with pytest.raises(TooManyWaiting):
            budget.run(48 * MEGABYTE, needs_100, lambda: None)
        return waiter

    with ThreadPoolExecutor() as threads:
        assert budget.run(0, hold_all, never_waits).result() == "answer"
    assert attempts == [(216 - 14) * MEGABYTE] * 2
    with pytest.raises(OverMemoryBudget, match="takes 450 MB; give at least 738"):
        MemoryBudget(640, 450 * MEGABYTE)


def test_a_simulator_refuses_a_message_that_is_no_request(simulator):
    with Access().channel(simulator.address, local=True) as channel, pytest.raises(grpc.RpcError) as raised:
        channel.unary_unary("/skillmix.v1.SimulationService/Evaluate")(b"\xff")
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT


@pytest.mark.slow
def test_a_simulator_that_had_to_compile_holds_no_more_than_one_that_had_not(fleet, tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    started = (fleet.simulator("--memory-mb", 640, env=variables).ready() for _ in range(2))
    first, second = (simulator.events("memory measured")[0]["program_mb"] for simulator in started)
    assert first < 1.1 * second


def six_megabytes(number):
    """Return a request whose model differs from every other number's, so that no cache helps."""
    centre = one_queue([1], "3m")
    for pool in range(40):
        skill = centre.pools.add(name=f"pool {pool}", cost_per_hour=2).skills.add(queue="calls")
        skill.handle_time.empirical.values.extend([Duration(seconds=100 + number, nanos=500_000_000)] * 15_000)
    return EvaluateRequest(model=model_of(centre), staffings=[{"agents": [1] * 41}], seeds=[1])


def many_shapes(number):
    """Return a small request with 5,000 distributions, each of which needs a table of its own."""
    centre = benchmark.wide_centre(250, 250, 1, 20, 1)
    for place, skill in enumerate(skill for pool in centre.pools for skill in pool.skills):
        skill.handle_time.lognormal.mean.seconds, skill.handle_time.lognormal.sd.seconds = 100 + number + place, 50
    return EvaluateRequest(model=model_of(centre), staffings=[{"agents": [1] * 250}], seeds=[1])


@pytest.mark.slow
@pytest.mark.parametrize("large_request", [six_megabytes, many_shapes])
def test_eight_large_requests_at_once_keep_a_simulator_within_its_least_budget(fleet, large_request):
    simulator, requests = fleet.simulator("--memory-mb", 640), list(map(large_request, range(8)))
    with Access().channel(simulator.address, local=True) as channel:
        calls = list(map(SimulationServiceStub(channel).Evaluate.future, requests))
        assert all(call.result().stream_version for call in calls)
    assert simulator.peak_megabytes() < 640


@pytest.mark.slow
def test_an_optimizer_refuses_at_once_what_cannot_fit(fleet, tmp_path):
    too_large = benchmark.wide_centre(300, 300, 96, 1, 32), benchmark.wide_centre(500, 500, 200, 20, 1)
    from_a_larger_peer = JobStore(f"sqlite:///{tmp_path}/jobs.db", 15).add(
        messages.SolveRequest(problem=too_large[0]), ""
    )
    optimizer = fleet.optimizer(f"127.0.0.1:{free_port()}", "--memory-mb", 2_048)
    with Client(optimizer.address) as client, Access().channel(optimizer.address, local=True) as channel:
        for problem in too_large:
            for call in (client.solve, client.create_job):
                with pytest.raises(InvalidInput, match=r"needs an optimizer with about .* this one has 2,048"):
                    call(problem)
            validation = messages.ValidateRequest(solve={"problem": problem})
            notice = OptimizationServiceStub(channel).Validate(validation).faults[0].notice
            assert (notice.code, notice.values["memory_mb"]) == ("over_memory", 2_048)
            assert notice.values["needed_mb"] > 2_048
        with pytest.raises(InvalidInput, match="--memory-mb"):
            client.assess(too_large[0], benchmark.one_agent_each(too_large[0]))
        *_, failed = client.watch_job(from_a_larger_peer)
        assert (failed.state, "--memory-mb" in failed.detail) == (messages.JOB_STATE_FAILED, True)
        assert optimizer.peak_megabytes() < 600


@pytest.mark.slow
def test_a_solve_takes_less_than_it_reserves(simulator):
    request = messages.SolveRequest(
        problem=benchmark.wide_centre(30, 30, 48, 2, 8), options={"time_limit": {"seconds": 8}}
    )
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        peak = process.submit(benchmark.measure, request, simulator.address).result()
    assert 0.2 < peak / solve_bytes(request.problem, request.options) < 1
