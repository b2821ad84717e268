"""Simulators that die, freeze, join and differ."""

import signal
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1 import simulation_pb2_grpc
from skillmix_client import Client, ServiceError
from tests.support.centres import one_queue, request, schedule
from tests.support.processes import free_port, wait_for


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM], ids=lambda fault: fault.name)
def test_losing_one_of_two_simulators_changes_nothing(fleet, simulator, short_problem, short_plan, fault):
    victim = fleet.simulator("--threads", 1)
    optimizer = fleet.optimizer(f"{simulator.address},{victim.address}")
    with Client(optimizer.address) as client, ThreadPoolExecutor() as pool:
        plan = pool.submit(client.solve, short_problem)
        wait_for(lambda: victim.evaluations() > 5)
        victim.process.send_signal(fault)
        assert not plan.done()
        assert plan.result(120) == short_plan
    if fault == signal.SIGTERM:
        assert victim.process.wait(30) == 0


def test_without_simulators_a_call_fails_and_a_job_waits_until_one_joins(fleet, short_problem, short_plan):
    address = f"localhost:{free_port()}"
    with Client(fleet.optimizer(address).address) as client:
        job = client.create_job(short_problem)
        with pytest.raises(ServiceError) as raised:
            client.assess(one_queue(10, "3m"), schedule(agents=2))
        assert raised.value.code == "UNAVAILABLE"
        wait_for(lambda: "waiting for a simulator" in client.get_job(job.id).detail)
        fleet.simulator("--listen", address, "--connection-seconds", 1)
        *_, ended = client.watch_job(job.id)
    assert (ended.state, ended.plan, ended.detail) == (messages.JOB_STATE_SUCCEEDED, short_plan, "")


def test_a_simulator_refuses_to_stand_in_for_another_version(evaluate):
    work = request(one_queue(10, "3m"), [1], seeds=1)
    work.stream_version = evaluate(work).stream_version
    assert evaluate(work).arrived
    work.stream_version = "other"
    with pytest.raises(grpc.RpcError) as raised:
        evaluate(work)
    assert raised.value.code() == grpc.StatusCode.FAILED_PRECONDITION


def test_a_solve_keeps_to_the_streams_that_it_began_with(fleet, simulator, evaluate, short_problem, short_plan):
    """A replica of another release joins in mid-solve. It would give other counts to any request that let it."""
    asked = []

    class OtherRelease(simulation_pb2_grpc.SimulationServiceServicer):
        def Evaluate(self, request, context):
            asked.append(request.stream_version)
            if request.stream_version:
                context.abort(grpc.StatusCode.FAILED_PRECONDITION, "other streams")
            request.seeds[:] = [seed + 10**9 for seed in request.seeds]
            return evaluate(request)

    other, address = grpc.server(ThreadPoolExecutor(4)), f"127.0.0.1:{free_port()}"
    simulation_pb2_grpc.add_SimulationServiceServicer_to_server(OtherRelease(), other)
    optimizer = fleet.optimizer(f"{simulator.address},{address}")

    def join_once(step, joined=[]):  # noqa: B006
        if not joined:
            joined.append(other.add_insecure_port(address))
            other.start()

    try:
        with Client(optimizer.address) as client:
            assert client.solve(short_problem, on_progress=join_once) == short_plan
    finally:
        other.stop(0)
    assert asked
    assert optimizer.events("simulator call failed; retrying")[0]["code"] == "FAILED_PRECONDITION"
