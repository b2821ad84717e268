"""One known log, written in random layouts: the result is that log or a question, never another."""

import csv
import datetime as dt
import gzip
import io
import random
import zipfile
from pathlib import Path

import pytest

from skillmix import demand
from skillmix_client import InvalidInput
from tests.support.centres import problem

# Every 150 s from 09:00:07, and each sixth hangs up. Those answered take 200 s on average.
CALLS = [
    (
        dt.datetime(2027, 1, 14, 9, 0, 7) + dt.timedelta(seconds=150 * n),
        5 + n % 4,
        0 if n % 6 == 5 else 180 + 10 * (n % 6),
    )
    for n in range(48)
]
KINDS = ["line", "updates", "legs", "outbound", "menu", "voicemail", "blank", "remark", "transfer", "untimed"]


def rows_of(kinds):
    rows = []
    for number, (at, wait, length) in enumerate(CALLS):
        answer = at + dt.timedelta(seconds=wait)
        end = answer + dt.timedelta(seconds=length)
        row = {"Call ID": f"C{number}", "Start": at, "Queue": "" if "blank" in kinds and number % 7 == 1 else "help"}
        if "transfer" in kinds:
            is_passed = length and number % 3
            row |= {
                "Answered": answer if length else "",
                "Transferred": end if is_passed else "",
                "Hangup": end + dt.timedelta(seconds=500 * bool(is_passed)),
            }
        else:
            row |= {"Wait": wait, "Status": "answered" if length else "abandoned"} | (
                {} if "untimed" in kinds else {"Talk time": length}
            )
        row |= {"Channel": f"SIP/trunk-{number:08x}"} if "line" in kinds else {}
        row |= {"Notes": "rang, and said:\n" * (30 * (number == 9))} if "remark" in kinds else {}
        if "legs" in kinds:
            rows.append(row | {"Queue": "IVR", "Start": at - dt.timedelta(seconds=5)})
        rows += [row] * (1 + ("updates" in kinds and number % 2))
        for kind, queue in (("outbound", "Outbound"), ("menu", "Main menu"), ("voicemail", "Voicemail")):
            if kind in kinds and not number % 5:
                rows.append(row | {"Call ID": f"{kind}{number}", "Queue": queue})
    return rows


def packed(chance, content):
    if (form := chance.choice(["csv", "gz", "zip"])) == "zip":
        with zipfile.ZipFile(archive := io.BytesIO(), "w") as packing:
            packing.writestr("export/calls.csv", content)
            packing.writestr("__MACOSX/export/._calls.csv", b"\0")
        content = archive.getvalue()
    (path := Path(f"log.{form}")).write_bytes(gzip.compress(content) if form == "gz" else content)
    return path


def read(run, seed):
    """Whether it was read, and not asked about."""
    chance = random.Random(seed)
    rows, text = rows_of(kinds := chance.sample(KINDS, chance.randint(1, 4))), io.StringIO()
    writer = csv.DictWriter(text, chance.sample(list(rows[0]), len(rows[0])), delimiter=chance.choice(",;\t"))
    writer.writeheader()
    writer.writerows(rows)
    try:
        flags = ["--handle-time=200s"] * ("untimed" in kinds)
        queues = problem(run("fit", packed(chance, text.getvalue().encode()), *flags).stdout).queues
    except InvalidInput:
        return False
    assert [sum(hour) for hour in zip(*(queue.calls for queue in queues), strict=True)] == [24, 24], (seed, kinds)
    assert len(queues) == 1 + ("blank" in kinds), (seed, kinds)
    assert demand.moments(queues[0].handle_time)[0] == pytest.approx(200, abs=2 * ("blank" in kinds)), (seed, kinds)
    return True


@pytest.mark.slow
def test_a_log_is_read_rightly_or_asked_about(run):
    assert sum(read(run, seed) for seed in range(150)) > 120


def test_legs_at_other_times_are_asked_about_and_then_joined(run):
    rows = [
        f"{n},{at + dt.timedelta(seconds=later)},1,{length}"
        for n, (at, _, _) in enumerate(CALLS)
        for later, length in ((0, 60), (70, 40))
    ]
    Path("log.csv").write_text("\n".join(["call id,time,wait,talk", *rows]))
    with pytest.raises(InvalidInput, match="--same-id one"):
        run("fit", "log.csv")
    for choice, calls, mean in (("one", 48, 100), ("each", 96, 50)):
        [queue] = problem(run("fit", "log.csv", "--same-id", choice).stdout).queues
        assert (sum(queue.calls), demand.moments(queue.handle_time)[0]) == (calls, mean)


def test_an_archive_that_unpacks_past_the_limit_or_is_cut_short_is_refused(run, monkeypatch):
    monkeypatch.setattr("skillmix_planner.tables.rows.MAX_BYTES", 2**20)
    for content, cause in (
        (gzip.compress(b"0" * 2**21), "limit of 1 MiB"),
        (gzip.compress(b"0" * 999)[:-9], "cannot be unpacked"),
    ):
        Path("log.gz").write_bytes(content)
        with pytest.raises(InvalidInput, match=cause):
            run("fit", "log.gz")
