"""Tenants see only their own jobs, and share the workers."""

import threading
from contextlib import ExitStack

import grpc
import pytest
import trustme

from opt_service.jobs.store import JobStore
from opt_service.lanes import Lanes
from skillmix.serving.tenants import SharedPlaces, Tenant, read_tenants
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix_client import Client, InvalidInput, ServiceError, load_problem
from tests.support.centres import one_queue, schedule
from tests.support.processes import ROOT, free_port, wait_for

TRIVIAL = one_queue(0, "3m")
WORK = messages.SolveRequest(problem=TRIVIAL)
ACME, BOLT = Tenant("acme", is_alone=False), Tenant("bolt", is_alone=False)
TENANTS = "acme: {tokens: [acme-secret], max_waiting_jobs: 2}\nbolt: {tokens: [bolt-secret]}\n"
METHODS = messages.DESCRIPTOR.services_by_name["OptimizationService"].methods
TAKING_AN_ID = [method.name for method in METHODS if "id" in method.input_type.fields_by_name]


def code_of(call, *arguments, **options):
    with pytest.raises(ServiceError) as raised:
        call(*arguments, **options)
    return raised.value.code


@pytest.fixture
def access(tmp_path):
    """The flags for two tenants and a token file as it was released, which may have two tokens on a line."""
    (tmp_path / "tenants.yaml").write_text(TENANTS)
    (tmp_path / "token").write_text("old-secret acme\n")
    return "--tenants-file", tmp_path / "tenants.yaml", "--token-file", tmp_path / "token"


def clients(stack, optimizer):
    return [stack.enter_context(Client(optimizer.address, token=f"{name}-secret")) for name in ("acme", "bolt", "old")]


def answer_to(optimizer, method, job_id, token):
    request = getattr(messages, f"{method}Request")(id=job_id)
    with grpc.insecure_channel(optimizer.address) as channel:
        try:
            call = getattr(OptimizationServiceStub(channel), method)
            response = call(request, 30, [("authorization", f"Bearer {token}")])
            return next(response) if method == "WatchJob" else response
        except grpc.RpcError as error:
            return error.code().name, error.details()


@pytest.mark.slow
def test_each_method_keeps_tenants_apart(fleet, simulator, database, access, long_problem):
    others = {"Solve", "Assess", "Validate", "CreateJob", "ListJobs"}  # these are called by name below
    assert {method.name for method in METHODS} == {*TAKING_AN_ID, *others}
    optimizer = fleet.optimizer(simulator.address, "--database", database, "--workers", 1, *access)
    with ExitStack() as stack:
        acme, bolt, default = clients(stack, optimizer)
        longest_id, labels = "r" * 128, {"site": "north"}
        ended = [client.create_job(TRIVIAL, request_id=longest_id, labels=labels) for client in (acme, bolt, default)]
        for client, job in zip((acme, bolt, default), ended, strict=True):
            assert list(client.watch_job(job.id))[-1].request_id == longest_id
            assert client.create_job(TRIVIAL, request_id=longest_id, labels=labels).id == job.id
            assert [one.id for one in client.list_jobs()] == [one.id for one in client.list_jobs(labels=labels)]
            assert [one.id for one in client.list_jobs()] == [job.id]
            assert client.validate(TRIVIAL).valid
            assert client.solve(TRIVIAL).cost == client.assess(TRIVIAL, schedule(agents=0), runs=1).cost == 0

        running = acme.create_job(long_problem)
        wait_for(lambda: acme.get_job(running.id).HasField("best_so_far"))
        for method in TAKING_AN_ID:
            for job, token in ((running, "bolt-secret"), (ended[0], "old-secret"), (ended[2], "acme-secret")):
                assert answer_to(optimizer, method, job.id, token) == ("NOT_FOUND", f"there is no job '{job.id}'")
            assert answer_to(optimizer, method, running.id, "wrong")[0] == "UNAUTHENTICATED"
        assert acme.get_job(running.id).state == messages.JOB_STATE_RUNNING
        for method in TAKING_AN_ID:  # the last of them deletes it
            assert not isinstance(answer_to(optimizer, method, running.id, "acme-secret"), tuple)

    assert {event["tenant"] for event in optimizer.events("job started") if event["job_id"] == running.id} == {"acme"}
    cancels = [event for event in optimizer.events("call") if event["method"] == "CancelJob"]
    assert [event.get("tenant") for event in cancels] == ["bolt", "default", "acme", None, "acme"]
    assert all("127.0.0.1" in event["peer"] for event in cancels)
    assert "secret" not in optimizer.log.read_text()


