"""The curve of cost against service, on made-up solves."""

from skillmix.v1.optimization_pb2 import ORIGIN_METHOD, ORIGIN_STOPGAP, OUTCOME_MET, Plan
from skillmix_planner.page.cost_curve import trace_cost_curve
from tests.support.centres import DAY, problem


def plan(cost, origin=ORIGIN_METHOD):
    return Plan(cost=cost, outcome=OUTCOME_MET, search={"origin": origin}, staffing=[{"pool": "all"}])


def test_it_never_falls_shows_no_stopgap_and_leaves_email_alone():
    centre = problem(DAY + "  - {queues: [help], service_level: {at_least: 99%, within: 4h}}")
    centre.queues[1].deferred = True
    plans, starts = {0.6: plan(95), 0.7: plan(90), 0.9: plan(120), 0.95: plan(500, ORIGIN_STOPGAP)}, []

    def solve(changed, start):
        assert changed.targets[2] == centre.targets[2]
        starts.append(start.cost)
        return plans[changed.targets[0].service_level.at_least]

    *_, points = trace_cost_curve(centre, plan(100), solve)
    assert points == [(0.6, 90), (0.7, 90), (0.8, 100), (0.9, 120), (0.95, None)]
    assert starts == [100, 90, 100, 120]
