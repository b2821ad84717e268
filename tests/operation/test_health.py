"""Health checks and watches."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse, HealthListRequest
from grpc_health.v1.health_pb2_grpc import HealthStub

from skillmix.serving.health import MOST_WATCHES
from skillmix_client import Client
from tests.support.centres import one_queue
from tests.support.processes import free_port, wait_for

SERVING, NOT_SERVING = HealthCheckResponse.SERVING, HealthCheckResponse.NOT_SERVING


def test_watches_that_come_and_go_stop_no_server(simulator):
    def churn(_):
        with grpc.insecure_channel(simulator.address) as channel:
            for _ in range(500):
                watch = HealthStub(channel).Watch(HealthCheckRequest(), timeout=20)
                assert next(watch).status == SERVING
                watch.cancel()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(churn, range(4)))


def test_watches_are_limited_leave_room_for_calls_and_hear_of_a_shutdown(fleet):
    simulator = fleet.simulator("--drain-seconds", 600)
    with grpc.insecure_channel(simulator.address) as channel:
        stub = HealthStub(channel)
        watches = [stub.Watch(HealthCheckRequest()) for _ in range(MOST_WATCHES)]
        assert {next(watch).status for watch in watches} == {SERVING}
        with pytest.raises(grpc.RpcError) as raised:
            next(stub.Watch(HealthCheckRequest()))
        assert raised.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        assert stub.Check(HealthCheckRequest()).status == SERVING
        simulator.process.terminate()
        assert {next(watch).status for watch in watches} == {NOT_SERVING}
        wait_for(lambda: simulator.process.poll() == 0)


@pytest.mark.parametrize("port", ["probe", "main"])
def test_watchers_who_take_every_place_keep_no_optimizer_out(fleet, port):
    probe = f"127.0.0.1:{free_port()}"
    simulator = fleet.simulator("--health-listen", probe).ready()
    with grpc.insecure_channel(probe if port == "probe" else simulator.address) as channel:
        watches = [HealthStub(channel).Watch(HealthCheckRequest()) for _ in range(MOST_WATCHES)]
        assert {next(watch).status for watch in watches} == {SERVING}
        with Client(fleet.optimizer(simulator.address).address) as client:
            assert client.solve(one_queue(200, "3m")).cost == 14


def test_the_list_has_every_name(simulator):
    with grpc.insecure_channel(simulator.address) as channel:
        statuses = HealthStub(channel).List(HealthListRequest()).statuses
    assert {name: one.status for name, one in statuses.items()} == dict.fromkeys(
        ["", "liveness", "skillmix.v1.SimulationService"], SERVING
    )