@pytest.mark.slow
def test_a_full_queue_is_one_tenants_own_and_the_file_is_reloaded(fleet, access, tmp_path):
    optimizer = fleet.optimizer(f"127.0.0.1:{free_port()}", "--workers", 1, "--max-waiting-jobs", 3, *access)
    work = one_queue(10, "3m")
    with ExitStack() as stack:
        acme, bolt, default = clients(stack, optimizer)
        default.create_job(work)
        wait_for(lambda: optimizer.events("job started"))
        for client, cap in ((acme, 2), (bolt, 3), (default, 3)):
            assert len({client.create_job(work).id for _ in range(cap)}) == cap
            assert code_of(client.create_job, work) == "RESOURCE_EXHAUSTED"
        (tmp_path / "tenants.yaml").write_text("acme: [")
        wait_for(lambda: bolt.validate(work) and optimizer.events("new secrets are unusable; keeping the old"))
        (tmp_path / "tenants.yaml").write_text("acme: {tokens: [acme-secret]}")
        wait_for(lambda: acme.validate(work) and optimizer.events("secrets renewed"))
        assert acme.create_job(work).id
        assert code_of(bolt.validate, work) == "UNAUTHENTICATED"


@pytest.mark.slow
@pytest.mark.parametrize("release", ["", "ea7def0"])
def test_released_jobs_and_tokens_belong_to_the_default_tenant(fleet, simulator, database, load_dump, access, release):
    load_dump(release)
    optimizer = fleet.optimizer(simulator.address, "--database", database, *access)
    centre = load_problem(ROOT / "tests/project/released/problem.yaml")
    with ExitStack() as stack:
        acme, _, default = clients(stack, optimizer)
        assert list(acme.list_jobs()) == []
        waiting, finished = stack.enter_context(Client(optimizer.address, token="acme")).list_jobs()
        assert default.create_job(centre, request_id="finished").id == finished.id
        assert acme.create_job(centre, request_id="finished").id != finished.id
        assert default.get_job_problem(finished.id)[0] == centre
        assert default.get_best_plan(finished.id) == default.get_job(finished.id).plan != messages.Plan()
        assert list(default.watch_job(waiting.id))[-1].state == messages.JOB_STATE_SUCCEEDED
        assert list(default.list_jobs(labels={"site": "north"})) == []


@pytest.mark.slow
def test_a_certificate_names_its_tenant(fleet, simulator, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    certificates = {
        "server": authority.issue_cert("127.0.0.1"),
        "acme": authority.issue_cert("other.example", "scheduler.acme.example"),
        "bolt": authority.issue_cert("host.example", common_name="Bolt scheduler"),
        "unlisted": authority.issue_cert("unlisted.example"),
    }
    for name, certificate in certificates.items():
        certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / name)
    (tmp_path / "tenants.yaml").write_text(
        "acme: {certificates: [scheduler.acme.example]}\nbolt: {certificates: [Bolt scheduler], tokens: [bolt-secret]}"
    )
    flags = "--tls-cert", tmp_path / "server", "--tls-key", tmp_path / "server", "--tls-client-ca", ca
    optimizer = fleet.optimizer(simulator.address, *flags, "--tenants-file", tmp_path / "tenants.yaml")

    def jobs_seen(name, token=None):
        with Client(
            optimizer.address, ca_file=ca, cert_file=tmp_path / name, key_file=tmp_path / name, token=token
        ) as client:
            client.create_job(TRIVIAL)
            return len(list(client.list_jobs()))

    assert [jobs_seen("acme"), jobs_seen("acme"), jobs_seen("bolt"), jobs_seen("unlisted", "bolt-secret")] == [
        1,
        2,
        1,
        2,
    ]
    for refused in (("unlisted",), ("acme", "bolt-secret"), ("acme", "wrong")):
        assert code_of(jobs_seen, *refused) == "UNAUTHENTICATED"
    first = optimizer.events("call")[0]
    assert (first["tenant"], first["certificate"]) == ("acme", "other.example")


