"""The layouts that phone systems export, each with its right reading. All their data is made up."""

import re
import shlex
from pathlib import Path

import pytest

from skillmix import demand
from skillmix_client import InvalidInput
from tests.support.centres import problem

EXPORTS = Path(__file__).with_name("exports")
CALLS, TIMES = [40, 60, 80, 50], [300, 320, 280, 310]


@pytest.fixture
def read(run):
    def reading(command, name, *flags):
        result = run(command, EXPORTS / name, *flags)
        assert "Read as" in result.stderr
        return problem(result.stdout)

    return reading


@pytest.fixture
def advice(read):
    """The first flag that a refusal names, with its value."""

    def first_flag(command, name):
        with pytest.raises(InvalidInput) as raised:
            read(command, name)
        return shlex.split(re.search(r"--[a-z-]+ (\"[^\"]+\"|'[^']+'|[\w:,-]*\w)", str(raised.value))[0])

    return first_flag


def assert_is_base(centre, minutes=30):
    assert (centre.horizon.start[-5:], centre.horizon.period.seconds) == ("08:00", 60 * minutes)
    assert (list(centre.queues[-1].calls), demand.mean_handle_times(centre.queues[-1])) == (CALLS, TIMES)


@pytest.mark.parametrize(
    ("name", "minutes"),
    [
        ("report_as_wide.csv", 30),
        ("day_planner.csv", 30),
        ("genesys_history.csv", 15),
        ("hour_numbers.csv", 60),
        ("iex.txt", 15),
        ("connect_metrics.csv", 30),
    ],
)
def test_one_queue_without_flags(read, name, minutes):
    centre = read("import", name)
    assert len(centre.queues) == 1
    assert_is_base(centre, minutes)


@pytest.mark.parametrize("name", ["five9_interval.csv", "genesys_queue.csv", "calabrio_headed.csv"])
def test_the_first_advice_gives_the_right_reading(read, advice, name):
    assert_is_base(read("import", name, *advice("import", name)))


def test_columns_by_number(read):
    flags = "--queue-column=1", "--time-column=2", "--calls-column=4", "--handle-time-column=5+6"
    assert_is_base(read("import", "calabrio.csv", *flags))
    with pytest.raises(InvalidInput, match="give their numbers"):
        read("import", "calabrio.csv")


@pytest.mark.parametrize(
    ("name", "start", "days"),
    [
        ("days_across.csv", "00:00", [230, 210, 190, 190, 170, 0, 0]),
        ("dates_across_headed.csv", "2027-01-11 00:00", [230, 210, 190]),
        ("intervals_across.csv", "2027-01-11 00:00", [230, 210]),
    ],
)
def test_days_or_intervals_across_the_top(read, name, start, days):
    centre = read("import", name, "--handle-time=5m")
    [queue] = centre.queues
    assert (centre.horizon.start, list(queue.calls[16:21])) == (start, [*CALLS, 0])
    assert [sum(queue.calls[at : at + 48]) for at in range(0, len(queue.calls), 48)] == days


@pytest.mark.parametrize(
    ("name", "start", "queue", "calls", "mean"),
    [
        ("avaya_range.csv", "13:00", "calls", [30, 40, 38, 32], 240),
        ("avaya_range_noon.csv", "11:00", "calls", [30, 40, 40, 40, 40], 240),
        ("avaya_afternoon.csv", "2027-01-14 13:00", "Orders", [32, 43, 42, 33], 270),
        ("stray.xlsx", "2027-01-04 08:00", "billing", [28, 29, 30, 31, 32], 220),
    ],
)
def test_afternoons_titles_and_stray_cells(read, name, start, queue, calls, mean):
    centre = read("import", name)
    [found] = centre.queues
    assert (centre.horizon.start, found.name, list(found.calls)) == (start, queue, calls)
    assert demand.moments(found.handle_time)[0] == mean


def test_a_channel_splits_a_queue(read):
    centre = read("import", "connect_two_channels.csv")
    assert_is_base(centre)
    assert [queue.name for queue in centre.queues] == ["Orders chat", "Orders voice"]
    assert (sum(centre.queues[0].calls), demand.moments(centre.queues[0].handle_time)[0]) == (40, 900)
    assert [queue.concurrency for queue in centre.queues] == [2, 0]
    assert_is_base(read("import", "connect_two_channels.csv", "--where", "channeltype=voice"))


def test_a_queue_known_by_its_id(read):
    queues = read("import", "snake_case.csv").queues
    assert [(queue.name, sum(queue.calls)) for queue in queues] == [("orders", 230), ("returns", 150)]


