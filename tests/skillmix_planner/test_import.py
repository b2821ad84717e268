"""Forecasts, as people save them."""

import datetime as dt
from pathlib import Path

import openpyxl
import pytest

from skillmix.units import seconds
from skillmix_client import InvalidInput
from skillmix_planner.cli.inputs import InputFlags
from skillmix_planner.tables.layout import IntervalLayout, TableLayout
from tests.support.centres import DAY, problem, schedule

CLEAN = """interval,queue,calls,aht
2027-01-14 11:30,café,1200,180
2027-01-14 12:00,café,950.5,200
2027-01-14 12:30,café,800,240
2027-01-14 13:00,café,700,240
"""
HEADER, *ROWS = CLEAN.splitlines()


@pytest.fixture
def imported(run):
    def read(content, *flags):
        if content is not None:
            Path("forecast").write_bytes(content.encode() if isinstance(content, str) else content)
        return problem(run("import", "forecast", *flags).stdout)

    return read


def assert_is_the_clean_forecast(centre):
    [queue] = centre.queues
    assert (centre.horizon.start, centre.horizon.period.seconds, queue.name) == (
        "2027-01-14 11:30",
        1_800,
        "café",
    )
    assert list(queue.calls) == [1200, 950.5, 800, 700]
    assert list(map(seconds, queue.mean_handle_times)) == [180, 200, 240, 240]


