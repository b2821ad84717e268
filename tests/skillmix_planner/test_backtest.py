"""Logs that Ciw makes from a known centre."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from skillmix import demand
from skillmix_client import InvalidInput
from skillmix_planner.replay.agents import LoggedAgents
from tests.support import exact
from tests.support.call_log import HOURS, ON_THE_PHONES, OPENS, PEOPLE, TEAMS, write_log
from tests.support.centres import problem


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write_log(tmp_path_factory.mktemp("log") / "calls.csv")


@pytest.fixture
def served(run, optimizer):
    return lambda *arguments: run(*arguments, "--server", optimizer.address)


def test_fit_finds_the_teams_and_the_time_away_and_backtest_agrees(served, log):
    fitted = served("fit", log, "--staffing-out", "today.xlsx")
    centre = problem(fitted.stdout)
    assert {frozenset(skill.queue for skill in pool.skills) for pool in centre.pools} == {
        frozenset(own) for own, *_ in TEAMS.values()
    }
    # A point of time away is worth two and a half of service, and eight days know their service to about 1.5.
    assert centre.average_shrinkage
    assert [pool.shrinkage for pool in centre.pools] == pytest.approx([1 - ON_THE_PHONES / PEOPLE] * 2, abs=4 * 0.006)
    assert "holidays and sickness" in fitted.stderr
    assert [pool.max_people for pool in centre.pools] == [PEOPLE, PEOPLE]
    assert [(shift.length.seconds, list(shift.starts)) for shift in centre.shifts] == [(HOURS * 3_600, ["09:00"])]
    Path("centre.yaml").write_text(fitted.stdout)

    result = json.loads(served("backtest", log, "--centre", "centre.yaml", "--json", "--report", "days.html").stdout)
    calls = pl.read_csv(log).with_columns(day=pl.col("arrived").str.head(10))
    for day, (_, own) in zip(result["days"], calls.group_by("day", maintain_order=True), strict=True):
        quick = len(own.filter(pl.col("wait") <= 20, outcome="answered"))
        assert (day["date"], day["calls"]) == (own["day"][0], len(own))
        assert day["actual"] == pytest.approx(
            {"service_level": quick / len(own), "abandoned": len(own.filter(outcome="abandoned")) / len(own)}
        )
    assert abs(result["simulated"]["bias"]["service_level"]) < 0.015
    assert Path("days.html").read_text().count("<svg") == 4

    Path("rosy.yaml").write_text("".join(line for line in fitted.stdout.splitlines(True) if " shrinkage:" not in line))
    assert "would have too few people" in served("backtest", log, "--centre", "rosy.yaml").stdout

    plan = json.loads(
        served(
            "solve", "centre.yaml", "--against", "today.xlsx", "--json", "--time-limit", "8s", "--report", "plan.html"
        ).stdout
    )
    assert [sum(entry["scheduled"]) for entry in plan["against"]["staffing"]] == pytest.approx(
        [PEOPLE * HOURS] * 2, abs=3
    )
    assert plan["saving_against"] == pytest.approx(1 - plan["cost"] / plan["against"]["cost"])
    assert "Against the given plan" in Path("plan.html").read_text()


def test_a_backtest_does_not_look_at_who_hung_up_when(served, log):
    Path("centre.yaml").write_text(served("fit", log, "--agent-column", "none").stdout)
    calls = pl.read_csv(log)
    calls.with_columns(wait=pl.when(outcome="abandoned").then(999).otherwise("wait")).write_csv("other.csv")
    one, other = (
        json.loads(served("backtest", name, "--centre", "centre.yaml", "--json", "--to", "2027-01-05").stdout)
        for name in (log, "other.csv")
    )
    assert [(day["simulated"], day["erlang_c"]) for day in one["days"]] == [
        (day["simulated"], day["erlang_c"]) for day in other["days"]
    ]


def test_erlang_c_has_the_days_calls_handle_times_and_people(served):
    """Three agents take turns at 30 calls of 240 s in an hour, and each has a call at either end of it."""
    starts = [0, 0, 0, *range(150, 3_300, 132), 3_360, 3_360, 3_360]
    rows = [f"{OPENS + dt.timedelta(seconds=at)},0,240,{number % 3 + 1}" for number, at in enumerate(starts)]
    Path("log.csv").write_text("\n".join(["time,wait,handle_time,agent", *rows]))
    Path("centre.yaml").write_text(served("fit", "log.csv").stdout)
    [day] = json.loads(served("backtest", "log.csv", "--centre", "centre.yaml", "--within", "1m", "--json").stdout)[
        "days"
    ]
    assert day["erlang_c"]["service_level"] == pytest.approx(exact.service_level(3, 30, 240, 60))


def test_who_is_at_work_by_a_worked_trace():
    """The first is away from 09:20 to 10:10, when four calls come. The second idles for longer, but none comes."""
    calls = [
        ("a", 0, 600),
        ("a", 900, 300),
        ("a", 4_200, 1_200),
        *[(None, 2_000, None)] * 4,
        ("b", 5_400, 60),
        ("b", 8_940, 60),
    ]
    frame = pl.DataFrame(calls, ["agent", "at", "handle_time"], orient="row").with_columns(
        queue_index=0, wait=0.0, hung_up=pl.col("agent").is_null()
    )
    people = LoggedAgents(frame, 1).people_at_work(np.arange(2), 2, np.array([0]), 1_800)
    np.testing.assert_allclose(people[:, 0, :6], [[2 / 3, 0, 2 / 3, 0, 0, 0], [0, 0, 0, 1, 1, 0]], atol=1e-12)


def test_an_agent_is_free_at_a_transfer(run):
    rows = ["9:00:00,9:00:10,NULL,9:02:10", "9:05:00,9:05:00,9:06:00,9:30:00", "9:10:00,NULL,NULL,9:10:50"]
    Path("log.csv").write_text("\n".join(["date_received,answered,transfer,hangup", *rows]))
    [queue] = problem(run("fit", "log.csv").stdout).queues
    assert (list(queue.calls), demand.moments(queue.handle_time)[0], demand.moments(queue.patience)[0]) == ([3], 90, 60)


def test_a_log_without_agents_is_refused_where_they_are_needed(run):
    Path("log.csv").write_text("time,wait,handle_time\n2027-01-04 09:00:05,0,100\n")
    Path("centre.yaml").write_text(run("fit", "log.csv").stdout)
    for arguments in (["fit", "--staffing-out", "today.csv"], ["backtest", "--centre", "centre.yaml"]):
        with pytest.raises(InvalidInput, match="--agent-column"):
            run(*arguments, "log.csv")
