"""Histories that are drawn from known rates."""

import datetime as dt
import math
import re
from pathlib import Path

import numpy as np
import pytest

from skillmix import demand
from skillmix_client import InvalidInput
from tests.support.centres import problem
from tests.support.processes import ROOT

MONDAY = dt.date(2027, 3, 1)
WEEK, HOURS = np.array([1.3, 1, 1, 0.9, 0.8, 0, 0]), np.array([100, 200, 300, 150])  # from 09:00
USUAL = np.outer(WEEK, HOURS)


def write(weeks, factor=lambda date: 1, random=None, header="time,calls"):
    """The weeks before MONDAY. A day whose factor is 0 has no rows."""
    rows = [header]
    for date in (MONDAY - dt.timedelta(back) for back in range(7 * weeks, 0, -1)):
        if (means := USUAL[date.weekday()] * factor(date)).any():
            rows += [
                f"{date} {9 + hour}:00,{calls:.0f}"
                for hour, calls in enumerate(random.poisson(means) if random else means)
            ]
    Path("history.csv").write_text("\n".join(rows))


@pytest.fixture
def forecast(run):
    def calls_and_result(*flags, first=MONDAY):
        result = run("forecast", "history.csv", "--first-day", first, "--handle-time=4m", *flags)
        centre = problem(result.stdout)
        return np.reshape(centre.queues[0].calls, (-1, 24))[:, 9:13], centre, result.stderr

    return calls_and_result


def test_a_week_that_always_repeats_is_forecast_as_it_is_and_takes_a_pattern(run, forecast):
    write(8)
    calls, centre, _ = forecast()
    np.testing.assert_allclose(calls, USUAL, atol=0.01)
    assert (centre.horizon.start, centre.horizon.periods, centre.forecast_error) == ("2027-03-01 00:00", 168, 0)
    for command in (["forecast"], ["import", "--from=2027-02-22"]):
        text = run(*command, "history.csv", "--handle-time=4m").stdout
        Path("week.yaml").write_text(text.replace("# shifts:\n# ", "shifts:\n"))
        assert problem(Path("week.yaml").read_text()).shifts[0].days_per_week == 5
        assert "is sound" in run("check", "week.yaml").stdout


def test_outages_and_closed_days_spoil_nothing_and_are_listed(forecast):
    write(8, lambda date: {dt.date(2027, 2, 25): 0.1, dt.date(2027, 2, 16): 0, dt.date(2027, 2, 8): 3}.get(date, 1))
    calls, _, said = forecast()
    np.testing.assert_allclose(calls, USUAL, rtol=0.001)
    assert "2027-02-25 (10% of the usual calls), 2027-02-16 (closed), 2027-02-08 (300%" in said


def test_a_new_level_is_followed(forecast):
    write(16, lambda date: 2 if date >= dt.date(2027, 2, 1) else 1)
    np.testing.assert_allclose(forecast()[0], 2 * USUAL, rtol=0.05)


def test_a_wave_through_each_month_is_found(forecast):
    def wave(date):
        return 1 + 0.2 * math.cos(2 * math.pi * (date.day - 1) / 30.4)

    write(50, wave)
    waves = [[wave(MONDAY + dt.timedelta(day))] for day in range(7)]
    np.testing.assert_allclose(forecast()[0], USUAL * waves, rtol=0.04)


def test_last_years_season_is_followed(forecast):
    write(160, lambda date: 1 + 0.5 * (date.month % 3 == 0))
    calls, _, said = forecast(first=MONDAY + dt.timedelta(7))
    np.testing.assert_allclose(calls, 1.5 * USUAL, rtol=0.12)
    assert "season" in said


def test_the_forecast_error_is_the_spread_that_the_days_have(forecast):
    """It is judged on 130 days, and an 80% quantile of so many has a standard error of 7.5%."""
    random = np.random.default_rng(0)
    write(60, lambda _: random.gamma(100, 0.01), random)
    _, centre, said = forecast()
    assert centre.forecast_error == pytest.approx(0.1, rel=4 * 0.075)
    own, simple = map(float, re.search(r"period is ([\d.]+)%.*it is ([\d.]+)%", said).groups())
    assert own < simple


def test_a_holiday_is_like_earlier_ones_or_is_flagged(forecast):
    write(8, lambda date: 0.5 if date == dt.date(2027, 2, 10) else 1)
    np.testing.assert_allclose(
        forecast("--holidays=2027-02-10,2027-03-02")[0][:2], USUAL[:2] * [[1], [0.5]], rtol=0.001
    )
    calls, _, said = forecast("--holidays=2027-03-02")
    assert (calls[1].tolist(), "CHECK 2027-03-02" in said) == (pytest.approx(USUAL[1]), True)
    assert "2027-01-18 (Martin Luther King" in forecast("--holidays=US")[2]


def test_a_short_history_says_so_and_a_cut_day_is_left_out(forecast):
    write(2)
    Path("history.csv").write_text(Path("history.csv").read_text().rsplit("\n", 2)[0])
    calls, centre, said = forecast()
    np.testing.assert_allclose(calls, USUAL, atol=0.01)
    assert ("too short" in said, "2027-02-26 seems to be only partly" in said, centre.forecast_error) == (True, True, 0)


def test_what_really_came_is_preferred_to_its_forecast(forecast):
    write(2, header="Interval,Actual Volume")
    Path("history.csv").write_text(
        Path("history.csv").read_text().replace("\n", ",7\n").replace("e,7", "e,Forecast Volume") + ",7"
    )
    np.testing.assert_allclose(forecast()[0], USUAL, atol=0.01)