SAVED_AS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".5", ",5").replace("1200", "1.200"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "spaced thousands": CLEAN.replace("1200", "1\u202f200"),
    "titles": f"Forecast for January\nDate:,14 January 2027\n\n{CLEAN}",
    "blank rows and a total": "\n".join([HEADER, ROWS[0], "", ",,,", *ROWS[1:], "Total,,3650.5,"]),
    "an unnamed total": CLEAN + ",,3650.5,\n",
    "other headers": "\n".join(["AHT (s),Offered,SKILL, Start "] + [",".join(row.split(",")[::-1]) for row in ROWS]),
    "unsorted": "\n".join([HEADER, *ROWS[::-1]]),
    "12 hours": CLEAN.replace("11:30", "11:30 AM")
    .replace("12:00", "12:00 PM")
    .replace("12:30", "12:30pm")
    .replace("13:00", "1 p.m."),
    "day first": CLEAN.replace("2027-01-14", "14.01.2027"),
    "month first": CLEAN.replace("2027-01-14", "1/14/27"),
    "month names": CLEAN.replace("2027-01-14", "Thu 14-Jan-2027"),
    "a date column": CLEAN.replace("interval", "date,time").replace("14 ", "14,"),
    "ranges": CLEAN.replace("11:30", "11:30-12:00").replace("13:00", "13:00 - 13:30"),
    "one offset": CLEAN.replace("14 ", "14T").replace("0,café", "0:00-05:00,café"),
    "excel days": "\n".join([HEADER] + [f"{46401 + (23 + at) / 48:.6f}{row[16:]}" for at, row in enumerate(ROWS)]),
    "clock durations": CLEAN.replace(",180", ",0:03:00").replace(",200\n", ",00:03:20\n").replace(",240", ",4:00"),
    "units under the header": "\n".join([HEADER, "hh:mm,,#,(s)", *ROWS]),
    "full-width digits": CLEAN.translate({digit: digit + 0xFEE0 for digit in range(0x30, 0x3B)}),
    "epoch seconds": "\n".join([HEADER] + [f"{1799926200 + 1800 * at}{row[16:]}" for at, row in enumerate(ROWS)]),
    "no separators": CLEAN.replace("2027-01-14 ", "20270114").replace(":", ""),
    "no PM": CLEAN.replace("13:00", "1:00"),
    "excel's day zero": CLEAN.replace(",180", ",1899-12-30 00:03:00").replace(",240", ",12:04:00 AM"),
    "date and queue in titles": "Skill: café\nDate,14 Jan 2027\ntime,calls,aht\n"
    + "\n".join(row[11:].replace("café,", "") for row in ROWS),
    "a date on the first row only": "date,time,queue,calls,aht\n2027-01-14" + "\n".join(f",{row[11:]}" for row in ROWS),
    "outbound rows": "\n".join(
        [f"{HEADER},kind", *(f"{row},{kind}" for row in ROWS for kind in ("Inbound", "Outbound"))]
    ),
    "hours and minutes apart": "date,hour,minute,queue,calls,aht\n"
    + "\n".join(ROWS).replace(" ", ",").replace(":", ","),
    "two stamps": CLEAN.replace("11:30", "11:30 - 2027-01-14 12:00"),
    "wide": CLEAN.replace("queue,calls,aht", "café,café AHT").replace("0,café,", "0,"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_form_gives_the_same_problem(imported, form):
    assert_is_the_clean_forecast(imported(SAVED_AS[form]))


def test_a_workbook_with_real_dates_and_durations(imported):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Volumes")
    for row in (["Forecast"], [], ["Date", "Time", "Skill", "Volume", "AHT"]):
        sheet.append(row)
    for row in ROWS:
        when, queue, calls, handle_time = row.split(",")
        moment = dt.datetime.fromisoformat(when)
        sheet.append([moment.date(), moment.time(), queue, float(calls), dt.timedelta(seconds=int(handle_time))])
    book.save("forecast")
    assert_is_the_clean_forecast(imported(None))


@pytest.mark.parametrize(
    ("content", "cause", "flags", "calls"),
    [
        (
            CLEAN.replace("2027-01-14", "03/04/2027"),
            "two ways",
            ["--date-order", "dmy"],
            [1200, 950.5, 800, 700],
        ),
        (CLEAN + ROWS[1], "repeated", ["--repeated", "add"], [1200, 1901, 800, 700]),
        (
            CLEAN + ROWS[1].replace("950.5", "3"),
            "clocks go back",
            ["--repeated", "last"],
            [1200, 3, 800, 700],
        ),
        (CLEAN.replace(ROWS[1], ""), "12:00-12:30", ["--missing", "interpolate"], [1200, 1000, 800, 700]),
        (CLEAN.replace("950.5", ""), "clocks go forward", ["--missing", "zero"], [1200, 0, 800, 700]),
        ("time;a;aht\n8:00;1.234;99\n9:00;2;99", "decimals or thousands", ["--decimal", "comma"], [1234, 2]),
        ("time,a,aht\n8:00,1,3.5\n9:00,2,4", "very short", ["--duration-unit", "m"], [1, 2]),
        ("time,calls,aht\n1:00,9,99\n2:00,2,99", "busiest at 01:00", ["--clock", "12h"], [9, 2]),
        ("time,calls,aht\n8:00,9,4:30:00\n9:00,2,4:10:00", "minutes and seconds", ["--duration-unit", "m"], [9, 2]),
        ("time,calls,aht\n8:00,2,400\n9:00,4,800\n10:00,3,630", "in step", ["--handle-time-is", "total"], [2, 4, 3]),
        ("time,handled,aht\n8:00,1,99\n9:00,2,99", "hung up", ["--calls-column", "handled"], [1, 2]),
        ("time,x,y,z,aht\n8:00,9,5,4,99\n9:00,7,6,1,99\n10:00,8,1,7,99", "the sum", ["--calls-column", "x"], [9, 7, 8]),
        ("time,x,y,aht\n8:00,9,85%,99\n9:00,7,80%,99", "a measure", ["--queue-columns", "x"], [9, 7]),
        ("time,x,staff on phones,aht\n8:00,9,3,99\n9:00,7,2,99", "a measure", ["--queue-columns", "x"], [9, 7]),
        (",8:00,8:30,9:00,aht\na,1,2,3,99\nb,4,5,6,99", "repeated", ["--queue-column", "1"], [1, 2, 3]),
        ("hour,calls,aht\n23,1,99\n24,2,99", "hour 24", ["--time-is", "end"], [1, 2]),
        (
            "time,site,calls,aht\n8:00,n,1,99\n9:00,n,2,99\n8:00,s,3,99\n9:00,s,4,99",
            "with another 'site'",
            ["--queue-column", "site"],
            [1, 2],
        ),
        ("time,очередь,aht\n8:00,1,99\n9:00,2,99".encode("cp1251"), "code page", ["--encoding", "cp1251"], [1, 2]),
        ("time,a\n8:00,1\n9:00,2", "no handle time", ["--handle-time", "3m"], [1, 2]),
        ("when,a,aht\n8,1,99\n9,2,99", "no column of times", ["--time-column", "when"], [1, 2]),
        (
            "time,a,aht\n2027-03-28T01:00:00+01:00,1,99\n2027-03-28T03:00:00+02:00,2,99",
            "clock change",
            ["--timezone", "UTC"],
            [1, 2],
        ),
    ],
)
def test_a_doubt_names_its_cause_and_the_flag_that_settles_it(imported, content, cause, flags, calls):
    with pytest.raises(InvalidInput) as raised:
        imported(content)
    assert cause in str(raised.value)
    assert flags[0] in str(raised.value)
    assert list(imported(content, *flags).queues[0].calls) == calls


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("800", "many", "'many' is no number"),
        ("800", "-8", "'-8' is no number"),
        ("12:30", "25:30", "is no time"),
        ("800", "8,00", "5 cells"),
    ],
)
def test_a_bad_cell_is_refused_with_its_line(imported, old, new, words):
    with pytest.raises(InvalidInput, match=f"forecast:4: .*{words}"):
        imported(CLEAN.replace(old, new))


