"""Secrets that change under running services, and traces through them."""

import json
import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2, trace_service_pb2_grpc

from skillmix.serving.renewal import check_tls
from skillmix_client import Client, ServiceError
from tests.support.centres import one_queue
from tests.support.processes import ROOT, free_port, program, skillmix, wait_for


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


KEYS = {
    "RSA": ["rsa:2048"],
    "P-256": ["ec", "-pkeyopt", "ec_paramgen_curve:P-256"],
    "P-384": ["ec", "-pkeyopt", "ec_paramgen_curve:P-384"],
    "P-521": ["ec", "-pkeyopt", "ec_paramgen_curve:P-521"],
    "Ed25519": ["ed25519"],
    "RSA-PSS": ["rsa-pss"],
}
UNSERVABLE = "P-521", "Ed25519", "RSA-PSS"


def self_signed(kind, folder):
    folder.mkdir()
    command = [program("openssl"), "req", "-x509", "-newkey", *KEYS[kind], "-nodes", "-subj", "/CN=localhost"]
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([*command, *names, "-keyout", "key", "-out", "cert"], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("kind", KEYS)
def test_only_keys_that_grpc_can_serve_pass_the_check(kind, tmp_path):
    files = self_signed(kind, tmp_path / kind)
    if kind in UNSERVABLE:
        with pytest.raises(OSError, match="P-256 and P-384"):
            check_tls(files / "cert", files / "key", None)
    else:
        check_tls(files / "cert", files / "key", files / "cert")


@pytest.mark.slow
def test_a_key_that_grpc_cannot_serve_is_refused_at_renewal_and_at_the_start(fleet, tmp_path):
    first = self_signed("P-256", tmp_path / "first")
    live = tmp_path / "live"
    live.symlink_to(first)
    own = "--tls-cert", live / "cert", "--tls-key", live / "key"
    optimizer = fleet.optimizer(f"127.0.0.1:{free_port()}", *own).ready()
    for count, kind in enumerate(UNSERVABLE, start=1):
        (tmp_path / "next").symlink_to(self_signed(kind, tmp_path / kind))
        (tmp_path / "next").replace(live)
        wait_for(lambda count=count: len(optimizer.events("new secrets are unusable; keeping the old")) >= count)
        with Client(optimizer.address, ca_file=first / "cert") as client:
            assert not list(client.list_jobs())
    assert not optimizer.events("secrets renewed")

    onward = "--simulator-cert", tmp_path / "P-521/cert", "--simulator-key", tmp_path / "P-521/key"
    ed25519 = "--tls-cert", tmp_path / "Ed25519/cert", "--tls-key", tmp_path / "Ed25519/key"
    for refused in (fleet.simulator(*ed25519), fleet.optimizer(f"127.0.0.1:{free_port()}", *onward)):
        assert refused.process.wait(60) == 1
        assert "P-256 and P-384" in refused.events("cannot start")[0]["cause"]


@pytest.mark.parametrize(
    "variable", ["OTEL_TRACES_EXPORTER", "OTEL_EXPORTER_OTLP_PROTOCOL", "OTEL_PROPAGATORS", "OTEL_PYTHON_CONTEXT"]
)
def test_a_wrong_tracing_variable_is_named_and_stops_nothing(variable):
    result = skillmix("--version", env=os.environ | {"OTEL_TRACES_EXPORTER": "otlp", variable: "pigeon"})
    assert (result.returncode, "pigeon" in result.stderr, "Traceback" in result.stderr) == (0, True, False)


@pytest.mark.slow
def test_no_exit_waits_for_a_collector_that_does_not_answer(fleet):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        variables = {
            "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{silent.getsockname()[1]}",
            "OTEL_EXPORTER_OTLP_TIMEOUT": "3600",  # an exit that waited for this would never come
            "no_proxy": "127.0.0.1",
        }
        optimizer = fleet.optimizer(f"127.0.0.1:{free_port()}", env=variables)
        result = skillmix("jobs", "list", "--server", optimizer.address, env=os.environ | variables)
        assert (result.returncode, "the last spans are lost" in result.stderr) == (0, True)
        optimizer.process.terminate()
        assert optimizer.process.wait(60) == 0
    assert "the last spans are lost" in optimizer.events()[-1]["event"]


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
