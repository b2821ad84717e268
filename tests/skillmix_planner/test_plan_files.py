"""Plans go out, get edited, and come back."""

import csv
import json
from pathlib import Path

import openpyxl
import pytest

from skillmix.v1.optimization_pb2 import Plan
from skillmix_client import InvalidInput
from skillmix_planner.plans.reading import read_plan
from skillmix_planner.plans.writing import write_plan
from skillmix_planner.tables.layout import TableLayout
from tests.support.centres import DAY, one_queue, problem, schedule

ODD = DAY.replace("sellers", "'=1+1'").replace("name: all", "shrinkage: 20%, name: '[red]é'")
SHIFTS = ODD + "shifts: [{name: s, length: 2h, starts: ['08:00', '09:00'], premium: 10%}]"


def read(path, text=ODD):
    found, _ = read_plan(Path(path), problem(text) if isinstance(text, str) else text, TableLayout())
    return {entry.pool: list(entry.agents) for entry in found.staffing}


@pytest.fixture(scope="module")
def plan(client):
    given = schedule()
    for pool, start, people in (("=1+1", "08:00", 6), ("=1+1", "09:00", 5), ("[red]é", "08:00", 5)):
        given.shifts.add(pool=pool, shift="s", start=start, agents=people)
    return client.assess(problem(SHIFTS), given, runs=32)


@pytest.mark.parametrize("ending", [".json", ".csv", ".xlsx"])
def test_a_plan_reads_back_with_its_shifts_and_cost(run, client, plan, ending):
    write_plan(plan, Path(f"plan{ending}"))
    assert read(f"plan{ending}", SHIFTS) == {"=1+1": [6, 11, 5], "[red]é": [4, 4, 0]}
    back, notes = read_plan(Path(f"plan{ending}"), problem(SHIFTS), TableLayout())
    measured = client.assess(problem(SHIFTS), back, runs=1)
    assert measured.cost - measured.overtime == pytest.approx(1.1 * 2 * (11 * 20 + 5 * 23))
    assert not notes


@pytest.mark.parametrize("ending", [".json", ".csv", ".xlsx"])
def test_a_steady_plan_reads_back(run, client, ending):
    centre = one_queue(10, "3m", pool="shrinkage: 50%")
    write_plan(client.assess(centre, schedule(agents=3), runs=1), Path(f"plan{ending}"))
    assert read(f"plan{ending}", centre) == {"agents": [3]}


def test_a_name_is_no_formula_and_an_edited_staffing_prevails_with_a_warning(run, client, plan):
    write_plan(plan, Path("plan.csv"))
    assert next(csv.reader(Path("plan.csv").read_text("utf-8-sig").splitlines()))[1] == "'=1+1"
    write_plan(plan, Path("plan.xlsx"))
    book = openpyxl.load_workbook("plan.xlsx")
    assert (book["Staffing"]["B1"].value, book["Staffing"]["B1"].data_type) == ("=1+1", "s")
    book["Staffing"]["B3"] = 12
    book.save("plan.xlsx")
    edited = client.assess(problem(SHIFTS), read_plan(Path("plan.xlsx"), problem(SHIFTS), TableLayout())[0], runs=1)
    assert list(edited.staffing[0].agents) == [6, 12, 5]
    assert any("do not add up" in warning for warning in edited.warnings)


@pytest.mark.parametrize(
    "content",
    [
        "My plan\n\nALL;Time;Sellers;Total\n3;10:00 AM;6,0;9\n1;8:00 AM;4;5\n\n2;9:00 AM;5;7\n6;Total;15;21\n",
        "time,pool,agents\n"
        + "".join(f"2026-12-28 {8 + at}:00,all,{1 + at}\n2026-12-28 {8 + at}:00,sellers,{4 + at}\n" for at in range(3)),
        json.dumps({"staffing": [{"pool": "all", "agents": [1, 2, 3]}, {"pool": "sellers", "agents": [4, 5, 6.0]}]}),
    ],
)
def test_a_plan_as_a_planner_saves_it(run, content):
    Path("plan").write_text(content, "utf-16")
    assert read("plan", DAY) == {"sellers": [4, 5, 6], "all": [1, 2, 3]}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,all,sellers\n08:00,1,1\n10:00,1,1", "no agents for 'sellers' at 09:00-10:00"),
        ("time,all,sellers\n08:00,1,1.5\n09:00,1,1\n10:00,1,1", "plan:2: '1.5' is no number of agents"),
        ("time,all,sellers\n08:00,1,1\n08:00,1,1", "plan:3: .*second time"),
        ("time,all,sellers\n08:30,1,1", "starts no period"),
        ("time,all,selers\n08:00,1,1\n09:00,1,1\n10:00,1,1", "no agents for 'sellers'"),
        ('{"staffing": [{"pool": "all", "agents": [1]}]}', "lacks the pool 'sellers'"),
    ],
)
def test_a_faulty_plan_is_refused(run, content, words):
    Path("plan").write_text(content)
    with pytest.raises(InvalidInput, match=words):
        read("plan", DAY)


def test_a_failed_write_leaves_the_old_file_whole(run, plan, monkeypatch):
    Path("plan.json").write_text("old")

    def full_disk(_):
        raise OSError("no space left")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        write_plan(plan, Path("plan.json"))
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("plan.json", "old")]


def test_a_plan_too_wide_for_xlsx_is_refused(tmp_path):
    shifts = [
        {"pool": f"p{number // 200}", "shift": f"s{number % 200}", "start": "08:00", "agents": 1}
        for number in range(16_384)
    ]
    staffing = [{"pool": f"p{number}", "agents": [1], "scheduled": [1]} for number in range(82)]
    with pytest.raises(InvalidInput, match="16,467 columns"):
        write_plan(Plan(periods=["08:00"], shifts=shifts, staffing=staffing), tmp_path / "plan.xlsx")
    assert not list(tmp_path.iterdir())