@pytest.mark.parametrize(("name", "page"), [("客户服务", "gbk"), ("問い合わせ", "shift_jis"), ("고객센터", "cp949")])
def test_a_code_page_keeps_its_names(imported, name, page):
    assert imported(CLEAN.replace("café", name).encode(page), "--encoding", page).queues[0].name == name


def test_a_channel_of_e_mail_is_deferred_work(imported):
    rows = [f"{hour}:00,a,{channel},5,99" for hour in (8, 9) for channel in ("Voice", "E-mail")]
    centre = imported("\n".join(["time,queue,channel,calls,aht", *rows]))
    assert [(queue.name, queue.deferred) for queue in centre.queues] == [("a e-mail", True), ("a voice", False)]
    mail = [target for target in centre.targets if target.queues == ["a e-mail"]]
    assert [(target.HasField("per"), seconds(target.service_level.within)) for target in mail] == [(False, 86_400)]


def test_a_draft_is_guarded_and_its_tiny_queues_share_a_pool_and_their_targets(imported):
    sizes = {"1": 200, "b": 90, "rare": 1, "rarer": 0.5}
    rows = [f"8:{minute},{name},{calls},99" for minute in ("00", "30") for name, calls in sizes.items()]
    centre = imported("\n".join(["time,queue,calls,aht", *rows]))
    groups = [["1"], ["b"], ["rare", "rarer"]]
    assert [[skill.queue for skill in pool.skills] for pool in centre.pools] == groups
    floors = [one for one in centre.targets if one.per.seconds == 1_800 and one.service_level.at_least == 0.5]
    caps = [one for one in centre.targets if one.abandoned.at_most == 0.1]
    assert [list(one.queues) for one in floors] == [list(one.queues) for one in caps] == groups
    assert len(centre.targets) == 9


def test_sections_take_the_queue_and_date_above_them(imported):
    block = "Date:,2027-01-14\nSkill:,{}\ntime,calls,aht\n8:00,{},99\n9:00,2,99\nTotal,9,99\n"
    queues = imported(block.format("a", 1) + block.format("b", 5)).queues
    assert [(queue.name, list(queue.calls)) for queue in queues] == [("a", [1, 2]), ("b", [5, 2])]


def test_a_mean_hold_counts_only_for_the_calls_that_were_held(imported):
    text = "time,offered,handled,avg talk,avg hold,calls held\n8:00,11,10,200,50,2\n9:00,11,10,200,100,1"
    assert seconds(imported(text).queues[0].handle_time.exponential.mean) == 210


@pytest.mark.parametrize("stray", ["XFD1", "XFD1048576", "C900000", "H3"])
def test_a_stray_cell_beside_the_table_is_passed_over(imported, stray):
    book = openpyxl.Workbook()
    for row in CLEAN.splitlines():
        book.active.append(row.split(","))
    book.active[stray] = "ask about this"
    book.save("forecast")
    assert_is_the_clean_forecast(imported(None))


@pytest.mark.parametrize(
    ("queue", "doubt"),
    [
        ("calls: [9, 9, 9], handle_time: {exponential: {mean: 5h}}", "over an hour"),
        ("calls: [9, 1, 1], handle_time: {exponential: {mean: 3m}}", "busiest at 04:00"),
        ("calls: [1, 2, 4], handle_time: {exponential: {mean: 3m}}, mean_handle_times: [1m, 2m, 4m]", "in step"),
    ],
)
def test_check_and_solve_warn_of_what_is_implausible(run, client, queue, doubt):
    text = f"""horizon: {{start: "04:00", period: 1h, periods: 3}}
queues: [{{name: a, {queue}}}]
pools: [{{name: a, cost_per_hour: 1, skills: [a]}}]
targets: [{{delayed: {{at_most: 50%}}}}]"""
    Path("centre.yaml").write_text(text)
    assert doubt in run("check", "centre.yaml").stderr
    assert doubt in client.assess(problem(text), schedule(a=[1, 1, 1]), runs=1).warnings[0]


