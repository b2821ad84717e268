"""Slopes, windows and the sequential test, on the real simulator."""

from dataclasses import replace

import numpy as np
import pytest

from opt_service.evidence.goals import Tolerances
from opt_service.evidence.trial import Aim, examine
from opt_service.search.confirm import confirm
from opt_service.search.slopes import oracle
from opt_service.search.windows import cut_horizon
from opt_service.simulation.replicas import Connection, Replicas
from opt_service.simulation.simulator import Simulator
from opt_service.staffing.centre import Centre
from opt_service.study import Study
from opt_service.watch import Watch
from skillmix.addresses import Access
from tests.support import exact
from tests.support.centres import one_queue
from tests.support.exact import assert_near


@pytest.fixture
def study_of(simulator):
    replicas = Replicas(simulator.address, Access(), 4, 60)

    def build(centre):
        watch = Watch("test")
        return Study.whole(
            Centre(centre),
            Simulator(centre, Connection(replicas, watch, False), 0, 0),
            watch,
            Tolerances(),
            0,
        )

    return build


def delayed(bound, per=""):
    return f"targets: [{{{per} delayed: {{at_most: {bound}}}}}]"


def test_random_rounding_gives_the_value_and_slope_of_the_interpolation(study_of):
    observe = oracle(study_of(one_queue(200, "3m", rest=delayed(0.1))), 4, recentred=False)
    seen = [observe(np.array([[13.25]]))[0] for _ in range(200)]
    low, high = exact.erlang_c(13, 10), exact.erlang_c(14, 10)
    assert_near([one.excess[0] for one in seen], 1, (0.75 * low + 0.25 * high) / 0.1 - 1)
    assert_near([one.excess_slopes[0, 0] for one in seen], 1, (high - low) / 0.1)


def test_slopes_cost_the_same_runs_at_any_number_of_periods_and_are_booked_to_their_own(study_of):
    for periods in (6, 60):
        study = study_of(one_queue([200] * periods, "30s", rest=delayed(0.1, "per: 1h,")))
        slopes = oracle(study, 100, recentred=False)(np.full((1, periods), 3.0))[0].excess_slopes.toarray()
        assert study.watch.calls == (3 + 1) * 100 * 200 * periods
        assert not np.triu(slopes, 2).any()
        assert not np.tril(slopes, -2).any()
    # Spill into the next hour is about one handle time in 120.
    assert_near(
        slopes.sum(axis=0)[1:-1],
        1,
        (exact.erlang_c(4, 5 / 3) - exact.erlang_c(3, 5 / 3)) / 0.1,
        rounding=0.02,
    )


def test_a_window_starts_with_the_calls_that_the_one_before_left(study_of):
    study = study_of(one_queue([100] * 4, "10m", rest=delayed(0.5, "per: 1h,")))
    agents, seeds = np.array([[20, 5, 25, 25]]), range(20)
    whole = study.simulate(agents[None], seeds).after(2)
    part = study.window(2, 4, agents).simulate(agents[None, :, 2:], seeds)
    assert (part.answered_wait_ms == whole.answered_wait_ms).all()
    # Some 70 calls are left waiting, which takes 25 agents over an hour to work off.
    cold = replace(study.window(2, 4, agents), lead_in=np.full((1, 2), 99)).simulate(agents[None, :, 2:], seeds)
    assert part.answered[0, 0, 0, 0, 0] < 0.5 * part.arrived[0, 0, 0] < cold.answered[0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("rest", "windows"),
    [
        (delayed(0.5, "per: 24h,"), [(0, 24), (24, 48), (48, 72)]),
        (delayed(0.5), [(0, 72)]),
        (
            delayed(0.5, "per: 1h,") + "\nshifts: [{name: s, length: 4h, starts: ['06:00']}]",
            [(0, 26), (26, 50), (50, 72)],
        ),
    ],
)
def test_a_horizon_is_cut_only_where_nothing_straddles(study_of, rest, windows):
    assert cut_horizon(study_of(one_queue([10] * 72, "3m", rest=rest))) == windows


@pytest.mark.parametrize(("room", "passes"), [(0.0, True), (-0.0051, False)])
def test_the_test_passes_a_plan_on_its_bound_and_fails_one_beyond_the_tolerance(study_of, room, passes):
    study = study_of(one_queue(200, "3m", rest=delayed(0.17413 + room)))
    verdicts = [examine(study, np.array([[14]]), Aim.DECIDE, 0.05).passed for _ in range(20)]
    assert verdicts.count(not passes) <= 3  # at a risk of 5%, more have a chance under 2%


def test_a_plan_that_fails_is_repaired_where_it_fails(study_of):
    study = study_of(one_queue([200] * 3, "3m", rest=delayed(0.21, "per: 1h,")))
    people, evidence = confirm(study, np.array([16.0, 13.0, 16.0]))
    assert (people.tolist(), evidence.passed) == ([16, 14, 16], True)
