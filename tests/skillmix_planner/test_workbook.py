"""A plan's workbook shows what the screen does, and every edit to it is read back or refused."""

import datetime as dt
import shutil
from collections import Counter

import openpyxl
import pytest

from skillmix.v1.optimization_pb2 import Schedule
from skillmix_client import InvalidInput, load_problem
from skillmix_planner.plans.reading import read_plan
from skillmix_planner.plans.writing import write_plan
from skillmix_planner.tables.layout import TableLayout
from tests.support.centres import one_queue, problem, schedule
from tests.support.processes import ROOT

WEEK = f"""
horizon: {{start: "2027-01-04 00:00", period: 4h, periods: 42}}
average_shrinkage: true
currency: €
queues: [{{name: calls, calls: {[0, 0, 120, 200, 100, 0] * 7}, handle_time: {{exponential: {{mean: 3m}}}}}}]
pools: [{{name: team, cost_per_hour: 20, shrinkage: 20%, skills: [calls]}}]
shifts:
  - {{name: long, length: 12h, starts: ["08:00"], days_per_week: 7, breaks: [{{after: 0h, latest: 8h, length: 4h}}]}}
  - {{name: short, length: 4h, starts: ["08:00-16:00"]}}
targets: [{{service_level: {{at_least: 80%, within: 20s}}}}]
"""
DAYS = [f"2027-01-{day:02}" for day in range(4, 11)]


@pytest.fixture(scope="module")
def plan(client):
    """Six work every day, and half of them take the first four hours off; one more works Monday's peak."""
    given = Schedule()
    for day in DAYS:
        for clock in ("08:00", "16:00"):
            given.shifts.add(pool="team", shift="long", start=f"{day} 08:00", agents=3, breaks=[f"{day} {clock}"])
    given.shifts.add(pool="team", shift="short", start="2027-01-04 12:00", agents=1)
    return client.assess(problem(WEEK), given, runs=32)


@pytest.fixture
def path(plan, tmp_path):
    write_plan(plan, tmp_path / "plan.xlsx")
    return tmp_path / "plan.xlsx"


def edited(path, centre=WEEK, without=(), **cells):
    """Each keyword is a sheet and a cell, as in Roster_D2."""
    book = openpyxl.load_workbook(path)
    for place, value in cells.items():
        sheet, cell = place.split("_")
        book[sheet][cell] = value
    for sheet in without:
        del book[sheet]
    book.save(path)
    return read_plan(path, problem(centre) if isinstance(centre, str) else centre, TableLayout())[0]


def starting(read):
    people = Counter()
    for group in read.shifts:
        people[group.shift, group.start[8:]] += group.agents
    return +people


def test_it_opens_on_the_roster_with_real_times_and_the_screens_figures(path, plan):
    book = openpyxl.load_workbook(path, data_only=True)
    assert book.active.title == book.sheetnames[0] == "Roster"
    assert [cell.value for cell in book["Roster"][2]][:4] == ["team", "long", dt.time(8), 6]
    assert (book["Roster"]["D1"].value, book["Roster"]["D4"].value) == (dt.datetime(2027, 1, 4), 7)
    assert [cell.value for cell in book["Staffing"][11]][:3] == [dt.datetime(2027, 1, 5, 12), pytest.approx(4.8), 6]
    summary = dict(book["Summary"].values)
    assert (summary["wages"], summary["paid hours"]) == (20 * (6 * 8 * 7 + 4), 6 * 8 * 7 + 4)
    assert summary["wages"] + summary["overtime"] == pytest.approx(summary["cost in all"])
    service = dict(zip(*list(book["Service"].values)[:2], strict=True))
    assert service["service level"] == pytest.approx(plan.service.queues[0].service_level.estimate)


def test_saving_it_again_is_no_edit(path, client, plan):
    assert client.assess(problem(WEEK), edited(path), runs=32).staffing == plan.staffing


