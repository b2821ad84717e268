"""One plan has one figure, however long its runs and their warm-up."""

import numpy as np
import pytest
from scipy import stats

from skillmix.demand import model_of
from skillmix.units import duration
from skillmix.v1.optimization_pb2 import PoolStaffing, Schedule
from skillmix.v1.simulation_pb2 import EvaluateRequest, Staffing, SteadyRun
from tests.support.centres import one_queue, problem
from tests.support.exact import assert_near

DAY = 86_400


def desk(tickets):
    """Tickets of an hour arrive until 08:00. From 16:00 to midnight, one agent works on half the days."""
    return problem(f"""
horizon: {{start: "00:00", period: 8h, periods: 3, repeats: true}}
average_shrinkage: true
queues:
  - {{name: tickets, calls: [{tickets}, 0, 0], handle_time: {{deterministic: {{mean: 3599.999s}}}}, deferred: true}}
pools: [{{name: desk, cost_per_hour: 1, shrinkage: 50%, skills: [tickets]}}]
targets: [{{mean_wait: {{at_most: 160h}}}}]
""")


def mean_wait_in_hours(tickets):
    """From the chain of the backlog at midnight: a day on duty clears 8. The wait follows by Little's law."""
    size, arrivals = 600, stats.poisson(tickets)
    arrive = np.triu(arrivals.pmf(np.arange(size)[None] - np.arange(size)[:, None]))
    work = (np.eye(size) + np.eye(size)[np.maximum(np.arange(size) - 8, 0)]) / 2
    backlog = np.linalg.matrix_power(arrive @ work, 2**14)[0]
    line = backlog @ arrive / backlog.sum()
    count = np.arange(size)
    on_duty = sum(np.maximum(count - hour, 0) for hour in range(1, 9))
    waited = 8 * (line @ count - tickets / 2) + 8 * line @ count + line @ (on_duty + 8 * count) / 2
    return waited / tickets


@pytest.mark.parametrize(("tickets", "warm_ups"), [(2, (20, 200)), (3.5, (400, 1_600))])
def test_the_wait_does_not_move_with_the_warm_up(evaluate, tickets, warm_ups):
    """3.5 tickets a day are 88% of what the desk can do. With one draw for a run, half the runs have no agent."""
    for days in warm_ups:
        request = EvaluateRequest(
            model=model_of(desk(tickets)),
            staffings=[Staffing(mean_agents=[0, 0, 0.5])],
            seeds=range(640),
            batch_sizes=[20] * 32,
            steady_run=SteadyRun(warm_up=duration(days * DAY), length=duration(200 * DAY)),
        )
        counts = evaluate(request)
        waits, calls = (
            np.reshape(values, (32, -1)).sum(axis=1) for values in (counts.answered_wait_ms, counts.answered)
        )
        assert_near(waits / 3.6e6, calls, mean_wait_in_hours(tickets))


@pytest.mark.slow
@pytest.mark.parametrize("tickets", [2, 3.3])
def test_intervals_cover_the_exact_wait(client, tickets):
    plan, trials = Schedule(staffing=[PoolStaffing(pool="desk", scheduled=[0, 0, 1])]), 20
    found = [client.assess(desk(tickets), plan, runs=2_000, seed=seed).targets[0] for seed in range(trials)]
    truth = 3_600 * mean_wait_in_hours(tickets)
    assert sum(not one.low <= truth <= one.high for one in found) <= 4  # at 95%, more have a chance of 0.3%


def test_a_steady_run_has_other_people_each_day(evaluate):
    """Half an agent takes calls on half the days. With one draw for a run, it would answer all or none."""
    request = EvaluateRequest(
        model=model_of(one_queue(10, "1s", "1m")),
        staffings=[Staffing(mean_agents=[0.5]), Staffing(agents=[1])],
        seeds=range(10),
        steady_run=SteadyRun(warm_up=duration(DAY), length=duration(400 * DAY)),
    )
    counts = evaluate(request)
    answered = np.reshape(counts.answered, (2, 10, -1)).sum(axis=2)
    assert answered[0] / counts.arrived == pytest.approx(np.full(10, 0.5), abs=4 * 0.5 / np.sqrt(400))
    del request.staffings[0]
    assert evaluate(request).arrived == counts.arrived