@pytest.mark.slow
def test_a_watch_ends_when_its_token_is_revoked_even_while_the_tenants_file_is_faulty(fleet, access, tmp_path):
    optimizer = fleet.optimizer(f"127.0.0.1:{free_port()}", *access)  # without a simulator, no job ends
    with ExitStack() as stack:
        acme, _, default = clients(stack, optimizer)
        watch = default.watch_job(default.create_job(one_queue(10, "3m")).id)
        next(watch)
        (tmp_path / "tenants.yaml").write_text("acme: [")
        wait_for(lambda: optimizer.events("new secrets are unusable; keeping the old"))
        (tmp_path / "token").write_text("new-secret")
        assert code_of(list, watch) == "UNAUTHENTICATED"
        assert acme.validate(TRIVIAL).valid


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("secret-1", "must name tenants"),
        ("Acme Inc: {tokens: [secret]}", "a tenant's name"),
        ("a: {tokens: [secret]}\na: {tokens: [secret2]}", ":2: 'a' is given twice"),
        ("a: secret", "needs tokens or certificates"),
        ("a: {token: [secret]}", "did you mean 'tokens'"),
        ("a: {tokens: [secret], tokens: [secret2]}", "tokens twice"),
        ("a: {tokens: secret}", "must be a list"),
        ("a: {tokens: [secret one]}", "without spaces"),
        ("a: {tokens: ['']}", "must hold texts"),
        ("a: {tokens: [secret]}\nb: {tokens: [secret]}", ":2: b.tokens: has one that a has too"),
        ("a: {tokens: [secret], max_waiting_jobs: 0}", "whole number"),
        pytest.param("".join(f"t{n}: {{tokens: [s{n}]}}\n" for n in range(1_001)), "limit of 1,000", id="many"),
    ],
)
def test_a_faulty_tenants_file_is_refused_without_showing_a_token(tmp_path, text, fault):
    (tmp_path / "tenants").write_text(text)
    with pytest.raises(InvalidInput, match=fault) as raised:
        read_tenants(tmp_path / "tenants")
    assert "secret" not in raised.value.faults[0].message


def test_tenants_get_workers_in_turn_and_each_its_oldest_job_first(database):
    store = JobStore(database, 15)
    names = {store.add(WORK, "", name[0]): name for name in ("a1", "a2", "a3", "a4", "b1", "b2", "c1")}

    def start():
        store.take(claim := store.next_claim())
        return claim

    order = []
    for _ in range(4):  # with one worker, and callers who delete each job as it ends
        order.append(names[(claim := start()).id])
        store.succeed(claim, messages.Plan())
        store.delete(claim.id)
    assert order == ["a1", "b1", "c1", "a2"]
    assert names[start().id] == "b2"
    names[store.add(WORK, "", "b")] = "b3"
    brief = start()
    assert names[brief.id] == "a3"
    store.succeed(brief, messages.Plan())
    # Now b has waited longer, but still holds a worker. Another optimizer knows that too.
    assert names[store.next_claim().id] == names[JobStore(database, 15).next_claim().id] == "a4"


def test_direct_calls_get_workers_in_turn():
    lanes, order, may_end = Lanes(1), [], {}

    def start(name, tenant):
        may_end[name] = threading.Event()

        def work(_):
            order.append(name)
            may_end[name].wait(60)

        before = len(order) + len(lanes._workers.waiting)
        lanes.start(work, name, threading.Event(), lambda _: None, tenant)
        wait_for(lambda: len(order) + len(lanes._workers.waiting) > before)

    for name in ("a1", "a2", "a3", "a4", "a5"):  # one worker and two trials are taken, and two calls wait
        start(name, ACME)
    start("b1", BOLT)
    may_end["a1"].set()
    wait_for(lambda: len(order) == 4)
    assert order == ["a1", "a2", "a3", "b1"]
    for event in may_end.values():
        event.set()


def test_no_tenant_takes_all_places_unless_it_is_alone():
    places, all_places = SharedPlaces(64), SharedPlaces(64)
    assert [sum(places.take(tenant) for _ in range(100)) for tenant in (ACME, BOLT)] == [32, 16]
    places.give_back(BOLT)
    assert (places.take(ACME), places.take(BOLT)) == (False, True)
    assert sum(all_places.take(Tenant()) for _ in range(100)) == 64
