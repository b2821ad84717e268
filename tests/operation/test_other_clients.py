"""The TypeScript, Java and Go clients, against real services."""

import os
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from google.protobuf import json_format

from opt_service.jobs.store import JobStore
from skillmix.addresses import OWN_FAILURE
from skillmix.v1.optimization_pb2 import CreateJobResponse, Plan, SolveRequest
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceServicer, add_OptimizationServiceServicer_to_server
from skillmix_client import Client
from tests.support.centres import one_queue
from tests.support.nginx import nginx_before
from tests.support.processes import BIN, ROOT, Fleet, free_port, lacking, program, skillmix, wait_for


def typescript(name):
    path = ROOT / f"clients/typescript/dist/{name}.js"
    return path if path.exists() else lacking("the TypeScript client built: npm ci && npm run build in its folder")


def node_example():
    return [program("node"), typescript("example")]


def java_example():
    path = ROOT / "clients/java/target/example.jar"
    return [program("java"), "-jar", path if path.exists() else lacking("clients/java/build-on-debian.sh to have run")]


def go_example():
    path = ROOT / "clients/go/target/example"
    return [path if path.exists() else lacking("clients/go/build-on-debian.sh to have run")]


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


@pytest.mark.parametrize("example", [node_example, java_example, pytest.param(go_example, marks=pytest.mark.slow)])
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


@pytest.mark.slow
def test_a_go_watch_with_tls_and_a_token_outlasts_a_killed_optimizer(fleet, simulator, guarded, tmp_path):
    (_, variables), port = guarded, free_port()
    (tmp_path / "token").write_text(variables["SKILLMIX_TOKEN"])
    (tmp_path / "problem.json").write_text(json_format.MessageToJson(one_queue(200, "3m")))
    flags = ["--listen", f"127.0.0.1:{port}", "--lease-seconds", 1, "--token-file", tmp_path / "token"]
    flags += ["--tls-cert", variables["SKILLMIX_TLS_CERT"], "--tls-key", variables["SKILLMIX_TLS_KEY"]]
    first = fleet.optimizer(f"127.0.0.1:{free_port()}", *flags).ready()
    command = [*go_example(), f"localhost:{port}", tmp_path / "problem.json"]
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watcher:
        try:
            assert watcher.stderr.readline().startswith(b"JOB_STATE_")
            first.kill()
            fleet.optimizer(simulator.address, *flags)
            assert json_format.Parse(watcher.communicate(timeout=120)[0], Plan()).cost == 14
        finally:
            watcher.kill()


@pytest.mark.slow
def test_a_go_watch_behind_nginx_outlasts_a_frozen_optimizer(fleet, simulator, tmp_path, postgres):
    flags = "--database", postgres, "--lease-seconds", 1
    owner, port = fleet.optimizer(f"127.0.0.1:{free_port()}", *flags), free_port()
    (tmp_path / "problem.json").write_text(json_format.MessageToJson(one_queue(200, "3m")))
    with nginx_before(f"{owner.address},127.0.0.1:{port} max_fails=0", tmp_path) as proxy:
        command = [*go_example(), proxy, tmp_path / "problem.json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watcher:
            try:
                assert watcher.stderr.readline().startswith(b"JOB_STATE_")
                owner.process.send_signal(signal.SIGSTOP)
                fleet.optimizer(simulator.address, *flags, "--listen", f"127.0.0.1:{port}")
                assert json_format.Parse(watcher.communicate(timeout=150)[0], Plan()).cost == 14
            finally:
                watcher.kill()


CONSUMER = """import { fromJsonString } from "@bufbuild/protobuf";
import { readFileSync } from "node:fs";
import { connect, ProblemSchema, watchJob } from "skillmix-client";

const [ca, cert, key] = ["CA", "CERT", "KEY"].map((part) => readFileSync(process.env[`SKILLMIX_TLS_${part}`]!, "utf8"));
const optimizer = connect(process.argv[2], { token: process.env.SKILLMIX_TOKEN, tls: { ca, cert, key } });
const created = await optimizer.createJob({ problem: fromJsonString(ProblemSchema, process.argv[3]) });
for await (const job of watchJob(optimizer, created.job!.id)) if (job.plan) console.log(job.plan.cost);
"""


@pytest.mark.slow
def test_the_packed_typescript_client_installs_compiles_and_solves_in_another_project(guarded, tmp_path):
    (address, variables), source, project = guarded, typescript("index").parents[1], tmp_path / "project"
    modules = source / "node_modules"
    unbuilt = shutil.copytree(source, tmp_path / "client", ignore=shutil.ignore_patterns("dist", "node_modules"))
    (unbuilt / "node_modules").symlink_to(modules)
    project.mkdir()
    (project / "package.json").write_text('{"type": "module"}')
    (project / "main.ts").write_text(CONSUMER)

    def run(*command, cwd=project):
        result = subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True, timeout=180)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    run(program("npm"), "pack", "--pack-destination", tmp_path, cwd=unbuilt)
    run("npm", "install", "--prefer-offline", "--no-audit", *tmp_path.glob("*.tgz"), "@types/node@20")
    run(modules / ".bin/tsc", "--strict", "--skipLibCheck", "--module", "nodenext", "--types", "node", "main.ts")
    assert run("node", "main.js", address, json_format.MessageToJson(one_queue(200, "3m"))) == "14\n"


