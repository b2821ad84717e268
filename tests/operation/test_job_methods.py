"""Validating, labels, reading a problem back, and the best plan so far."""

import json
from copy import deepcopy

import grpc
import pytest

from opt_service import planner
from opt_service.jobs.store import JobStore
from opt_service.progress import ProgressTracker
from opt_service.simulation.connection import Connection
from opt_service.simulation.replicas import Replicas
from skillmix.addresses import Access
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2 import OUTCOME_MET, OUTCOME_MISSED
from skillmix.v1.optimization_pb2_grpc import OptimizationServiceStub
from skillmix_client import Client, InvalidInput, ServiceError, load_problem, solve_options
from tests.support.centres import DAY, ROUGH, one_queue, problem, schedule
from tests.support.processes import ROOT, free_port, skillmix, wait_for

TRIVIAL = one_queue(0, "3m")
WORK = messages.SolveRequest(problem=TRIVIAL)


def codes(plan):
    return [warning.code for warning in plan.warning_notices]


def test_validating_warns_of_the_gaps_that_the_targets_leave(client):
    centre = one_queue(100, "3m")
    del centre.targets[:]
    centre.targets.add(service_level={"at_least": 0.8, "within": {"seconds": 20}})
    assert list(client.validate(centre).warnings) == []
    centre.queues[0].patience.exponential.mean.seconds = 60
    (warning,) = client.validate(centre).warnings
    assert (warning.code, warning.setting) == ("gap_in_targets", "problem.targets")
    assert warning.text.startswith("No target caps the hang-ups of calls")


def test_validating_lists_every_fault_with_its_words_and_stores_nothing(client, optimizer):
    centre = one_queue(10, "3m")
    for number in range(150):  # more than the header of an error could hold
        centre.pools.add(name=f"pool {number}", cost_per_hour=1, skills=[{"queue": "cals"}])
    stored = len(optimizer.events("job stored"))
    answer = client.validate(centre, messages.SolveOptions(same_service=True))
    assert (answer.valid, len(answer.faults)) == (False, 151)
    unknown, needs = answer.faults[149], answer.faults[150]
    assert (unknown.field, unknown.notice.code) == ("problem.pools[150].skills[0]", "unknown_name")
    assert (unknown.notice.values["name"], "did you mean 'calls'" in unknown.notice.text) == ("cals", True)
    assert (needs.field, needs.notice.setting) == ("options.same_service", "options.against")

    doubtful = client.validate(one_queue(1, "2h"))
    assert (doubtful.valid, [warning.code for warning in doubtful.warnings]) == (True, ["long_calls"])
    assert client.validate(messages.AssessRequest(problem=TRIVIAL, schedule=schedule(agents=1))).valid
    assert not client.validate(messages.AssessRequest(problem=TRIVIAL, schedule=schedule(nobody=1))).valid
    assert len(optimizer.events("job stored")) == stored


def test_a_job_gives_its_problem_and_labels_back(client):
    options, labels = solve_options(seed=7, time_limit=90), {"test": "read back", "site": "Zürich"}
    job = client.create_job(TRIVIAL, options, request_id="read back", labels=labels)
    assert client.get_job_problem(job.id) == (TRIVIAL, options)
    assert [dict(one.labels) for one in client.list_jobs(labels={"test": "read back"})] == [labels]
    with pytest.raises(ServiceError, match=r"ALREADY_EXISTS.*other labels"):
        client.create_job(TRIVIAL, options, request_id="read back")


@pytest.mark.parametrize("kind", ["sqlite", "UTF8", "LATIN1"])
def test_a_label_matches_nothing_but_itself(request, tmp_path, kind):
    is_sqlite = kind == "sqlite"
    url = (
        f"sqlite:///{tmp_path}/jobs.db" if is_sqlite else request.getfixturevalue("postgres_server").new_database(kind)
    )
    store = JobStore(url, 15)
    singles = [{"a": value} for value in ("x", "X", "xy", "", "%", "_", "東", "\\", 'x", "c": "z')] + [{"ba": "x"}]
    ids = [store.add(WORK, "", labels=labels) for labels in singles]

    def listed(labels):
        return [job.id for _, job in store.list_before("default", 100, 100, [], labels)]

    assert [listed(labels) for labels in singles] == [[one] for one in ids]
    assert listed({"c": "z"}) == []
    both = store.add(WORK, "", labels={"a": "x", "c": "z"})
    assert (listed({"a": "x"}), listed({"c": "z", "a": "x"})) == ([both, ids[0]], [both])


@pytest.mark.parametrize(
    "labels",
    [{"": "x"}, {'a"': "x"}, {"k" * 64: "x"}, {"a": "x" * 201}, {"a": "x\n"}, {f"k{n}": "" for n in range(33)}],
)
def test_faulty_labels_are_refused(client, optimizer, labels):
    with pytest.raises(InvalidInput, match="labels"):
        client.create_job(TRIVIAL, labels=labels)
    with grpc.insecure_channel(optimizer.address) as channel:
        stub = OptimizationServiceStub(channel)
        create = stub.CreateJob.future(messages.CreateJobRequest(problem=TRIVIAL, labels=labels))
        listing = stub.ListJobs.future(messages.ListJobsRequest(labels=labels))
        assert create.code() == listing.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_a_passing_best_plan_gives_way_only_to_a_cheaper_one_that_passes(database):
    store = JobStore(database, 15)
    job = store.add(WORK, "")
    store.take(claim := store.next_claim())
    kept = []
    for outcome, cost in (
        (OUTCOME_MISSED, 5),
        (OUTCOME_MET, 9),
        (OUTCOME_MISSED, 6),
        (OUTCOME_MET, 10),
        (OUTCOME_MET, 8),
    ):
        store.keep_best(claim, messages.Plan(outcome=outcome, cost=cost))
        kept.append(store.get(job).best_so_far.cost)
    assert kept == [5, 9, 9, 9, 8]
    store.fail(claim, "no memory")
    store.keep_best(claim, messages.Plan(outcome=OUTCOME_MET, cost=1))
    assert store.best_plan(job, "default").plan.cost == 8


