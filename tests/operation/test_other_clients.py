"""The TypeScript and Java clients, against real services."""

import os
import signal
import subprocess

import pytest
from google.protobuf import json_format

from skillmix.v1.optimization_pb2 import Plan
from skillmix_client import Client
from tests.support.centres import one_queue
from tests.support.processes import ROOT, Fleet, free_port, lacking, program


def typescript(name):
    path = ROOT / f"clients/typescript/dist/{name}.js"
    return path if path.exists() else lacking("the TypeScript client built: npm ci && npm run build in its folder")


def node_example():
    return [program("node"), typescript("example")]


def java_example():
    path = ROOT / "clients/java/target/example.jar"
    return [program("java"), "-jar", path if path.exists() else lacking("clients/java/build-on-debian.sh to have run")]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, simulator):
    """An optimizer behind mutual TLS and a token, with the variables that get a client in."""
    program("openssl")
    secrets = tmp_path_factory.mktemp("clients") / "secrets"
    subprocess.run([ROOT / "deploy/make-secrets.sh", secrets], check=True, capture_output=True)
    files = {"TLS_CERT": secrets / "tls.crt", "TLS_KEY": secrets / "tls.key", "TLS_CA": secrets / "ca.crt"}
    guards = "--tls-cert", files["TLS_CERT"], "--tls-key", files["TLS_KEY"], "--tls-client-ca", files["TLS_CA"]
    with Fleet(secrets.parent) as fleet:
        optimizer = fleet.optimizer(simulator.address, *guards, "--token-file", secrets / "token")
        settings = files | {"TOKEN": (secrets / "token").read_text().strip()}
        variables = {f"SKILLMIX_{name}": str(value) for name, value in settings.items()}
        yield optimizer.address.replace("127.0.0.1", "localhost"), os.environ | variables


@pytest.mark.parametrize("example", [node_example, java_example])
def test_an_example_gets_the_python_clients_plan_and_needs_the_token(
    example, guarded, tmp_path, short_problem, short_plan
):
    address, variables = guarded
    (tmp_path / "problem.json").write_text(json_format.MessageToJson(short_problem))
    command = [*example(), address, tmp_path / "problem.json"]
    result = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    assert json_format.Parse(result.stdout, Plan()) == short_plan
    refused = subprocess.run(command, env=variables | {"SKILLMIX_TOKEN": "wrong"}, capture_output=True, text=True)
    assert (refused.returncode, "token is missing or wrong" in refused.stderr) == (1, True)


def test_a_typescript_watch_gives_up_on_a_frozen_server(fleet):
    optimizer = fleet.optimizer(f"127.0.0.1:{free_port()}")
    with Client(optimizer.address) as client:
        job = client.create_job(one_queue(10, "3m"))
    script = f"""import {{ connect, watchJob }} from "{typescript("index").as_uri()}";
try {{ for await (const job of watchJob(connect("{optimizer.address}"), "{job.id}", -1)) console.log(job.id); }}
catch {{ process.exit(7); }}"""
    with subprocess.Popen([program("node"), "--input-type=module", "-e", script], stdout=subprocess.PIPE) as watcher:
        try:
            assert watcher.stdout.readline().decode().strip() == job.id
            optimizer.process.send_signal(signal.SIGSTOP)
            assert watcher.wait(60) == 7
        finally:
            watcher.kill()
