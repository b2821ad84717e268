"""One known forecast, written in random layouts: the result is that forecast or a question, never another."""

import csv
import datetime as dt
import random
from pathlib import Path

import pytest

from skillmix import demand
from skillmix_client import InvalidInput
from tests.support.centres import problem

DAYS = [dt.datetime(2027, 1, 13), dt.datetime(2027, 1, 14), dt.datetime(2027, 1, 15)]
CLOCKS = [dt.timedelta(minutes=11 * 60 + 30 * step) for step in range(6)]
SHAPES = {"Orders": [40, 65, 90, 70, 55, 35], "Returns": [30, 20, 25, 45, 60, 50]}
LENGTHS = {"Orders": [300, 320, 280, 310, 330, 290], "Returns": [200, 180, 220, 190, 210, 200]}
CELLS = [(queue, day, step) for queue in SHAPES for day in range(3) for step in range(6)]


def calls(queue, day, step):
    return SHAPES[queue][step] + 7 * day * (step % 3)


def lost(queue, day, step):
    return 1 + (day + step) % 4


def handled(*cell):
    return calls(*cell) - lost(*cell)


def length(queue, day, step):
    return LENGTHS[queue][step] + 10 * day


def twelve(moment):
    return f"{moment:%I:%M}".lstrip("0")


def later(moment):
    return moment + dt.timedelta(minutes=30)


def moment(_, day, step):
    return DAYS[day] + CLOCKS[step]


CLOCK_FORMS = [
    *(lambda at, form=form: f"{at:{form}}" for form in ("%H:%M", "%H:%M:%S", "%H%M", "%H.%M")),
    lambda at: f"{twelve(at)} {at:%p}",
    lambda at: f"{at:%H:%M}-{later(at):%H:%M}",
    lambda at: f"{twelve(at)}- {twelve(later(at))}{later(at):%p}",
    twelve,
]
DATE_FORMS = ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%m%d%Y", "%a %d-%b-%Y", "%Y年%m月%d日"]
DURATION_FORMS = [
    str,
    lambda seconds: str(dt.timedelta(seconds=seconds)),
    lambda seconds: f"{seconds // 60}:{seconds % 60:02}",
    lambda seconds: f"{dt.datetime(2000, 1, 1) + dt.timedelta(seconds=seconds):%I:%M:%S %p}",
    lambda seconds: str(1_000 * seconds),
]
REPORTS = [
    {"Calls Offered": calls, "Calls Handled": handled, "Calls Abandoned": lost},
    {"Answered": handled, "Abandoned": lost},
    {"Angeboten": calls, "Angenommen": handled, "Aufgelegt": lost},
]
VOLUMES = [
    {name: calls}
    for name in (
        "Calls",
        "Offered",
        "Calls Presented",
        "contacts_received",
        "Anrufe",
        "Actual Volume",
        "stats.calls",
        "est_n_calls",
    )
]
MEANS = [
    *({name: length} for name in ("AHT", "Avg Handle Time", "aht_seconds")),
    {"Avg Talk": lambda *cell: length(*cell) - 70, "Avg Hold": lambda *_: 30, "Avg Wrap": lambda *_: 40},
    {"AHT": length, "Avg Talk Time": lambda *cell: length(*cell) - 40, "ACW": lambda *_: 40},
    {"AHT": lambda *cell: length(*cell) - 40, "ACW": lambda *_: 40},
]
SUMS = [{name: lambda *cell: length(*cell) * handled(*cell)} for name in ("Total Handle Time", "Handle Time")]
EXTRAS = {
    "Service Level": lambda *cell: f"0.{70 + lost(*cell)}",
    "SL %": lambda *cell: f"{80 + lost(*cell)}%",
    "Agents Required": lambda *cell: calls(*cell) // 5,
    "FTE": lambda *cell: calls(*cell) / 5,
    "Variance": lambda *cell: lost(*cell) - 2,
    "ASA": lambda *cell: 9 * lost(*cell),
    "Abandon Rate": lambda *cell: f"{lost(*cell) / calls(*cell):.3f}",
    "Occupancy": lambda *cell: 80 + lost(*cell),
    "n_calls_in_week": lambda *_: 3_000,
    "share_calls": lambda *cell: f"{calls(*cell) / 3_000:.5f}",
    "Temperature": lambda _, day, step: 3 + day + step // 2,
    "Wochensumme": lambda *_: 3_000,
    "Comment": lambda *_: "ok",
    "Erreichbarkeit": lambda *cell: f"0.{90 + lost(*cell)}",
}