def best_plans_of(simulator, centre, options):
    connection = Connection(Replicas(simulator.address, Access(), 4, 60), ProgressTracker("test"), waits=False)
    found = []
    return planner.solve(centre, options, connection, found.append), found


@pytest.mark.slow
def test_reporting_best_plans_changes_no_result(client, simulator):
    result, found = best_plans_of(simulator, problem(DAY), ROUGH)
    assert result == client.solve(problem(DAY), ROUGH)
    assert all(codes(plan)[0] == "search_unfinished" and plan.search.time_limited for plan in found)
    assert found[0].search.origin == messages.ORIGIN_ERLANG_C
    assert "erlang_c_returned" in codes(found[0])
    assert (found[-1].staffing, found[-1].cost, found[-1].outcome) == (result.staffing, result.cost, OUTCOME_MET)

    # A given plan that passes is the best so far, ahead of a dearer one by formula.
    options = deepcopy(ROUGH)
    options.against.CopyFrom(schedule(agents=12))
    _, found = best_plans_of(simulator, one_queue(200, "3m", patience="10s"), options)
    assert (found[0].cost, codes(found[0])[:2]) == (12, ["search_unfinished", "given_plan_returned"])


@pytest.mark.slow
def test_a_running_job_gives_its_best_plan_and_keeps_it_when_stopped_or_cancelled(client, optimizer, long_problem):
    stopped, cancelled = (client.create_job(long_problem).id for _ in range(2))
    wait_for(lambda: all(client.get_job(job).best_so_far.outcome == OUTCOME_MET for job in (stopped, cancelled)), 180)
    seen, running = client.get_best_plan(stopped), client.get_job(stopped)
    assert (running.state, running.HasField("plan"), seen.outcome) == (messages.JOB_STATE_RUNNING, False, OUTCOME_MET)

    job = client.stop_job(stopped)
    assert (job.state, job.HasField("best_so_far")) == (messages.JOB_STATE_SUCCEEDED, False)
    assert (job.plan.cost <= seen.cost, codes(job.plan)[0]) == (True, "search_unfinished")
    assert client.stop_job(stopped) == client.cancel_job(stopped) == job
    assert client.get_best_plan(stopped) == job.plan

    ended = client.cancel_job(cancelled)
    assert (ended.HasField("plan"), client.get_best_plan(cancelled).cost) == (False, ended.best_so_far.cost)
    assert client.stop_job(cancelled).state == messages.JOB_STATE_CANCELLED
    freed = "job stopped: cancelled or taken over"
    wait_for(lambda: {stopped, cancelled} <= {event["job_id"] for event in optimizer.events(freed)})
    wages = {pool.name: pool.cost_per_hour for pool in long_problem.pools}
    assert job.plan.cost == pytest.approx(sum(wages[pool.pool] * pool.scheduled[0] for pool in job.plan.staffing))


@pytest.mark.slow
def test_a_job_without_a_tested_plan_cannot_be_stopped_and_goes_on(fleet):
    with Client(fleet.optimizer(f"127.0.0.1:{free_port()}").address) as client:
        job = client.create_job(one_queue(10, "3m")).id
        assert client.get_best_plan(job) is None
        with pytest.raises(ServiceError, match="FAILED_PRECONDITION: the job has no tested plan yet"):
            client.stop_job(job)
        assert not client.get_job(job).HasField("end_time")


@pytest.mark.slow
def test_the_commands(client, optimizer, tmp_path, long_problem):
    def jobs(*arguments):
        return skillmix("jobs", *arguments, "--server", optimizer.address, cwd=tmp_path)

    path = ROOT / "problems/steady-60x90.yaml"
    assert "would accept" in jobs("validate", path).stdout
    assert jobs("submit", path, "--label", "site").returncode == 2
    job = jobs("submit", path, "--label", "test=commands", "--label", "formula=a=b").stdout.strip()
    [listed] = json.loads(jobs("list", "--label", "formula=a=b", "--json").stdout)["jobs"]
    assert (listed["id"], listed["labels"]["test"]) == (job, "commands")
    (tmp_path / "again.json").write_text(jobs("problem", job).stdout)
    assert load_problem(tmp_path / "again.json") == long_problem
    wait_for(lambda: client.get_job(job).best_so_far.outcome == OUTCOME_MET, 180)
    assert "before the search had ended" in json.loads(jobs("best", job, "--json").stdout)["warnings"][0]
    assert jobs("stop", job, "--out", "plan.json").returncode == 0
    assert json.loads((tmp_path / "plan.json").read_text())["cost"] == client.get_job(job).plan.cost