@pytest.mark.parametrize(
    ("cells", "changed"),
    [
        ({"Roster_E3": 2}, {("short", "05 12:00"): 2}),
        ({"Roster_C3": "4 pm"}, {("short", "04 12:00"): 0, ("short", "04 16:00"): 1}),
        (
            {"Roster_A6": "team", "Roster_B6": "short", "Roster_C6": dt.time(8), "Roster_J6": 4},
            {("short", "10 08:00"): 4},
        ),
        ({"Patterns_E2": 5}, {("long", f"{day[8:]} 08:00"): 5 for day in DAYS}),
        ({"Breaks_D2": 1}, {("long", "04 08:00"): 4}),
        ({"Staffing_E4": 2}, {("short", "04 08:00"): 2}),
        ({"Breaks_D2": 1, "Roster_D2": 4, "Roster_E3": 2}, {("long", "04 08:00"): 4, ("short", "05 12:00"): 2}),
    ],
)
def test_an_edit_to_the_shifts_is_read_from_any_sheet(path, plan, cells, changed):
    read = edited(path, **cells)
    assert not read.staffing
    assert starting(read) == +Counter(dict(starting(plan)) | changed)


def test_a_moved_break_is_measured(path, client):
    measured = client.assess(problem(WEEK), edited(path, Breaks_E2=dt.time(12)), runs=1)
    assert list(measured.staffing[0].scheduled[2:5]) == [6, 4, 3]


def test_an_edited_roster_fits_the_next_week(path):
    read = edited(path, WEEK.replace("2027-01-04", "2027-01-11"), Roster_E3=2)
    assert starting(read)["short", "12 12:00"] == 2


def test_the_roster_will_do_without_the_staffing(path, plan):
    assert starting(edited(path, without=["Staffing"])) == starting(plan)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"Targets_C2": 0.7}, "'Targets' was edited"),
        ({"Summary_B3": 1}, "'Summary' was edited"),
        ({"Service_C2": 1}, "'Service' was edited"),
        ({"Roster_D4": 9}, "a total of the sheet 'Roster'"),
        ({"Roster_D2": 2.5}, "row 2 of the sheet 'Roster' has '2.5'"),
        ({"Roster_C3": dt.time(9)}, "starts no period"),
        ({"Roster_C3": dt.time(20)}, "no shift 'short' from"),
        ({"Roster_B3": "shrot"}, "did you mean 'short'"),
        ({"Roster_K3": 1}, "no day of the plan"),
        ({"Patterns_D2": "Mon, Tue"}, "no pattern of the problem"),
        ({"Breaks_E2": dt.time(20)}, "no period in which that break may begin"),
        ({"Roster_D2": 4, "Patterns_E2": 5}, "both edited, and disagree"),
        ({"Roster_D2": 4, "Staffing_C4": 9}, "both 'Staffing' and 'Roster'"),
        ({"Staffing_B4": 9}, "edit 'team: people to schedule' instead"),
    ],
)
def test_any_other_edit_is_refused(path, cells, words):
    with pytest.raises(InvalidInput, match=words):
        edited(path, **cells)


@pytest.mark.parametrize(("calls", "given", "cell"), [([50], [4], "C2"), (50, 4, "C2")])
def test_edited_people_to_schedule_give_the_agents(client, tmp_path, calls, given, cell):
    centre, path = one_queue(calls, "3m", pool="shrinkage: 20%"), tmp_path / "plan.xlsx"
    write_plan(client.assess(centre, schedule(agents=given), runs=2), path)
    assert openpyxl.load_workbook(path).active.title == "Summary"
    assert list(edited(path, centre, **{f"Staffing_{cell}": 10}).staffing[0].agents) == [8]


def test_an_edited_roster_of_an_earlier_release_is_not_ignored(tmp_path):
    released = ROOT / "tests/project/released/ea7def0"
    path = shutil.copyfile(released / "plan.xlsx", tmp_path / "plan.xlsx")
    with pytest.raises(InvalidInput, match="'Roster' and 'Staffing' disagree"):
        edited(path, load_problem(released / "problem.yaml"), Roster_D2=1)


def test_a_formula_that_nothing_has_worked_out_is_refused_and_not_read_as_nobody(path):
    with pytest.raises(InvalidInput, match=r"has '=3\+2', which is no number of people"):
        edited(path, Roster_D2="=3+2")


def test_a_column_of_notes_beside_the_roster_and_a_range_of_days_are_read(plan, path):
    schedule = edited(path, Roster_L1="notes", Roster_L2="ask the team lead", Patterns_D2="Mon-Sun")
    assert sum(shift.agents for shift in schedule.shifts) == sum(shift.agents for shift in plan.shifts)
