"""Rosters as centres keep them."""

import pytest

from skillmix_client import InvalidInput
from skillmix_planner.plans.reading import read_plan
from skillmix_planner.tables.layout import TableLayout
from tests.support.centres import DAY, TARGET, problem

# Monday and Tuesday, in periods of six hours.
TWO_DAYS = f"""
horizon: {{start: 2027-01-04 00:00, period: 6h, periods: 8}}
queues: [{{name: calls, calls: [1, 1, 1, 1, 1, 1, 1, 1], handle_time: {{exponential: {{mean: 3m}}}}}}]
pools: [{{name: team, cost_per_hour: 20, shrinkage: 50%, skills: [calls]}}]
{TARGET}
"""


@pytest.fixture
def read(tmp_path):
    def read(text, centre=TWO_DAYS):
        (path := tmp_path / "roster.csv").write_text(text)
        return read_plan(path, problem(centre), TableLayout())[0].staffing

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Name,Date,Start,End\nA,2027-01-04,06:00,18:00\nB,2027-01-04,12:00,06:00\nA,2027-01-05,12:00,18:00",
        "Name;Mon;Tue\nA;6:00-18:00;12:00 - 18:00\nB;12:00-6:00;OFF\nTotal;2;1",
        "Roster\n\nEmployee,Day,Shift\nA,Monday,6am-6pm\nB,Monday,12:00-06:00\nA,Tuesday,12:00-18:00",
        "Agent,28/12/2026,29/12/2026\nA,06:00-18:00,12:00-18:00\nB,12:00-06:00,",
        "Agent,Start,End\nA,2027-01-04 06:00,2027-01-04 18:00\nB,2027-01-04 12:00,2027-01-05 06:00\n"
        "A,2027-01-05 12:00,2027-01-05 18:00",
    ],
    ids=["rows", "columns", "weekdays", "last week", "moments"],
)
def test_each_layout_gives_the_same_people(read, text):
    [team] = read(text)
    assert (list(team.scheduled), list(team.agents)) == ([0, 1, 2, 1, 1, 0, 1, 0], [0, 0, 1, 0, 0, 0, 0, 0])


def test_groups_with_a_break(read):
    staffing = read('Team,Hours,People\nAll,"8:00-9:00, 10:00-11:00",4\nsellers,9:00-11:00,2', DAY)
    assert [list(one.scheduled) for one in staffing] == [[0, 2, 2], [4, 0, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Name,Team,Hours\nA,seller,8:00-9:00", "did you mean 'sellers'"),
        ("Name,Hours\nA,8:00-9:00", "needs a column headed team"),
        ("Name,Team,Hours\nA,all,early", "no working time"),
        ("Name,Team,Hours\nA,all,9-5", "by day or by night"),
        ("Name,Team,Mon,Tue\nA,all,8:00-9:00,8:00-9:00", "give the centre a first day"),
        ("Name,Team,Hours\n" + "A,all,8:00-9:00\n" * 100_001, "over 100,000 shifts"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_read_is_named(read, text, cause):
    with pytest.raises(InvalidInput, match=cause):
        read(text, DAY)