def figures_for(pick):
    if pick(range(4)) == 0:
        return pick(REPORTS) | pick(SUMS)
    duration = pick(DURATION_FORMS)
    times = {name: lambda *cell, own=own: duration(own(*cell)) for name, own in pick(MEANS).items()}
    return pick([*VOLUMES, *REPORTS, {"Handled": handled}]) | times


def written(chance):
    """The rows of a table, the queues in it, and whether it has handle times."""
    pick = chance.choice
    clock, date, queues = pick(CLOCK_FORMS), pick(DATE_FORMS), pick([["Orders"], list(SHAPES)])
    dates, clocks = {"Date": lambda *cell: f"{moment(*cell):{date}}"}, {"Time": lambda *cell: clock(moment(*cell))}
    when = pick(
        [
            dates | clocks,
            {
                name: lambda *cell, part=part: f"{moment(*cell):{part}}"
                for name, part in (("Year", "%Y"), ("Month", "%b"), ("Day", "%d"))
            }
            | clocks,
            {"Interval Start": lambda *cell: f"{moment(*cell):{date} %H:%M}"},
            {"Interval End": lambda *cell: f"{later(moment(*cell)):%Y-%m-%d %H:%M}"},
            {"timestamp": lambda *cell: int(moment(*cell).replace(tzinfo=dt.UTC).timestamp())},
        ]
    )
    whose = {pick(["Queue", "Skill", "queue_id", "Team", "Gruppe"]): lambda queue, *_: queue} if queues[1:] else {}
    figures, extras = figures_for(pick), dict(chance.sample(sorted(EXTRAS.items()), chance.randint(0, 3)))
    cells = [cell for cell in CELLS if cell[0] in queues]
    match layout := pick(["long", "long", "long", "measures", "queues", "days", "intervals"]):
        case "long":
            columns = list((when | whose | figures | extras).items())
            columns = dict(chance.sample(columns, len(columns)))
        case "measures" | "queues":
            figures = figures if layout == "measures" else {"": calls}
            own = {f"{queue} {name}".strip(): (queue, figure) for queue in queues for name, figure in figures.items()}
            cells = cells[:18]
            columns = (
                when | {name: lambda _, *rest, own=both: own[1](own[0], *rest) for name, both in own.items()} | extras
            )
            if layout == "queues" and queues[1:] and pick([True, False]):
                columns[pick(["Total", "Gesamt"])] = lambda _, *rest: sum(calls(queue, *rest) for queue in queues)
        case "days":
            tops = {f"{DAYS[day]:{date}}": lambda queue, _, step, day=day: calls(queue, day, step) for day in range(3)}
            cells, columns = [cell for cell in cells if not cell[1]], clocks | whose | tops
        case _:
            tops = {clock(moment("", 0, at)): lambda queue, day, _, at=at: calls(queue, day, at) for at in range(6)}
            cells, columns = [cell for cell in cells if not cell[2]], dates | whose | tops
    titles = pick([[], [["Interval report"], []], [["Printed:", "2027-02-01"]]])
    rows = [[column(*cell) for column in columns.values()] for cell in cells]
    return [*titles, list(columns), *rows], queues, layout in ("long", "measures")


def read(run, seed):
    """Whether it was read, and not asked about."""
    chance = random.Random(seed)
    rows, queues, has_times = written(chance)
    with Path("forecast.csv").open("w", encoding=chance.choice(["utf-8", "utf-8-sig", "utf-16"]), newline="") as file:
        csv.writer(file, delimiter=chance.choice(",;\t")).writerows(rows)
    try:
        centre = problem(run("import", "forecast.csv", *([] if has_times else ["--handle-time=3m"])).stdout)
    except InvalidInput:
        return False
    shown, cells = (seed, rows[:4]), {48 * day + 22 + step: (day, step) for day in range(3) for step in range(6)}
    assert (centre.horizon.start, centre.horizon.period.seconds) == ("2027-01-13 00:00", 1_800), shown
    assert len(centre.queues) == len(queues), shown
    for queue, found in zip(queues, centre.queues, strict=True):
        assert list(found.calls) == [calls(queue, *cells[at]) if at in cells else 0 for at in range(144)], shown
        means = [length(queue, *cell) if has_times else 180 for cell in cells.values()]
        assert [demand.mean_handle_times(found)[at] for at in cells] == means, shown
    return True


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 150])
def test_a_forecast_is_read_rightly_or_asked_about(run, first):
    """Many are written so that only a question is right, but a reader that always asks must fail too."""
    assert sum(read(run, seed) for seed in range(first, first + 150)) > 150 / 3
