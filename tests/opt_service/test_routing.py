"""Tuning the routing, against an exact chain."""

import numpy as np
import pytest
import yaml
from scipy import sparse
from scipy.sparse import linalg

from benchmarks.mixed import mixed_centre
from opt_service.routing.neighbourhood import Neighbourhood
from opt_service.routing.parameters import THRESHOLDS, Parameter, routed, values_of
from opt_service.routing.wording import in_words
from opt_service.staffing.centre import Centre
from skillmix.checks.faults import Faults
from skillmix.checks.problem import check_problem
from skillmix.v1.optimization_pb2 import OUTCOME_MET, RoutingRule
from skillmix_client import InvalidInput, load_problem, solve_options
from skillmix_planner.editing.new_routing import with_routing_of
from tests.support.centres import DAY, one_queue, problem, schedule
from tests.support.processes import ROOT, skillmix

URGENT, OTHER, BOUNDS = 2.0, 3.0, (0.03, 0.6)  # calls a handle time, and the shares that may be delayed
TWO = f"""
queues:
  - {{name: urgent, calls_per_hour: {60 * URGENT}, handle_time: &minute {{exponential: {{mean: 1m}}}}}}
  - {{name: other, calls_per_hour: {60 * OTHER}, handle_time: *minute}}
pools: [{{name: all, cost_per_hour: 1, skills: [urgent, other]}}]  # one team
targets:
  - {{queues: [urgent], delayed: {{at_most: {BOUNDS[0]}}}}}
  - {{queues: [other], delayed: {{at_most: {BOUNDS[1]}}}}}
"""


def worst_use(agents, threshold):
    """The larger of each queue's delayed share over its bound. A state is the agents busy with the urgent callers in
    line, and the others in line, who are taken while more than `threshold` agents are idle."""
    size, most, edge = agents + 25, 150, agents - threshold
    rates = sparse.lil_array((size * most, size * most))
    for busy in range(size):
        for line in range(most) if busy >= edge else [0]:
            ended = (busy, line - 1) if line and busy == edge else (busy - 1, line)
            other = (busy + 1, line) if busy < edge else (busy, line + 1)
            for (to_busy, to_line), rate in (((busy + 1, line), URGENT), (other, OTHER), (ended, min(busy, agents))):
                if 0 <= to_busy < size and to_line < most:
                    rates[busy * most + line, to_busy * most + to_line] += rate
    used = np.flatnonzero(rates.sum(axis=1))
    balance = (rates.tocsr() - sparse.diags_array(rates.sum(axis=1)))[used][:, used].T.tolil()
    balance[0] = 1
    shares, busy = linalg.spsolve(balance.tocsr(), np.eye(1, len(used))[0]), used // most
    return max(shares[busy >= agents].sum() / BOUNDS[0], shares[busy >= edge].sum() / BOUNDS[1])


def test_for_given_people_it_finds_the_best_threshold(client):
    uses = [worst_use(9, threshold) for threshold in range(4)]
    assert sorted(uses)[1] > 1.1 * min(uses), "too close to show anything"
    plan = client.assess(problem(TWO), schedule(all=9), tune_routing=["thresholds"])
    assert dict(plan.routing.problem.routing.threshold_priority.thresholds) == {"other": np.argmin(uses)}
    assert plan.routing.changes == [
        f"Keep {np.argmin(uses)} agents of all free for urgent calls: other calls wait until more are idle."
    ]


def test_it_finds_the_fewest_agents_that_any_threshold_allows(optimizer, tmp_path):
    fewest = next(agents for agents in range(8, 13) if min(worst_use(agents, keep) for keep in range(3)) < 1)
    (file := tmp_path / "two.yaml").write_text(TWO)
    files = (
        "--problem-out",
        tmp_path / "tuned.yaml",
        "--out",
        tmp_path / "plan.json",
        "--report",
        tmp_path / "plan.html",
    )
    said = skillmix(
        "solve", file, "--tune-routing", "--may-change", "thresholds", *files, "--server", optimizer.address
    ).stdout
    assert (f"Cost: {fewest} an hour" in said, "The new routing saves" in said) == (True, True)
    tuned = load_problem(tmp_path / "tuned.yaml")
    assert worst_use(fewest, tuned.routing.threshold_priority.thresholds["other"]) < 1
    assert (tmp_path / "tuned.yaml").read_text().startswith(TWO)
    assert "free for urgent calls" in (tmp_path / "plan.html").read_text()
    codes = [
        skillmix("evaluate", one, "--staffing", tmp_path / "plan.json", "--server", optimizer.address).returncode
        for one in (tmp_path / "tuned.yaml", file)
    ]
    assert codes == [0, 3]


