"""What deploy/ and clients/typescript hold, run as far as it can be without a container engine."""

import json
import os
import re
import shlex
import socket
import subprocess

import grpc
import pytest
import yaml
from google.protobuf import json_format
from grpc_health.v1 import health_pb2, health_pb2_grpc

from skillmix.v1.optimization_pb2 import Plan
from skillmix_client import Client
from tests.support.centres import one_queue
from tests.support.processes import BIN, ROOT, free_port, lacking, program, wait_for

DEPLOY = ROOT / "deploy"


def test_the_manifests_fit_their_schemas():
    result = subprocess.run(
        [BIN / "kubernetes-validate", "--strict", *DEPLOY.glob("kubernetes/*.yaml")],
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout.count("passed for resource")) == (0, 5), result.stdout


def kubernetes_containers():
    documents = [
        document
        for name in ("simulator", "optimizer")
        for document in yaml.safe_load_all((DEPLOY / f"kubernetes/{name}.yaml").read_text())
    ]
    return [
        document["spec"]["template"]["spec"]["containers"][0]
        for document in documents
        if document["kind"] == "Deployment"
    ]


def compose_containers():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    return [services["skillmix-sim"], services["skillmix-opt"]]


@pytest.mark.parametrize("containers", [kubernetes_containers, compose_containers])
def test_the_deployed_commands_serve_a_job(fleet, tmp_path, postgres, containers):
    """Only the secrets' folder, the addresses and the ports are changed, to stay on loopback."""
    program("openssl")
    secrets = tmp_path / "secrets"
    subprocess.run([DEPLOY / "make-secrets.sh", secrets], check=True, capture_output=True)
    ports = {"50050": free_port(), "50051": free_port()}

    def on_loopback(address):
        return f"localhost:{ports[address[2]]}"

    for container in containers():
        ports |= {"8086": free_port(), "9090": free_port()}
        command = re.sub(r"/run/secrets(/skillmix)?", str(secrets), shlex.join(container["command"]))
        command = re.sub(r"(0\.0\.0\.0|skillmix-sim):(\d+)", on_loopback, command)
        variables = [
            *container.get("environment", []),
            *(variable["name"] for variable in container.get("env", [])),
        ]
        fleet.start(*shlex.split(command), env=dict.fromkeys(variables, postgres)).ready()
        for probe in (value for name, value in container.items() if name.endswith("Probe")):
            with grpc.insecure_channel(f"127.0.0.1:{ports[str(probe['grpc']['port'])]}") as channel:
                assert health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status == 1
    token = (secrets / "token").read_text().strip()
    with Client(f"localhost:{ports['50050']}", token=token, ca_file=secrets / "ca.crt") as client:
        *_, job = client.watch_job(client.create_job(one_queue(200, "3m")).id)
    assert job.plan.cost == 14


def test_a_solve_works_through_nginx(optimizer, tmp_path, short_problem, short_plan):
    nginx, port = program("nginx", "/usr/sbin"), free_port()
    server = (
        (DEPLOY / "nginx.conf").read_text().replace("127.0.0.1:50050", optimizer.address).replace("8443", str(port))
    )
    folders = "".join(
        f"{kind}_temp_path {tmp_path}/{kind}; " for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    main = f"daemon off; master_process off; pid {tmp_path}/pid; events {{}}"
    main += f"http {{ access_log off; {folders}\n{server} }}"
    (tmp_path / "nginx.conf").write_text(main)

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([nginx, "-e", "stderr", "-c", tmp_path / "nginx.conf"]) as process:
        try:
            wait_for(listening)
            with Client(f"127.0.0.1:{port}") as client:
                assert client.solve(short_problem) == short_plan
        finally:
            process.kill()


def test_the_typescript_client_gets_the_same_plan(fleet, simulator, tmp_path, short_problem, short_plan):
    example = ROOT / "clients/typescript/dist/example.js"
    if not example.exists():
        lacking("the TypeScript client built: npm ci && npm run build in clients/typescript")
    program("openssl")
    secrets = tmp_path / "secrets"
    subprocess.run([DEPLOY / "make-secrets.sh", secrets], check=True, capture_output=True)
    files = {"TLS_CERT": secrets / "tls.crt", "TLS_KEY": secrets / "tls.key"}
    guards = (
        "--tls-cert",
        files["TLS_CERT"],
        "--tls-key",
        files["TLS_KEY"],
        "--tls-client-ca",
        secrets / "ca.crt",
    )
    optimizer = fleet.optimizer(simulator.address, *guards, "--token-file", secrets / "token")
    settings = files | {"TLS_CA": secrets / "ca.crt", "TOKEN": (secrets / "token").read_text().strip()}
    (tmp_path / "problem.json").write_text(json_format.MessageToJson(short_problem))
    result = subprocess.run(
        [
            program("node"),
            example,
            optimizer.address.replace("127.0.0.1", "localhost"),
            tmp_path / "problem.json",
        ],
        env=os.environ | {f"SKILLMIX_{name}": str(value) for name, value in settings.items()},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stderr
    assert json_format.ParseDict(json.loads(result.stdout), Plan()) == short_plan
