"""Rosters as centres keep them."""

import datetime as dt
import re
from pathlib import Path

import openpyxl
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
        ("Name,Team,Start,End\nA,all,8:00,9:00\nB,all,,9:00", "without a start"),
        ("Name,Team,Hours\nA,all,early", "no working time"),
        ("Name,Team,Mon,Tue\nA,all,8:00-9:00,8:00-9:00", "give the centre a first day"),
        ("Name,Team,Hours\n" + "A,all,8:00-9:00\n" * 100_001, "over 100,000 shifts"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_read_is_named(read, text, cause):
    with pytest.raises(InvalidInput, match=cause):
        read(text, DAY)


EXPORTS = Path(__file__).with_name("exports")
DESK = (EXPORTS.parent / "desk.yaml").read_text()  # Monday 1 and Tuesday 2 March 2027, in hours
TWO_TEAMS = DESK.replace("pools:", "pools:\n  - {name: sales, cost_per_hour: 10, skills: [calls]}")


@pytest.fixture
def people(tmp_path):
    def people(source, centre=DESK, **flags):
        """Each pool's people by hour, from an export, a text, or a workbook's sheets."""
        path = tmp_path / "roster.csv"
        if isinstance(source, dict):
            book = openpyxl.Workbook()
            for name, rows in source.items():
                sheet = book.create_sheet(name)
                for row in rows.splitlines() if isinstance(rows, str) else rows:
                    sheet.append(row.split(",") if isinstance(row, str) else row)
            book.save(path := tmp_path / "roster.xlsx")
        else:
            path.write_text(source if "\n" in source else (EXPORTS / f"roster-{source}.csv").read_text())
        staffing = read_plan(path, problem(centre), TableLayout(**flags))[0].staffing
        return {pool.pool: list(pool.scheduled or pool.agents) for pool in staffing}

    return people


def at_work(*shifts, hours=48):
    return [sum(begins <= hour < ends for begins, ends in shifts) for hour in range(hours)]


@pytest.mark.parametrize(
    ("name", "flags", "hours"),
    [
        ("no-pm", {}, 40),
        ("leave-with-hours", {}, 24),
        ("break-column", {}, 28),
        ("days-column", {}, 24),
        ("row-twice", {}, 16),
        ("off-words", {}, 24),
        ("two-row-header", {}, 24),
        ("name-header", {}, 32),
        ("text-days", {}, 24),
        ("codes", {"code": ["E=06:00-14:00", "L=14:00-21:00"]}, 30),
        ("start-only", {"column": ["Shift=start for 8h", "Lunch=break for 1h", "Break=ignore"]}, 28),
    ],
)
def test_each_export_has_its_hours_and_its_saved_reading_needs_no_answers(people, tmp_path, name, flags, hours):
    found = people(name, save_reading=tmp_path / "r.yaml", **flags)
    assert sum(found["desk"]) == hours
    assert not found["desk"][12] or name != "break-column"
    assert people(name, reading=tmp_path / "r.yaml") == found


@pytest.mark.parametrize(
    "source",
    [
        "Nombre;Apellido;Lun 1;Mar 2\nA;B;9h-17h;libre\nA;C;11 a 19;9.00-13.00",
        "Osoba,1 mars,2 mars\nA,0900-1700,-\nB,11am-7pm,9-1pm",
        "Name,Mo,Di\nA,9-5,frei\nB,11-7,9-1",
        "Name,M,T,W,T,F\nA,9-17,,,,\nB,11-19,9-13,,,",
        "Name,28,1,2,3,4\nA,,9-17,,,\nB,,11-19,9-13,,",
        "Name,Mon Start,Mon End,Tue Start,Tue End\nA,9:00,17:00,OFF,OFF\nB,11:00,19:00,9:00,13:00",
        "Name,Mon,,Tue,\n,od,do,od,do\nA,9:00,17:00,,\nB,11:00,19:00,9:00,13:00",
        "Name,Mon,,Tue,\nA,9:00,17:00,,\nB,11:00,19:00,9:00,13:00",
        "Name,Mon,Tue\n,01/03/2027,02/03/2027\nA,9-17,\nB,11-19,9-13",
        ",Mon,Tue\nName,1-Mar,2-Mar\nA,9-17,\nB,11-19,9-13",
        "Shift,Start,End,Mon,Tue\nDay,9:00,17:00,1,0\nLate,11:00,19:00,1,\nHalf,9:00,13:00,,1",
        "Name,Hours,Mon,Tue\nA,9-17,x,\nB,11-19,x,\nC,9-13,,x",
        "Name,Day,Start,End,Start 2,End 2\nA,Mon,9:00,12:00,12:00,17:00\nB,Mon,11:00,19:00,,\nB,Tue,9:00,13:00,,",
        "Date,Kim,Lee\n2027-03-01,9-17,11-19\n2027-03-02,off,9-13",
        "Kto,Kiedy,Od,Do godz\nA,1.3.2027,9:00,17:00\nB,1.3.2027,11:00,19:00\nB,2.3.2027,9:00,13:00",
        "Date,Name,Start,End\n2027-03-01,A,9:00,17:00\n,B,11:00,19:00\n2027-03-02,B,9:00,13:00",
        "Name,Mon,Tue\nA,D,X\nB,L,H\n\nKey\nD,09:00-17:00\nL,11:00-19:00\nH,Half,09:00-13:00",
        "D = 9-17; L = 11-19; H = 9-13; U = leave\nName,Mon,Tue\nA,D,U\nB,L,H",
        "Name,Mon,Tue,,\nA,D,,,D: 9-17\nB,L,9-13,,L: Late 11-19",
        "Name,Date,Type,Start,End\nA,Mon,Phones,9:00,17:00\nB,Mon,Phones,9:00,19:00\nB,Mon,Training,9:00,11:00\n"
        "B,Tue,Phones,9:00,13:00\nA,Tue,Phones,9:00,17:00\nA,Tue,Sick,,",
        "Name,22/02/2027,23/02/2027\nA,6-14,6-14\n\nName,01/03/2027,02/03/2027\nA,9-17,\nB,11-19,9-13",
        "Name,Mon,Tue,Total\nA,9-17,,8\nB,11-19,9-13,12\nRazem,16,4,20",
        {"Rota": "Name,Mon,Tue\nA,D,\nB,L,H", "Codes": "Code,Start,End\nD,9:00,17:00\nL,11:00,19:00\nH,9:00,13:00"},
        {"North": "Name,Mon,Tue\nA,9-17,", "South": "Name,Mon,Tue\nB,11-19,9-13", "Notes": "Ask Kim"},
        {"w8": "Name,2027-02-22,2027-02-23\nA,6-14,", "w9": "Name,2027-03-01,2027-03-02\nA,9-17,\nB,11-19,9-13"},
    ],
    ids=lambda source: str(source)[:40],
)
def test_rosters_in_other_words_and_layouts(people, source):
    assert people(source)["desk"] == at_work((9, 17), (11, 19), (33, 37))


@pytest.mark.parametrize(
    ("source", "cause", "flags", "hours"),
    [
        ("codes", "--code E=08:00-16:30.*likewise 'L'", {"code": ["E=8-12", "L=off"]}, 8),
        ("start-only", "'Shift=start for 8h'", {"column": ["Shift=start for 4h", "3,4=ignore"]}, 16),
        ("Name,Mon,Tue\nA,9:00-5:00,13:00-21:00", "20 hours of work.*--clock 12h", {"clock": "12h"}, 16),
        ("Name,Day,Hours\nA,Mon,9-17\nA,Mon,12-20", "two places", {"repeated": "last"}, 8),
        ("Name,Day,Hours\nA,Mon,9-17\nA,Mon,12-20", "--repeated add", {"repeated": "add"}, 16),
        ("Name,Typ,Mon\nA,praca,9-17\nB,praca,9-17\nC,urlop,9-17", "groups", {"where": ["Typ!=urlop"]}, 16),
        ("Name,Status,Mon\nA,praca,9-17\nC,urlop,9-17", "--code praca=on", {"code": ["praca=on", "urlop=off"]}, 8),
        ("Name,Mon,Obiad\nA,9-17,x\nB,9-17,12:00-13:00", "'Obiad' has times", {"column": ["Obiad=break"]}, 15),
        (
            "Name,Dagar,Hours\nA,Mån,9-17\nB,Tis,9-13",
            "'Dagar' parts",
            {"column": ["2=days"], "code": ["Mån=Mon", "Tis=Tue"]},
            12,
        ),
        (
            "Day,Hours,1st,2nd\nMon,9-13,Ann,Bob\nMon,13-17,Cal,\nTue,9-13,Bob,Cal\nTue,13-17,Cal,Ann",
            "may name people",
            {"column": ["3,4=people"]},
            28,
        ),
        ("Name,Mon,Tue\nA,x,x\nB,x,", "nobody at work", {"code": ["x=9-13"]}, 12),
        ("Name,Shift,Start,End\nA,Dzien,9,17\nB,Urlop,9,17", "'Shift' parts", {"where": ["Shift=Dzien"]}, 16),
        ("Job,Day,Hours\nClerk,Mon,9-17\nClerk,Mon,9-17\nLead,Mon,9-13", "'Job' parts", {"column": ["1=ignore"]}, 20),
        ("Name,Mon,Wt\nA,9-17,9-13", "'Wt' has times", {"column": ["Wt=hours of Tuesday"]}, 12),
        ("Name,Mon,Tue\nA,9-17,9-17\nB,6,6", "'6' is no working time", {"code": ["6=8-16"]}, 32),
        ({"Draft": "Name,Mon\nA,9-17", "Final": "Name,Mon\nA,9-13"}, "--sheet", {"sheet": "Final"}, 4),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_question_names_its_answer(people, source, cause, flags, hours):
    with pytest.raises(InvalidInput, match=cause):
        people(source)
    assert sum(people(source, **flags)["desk"]) == hours


@pytest.mark.parametrize("lunch", ["60", "1", "1:00", "13:00-14:00", "1h"])
def test_a_break_is_off_the_phones(people, lunch):
    assert people(f"Name,Day,Start,End,Lunch\nA,Mon,9:00,18:00,{lunch}")["desk"] == at_work((9, 13), (14, 18))


def test_a_sheet_or_a_heading_may_name_the_team(people):
    expected = {"sales": at_work((9, 17)), "desk": at_work((33, 37))}
    assert people({"Sales": "Name,Mon,Tue\nA,9-17,", "Desk": "Name,Mon,Tue\nB,,9-13"}, TWO_TEAMS) == expected
    assert people("Name,Mon,Tue\nSales,,\nA,9-17,\nDesk,,\nB,,9-13", TWO_TEAMS) == expected


def test_sheets_of_weeks_follow_each_other(people):
    fortnight = re.sub(r"calls: \[.*?\]", f"calls: {[1] * 336}", DESK, count=1).replace("periods: 48", "periods: 336")
    found = people({"Week 1": "Name,Mon,Tue\nA,9-17,", "Week 2": "Name,Mon,Tue\nA,,9-13"}, fortnight)
    assert found["desk"] == at_work((9, 17), (201, 205), hours=336)


def test_an_end_past_midnight_in_a_workbook(people):
    rows = [["Name", "Day", "Start", "End"], ["A", "Mon", dt.time(18), dt.datetime(1900, 1, 1, 2)]]
    assert people({"Rota": rows})["desk"] == at_work((18, 26))


@pytest.mark.parametrize("header", ["desk", "people"])
def test_people_by_period_need_only_the_open_hours(people, header, tmp_path):
    rows = [f"2027-03-0{day} {hour}:00,1" for day in (1, 2) for hour in range(9, 17)]
    for flag in ("save_reading", "reading"):
        found = people("\n".join([f"time,{header}", *rows]), **{flag: tmp_path / "r.yaml"})
        assert found["desk"] == at_work((9, 17), (33, 41))
    with pytest.raises(InvalidInput, match="no agents for 'desk' at 2027-03-01 09:00"):
        people("\n".join([f"time,{header}", *rows[1:]]))


@pytest.fixture
def notes(tmp_path):
    def notes(text):
        (path := tmp_path / "roster.csv").write_text(text)
        return "\n".join(read_plan(path, problem(DESK), TableLayout())[1])

    return notes


@pytest.mark.parametrize(
    ("hours", "lunch", "flags", "shifts"),
    [
        ("09:00-17:00", "12-1", {}, [(9, 12), (13, 17)]),
        ("09:00-17:00", "1-2", {}, [(9, 13), (14, 17)]),
        ("9am-5pm", "1-2", {}, [(9, 13), (14, 17)]),
        ("14:00-22:00", "6-7", {}, [(14, 18), (19, 22)]),
        ("22:00-06:00", "1-2", {}, [(22, 25), (26, 30)]),
        ("22:00-06:00", "12-1", {}, [(22, 24), (25, 30)]),
        ("08:00-20:00", "12:00-16:00", {}, [(8, 12), (16, 20)]),
        ("09:00-17:00", "1:00", {"column": ["Lunch=break for 1h"]}, [(9, 13), (14, 17)]),
    ],
)
def test_a_break_is_read_so_that_it_lies_in_its_shift(people, hours, lunch, flags, shifts):
    assert people(f"Name,Day,Hours,Lunch\nA,Mon,{hours},{lunch}", **flags)["desk"] == at_work(*shifts)


@pytest.mark.parametrize("lunch", ["18:00-19:00", "7-8", "10-4", "13:00-12:00", "16:30-17:30"])
def test_an_impossible_break_is_a_question(people, lunch):
    with pytest.raises(InvalidInput, match="no possible break in the shift 09:00-17:00"):
        people(f"Name,Day,Hours,Lunch\nA,Mon,09:00-17:00,{lunch}")


def test_a_short_day_may_lack_the_break_of_the_week(people):
    assert people("Name,Mon,Tue,Lunch\nA,9-17,9-12,1-2")["desk"] == at_work((9, 13), (14, 17), (33, 36))


def test_the_opening_hours_show_a_missing_pm(people, notes):
    text = "Name,Mon,Tue\nA,09:00-17:00,\nB,1-5,11-3"
    assert people(text)["desk"] == at_work((9, 17), (13, 17), (35, 39))
    assert "01:00-05:00 was read as 13:00-17:00" in notes(text)
    assert people(text, clock="24h")["desk"][:24] == at_work((9, 17), (1, 5), hours=24)
    assert "CHECK: 4 hours are in shifts" in notes("Name,Mon,Tue\nA,09:00-17:00,01:00-05:00")


def test_an_answer_is_no_evidence_of_the_clock(people):
    found = people("Name,Mon,Tue\nA,9-5,9-5 WFH\nB,N,", code=["9-5 WFH=09:00-17:00", "N=01:00-05:00"])
    assert found["desk"] == at_work((9, 17), (33, 41), (1, 5))


@pytest.mark.parametrize("line", ["T,Training,09:00,11:00", "T = Training 09:00-11:00"])
def test_a_key_may_describe_time_off_the_phones(people, line):
    assert people(f"Name,Mon,Tue,Wed\nA,9-17,T,\nA,T,,\n\n{line}")["desk"] == at_work((11, 17))


@pytest.mark.parametrize("line", ["T = Szkolenie 9-17", "T = Team meeting 9-11"])
def test_a_doubtful_description_in_a_key_is_a_question(people, line):
    text = f"Name,Mon,Tue\nA,D,D\nB,T,\n\nD = Day 9-17\n{line}"
    with pytest.raises(InvalidInput, match="--code T=off"):
        people(text)
    assert sum(people(text, code=["T=off"])["desk"]) == 16


def test_an_unknown_description_in_a_key_is_named(notes):
    assert "phones includes T ('Szkolenie')" in notes("Name,Mon,Tue\nA,T,9-17\n\nT = Szkolenie 9-11")


@pytest.mark.parametrize(
    "block",
    [
        "\nAnnual leave\nA,,9-17",
        "Annual leave\nB,,\nA,-,x",
        "\nSick\nName,Mon,Tue\nA,,9-17",
        "\nHoliday,Mon,Tue\nA,,9-17\nC,9-17,",
    ],
)
def test_a_block_of_leave_is_taken_out(people, block):
    assert people(f"Name,Mon,Tue\nA,9-17,9-17\nB,9-13,\n{block}")["desk"] == at_work((9, 17), (9, 13))


def test_a_block_with_an_unknown_title_is_no_repeat(people):
    text = "Name,Mon,Tue\nA,9-17,9-17\n\nUrlop\nA,,9-17"
    with pytest.raises(InvalidInput, match="--code Urlop=off"):
        people(text)
    with pytest.raises(InvalidInput, match="two places"):
        people(text, code=["Urlop=on"])
    assert people(text, code=["Urlop=off"])["desk"] == at_work((9, 17))


def test_a_repeated_row_is_counted_once_in_the_account(notes):
    assert "- 1 that repeat" in notes("Name,Mon,Tue\nA,9-17,9-17\nA,9-17,9-17")


@pytest.mark.parametrize(
    ("header", "marks", "off"), [("Holiday", "YYN", "Y"), ("Working", "NNY", "N"), ("Q", "aab", "b")]
)
def test_the_suggested_condition_leaves_out_those_who_are_away(people, header, marks, off):
    rows = [f"{name},9-17,{mark}" for name, mark in zip("ABC", marks, strict=True)]
    with pytest.raises(InvalidInput, match=f"{header}!={off}"):
        people("\n".join([f"Name,Mon,{header}", *rows]))
