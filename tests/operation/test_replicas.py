"""Simulators that die, freeze, join and differ."""

import signal
import socketserver
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from google.protobuf.duration_pb2 import Duration

from skillmix.demand import model_of
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1 import simulation_pb2_grpc
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix_client import Client, ServiceError, solve_options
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_time_without_a_simulator_is_not_the_solves_own(fleet, short_problem, short_plan):
    victim = fleet.simulator()
    with Client(fleet.optimizer(victim.address).address) as client:
        job = client.create_job(short_problem, solve_options(time_limit=14))
        wait_for(lambda: victim.evaluations() > 5)
        victim.process.send_signal(signal.SIGSTOP)
        time.sleep(15)
        victim.process.send_signal(signal.SIGCONT)
        *_, ended = client.watch_job(job.id)
    assert ended.plan == short_plan


class NameServer(socketserver.BaseRequestHandler):
    """Knows sim.test only from its twelfth question on, which gRPC's own backoff would reach after five minutes."""

    def handle(self):
        query, channel = self.request
        end = query.index(b"\0", 12) + 5
        is_ours, wants_address = query[12 : end - 4] == b"\3sim\4test\0", query[end - 4 : end - 2] == b"\0\1"
        self.server.questions += is_ours and wants_address
        is_known = is_ours and self.server.questions >= 12
        answer = b"\xc0\x0c" + struct.pack(">HHIH4B", 1, 1, 1, 4, 127, 0, 0, 1) if is_known and wants_address else b""
        header = query[:2] + struct.pack(">5H", 0x8180 if is_known else 0x8183, 1, bool(answer), 0, 0)
        channel.sendto(header + query[12:end] + answer, self.client_address)


@pytest.mark.slow
def test_a_name_that_resolves_late_is_looked_up_again_and_again(fleet, simulator):
    with socketserver.UDPServer(("127.0.0.1", 0), NameServer) as names:
        names.questions = 0
        threading.Thread(target=names.serve_forever, daemon=True).start()
        target = f"dns://127.0.0.1:{names.server_address[1]}/sim.test.:{simulator.address.split(':')[1]}"
        try:
            with Client(fleet.optimizer(target).address) as client:
                job = client.create_job(one_queue(10, "3m"))
                wait_for(lambda: client.get_job(job.id).state == messages.JOB_STATE_SUCCEEDED, 90)
        finally:
            names.shutdown()
    assert names.questions >= 12


def of_size(size):
    """Many periods and pools, and empirical handle times that fill a model to about so many bytes."""
    centre = one_queue([5] * 200, "3m")
    for number in range(40):
        centre.pools.add(name=f"pool {number}", cost_per_hour=2, skills=[{"queue": "calls"}])
    each = (size - model_of(centre).ByteSize() - 40 * 8) // 40 // 10
    for pool in centre.pools[1:]:
        pool.skills[0].handle_time.empirical.values.extend([Duration(seconds=100, nanos=500_000_000)] * each)
    return centre


@pytest.mark.slow
def test_a_problem_near_the_largest_request_is_cut_to_fit_or_refused_at_the_door(client, optimizer):
    staffing = schedule(agents=[2] * 200, **{f"pool {number}": [0] * 200 for number in range(40)})
    plan = client.assess(of_size(2**23 - 30_000), staffing, runs=32)
    assert plan.outcome == messages.OUTCOME_MET
    with grpc.insecure_channel(optimizer.address) as channel, pytest.raises(grpc.RpcError) as raised:
        OptimizationServiceStub(channel).CreateJob(messages.CreateJobRequest(problem=of_size(2**23 - 5_000)))
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert "bytes to send to a simulator" in raised.value.details()


def test_a_request_that_a_simulator_finds_too_large_is_not_sent_again(fleet):
    small = grpc.server(ThreadPoolExecutor(2), options=[("grpc.max_receive_message_length", 20)])
    simulation_pb2_grpc.add_SimulationServiceServicer_to_server(simulation_pb2_grpc.SimulationServiceServicer(), small)
    address = f"127.0.0.1:{small.add_insecure_port('127.0.0.1:0')}"
    small.start()
    try:
        with Client(fleet.optimizer(address).address) as client:
            *_, job = client.watch_job(client.create_job(one_queue(10, "3m")).id)
    finally:
        small.stop(0)
    assert (job.state, "larger than max" in job.detail) == (messages.JOB_STATE_FAILED, True)