def test_a_problem_file_may_have_no_break_spaces_and_full_width_digits():
    assert problem(DAY.replace(" ", "\xa0").replace("120", "\uff11\uff12\uff10")) == problem(DAY)


def test_finer_rows_add_up_and_handle_times_are_weighted(imported):
    centre = imported(CLEAN, "--period", "1h")
    assert (centre.horizon.start, list(centre.queues[0].calls)) == ("2027-01-14 11:00", [1200, 1750.5, 700])
    assert seconds(centre.queues[0].mean_handle_times[1]) == pytest.approx((950.5 * 200 + 800 * 240) / 1750.5, abs=0.05)


def week(days, lost=None):
    hours = [(day, hour) for day in days for hour in range(9, 12 if day == 9 else 17) if (day, hour) != lost]
    return "time,a,b,Total\n" + "".join(f"2027-01-{day:02} {hour}:00,5,7,12\n" for day, hour in hours)


def test_a_short_last_day_keeps_its_own_hours(imported):
    centre = imported(week([4, 5, 6, 7, 8, 9]), "--handle-time", "3m")
    assert [(hours.days[-1], hours.closes) for hours in centre.opening_hours] == [("fri", "17:00"), ("sat", "12:00")]


def test_nights_and_weekends_are_closed_hours(imported):
    centre = imported(week([7, 8, 9, 11]), "--handle-time", "3m")
    assert [(list(hours.days), hours.opens, hours.closes) for hours in centre.opening_hours] == [
        (["mon", "tue", "wed", "thu", "fri"], "09:00", "17:00"),
        (["sat"], "09:00", "12:00"),
    ]
    assert [(queue.name, sum(queue.calls)) for queue in centre.queues] == [("a", 27 * 5), ("b", 27 * 7)]


@pytest.mark.parametrize(
    ("days", "lost", "named"), [([4, 5, 6], (5, 9), "01-05 09:00-10:00"), ([4, 6], None, "01-05 09:00-17:00")]
)
def test_a_lone_missing_row_or_weekday_is_a_question(imported, days, lost, named):
    with pytest.raises(InvalidInput, match=named):
        imported(week(days, lost), "--handle-time", "3m")


def test_odd_names_stay_what_they_are(imported):
    names = ["#1: a", "<script>", "=1+1", "[red]", "no", "x\ny", "y\\\U0001f469\u200d\U0001f4bb"]
    centre = imported(
        "time," + ",".join(f'"{name}"' for name in names) + "\n8:00" + ",1" * 7 + "\n9:00" + ",2" * 7,
        "--handle-time",
        "3m",
    )
    assert [queue.name for queue in centre.queues] == names


def test_a_forecast_replaces_the_volumes_of_a_centre(tmp_path):
    (tmp_path / "centre.yaml").write_text(DAY)
    rows = "".join(
        f"2027-02-01 {clock},{number},1\n" for number, clock in enumerate(["9:00", "9:30", "10:00", "10:30"])
    )
    (tmp_path / "next.csv").write_text("time,Sales,help\n" + rows)
    inputs = InputFlags(forecast=tmp_path / "next.csv", layout=TableLayout(), extra=IntervalLayout())
    centre = inputs.centre(tmp_path / "centre.yaml", DAY)
    expected = DAY.replace('"08:00"', "2027-02-01 09:00").replace("periods: 3", "periods: 2")
    assert centre == problem(expected.replace("[60, 120, 80]", "[1, 5]").replace("[40, 30, 0]", "[2, 2]"))
    (tmp_path / "next.csv").write_text("time,sales,halp\n" + rows)
    with pytest.raises(InvalidInput, match="no queue 'halp'; did you mean 'help'"):
        inputs.centre(tmp_path / "centre.yaml", DAY)


def test_coarser_rows_are_spread_over_the_periods(imported):
    centre = imported("time,calls\n09:00,10\n10:00,30", "--handle-time", "3m", "--period", "30m")
    assert list(centre.queues[0].calls) == [5, 5, 15, 15]
