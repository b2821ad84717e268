"""Health checks and watches."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from skillmix.serving.health import MOST_WATCHES
from tests.support.processes import wait_for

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
    simulator = fleet.simulator()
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