def test_a_call_log_is_a_history_too(run):
    days = [MONDAY - dt.timedelta(back) for back in range(1, 15)]
    rows = [f"{day} 09:{minute}:07,help,10,{100 + minute}" for day in days for minute in (10, 20, 40)]
    Path("log.csv").write_text("\n".join(["arrived,queue,wait,handle_time", *rows]))
    [queue] = problem(run("forecast", "log.csv", "--length=1d").stdout).queues
    assert (queue.name, queue.calls[18:20], sum(queue.calls)) == ("help", [2, 1], 3)
    assert demand.mean_handle_times(queue)[18] == pytest.approx(100 + 70 / 3, abs=0.1)


@pytest.mark.parametrize("table", ["next.csv", "next.xlsx"])
def test_a_centre_keeps_all_else_and_the_table_gives_the_same_calls(run, table):
    shop = ROOT / "examples/shop.yaml"
    text = run(
        "forecast",
        ROOT / "examples/history.csv",
        "--first-day=2027-01-11",
        "--centre",
        shop,
        "--out",
        table,
        "--report",
        "next.html",
    ).stdout
    own = shop.read_text()
    assert own[own.index("average_shrinkage") :] in text
    assert text.startswith(own[: own.index("horizon")])
    assert (problem(text).horizon.start, Path("next.html").read_text().count("<svg")) == ("2027-01-11 00:00", 2)
    for queue, again in zip(problem(text).queues, problem(run("import", table).stdout).queues, strict=True):
        assert list(again.calls) == pytest.approx(list(queue.calls), abs=0.006)


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--length=36h", "whole days"),
        ("--length=300d --period=15m", "limit is 10,000"),
        ("--period=7h", "into a day"),
        ("--first-day=2020-01-01", "no rows up to 2019-12-31"),
        ("--first-day=2199-01-01", "over the limit"),
        ("--first-day=tomorrow", "is no date"),
        ("--holidays=XX", "known country"),
    ],
)
def test_bad_flags_are_named(run, flag, cause):
    write(2)
    with pytest.raises(InvalidInput, match=cause):
        run("forecast", "history.csv", "--handle-time=4m", *flag.split())


def totals(run, header, rows, *flags):
    Path("history.csv").write_text("\n".join([header, *rows]))
    flags = "--handle-time=4m", "--opening-hours=08:00-16:00", *flags
    centre = problem(run("forecast", "history.csv", *flags).stdout)
    return centre.horizon.start[:10], np.reshape(centre.queues[0].calls, (7, -1)).sum(axis=1)


@pytest.mark.parametrize(
    ("header", "days_back", "figures"),
    [
        ("Date,Calls", 0, "2000"),
        ("Week ending,Calls", -6, "2000"),
        ("Week of,Mon,Tue,Wed,Thu,Fri", 0, "400," * 4 + "400"),
    ],
)
def test_a_weeks_total_stays_whole_on_the_chosen_days(run, header, days_back, figures):
    rows = [f"{MONDAY - dt.timedelta(7 * weeks + days_back)},{figures}" for weeks in range(8, 0, -1)]
    first, calls = totals(run, header, rows, "--days=mon-fri")
    assert first == str(MONDAY)
    np.testing.assert_allclose(calls, [400] * 5 + [0, 0], atol=0.1)


@pytest.mark.parametrize("form", ["%Y-%m", "%b-%y"])
def test_months_in_one_column(run, form):
    rows = [f"{dt.date(2026, month, 1):{form}},{100 * days}" for month, days in ((1, 31), (2, 28), (3, 31), (4, 30))]
    first, calls = totals(run, "Month,Calls", rows)
    assert first == "2026-05-01"
    np.testing.assert_allclose(calls, 100, atol=0.1)


def test_one_absurd_handle_time_is_left_out(run):
    write(4)
    header, *rows, last = Path("history.csv").read_text().splitlines()
    Path("history.csv").write_text("\n".join([f"{header},aht", *(f"{row},200" for row in rows), f"{last},28800"]))
    result = run("forecast", "history.csv")
    assert demand.moments(problem(result.stdout).queues[0].handle_time)[0] == 200
    assert "2027-02-26 12:00 (8h)" in result.stderr


def test_a_centre_keeps_its_transfers_its_hours_and_its_comments(run):
    days = [MONDAY - dt.timedelta(back) for back in range(42, 0, -1)]
    rows = [f"{day} {hour:02}:00,{calls},{calls / 10}" for day in days for hour, calls in ((8, 1), (9, 200), (10, 300))]
    Path("history.csv").write_text("\n".join(["time,first,second", *rows]))
    Path("centre.yaml").write_text("""
horizon: {start: "09:00", period: 1h, periods: 1}
opening_hours: [{opens: "09:00", closes: "11:00"}]
forecast_error: 10%  # agreed
queues:
  - {name: first, calls: [1], handle_time: {exponential: {mean: 3m}}, transfers: [{to: second, share: 10%}]}
  - {name: second, handle_time: {exponential: {mean: 3m}}}
pools: [{name: all, cost_per_hour: 20, skills: [first, second]}]
targets: [{service_level: {at_least: 80%, within: 20s}}]
""")
    text = run("forecast", "history.csv", "--centre", "centre.yaml", "--queue-columns=first,second").stdout
    assert [sum(queue.calls) for queue in problem(text).queues] == pytest.approx([7 * 500, 0], abs=0.1)
    assert "# agreed" in text


def test_new_hours_are_marked(run):
    write(10)
    evenings = [
        f"\n{MONDAY - dt.timedelta(back)} {hour}:00,90" for back in (*range(3, 8), *range(10, 15)) for hour in (13, 14)
    ]
    Path("history.csv").write_text(Path("history.csv").read_text() + "".join(evenings))
    assert "CHECK: the hours" in run("forecast", "history.csv", "--handle-time=4m").stderr
