"""Secrets that change under running services, and traces through them."""

import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2, trace_service_pb2_grpc

from skillmix_client import Client, ServiceError
from tests.support.centres import one_queue
from tests.support.processes import ROOT, program, skillmix, wait_for


def test_new_certificates_and_tokens_are_taken_up_and_broken_ones_are_not(fleet, tmp_path):
    program("openssl")
    old, new, live = (tmp_path / name for name in ("old", "new", "live"))
    for folder in (old, new):
        subprocess.run([ROOT / "deploy/make-secrets.sh", folder], check=True, capture_output=True)
    shutil.copytree(old, live)
    own = "--tls-cert", live / "tls.crt", "--tls-key", live / "tls.key", "--token-file", live / "token"
    simulator = fleet.simulator(*own, "--tls-client-ca", live / "ca.crt")
    onward = {"ca": "ca.crt", "cert": "tls.crt", "key": "tls.key", "token-file": "token"}
    flags = [f"--simulator-{flag}={live / name}" for flag, name in onward.items()]
    optimizer = fleet.optimizer(simulator.address.replace("127.0.0.1", "localhost"), *own, *flags)

    def solve(trusting, showing):
        token, address = (showing / "token").read_text().strip(), optimizer.address.replace("127.0.0.1", "localhost")
        with Client(address, token=token, ca_file=trusting / "ca.crt") as client:
            try:
                return client.solve(one_queue(200, "3m")).cost
            except ServiceError as error:
                return error.code

    assert solve(old, old) == 14
    shutil.copy(new / "tls.key", live)
    wait_for(lambda: solve(old, old) == 14 and optimizer.events("new secrets are unusable; keeping the old"))
    shutil.copytree(new, live, dirs_exist_ok=True)
    wait_for(lambda: solve(new, new) == 14)
    assert (solve(new, old), solve(old, new)) == ("UNAUTHENTICATED", "UNAVAILABLE")


class Collector(trace_service_pb2_grpc.TraceServiceServicer):
    def __init__(self):
        self.spans = []

    def Export(self, request, context):
        for source in request.resource_spans:
            [name] = (one.value.string_value for one in source.resource.attributes if one.key == "service.name")
            self.spans += [(name, span.name, span.trace_id) for scope in source.scope_spans for span in scope.spans]
        return trace_service_pb2.ExportTraceServiceResponse()


@pytest.mark.parametrize(("command", "method"), [(["solve"], "Solve"), (["jobs", "submit"], "CreateJob")])
def test_one_trace_runs_from_the_command_to_the_simulator(fleet, command, method):
    collector, server = Collector(), grpc.server(ThreadPoolExecutor(2))
    trace_service_pb2_grpc.add_TraceServiceServicer_to_server(collector, server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    variables = {
        "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{port}",
        "OTEL_BSP_SCHEDULE_DELAY": "100",
        "no_proxy": "127.0.0.1",
    }
    optimizer = fleet.optimizer(fleet.simulator(env=variables).address, env=variables)
    result = skillmix(
        *command,
        ROOT / "problems/paper-targets-1.yaml",
        "--json",
        "--server",
        optimizer.address,
        env=os.environ | variables,
    )
    assert json.loads(result.stdout)
    [trace] = (trace for name, span, trace in collector.spans if name == "skillmix" and span.endswith(method))
    wait_for(
        lambda: (
            {name for name, _, own in collector.spans if own == trace} == {"skillmix", "skillmix-opt", "skillmix-sim"}
        )
    )
    server.stop(None)
