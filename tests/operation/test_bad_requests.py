"""Whatever is sent, a service answers with a status that means something, and goes on."""

import math

import grpc
import pytest
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError
from google.rpc import error_details_pb2
from grpc_status import rpc_status
from hypothesis import given, settings
from hypothesis import strategies as st

from skillmix.checks.faults import FAULT_CODES
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix_client import Client, Fault, InvalidInput, solve_options
from tests.support.centres import DAY, one_queue, problem, request, schedule
from tests.support.strategies import problems

Code = grpc.StatusCode
WHOLE = [0, 1, -1, 7, 3_600, 2**31 - 1, -(2**31)]
ODD_VALUES = {
    FieldDescriptor.CPPTYPE_DOUBLE: [0, -1, 1, 0.5, 1e-320, 1e-9, 1e9, 1e308, math.inf, math.nan],
    FieldDescriptor.CPPTYPE_STRING: ["", "q0", "p0", "\0", "24:00", "2999-12-31 23:00", "é" * 5_000],
    FieldDescriptor.CPPTYPE_BOOL: [True],
    FieldDescriptor.CPPTYPE_INT64: [*WHOLE, 2**63 - 1],
    FieldDescriptor.CPPTYPE_UINT32: [0, 2**32 - 1],
    FieldDescriptor.CPPTYPE_UINT64: [0, 2**64 - 1],
}


def mutate(message, random):
    """Walks to a random field, mostly one that is set, and clears it or gives it an odd value."""
    if not message.DESCRIPTOR.fields:
        message.SetInParent()
        return
    field = random.choice([field for field, _ in message.ListFields()] * 4 + list(message.DESCRIPTOR.fields))
    value = getattr(message, field.name)
    if random.random() < 0.08:
        message.ClearField(field.name)
    elif field.message_type and field.message_type.GetOptions().map_entry:
        kind = field.message_type.fields_by_name["value"].cpp_type
        value[random.choice(["q0", "p0", "?"])] = random.choice(ODD_VALUES.get(kind, WHOLE))
    elif field.message_type:
        mutate((random.choice(value) if value else value.add()) if field.is_repeated else value, random)
    else:
        odd = random.choice(ODD_VALUES.get(field.cpp_type, WHOLE))
        if not field.is_repeated:
            setattr(message, field.name, odd)
        elif value and random.random() < 0.8:
            value[random.randrange(len(value))] = odd
        else:
            value.append(odd)


def spoiled(message, random):
    for _ in range(random.choice([1, 1, 2, 5])):
        mutate(message, random)
    if random.random() < 0.15 and (encoded := bytearray(message.SerializeToString())):
        encoded[random.randrange(len(encoded))] = random.randrange(256)
        try:
            return type(message).FromString(bytes(encoded))
        except DecodeError:
            pass
    return message


def answer(call):
    try:
        call()
    except grpc.RpcError as error:
        return error.code()
    return Code.OK


@pytest.fixture(scope="module")
def stub(optimizer):
    with grpc.insecure_channel(optimizer.address) as channel:
        yield OptimizationServiceStub(channel)


@settings(max_examples=600)
@given(problems(), st.randoms(use_true_random=True))
def test_mutated_evaluations(evaluate, centre, random):
    work = spoiled(
        request(centre, [2] * len(centre.pools) * max(centre.horizon.periods, 1), seeds=2, edges=[20]), random
    )
    assert answer(lambda: evaluate(work, timeout=1)) in (
        Code.OK,
        Code.INVALID_ARGUMENT,
        Code.FAILED_PRECONDITION,
        Code.DEADLINE_EXCEEDED,
    )


@settings(max_examples=200)
@given(problems(), st.randoms(use_true_random=True))
def test_mutated_solves_and_assessments(stub, optimizer, centre, random):
    given_plan = schedule(**{pool.name: [3] * max(centre.horizon.periods, 1) for pool in centre.pools})
    assessment = spoiled(messages.AssessRequest(problem=centre, schedule=given_plan, runs=2), random)
    solve = spoiled(
        messages.SolveRequest(problem=centre, options=solve_options(time_limit=0.1, start=given_plan)), random
    )
    for call in (lambda: stub.Assess(assessment, timeout=0.5), lambda: list(stub.Solve(solve, timeout=0.3))):
        assert answer(call) in (Code.OK, Code.INVALID_ARGUMENT, Code.DEADLINE_EXCEEDED), optimizer.events(
            "call failed"
        )[-1:]