def test_without_shared_pools_the_plan_is_the_plain_one(client):
    centre = one_queue(200, "3m")
    plan = client.solve(centre, solve_options(tune_routing=True))
    assert (plan.routing.changes, plan.routing.saving, plan.routing.problem) == ([], 0, centre)
    plan.ClearField("routing")
    assert plan == client.solve(centre)


def test_it_is_no_dearer_than_as_written_even_without_time(client):
    plan = client.solve(problem(DAY), solve_options(tune_routing=True, time_limit=1))
    assert plan.outcome == OUTCOME_MET
    assert plan.cost <= plan.routing.cost_as_written


def test_long_waits_that_no_target_sees_are_warned_of(client):
    lax = problem(TWO.replace(f"at_most: {BOUNDS[1]}", "at_most: 0.99"))
    plan = client.assess(lax, schedule(all=9), tune_routing=["thresholds"], runs=64)
    assert any("the speed of answer of other goes from" in warning for warning in plan.warnings)


@pytest.mark.parametrize("seed", range(12))
def test_every_step_is_sound_keeps_the_skills_and_is_written_as_it_is(seed, tmp_path):
    (file := tmp_path / "centre.yaml").write_text(text := yaml.safe_dump(mixed_centre(np.random.default_rng(seed))))
    written = load_problem(file)
    for move in Neighbourhood(Centre(written), RoutingRule.values()).moves_from({}):
        check_problem(tuned := routed(written, move), faults := Faults())
        assert not faults.found
        assert [[skill.queue for skill in pool.skills] for pool in tuned.pools] == [
            [skill.queue for skill in pool.skills] for pool in written.pools
        ]
        assert len(in_words(written, move)) == len(move)
        read = values_of(problem(with_routing_of(text, written, tuned)))
        assert read == values_of(tuned) != values_of(written)


@pytest.mark.parametrize("name", ["paper-targets-3", "day-4x6"])
@pytest.mark.parametrize("seed", range(4))
def test_steps_and_undoings_in_any_order_are_sound_and_name_only_real_changes(name, seed):
    written, random, changes = load_problem(ROOT / f"problems/{name}.yaml"), np.random.default_rng(seed), {}
    routings = Neighbourhood(Centre(written), RoutingRule.values())
    for _ in range(30):
        moves = routings.moves_from(changes)
        move = moves[random.integers(len(moves))]
        changes = routings.after_move(changes, move)
        assert move.items() <= values_of(routings.problem(changes)).items()
        for fewer in (changes, *(routings.without(changes, parameter) for parameter in changes)):
            check_problem(tuned := routings.problem(fewer), faults := Faults())
            assert not faults.found
            assert fewer.items() <= values_of(tuned).items() - values_of(written).items()


def test_only_the_named_rules_change():
    centre = problem(DAY)
    moves = Neighbourhood(Centre(centre), [THRESHOLDS]).moves_from({})
    assert moves == [{Parameter(THRESHOLDS, queue=name): 1} for name in ("sales", "help")]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tune_routing": ["skills"]}, "no rule is named"),
        ({"tune_routing": True, "method": "published"}, "default method"),
    ],
)
def test_bad_options_are_named(client, options, cause):
    with pytest.raises(InvalidInput, match=cause):
        client.solve(problem(DAY), solve_options(**options))


@pytest.mark.slow
def test_a_threshold_saves_on_the_banks_day(client):
    plan = client.solve(load_problem(ROOT / "problems/bank-hourly.yaml"), solve_options(tune_routing=True))
    assert (plan.outcome, plan.cost <= 13_500) == (OUTCOME_MET, True)
