"""What deploy/ holds, run as far as it can be without a container engine."""

import re
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
import yaml
from grpc_health.v1 import health_pb2, health_pb2_grpc

from skillmix_client import Client
from tests.support.centres import one_queue
from tests.support.nginx import nginx_before
from tests.support.processes import BIN, ROOT, free_port, program, wait_for

DEPLOY = ROOT / "deploy"


def test_the_manifests_fit_their_schemas():
    result = subprocess.run(
        [BIN / "kubernetes-validate", "--strict", *DEPLOY.glob("kubernetes/*.yaml")],
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout.count("passed for resource")) == (0, 7), result.stdout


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
                request = health_pb2.HealthCheckRequest(service=probe["grpc"].get("service"))
                assert health_pb2_grpc.HealthStub(channel).Check(request).status == 1
    token = (secrets / "token").read_text().strip()
    with Client(f"localhost:{ports['50050']}", token=token, ca_file=secrets / "ca.crt") as client:
        *_, job = client.watch_job(client.create_job(one_queue(200, "3m")).id)
    assert job.plan.cost == 14


def test_compose_builds_its_image_once():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    assert [service["image"] for service in services if "build" in service] == ["skillmix:0.4.0"]


def test_a_solve_works_through_nginx(optimizer, tmp_path, short_problem, short_plan):
    with nginx_before(optimizer.address, tmp_path) as proxy, Client(proxy) as client:
        assert client.solve(short_problem) == short_plan


def test_a_watch_behind_nginx_outlasts_quiet_streams_and_a_restart(fleet, simulator, tmp_path):
    flags = "--listen", f"127.0.0.1:{free_port()}", "--lease-seconds", 1
    idle = fleet.optimizer(f"127.0.0.1:{free_port()}", *flags)
    with nginx_before(idle.address, tmp_path, "1s") as proxy, Client(proxy) as client, ThreadPoolExecutor() as pool:
        watching = pool.submit(list, client.watch_job(client.create_job(one_queue(200, "3m")).id))
        wait_for(lambda: sum(event["method"] == "WatchJob" for event in idle.events("call")) >= 2 or watching.done())
        idle.kill()
        fleet.optimizer(simulator.address, *flags)
        assert watching.result(120)[-1].plan.cost == 14
