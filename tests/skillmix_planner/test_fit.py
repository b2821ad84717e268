"""Call logs."""

import math
from pathlib import Path

import numpy as np
import pytest

from benchmarks.call_log import call_log
from skillmix.demand import moments
from skillmix_client import InvalidInput
from tests.support.centres import problem

SMALL = """arrived,queue,wait,handle_time,outcome
2027-01-04 08:10:00,a,10,100,answered
2027-01-04 08:20:00,a,30,,abandoned
2027-01-04 09:59:59,a,0,300,answered
2027-01-05 08:00:00,a,20,200,answered
2027-01-05 09:30:00,a,60,0,answered
"""


def test_a_log_drawn_from_known_parameters_gives_them_back(run):
    """Waits offered are exponential with a mean of 60 s, so those who hang up have waited only 53 s."""
    days, daily = 200, 1_200
    call_log(np.random.default_rng(1), days, daily, spread=0.15, patience=480).write_csv("log.csv")
    result = run("fit", "log.csv")
    centre = problem(result.stdout)
    assert (centre.horizon.start, centre.horizon.periods) == ("08:00", 10)
    assert abs(centre.forecast_error - 0.15) <= 4 * 0.15 / math.sqrt(2 * days)
    for queue, share, kind, mean, sd in zip(
        centre.queues, (0.7, 0.3), ("lognormal", "gamma"), (180, 300), (150, 200), strict=True
    ):
        calls = days * daily * share
        assert abs(sum(queue.calls) / (daily * share) - 1) <= 4 * 0.16 / math.sqrt(days)
        assert queue.handle_time.WhichOneof("kind") == kind
        found_mean, found_sd = moments(queue.handle_time)
        assert abs(found_mean - mean) <= 4 * sd / math.sqrt(calls * 8 / 9)
        assert abs(found_sd - sd) <= 4 * 2.2 * sd / math.sqrt(calls * 8 / 9)  # the lognormal's kurtosis is about 20
        assert abs(moments(queue.patience)[0] - 480) <= 4 * 480 / math.sqrt(calls / 9)
        assert queue.forecast_error < 0.03


def test_a_small_log_worked_by_hand(run):
    Path("log.csv").write_text(SMALL)
    [queue] = problem(run("fit", "log.csv").stdout).queues
    assert (list(queue.calls), moments(queue.handle_time), moments(queue.patience)[0]) == (
        [1.5, 1],
        (200, 100),
        120,
    )
    [monday] = problem(
        run("fit", "log.csv", "--days", "sun-mon", "--hours", "08:00-09:00", "--period", "30m").stdout
    ).queues
    assert (list(monday.calls), moments(monday.handle_time)[0], moments(monday.patience)[0]) == ([2, 0], 100, 40)


def test_flags_map_another_layout_and_rows_left_out_are_accounted_for(run):
    Path("log.csv").write_text(SMALL)
    text = (
        SMALL.replace("arrived,queue,wait,handle_time,outcome", "on,at,type,q,s,end")
        .replace(" ", ",")
        .replace("2027-01-0", "99010")
    )
    text = text.replace("answered", "TOOK").replace("abandoned", "GONE")
    text += "990104,8:00:00,a,0,0,GONE\n990104,8:00:00,a,1,0,PHANTOM\n"
    text += "990104,8:00:00 a,1,1,TOOK\n990104,never,a,1,1,TOOK\n"
    Path("other.txt").write_text(text.replace(",", "\t"))
    flags = [
        "--date-column=on",
        "--time-column=at",
        "--queue-column=type",
        "--wait-column=q",
        "--handle-time-column=s",
        "--outcome-column=end",
    ]
    with pytest.raises(InvalidInput, match=r"'TOOK'.*--answered"):
        run("fit", "other.txt", *flags)
    result = run("fit", "other.txt", *flags, "--answered=TOOK", "--abandoned=GONE")
    assert problem(result.stdout).queues == problem(run("fit", "log.csv").stdout).queues
    for words in (
        "9 rows, of which 4 were left out",
        "cells (line 9)",
        "read (line 10)",
        "'PHANTOM'",
        "never reached the queue (line 7)",
    ):
        assert words in result.stderr


@pytest.mark.parametrize(
    ("header", "rows", "flags"),
    [
        ("time,wait,duration", ["10,110", "30,30", "20,320"], []),
        ("time,wait,duration,status", ["10,100,completed", "30,0,missed", "20,300,completed"], []),
        ("time,wait,talk,abandoned", ["10,100,FALSE", "30,,TRUE", "20,300,FALSE"], []),
        ("time,wait,talk,result", ["10,100,sale", "30,,gone", "20,300,moan"], ["--abandoned=gone", "--answered=*"]),
        ("time,answer time,end time", ["9:10:10,9:11:50", ",9:10:30", "9:10:20,9:15:20"], []),
        ("time,r,q,t,w", ["4,6,90,10", "10,20,,", "5,15,280,20"], ["--wait-column=r,q", "--handle-time-column=t+w"]),
    ],
)
def test_ordinary_logs_of_one_queue(run, header, rows, flags):
    """Two calls of 100 s and 300 s, one hang-up, and waits of 60 s in all."""
    Path("log.csv").write_text("\n".join([header, *(f"2027-01-04 09:10:00,{row}" for row in rows)]))
    [queue] = problem(run("fit", "log.csv", *flags).stdout).queues
    assert (list(queue.calls), moments(queue.handle_time)[0], moments(queue.patience)[0]) == ([3], 200, 60)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,wait,duration\n9:00,10,110\n9:05,20,320", "--handle-time-is with-wait"),
        ("time,wait,talk\n9:00,1000,110000\n9:05,2000,320000", "--duration-unit ms"),
        ("time,wait,talk\n2027-01-04T02:00:00Z,1,110\n2027-01-04T02:05:00Z,2,320", "--timezone"),
        ("time,calls,aht\n9:00,10,110\n9:30,20,320", "use skillmix import"),
        ("time,handled,aht\n9:00,10,110\n9:30,20,320", "use skillmix import"),
    ],
)
def test_a_doubtful_log_is_asked_about(run, text, cause):
    Path("log.csv").write_text(text)
    with pytest.raises(InvalidInput, match=cause):
        run("fit", "log.csv")


def fitted(run, rows):
    lines = [f"2027-01-04 09:{minute:02}:10,{row}" for minute, row in enumerate(rows)]
    Path("log.csv").write_text("\n".join(["arrived,queue,wait,handle_time,outcome", *lines]))
    return problem(run("fit", "log.csv").stdout).queues


def test_a_blank_wait_is_none_where_no_call_has_0(run):
    """All waits come to 90 seconds, for one hang-up."""
    [queue] = fitted(run, ["a,,100,answered"] * 4 + ["a,60,100,answered", "a,30,,abandoned"])
    assert moments(queue.patience)[0] == 90


def test_hang_ups_without_a_queue_are_kept(run):
    queues = fitted(run, ["a,0,100,answered", ",30,,abandoned", "b,0,100,answered", ",50,,abandoned"])
    assert [(sum(queue.calls), moments(queue.patience)[0]) for queue in queues] == [(2, 30), (2, 50)]


def test_waits_of_hours_are_asked_about(run):
    with pytest.raises(InvalidInput, match="milliseconds"):
        fitted(run, ["a,9000,100,answered", "a,30000,,abandoned"])
