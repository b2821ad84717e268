"""This module asks a service for its health."""

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub


def health(address, name=""):
    """Return the name of a service's status, such as SERVING."""
    with grpc.insecure_channel(address) as channel:
        status = HealthStub(channel).Check(HealthCheckRequest(service=name)).status
    return HealthCheckResponse.ServingStatus.Name(status)