@pytest.mark.slow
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


@pytest.mark.slow
def test_every_clients_watch_behind_nginx_outlasts_a_frozen_optimizer(fleet, simulator, tmp_path, postgres):
    flags = "--database", postgres, "--lease-seconds", 1
    owner, port = fleet.optimizer(f"127.0.0.1:{free_port()}", *flags), free_port()
    (tmp_path / "problem.json").write_text(json_format.MessageToJson(problem := one_queue(200, "3m")))
    with (
        Client(owner.address) as client,
        nginx_before(f"{owner.address},127.0.0.1:{port} max_fails=0", tmp_path) as proxy,
    ):
        commands = [[*example(), proxy, tmp_path / "problem.json"] for example in (node_example, java_example)]
        commands.append([BIN / "skillmix", "jobs", "watch", client.create_job(problem).id, "--json", "--server", proxy])
        variables = os.environ | {"SKILLMIX_TLS": "false"}
        watchers = [subprocess.Popen(command, stdout=subprocess.PIPE, env=variables) for command in commands]
        try:
            wait_for(lambda: sum(event["method"] == "WatchJob" for event in owner.events("call")) >= 3)
            owner.process.send_signal(signal.SIGSTOP)
            fleet.optimizer(simulator.address, *flags, "--listen", f"127.0.0.1:{port}")
            assert [json_format.Parse(one.communicate(timeout=150)[0], Plan()).cost for one in watchers] == [14] * 3
        finally:
            for watcher in watchers:
                watcher.kill()


def test_the_commands_watch_outlasts_a_bad_gateway_from_its_first_request(fleet, simulator, tmp_path):
    job = JobStore(f"sqlite:///{tmp_path}/jobs.db", 15).add(SolveRequest(problem=one_queue(200, "3m")), "")
    address = f"127.0.0.1:{free_port()}"
    assert skillmix("jobs", "watch", job, "--server", address).returncode == 1
    with nginx_before(address, tmp_path) as proxy, ThreadPoolExecutor() as pool:
        watching = pool.submit(skillmix, "jobs", "watch", job, "--server", proxy)
        time.sleep(3)
        fleet.optimizer(simulator.address, "--listen", address)
        assert watching.result().returncode == 0


@pytest.mark.parametrize("example", [node_example, java_example, go_example])
def test_a_failure_of_the_service_itself_is_not_retried(example, tmp_path):
    watches = []

    class Failing(OptimizationServiceServicer):
        def CreateJob(self, request, context):
            return CreateJobResponse(job={"id": "a"})

        def WatchJob(self, request, context):
            watches.append(request.id)
            context.abort(grpc.StatusCode.INTERNAL, OWN_FAILURE)

    server = grpc.server(ThreadPoolExecutor(2))
    add_OptimizationServiceServicer_to_server(Failing(), server)
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    (tmp_path / "problem.json").write_text("{}")
    result = subprocess.run([*example(), address, tmp_path / "problem.json"], capture_output=True, timeout=120)
    server.stop(None)
    assert (result.returncode, watches) == (1, ["a"])
