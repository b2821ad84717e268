import pytest

from opt_service.deadline import Deadline
from opt_service.evidence.study import Study
from opt_service.progress import ProgressTracker
from opt_service.simulation.connection import Connection
from opt_service.simulation.replicas import Replicas
from skillmix.addresses import Access
from skillmix.v1.optimization_pb2 import Precision


@pytest.fixture
def connection(simulator):
    return Connection(Replicas(simulator.address, Access(), 4, 60), ProgressTracker("test"), False)


@pytest.fixture
def study_of(simulator):
    replicas = Replicas(simulator.address, Access(), 4, 60)

    def study(centre, seed=0, **precision):
        return Study.of(centre, Precision(**precision), seed, 0, Connection(replicas, ProgressTracker("test"), False))

    return study


@pytest.fixture
def no_deadline():
    return Deadline(ProgressTracker("test"))
