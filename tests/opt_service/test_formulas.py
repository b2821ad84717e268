"""What the optimizer works out without simulating."""

import numpy as np
import pytest

from opt_service.staffing.centre import Centre
from opt_service.staffing.separate_queues import SeparateQueues
from opt_service.staffing.space import space_of
from opt_service.staffing.stability import Stability
from skillmix import erlang
from skillmix_client import load_problem
from tests.support import exact
from tests.support.centres import TARGET, one_queue
from tests.support.processes import ROOT


@pytest.mark.parametrize(("agents", "load"), [(1, 0.5), (14, 10), (11, 10), (2_020, 2_000), (9, 10)])
def test_erlang_c(agents, load):
    assert erlang.delayed(np.array(float(agents)), np.array(float(load))) == pytest.approx(exact.erlang_c(agents, load))


@pytest.mark.parametrize(
    ("agents", "load", "patience", "share"),
    [(10, 10, 2 / 3, 0.13746), (6, 10, 2 / 3, 0.41808), (1, 0.5, 2, 0.16395), (500, 5_000, 3, 0.9)],
)
def test_erlang_a(agents, load, patience, share):
    assert erlang.abandoned(*np.array([[agents], [load], [patience]], float)) == pytest.approx(share, abs=5e-6)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("bank-small", 3_950),
        ("bank-hourly", 15_029),
        ("steady-5x12", 5_750),
        ("steady-60x90", 31_797),
        ("week-4x6", 113_672),
    ],
)
def test_the_usual_practice_costs_what_an_independent_program_found(name, cost):
    centre = Centre(load_problem(ROOT / f"problems/{name}.yaml"))
    assert centre.wage @ SeparateQueues(centre, centre.cheapest_pools()).by_pool().sum(axis=1) == pytest.approx(
        cost, abs=0.5
    )


def test_stability_counts_each_pools_own_speed():
    """60 first-only agents take 60 calls an hour. The other 40, and 50 Erlangs, need 76.7 flexible ones."""
    stability = Stability.of(Centre(load_problem(ROOT / "problems/paper-targets-2.yaml")))
    assert stability.violated_cut(np.array([60.0, 77.0])) is None
    weights, floor = stability.violated_cut(np.array([60.0, 76.0]))
    assert (weights, floor) == (pytest.approx([2 / 3, 1]), pytest.approx(350 / 3, abs=0.01))
    assert stability.overloaded(np.array([300.0, 50.0])).tolist() == [1]


@pytest.mark.parametrize(
    ("shrinkage", "agents", "people"),
    [("30%", 7, 10), ("30%", 21, 30), ("30%", 8, 12), ("10%", 9, 10), ("0%", 3, 3)],
)
def test_shrinkage_rounds_once_and_exactly(shrinkage, agents, people):
    space = space_of(Centre(one_queue(10, "3m", pool=f"shrinkage: {shrinkage}")))
    assert space.people_for(np.array([agents])).tolist() == [people]
    assert [space.agents(np.array([count])).item() for count in (people, people - 1)] == [agents, agents - 1]


def test_shifts_cover_midnight_skip_breaks_and_repeat_each_day():
    night = "{name: night, length: 4h, starts: ['22:00'], breaks: [{after: 1h, length: 1h}], premium: 50%}"
    space = space_of(Centre(one_queue([1] * 48, "3m", rest=f"{TARGET}\nshifts: [{night}]")))
    on_duty = space.scheduled(np.array([2, 5]))[0]
    assert {period: people for period, people in enumerate(on_duty) if people} == {
        14: 2,
        16: 2,
        17: 2,
        38: 5,
        40: 5,
        41: 5,
    }
    assert space.price.tolist() == [4.5, 4.5]
