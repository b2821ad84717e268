import os

import grpc
import pytest
from hypothesis import HealthCheck, settings

from skillmix.v1.simulation_pb2_grpc import SimulationServiceStub
from skillmix_client import Client
from tests.support.processes import ROOT, Fleet

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A developer's own server and token must not reach the tests.
for name in [name for name in os.environ if name.startswith("SKILLMIX_") and name != "SKILLMIX_NO_SKIP"]:
    del os.environ[name]
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".numba_cache"))


@pytest.fixture
def fleet(tmp_path):
    with Fleet(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def shared_fleet(tmp_path_factory):
    with Fleet(tmp_path_factory.mktemp("services")) as started:
        yield started


@pytest.fixture(scope="session")
def simulator(shared_fleet):
    return shared_fleet.simulator().ready()


@pytest.fixture(scope="session")
def optimizer(shared_fleet, simulator):
    return shared_fleet.optimizer(simulator.address).ready()


@pytest.fixture(scope="session")
def evaluate(simulator):
    with grpc.insecure_channel(simulator.address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield SimulationServiceStub(channel).Evaluate


@pytest.fixture(scope="session")
def client(optimizer):
    with Client(optimizer.address) as connected:
        yield connected