def test_daily_totals_need_a_shape(read):
    with pytest.raises(InvalidInput, match=r"daily totals.*--shape.*--opening-hours"):
        read("import", "daily_totals.csv", "--handle-time=5m")
    even = read("import", "daily_totals.csv", "--handle-time=5m", "--opening-hours=08:00-18:00")
    assert (even.horizon.start, list(even.queues[0].calls[8:33])) == ("2027-01-11 00:00", [120] * 10 + [0] * 14 + [110])
    shaped = read("import", "daily_totals.csv", "--handle-time=5m", "--shape", EXPORTS / "dates_across_headed.csv")
    tuesday, friday = shaped.queues[0].calls[64:68], shaped.queues[0].calls[208:212]
    assert tuesday == pytest.approx([1_100 * calls / 210 for calls in (35, 55, 75, 45)], abs=1e-4)
    assert friday == pytest.approx([900 * calls / 630 for calls in (105, 165, 225, 135)], abs=1e-4)


def test_an_error_cell_is_named(read):
    with pytest.raises(InvalidInput, match="xlsx:4: AHT: '#N/A' is no duration"):
        read("import", "aht_error.xlsx", "--handle-time=5m")


@pytest.mark.parametrize(
    ("name", "queue", "calls", "mean", "patience"),
    [
        ("abandons_no_wait.csv", "Orders", [10], 205.7, None),
        ("one_queue_log.csv", "calls", [2, 1], 250, None),
        ("zendesk.csv", "7", [3], 310, 60),
        ("five9_log.csv", "Orders", [4], 300, 60),
        ("queue_log", "orders", [3], 250, 60),
        ("ampm_duration.csv", "Orders", [3], 240, None),
    ],
)
def test_logs(read, advice, name, queue, calls, mean, patience):
    centre = read("fit", name, *(advice("fit", name) if name == "five9_log.csv" else []))
    [found] = centre.queues
    assert (centre.horizon.start, found.name, list(found.calls)) == ("09:00", queue, calls)
    assert demand.moments(found.handle_time)[0] == mean
    assert (demand.moments(found.patience)[0] if found.HasField("patience") else None) == patience


def test_fit_tells_of_unknown_patience_and_unused_columns(run):
    said = run("fit", EXPORTS / "abandons_no_wait.csv").stderr
    assert "3 hung up and count as calls, but their patience is unknown" in said
    assert "not used: 'clid'" in run("fit", EXPORTS / "asterisk_cdr_channel.csv").stderr


@pytest.mark.parametrize(
    ("name", "flags", "calls", "mean", "hang_ups"),
    [
        ("asterisk_cdr_channel.csv", [], [6, 6], 180, 2),
        ("3cx_legs.csv", [], [4], 240, 1),
        ("arrivals_only.csv", ["--handle-time=3m"], [6, 6], 180, 1),
        ("tickets_no_handle_time.csv", ["--handle-time=20m"], [4, 4], 1_200, 0),
        ("jira_long_description.csv", [], [6], 400, 0),
    ],
)
def test_logs_with_legs_lines_and_no_handle_times(run, name, flags, calls, mean, hang_ups):
    text = run("fit", EXPORTS / name, *flags).stdout
    [queue] = problem(text).queues
    assert (list(queue.calls), demand.moments(queue.handle_time)[0]) == (calls, mean)
    assert f"# {hang_ups or 'Nobody'} hung up" in text


def test_calls_without_a_queue_count(read):
    assert {queue.name: sum(queue.calls) for queue in read("fit", "blank_queue.csv").queues} == {
        "help": 9,
        "no queue": 3,
    }


@pytest.mark.parametrize(
    ("name", "flags", "calls"),
    [
        ("helper_columns_hourly.csv", [], 650),
        ("history_over_a_year.csv", ["--from=2027-01-19", "--to=2027-01-19"], 155),
        ("year_month_day.csv", ["--opening-hours=08:00-18:00"], 15_890),
        ("monthly_totals.csv", ["--opening-hours=08:00-18:00"], 29_850),
        ("after_hours_strays.csv", [], 747),
    ],
)
def test_histories(read, name, flags, calls):
    [queue] = read("import", name, "--handle-time=4m", *flags).queues
    assert sum(queue.calls) == pytest.approx(calls, abs=0.1)


@pytest.mark.parametrize(
    ("command", "name", "cause"),
    [
        ("import", "history_over_a_year.csv", "--from and --to.*skillmix forecast"),
        ("import", "monthly_totals.csv", "monthly totals.*--shape.*--opening-hours"),
        ("import", "old_biff2.xls", "save it as XLSX"),
        ("fit", "arrivals_only.csv", "--handle-time 4m"),
    ],
)
def test_a_refusal_names_the_real_cause(read, command, name, cause):
    with pytest.raises(InvalidInput, match=cause):
        read(command, name)


def test_hang_ups_and_mean_waits_give_a_patience(read):
    assert demand.moments(read("import", "interval_with_abandons.csv").queues[0].patience)[0] == 40 * 9


def test_a_stray_call_keeps_no_centre_open(run):
    result = run("import", EXPORTS / "after_hours_strays.csv", "--handle-time=4m")
    assert [(hours.opens, hours.closes) for hours in problem(result.stdout).opening_hours] == [("09:00", "15:00")]
    assert "2027-01-05 04:00" in result.stderr
