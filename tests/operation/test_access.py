"""Who gets in, and what a service tells its operator."""

import os
import shutil
import urllib.request

import grpc
import pytest
import trustme
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from skillmix.addresses import Access
from skillmix.v1 import optimization_pb2, simulation_pb2
from skillmix_client import Client, InvalidInput, ServiceError
from tests.support.centres import one_queue, schedule
from tests.support.processes import Fleet, free_port, skillmix, wait_for

TOKEN = "a-token-that-no-log-may-hold"
SERVING = health_pb2.HealthCheckResponse.SERVING


def methods(module):
    [service] = module.DESCRIPTOR.services_by_name.values()
    own = [f"/{service.full_name}/{method.name}" for method in service.methods]
    return [*own, "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"]


def health_of(channel):
    try:
        return health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=10).status
    except grpc.RpcError:
        return None


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """Both services behind mutual TLS and a token."""
    folder = tmp_path_factory.mktemp("guarded")
    for name in ("own", "foreign"):
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / f"{name}-ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    (folder / "token").write_text(f"{TOKEN}\nthe-next-token\n")
    own, ca = folder / "own.pem", folder / "own-ca.pem"
    flags = (
        "--tls-cert",
        own,
        "--tls-key",
        own,
        "--tls-client-ca",
        ca,
        "--token-file",
        folder / "token",
        "--log-level",
        "debug",
    )
    links = (
        "--simulator-ca",
        ca,
        "--simulator-cert",
        own,
        "--simulator-key",
        own,
        "--simulator-token-file",
        folder / "token",
    )
    probes = [f"127.0.0.1:{free_port()}" for _ in range(2)]
    with Fleet(folder) as fleet:
        simulator = fleet.simulator(*flags, "--health-listen", probes[0])
        optimizer = fleet.optimizer(simulator.address, *flags, *links, "--health-listen", probes[1])
        yield (
            folder,
            [(simulator, simulation_pb2, probes[0]), (optimizer.ready(), optimization_pb2, probes[1])],
        )


@pytest.mark.parametrize(
    ("certificate", "token", "code"),
    [
        ("own.pem", "wrong", grpc.StatusCode.UNAUTHENTICATED),
        ("own.pem", None, grpc.StatusCode.UNAUTHENTICATED),
        ("foreign.pem", TOKEN, grpc.StatusCode.UNAVAILABLE),
        (None, TOKEN, grpc.StatusCode.UNAVAILABLE),
    ],
)
def test_strangers_are_refused_on_every_method_but_health(guarded, certificate, token, code):
    folder, services = guarded
    access = Access(True, folder / "own-ca.pem", *[certificate and folder / certificate] * 2, token)
    for service, contract, probe in services:
        with access.channel(service.address, True) as channel, grpc.insecure_channel(probe) as plain:
            for method in methods(contract):
                for way, expected in ((channel, code), (plain, grpc.StatusCode.UNIMPLEMENTED)):
                    with pytest.raises(grpc.RpcError) as raised:
                        list(way.unary_stream(method)(b"", 10, access.metadata()))
                    assert raised.value.code() == expected
            assert health_of(plain) == SERVING
            assert (health_of(channel) == SERVING) == (certificate == "own.pem")


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "may want TLS"),
        ({"ca_file": "own-ca.pem"}, "wants a client certificate"),
        ({"ca_file": "foreign-ca.pem", "cert_file": "own.pem", "key_file": "own.pem"}, "from another CA"),
        ({"ca_file": "own-ca.pem", "cert_file": "foreign.pem", "key_file": "foreign.pem"}, "does not trust the client"),
    ],
)
def test_a_failed_handshake_names_its_likely_causes(guarded, files, cause):
    folder, [_, (optimizer, *_)] = guarded
    paths = {name: folder / file for name, file in files.items()}
    with Client(optimizer.address, **paths) as client, pytest.raises(ServiceError, match=cause):
        client.get_job("0")


def test_tls_to_a_plain_server_is_named_as_a_cause(optimizer):
    with Client(optimizer.address, tls=True) as client, pytest.raises(ServiceError, match="does not use TLS"):
        client.get_job("0")


