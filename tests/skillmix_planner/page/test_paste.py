"""A paste is read like a file: its calls go where its times and headers say, or it is refused."""

import re
from pathlib import Path

import pytest

from skillmix_client import InvalidInput
from skillmix_planner.page.forms import apply_edit
from tests.support.centres import DAY, problem

DESK = (Path(__file__).parents[1] / "desk.yaml").read_text()  # Monday and Tuesday, 12 calls from 9 to 17


def changes(pasted, period=9, remarks=None):
    before = problem(DESK).queues[0].calls
    after = problem(apply_edit(DESK, "paste", f"queues[0].calls[{period}]", pasted, remarks=remarks)).queues[0].calls
    return {at: calls for at, calls in enumerate(after) if calls != before[at]}


@pytest.mark.parametrize(
    ("pasted", "expected"),
    [
        ("11:00\t5\n\n12:00\t7", {11: 5, 12: 7}),
        ("11:00\t5\n12:00\t7\nRazem\t12", {11: 5, 12: 7}),
        ("11:00\t5\n12:00\t7\n\t12", {11: 5, 12: 7}),
        ("1\n2\n3\n4\n10", {9: 1, 10: 2, 11: 3, 12: 4}),
        ("5\n7\n9\n21", {9: 5, 10: 7, 11: 9}),
        ("11:00\t5\t6\t11\n12:00\t7\t8\t15", {11: 5, 12: 7, 35: 6, 36: 8}),
        ("11:00\t12:00\t5\n12:00\t13:00\t7", {11: 5, 12: 7}),
        ("11:00\t12:00\n5\t7", {11: 5, 12: 7}),
        ("Time\tMon\tTue\tTotal\n11:00\t5\t\t5\n12:00\t7\t8\t15", {11: 5, 12: 7, 35: 0, 36: 8}),
        ("11-12\t5\n12-13\t7", {11: 5, 12: 7}),
        ("11-12\t5\n12-1\t7\n1-2\t9", {11: 5, 12: 7, 13: 9}),
        ("\tTues\n11:00\t5\n12:00\t7", {35: 5, 36: 7}),
        ("Tues\n5\n7", {33: 5, 34: 7}),
        ("Time\tTue 02 Mar\tMon 01 Mar\n11:00\t5\t6\n12:00\t7\t8", {35: 5, 36: 7, 11: 6, 12: 8}),
        ("\t11:00\t12:00\nTue\t5\t7", {35: 5, 36: 7}),
        ("Time\tCalls\tAHT\n11:00\t5\t240\n12:00\t7\t250", {11: 5, 12: 7}),
        ("Calls\tAHT\n5\t240\n7\t250", {9: 5, 10: 7}),
        ("Hour\tCalls\n11\t5\n12\t7", {11: 5, 12: 7}),
        ("Date\tTime\tCalls\n02/03/2027\t11:00\t5\n02/03/2027\t12:00\t7", {35: 5, 36: 7}),
        ("2027-03-02 11:00\t5\n2027-03-02 12:00\t7", {35: 5, 36: 7}),
        ("\n\n5\n7", {9: 0, 10: 0, 11: 5, 12: 7}),
        ("\t5\n6\t7", {9: 0, 33: 5, 10: 6, 34: 7}),
        ("12.375", {9: 12.375}),
        ("12.375\n13.125", {9: 12.375, 10: 13.125}),
    ],
)
def test_pasted_calls_go_where_they_belong(pasted, expected):
    assert changes(pasted) == expected


@pytest.mark.parametrize(
    ("pasted", "cause"),
    [
        ("11:00\t5\nnoonish\t9\n13:00\t7", "'noonish' is no time"),
        ("\tMon\tWt\n11:00\t5\t6\n12:00\t7\t8", "'Wt'"),
        ("\t2027-04-05\n11:00\t5\n12:00\t7", "dates that the centre does not plan for"),
        ("11:00\t5\n11:00\t7", "twice"),
        ("11:00\t5\t0:04:00\n12:00\t7\t0:04:10", "no number of calls"),
        ("11:00\t5\t240\n12:00\t7\t250", "may be handle times"),
        ("many", "no number of calls"),
    ],
)
def test_what_cannot_be_placed_is_refused(pasted, cause):
    with pytest.raises(InvalidInput, match=cause):
        changes(pasted)


def test_a_paste_says_where_it_went():
    changes("Time\tTue\tAHT\n11:00\t5\t99\n12:00\t7\t99", remarks=(remarks := []))
    assert remarks[0] == "Pasted 12 calls into 'calls', at 2027-03-02 11:00-13:00."
    assert "'AHT'" in " ".join(remarks)


@pytest.mark.parametrize("name", ["24/7", "Sam", "Total", "time", "8"])
def test_a_queue_may_be_named_like_anything(name):
    centre = DAY.replace("help", f"'{name}'")
    after = problem(apply_edit(centre, "paste", "queues[0].calls[1]", "1\t2\n3\t4"))
    assert [list(queue.calls) for queue in after.queues] == [[60, 1, 3], [40, 2, 4]]


@pytest.mark.parametrize(
    ("horizon", "periods"),
    [
        ("00:00, period: 12h", 4),
        ("22:00, period: 1h", 4),
        ("06:00, period: 7h", 6),
        ("2027-03-01 00:00, period: 24h", 4),
    ],
)
def test_a_typed_number_lands_in_its_cell_in_any_horizon(horizon, periods):
    centre = re.sub(r"horizon: .*", f"horizon: {{start: {horizon}, periods: {periods}}}", DESK)
    centre = re.sub(r"calls: \[.*?\]", f"calls: {[1] * periods}", centre, count=1)
    for period in range(periods):
        after = problem(apply_edit(centre, "paste", f"queues[0].calls[{period}]", "9")).queues[0].calls
        assert list(after) == [9 if at == period else 1 for at in range(periods)]