@settings(max_examples=50)
@given(st.binary(max_size=200))
def test_random_bytes(simulator, optimizer, stub, evaluate, noise):
    targets = [(simulator, "SimulationService/Evaluate")]
    targets += [
        (optimizer, f"OptimizationService/{method.name}")
        for method in messages.DESCRIPTOR.services_by_name["OptimizationService"].methods
    ]
    for service, method in targets:
        with grpc.insecure_channel(service.address) as channel:
            call = channel.unary_stream(f"/skillmix.v1.{method}")(noise, timeout=10)
            # gRPC itself answers INTERNAL for bytes that are no message.
            assert (
                answer(lambda call=call: list(call)) in (Code.OK, Code.INVALID_ARGUMENT, Code.NOT_FOUND)
                or "deserializing" in call.details()
            )
    assert evaluate(request(one_queue(10, "3m"), [1], seeds=1)).arrived
    assert answer(lambda: stub.ListJobs(messages.ListJobsRequest())) == Code.OK


def violations(call):
    with pytest.raises(grpc.RpcError) as raised:
        call()
    bad = error_details_pb2.BadRequest()
    assert rpc_status.from_call(raised.value).details[0].Unpack(bad)
    assert raised.value.code() == Code.INVALID_ARGUMENT
    return {violation.field: violation.description for violation in bad.field_violations}


def test_a_bad_request_lists_every_faulty_field(stub):
    faulty = problem(DAY.replace("[60,", "[-60,").replace("[sales]}", "[nothing]}"))
    assert list(violations(lambda: list(stub.Solve(messages.SolveRequest(problem=faulty))))) == [
        "problem.queues[0].calls[0]",
        "problem.pools[0].skills[0]",
    ]
    assert (
        len(violations(lambda: stub.CreateJob(messages.CreateJobRequest(problem=one_queue([-1] * 100, "3m"))))) == 100
    )


@pytest.mark.parametrize(
    ("work", "field", "words"),
    [
        (
            request(one_queue(1e9, "3m"), [1], seeds=1),
            "model.queues[0].calls_per_hour",
            "limit of 10,000,000",
        ),
        (request(one_queue(10, "3m"), [10**6], seeds=1), "staffings[0].agents", "limit of 100,000"),
        (
            request(one_queue([1e5], "3m"), [1], seeds=10**5, batches=1),
            "seeds",
            "simulated calls in a request",
        ),
        (
            request(one_queue([1] * 1_000, "3m"), [1] * 1_000, seeds=5_000),
            "batch_sizes",
            "numbers in a response",
        ),
    ],
    ids=range(4),
)
def test_work_past_a_limit_is_refused_by_name(evaluate, work, field, words):
    assert words in violations(lambda: evaluate(work))[field]


@pytest.fixture
def server_faults(client, monkeypatch):
    """Gives the faults of a solve as the server finds them, with the client's own checks turned off."""
    monkeypatch.setattr(Client, "_checked", staticmethod(lambda _, options: options))

    def faults(centre, options=None):
        with pytest.raises(InvalidInput) as raised:
            client.solve(centre, options)
        assert " --" not in str(raised.value)
        return raised.value.faults

    return faults


def test_faults_arrive_as_data_and_name_no_flag(server_faults):
    faulty = problem(DAY.replace("[60,", "[-60,").replace("[sales]}", "[nothing]}"))
    options = messages.SolveOptions(form=messages.FORM_BY_WINDOW, same_service=True, cost_tolerance=math.nan)
    faults = server_faults(faulty, options)
    assert [(fault.field, fault.code, fault.values, fault.settings) for fault in faults] == [
        ("problem.queues[0].calls[0]", "too_small", {"value": -60, "limit": 0}, ()),
        ("problem.pools[0].skills[0]", "unknown_name", {"kind": "queue", "name": "nothing"}, ()),
        ("options.form", "needs_setting", {}, ("options.method",)),
        ("options.same_service", "needs_setting", {}, ("options.against",)),
        ("options.cost_tolerance", "not_finite", {"value": "nan"}, ()),
    ]
    assert all(set(fault.values) == set(FAULT_CODES[fault.code]) for fault in faults)
    assert set(faults) == {Fault(fault.field, fault.message, "", 0) for fault in faults}


def test_notices_take_only_the_room_that_the_violations_leave(server_faults):
    faults = server_faults(one_queue([-number for number in range(1, 41)], "3m"))
    assert len(faults) == 40
    assert all(fault.message for fault in faults)
    values = [fault.values["value"] for fault in faults if fault.code == "too_small"]
    assert 0 < len(values) < 40
    assert values == [-number for number in range(1, len(values) + 1)]
    assert {fault.code for fault in faults[len(values) :]} == {"invalid"}


def test_an_oversized_message_is_refused(stub):
    assert answer(lambda: stub.GetJob(messages.GetJobRequest(id="x" * 9 * 2**20))) == Code.RESOURCE_EXHAUSTED