def test_credentials_get_through_both_services_and_into_no_log(guarded):
    folder, [(simulator, *_), (optimizer, *_)] = guarded
    files = {
        "ca_file": folder / "own-ca.pem",
        "cert_file": folder / "own.pem",
        "key_file": folder / "own.pem",
    }
    with Client(optimizer.address, token="the-next-token", **files) as client:
        assert client.assess(one_queue(10, "3m"), schedule(agents=4), runs=2).cost == 4
    flags = "--tls-ca", files["ca_file"], "--tls-cert", files["cert_file"], "--tls-key", files["key_file"]
    env = os.environ | {"SKILLMIX_TOKEN": TOKEN, "SKILLMIX_SERVER": optimizer.address}
    assert skillmix("jobs", "list", *flags, env=env).returncode == 0
    for service in (simulator, optimizer):
        assert TOKEN not in service.log.read_text()
        assert "the-next-token" not in service.log.read_text()


@pytest.mark.parametrize("program", ["skillmix-sim", "skillmix-opt"])
def test_an_open_address_needs_tls_and_authentication_or_an_explicit_flag(fleet, guarded, program):
    folder, _ = guarded
    for flags in (
        [],
        ["--token-file", folder / "token"],
        ["--tls-cert", folder / "own.pem", "--tls-key", folder / "own.pem"],
    ):
        service = fleet.start(program, *flags, env={f"{program.upper().replace('-', '_')}_LISTEN": "0.0.0.0:0"})
        assert service.process.wait(30) == 2
        assert "--insecure" in service.events("cannot start")[0]["cause"]


def test_secrets_stay_off_command_lines_and_plain_connections(fleet):
    service = fleet.optimizer("127.0.0.1:1", "--database", f"postgresql://me:{TOKEN}@127.0.0.1:{free_port()}/jobs")
    assert service.process.wait(30) == 2
    assert TOKEN not in service.log.read_text()
    with pytest.raises(InvalidInput, match="unencrypted"):
        Client("planning.invalid:50050", token=TOKEN)


def test_a_port_is_not_shared(fleet, simulator):
    assert fleet.simulator("--listen", simulator.address).process.wait(60) == 1


@pytest.mark.slow
def test_a_service_needs_no_writable_cache(fleet, simulator, tmp_path):
    (tmp_path / "file").touch()
    service = fleet.optimizer(simulator.address, env={"NUMBA_CACHE_DIR": str(tmp_path / "file/cache")})
    with Client(service.ready().address) as client:
        assert client.solve(one_queue(80, "3m")).cost == 7  # by Erlang C, six answer 77% in time and seven 90%


def test_reflection_and_metrics(fleet, simulator):
    port = free_port()
    optimizer = fleet.optimizer(simulator.address, env={"SKILLMIX_OPT_METRICS_LISTEN": f"127.0.0.1:{port}"})
    with grpc.insecure_channel(optimizer.address) as channel:
        assert "skillmix.v1.OptimizationService" in ProtoReflectionDescriptorDatabase(channel).get_services()
    with Client(optimizer.address) as client:
        list(client.list_jobs())
    metrics = (
        urllib.request.build_opener(urllib.request.ProxyHandler({}))
        .open(f"http://127.0.0.1:{port}/metrics")
        .read()
        .decode()
    )
    assert 'skillmix_rpcs_total{code="OK",method="ListJobs"} 1.0' in metrics
    assert 'skillmix_jobs{state="queued"} 0.0' in metrics


def damaged_cache(folder, ending):
    """Numba keeps an index and a data file. An emptied one is what a power cut leaves."""
    shutil.copytree(os.environ["NUMBA_CACHE_DIR"], folder / "cache")
    for path in (folder / "cache").rglob(f"*.{ending}"):
        path.write_bytes(b"")
    return {"NUMBA_CACHE_DIR": str(folder / "cache")}


@pytest.mark.slow
def test_a_simulator_with_a_damaged_cache_is_not_ready_until_it_has_compiled(fleet, simulator, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    service = fleet.simulator("--listen", address, env=damaged_cache(tmp_path, "nbi"))
    with Access().channel(address, True) as channel:
        assert wait_for(lambda: health_of(channel)) == health_pb2.HealthCheckResponse.NOT_SERVING
        wait_for(lambda: health_of(channel) == SERVING, 180)
    assert service.events("the cache of compiled code is damaged; compiling")


@pytest.mark.slow
def test_an_optimizer_with_a_damaged_cache_compiles_again(fleet, simulator, optimizer, tmp_path):
    service = fleet.optimizer(simulator.address, env=damaged_cache(tmp_path, "nbc"))
    assert service.ready().events("the cache of compiled code is damaged; compiling")
