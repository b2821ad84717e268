"""A table is read by the evidence in it, or asked about; and its reading can be saved, edited and used again."""

import datetime as dt
import io
import re
import shlex
import zipfile
from pathlib import Path

import openpyxl
import pytest

from skillmix import demand
from skillmix_client import InvalidInput
from tests.support.centres import problem

EXPORTS = Path(__file__).with_name("exports")
DAILY = "--opening-hours 09:00-18:00"
WEEK = [900, 820, 790, 760, 700, 300, 210]


def figures(text):
    """Each queue's calls, mean handle time and mean patience."""
    return {
        queue.name: (
            round(sum(queue.calls), 1),
            round(demand.moments(queue.handle_time)[0]),
            round(demand.moments(queue.patience)[0]) if queue.HasField("patience") else None,
        )
        for queue in problem(text).queues
    }


@pytest.fixture
def read(run):
    def reading(command, text=None):
        """Runs a command on an export, or on a text as the file t.csv."""
        name, file, *flags = shlex.split(command)
        if text is not None:
            Path(file).write_text(text)
        return figures(run(name, file if Path(file).exists() else EXPORTS / file, *flags).stdout)

    return reading


def daily(header, *columns):
    rows = [",".join(map(str, [f"2027-03-0{day}", *row])) for day, row in enumerate(zip(*columns, strict=True), 1)]
    return "\n".join([header, *rows])


def log(header, rows):
    start = dt.datetime(2027, 3, 1, 9, 0, 7)
    return "\n".join([header, *(f"{start + dt.timedelta(minutes=2 * at)},{row}" for at, row in enumerate(rows))])


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (f"import kpi-columns-as-queues.csv {DAILY} --handle-time 3m", {"calls": (10_585, 180, 300)}),
        ("fit to-ignored.csv --to 2027-03-31", {"desk": (5, 100, 100)}),
        ("forecast to-ignored.csv --first-day 2027-03-08 --length 1d", {"desk": (5, 100, 100)}),
        ("import blank-abandon.csv", {"Helpline": (200, 207, 1_018)}),
        ("fit outbound-in-call-type.csv", {"Desk": (7, 196, None)}),
        ("fit cisco-work-time.csv --answered 2 --abandoned 1", {"Cards": (8, 160, 80), "Loans": (8, 160, 80)}),
        (
            "fit cisco-work-time.csv --answered 2 --abandoned 1 --queue-column 'CSQ Names'",
            {"Cards": (8, 160, 80), "Loans": (8, 160, 80)},
        ),
        (f"import answer-speed-avg.csv {DAILY}", {"calls": (2_310, 154, 231)}),
        (f"import helper-columns-daily.csv {DAILY} --handle-time 3m", {"calls": (4_480, 180, None)}),
        ("fit asterisk-cdr-voicemail.csv", {"calls": (5, 200, None)}),
        ("import genesys-hold-count.csv --duration-unit ms", {"Helpline": (112, 243, 230)}),
        (f"import side-notes.csv {DAILY} --handle-time 3m", {"calls": (3_083, 180, None)}),
        (
            f"import entered-is-a-count.csv {DAILY} --handle-time 3m --calls-column Entered --queue-column 1",
            {"North": (98_651, 180, None), "South": (37_051, 180, None)},
        ),
        ("fit hour-group-column.csv", {"calls": (12 / 2, 170, None)}),
        (f"import spanish-headers.csv {DAILY}", {"calls": (12_317, 297, None)}),
        ("fit twin-columns.csv", {"Billing": (10, 190, None)}),
        ("import side-by-side.csv --handle-time 3m", {"calls": (200, 180, None)}),
        ("import prefixed-headers.csv", {"calls": (285, 253, None)}),
    ],
)
def test_each_export_has_its_right_figures_and_its_saved_reading_needs_no_answers(read, command, expected):
    assert read(f"{command} --save-reading r.yaml") == expected
    days = re.findall(r"--(?:to|first-day|length) \S+", command)
    assert read(" ".join([*command.split()[:2], *days, "--reading r.yaml"])) == expected


def test_times_on_the_hour_fill_both_halves(run):
    text = run("fit", EXPORTS / "hour-only-log.csv", "--period", "30m").stdout
    assert list(problem(text).queues[0].calls) == [2, 2, 2, 2, 1.75, 1.75]
    text = run("forecast", EXPORTS / "hour-only-log.csv", "--length", "1d").stdout
    assert list(problem(text).queues[0].calls[18:22]) == pytest.approx([2, 2, 2, 2], abs=0.1)


@pytest.mark.parametrize("flags", [[], ["--answered", "*"]])
def test_a_time_of_answer_shows_who_hung_up(run, flags):
    said = run("fit", EXPORTS / "unanswered-and-time-answered.csv", "--handle-time=3m", *flags).stderr
    assert "3 hung up" in said
    assert "wait until 'Time Answered'" in said


def test_an_error_cell_is_a_missing_figure(run):
    with pytest.raises(InvalidInput, match=r"'#N/A'.*--missing"):
        run("forecast", EXPORTS / "na-cells.csv", "--handle-time=3m")
    said = run("forecast", EXPORTS / "na-cells.csv", "--handle-time=3m", "--missing=zero").stderr
    assert re.search(r"Mon 2027-03-01 +0\n", said)


@pytest.mark.parametrize(
    "header",
    [
        "Fecha;Hora;Cola;Llamadas recibidas;TMO",
        "Data;Horário;Fila;Chamadas oferecidas;TMA",
        "Date;Heure;File d'attente;Appels reçus;DMT",
        "Datum;Uhrzeit;Warteschlange;Anrufe;Bearbeitungszeit (Sek)",
        "Giorno;Ora;Coda;Chiamate ricevute;Tempo medio di gestione",
        "Datum;Tijd;Wachtrij;Aangeboden;Gemiddelde afhandeltijd",
        "Dzień;Godzina;queue;calls;aht",
    ],
)
def test_headers_in_other_languages(read, header):
    assert read("import t.csv", f"{header}\n13.01.2027;8:00;a;5;90\n13.01.2027;9:00;a;7;90") == {"a": (12, 90, None)}


@pytest.mark.parametrize(
    "other", [[51, 47, 44, 58, 39, 42, 55], [0, 0, 0, 0, 0, 1, 1], [91_000 + 138 * day for day in range(7)], [70] * 7]
)
def test_a_column_that_does_not_behave_like_calls_is_no_queue(read, other):
    command = f"import t.csv {DAILY} --handle-time 3m"
    with pytest.raises(InvalidInput, match="--calls-column polaczenia"):
        read(command, daily("dzien,polaczenia,inne", WEEK, other))
    for header in ("Total calls", "Inbound calls", "calls"):
        assert read(command, daily(f"date,{header},inne", WEEK, other)) == {"calls": (4_480, 180, None)}


def test_columns_that_rise_and_fall_together_are_queues(read):
    text = daily("dzien,a,b,tiny", WEEK, [310, 250, 270, 240, 220, 110, 60], [0, 2, 0, 0, 1, 1, 0])
    found = read(f"import t.csv {DAILY} --handle-time 3m", text)
    assert {name: calls for name, (calls, _, _) in found.items()} == {"a": 4_480, "b": 1_460, "tiny": 4}


@pytest.mark.parametrize(
    ("rows", "cause", "answer", "expected"),
    [
        (["rozmowa,5,200", "rozmowa,5,220", "poczta,5,8"] * 4, "mostly take 8s", "--where rodzaj!=poczta", (8, 210)),
        (["1,5,200"] * 12 + ["4,5,0", "4,5,0", "4,5,200"] * 4, "unanswered in 67%", "--where 'rodzaj!=4'", (12, 200)),
        (["a,5,200", "a,5,200", "b,5,20"] * 4, "mostly take 20s", "--column rodzaj=ignore", (12, 140)),
    ],
)
def test_a_group_that_plainly_differs_is_a_question(read, rows, cause, answer, expected):
    with pytest.raises(InvalidInput, match=cause):
        read("fit t.csv", log("time,rodzaj,wait,talk", rows))
    assert read(f"fit t.csv {answer}")["calls"][:2] == expected


def test_groups_that_are_alike_or_restate_the_outcome_need_no_answer(read):
    rows = ["x,Y,normal,5,200", "y,N,normal,5,240", "x,N,gone,5,0", "y,Y,normal,5,160"] * 6
    rows = [f"{'xyz'[at % 3]}{row[1:]}" for at, row in enumerate(rows)]
    assert read("fit t.csv", log("time,product,resolved,cause,wait,talk", rows)) == {"calls": (24, 200, 20)}


def test_an_unknown_time_that_only_answered_calls_have_is_a_question(read):
    text = log("time,wait,talk,Praca po", ["5,0:02:00,0:00:40"] * 5 + ["5,0:00:00,0:00:00"])
    with pytest.raises(InvalidInput, match="--column 'Praca po=wrap up'"):
        read("fit t.csv", text)
    assert read("fit t.csv --column 'Praca po=wrap up'")["calls"][1] == 160


@pytest.mark.parametrize(
    ("text", "cause", "answer", "calls"),
    [
        (
            "time,Mon,Tue,Wdn,Thr\n8:00,1,2,3,4\n9:00,5,6,7,8",
            "'Wdn' is none",
            "--column 'Wdn=calls of Wed' --column 'Thr=calls of Thu'",
            36,
        ),
        ("time,Mon,,time,Mon\n8:00,1,,8:00,7\n9:00,2,,9:00,8", "side by side", "--column 1-3=ignore", 15),
        ("time,Total calls,a,b\n8:00,10,9,1\n9:00,20,18,2", "if it has the hang-ups", "--column b=abandoned", 30),
        ("date,time,calls\nPon,8:00,1\nWt,9:00,2", "'Pon' is no day", "--column date=ignore", 3),
        (
            "time,queue,calls\n" + "".join(f"{h}:00,a,{h}\n{h}:00,b,2\n{h}:00,Razem,{h + 2}\n" for h in (8, 9, 10)),
            "sum of the other queues",
            "--where queue!=Razem",
            33,
        ),
    ],
)
def test_what_is_partly_understood_is_a_question(read, text, cause, answer, calls):
    with pytest.raises(InvalidInput, match=cause):
        read("import t.csv --handle-time 3m", text)
    assert sum(found[0] for found in read(f"import t.csv --handle-time 3m {answer}").values()) == calls


def test_another_sheet_that_fits_is_a_question(read):
    book = openpyxl.Workbook()
    for row in (["time", "calls", "aht"], ["8:00", 1, 99], ["9:00", 2, 99]):
        book.active.append(row)
        (book["Feb"] if "Feb" in book else book.create_sheet("Feb")).append(row[:2])
    book.save("t.xlsx")
    with pytest.raises(InvalidInput, match=r"several sheets that fit .*Feb"):
        read("import t.xlsx")


def test_rows_are_accounted_for_and_checked_against_the_files_own_total(run):
    rows = "time,queue,calls,aht\n2027-03-01 8:00,a,5,99\n2027-03-01 9:00,a,7,99\n,,,\n"
    Path("t.csv").write_text(rows + "Razem,,12,\nPrinted by Kim\n")
    said = run("import", "t.csv").stderr
    assert "5 rows, of which 3 were left out" in said
    assert "agree with the file's own total on line 5" in said
    assert re.search(r"Mon 2027-03-01 +12\n", said)
    Path("t.csv").write_text(rows + "Total,,30,\n")
    assert "CHECK: the total on line 5 is 30, but its rows add up to 12" in run("import", "t.csv").stderr


def test_days_that_are_left_out_do_not_reach_the_patience(read):
    text = daily("date,calls,abandoned,asa,aht", [100] * 7, [10] * 5 + [50] * 2, [20] * 7, [99] * 7)
    assert read(f"import t.csv {DAILY} --to 2027-03-05", text)["calls"][2] == 200
    assert read(f"forecast t.csv {DAILY} --days mon-fri")["calls"][2] == 200


def test_next_weeks_export_needs_no_answers(read):
    week = "czas,{},{}\n8:00,1,2\n9:00,3,4"
    read("import t.csv --handle-time 3m --save-reading r.yaml", week.format("30/03/2027", "31/03/2027"))
    assert read("import t.csv --reading r.yaml", week.format("01/04/2027", "02/04/2027")) == {"calls": (10, 180, None)}


def test_a_reading_is_saved_after_a_question_and_can_be_finished(read):
    with pytest.raises(InvalidInput, match="does not rise and fall"):
        read("import t.csv --save-reading r.yaml", daily("d,x,y", WEEK, [4, 4, 5, 4, 5, 6, 6]))
    saved = Path("r.yaml").read_text()
    edited = saved.replace("x: '?'", "x: calls").replace("y: '?'", "y: handle time in m") + "opening_hours: 9:00-10:00"
    Path("r.yaml").write_text(edited)
    assert read("import t.csv --reading r.yaml") == {"calls": (4_480, 274, None)}  # 20,430 minutes in all


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("columns:\n  calls: cals", r"r.yaml:2: 'cals' is no role; did you mean 'calls'"),
        ("date_ordr: dmy", "did you mean 'date_order'"),
        ("missing: all", "none of zero"),
        ("columns: [a]", "name: value"),
        ("columns:\n  gone: calls", "has no column 'gone'"),
        ("columns:\n  calls: person", "cannot be 'person'"),
    ],
)
def test_a_fault_in_a_reading_is_named(read, text, cause):
    Path("r.yaml").write_text(text)
    with pytest.raises(InvalidInput, match=cause):
        read("import t.csv --reading r.yaml", "time,calls,aht\n8:00,1,99\n9:00,2,99")


def test_a_reading_is_never_saved_over_a_centre(read):
    Path("centre.yaml").write_text("queues: []")
    with pytest.raises(InvalidInput, match="is no reading"):
        read("import prefixed-headers.csv --save-reading centre.yaml")
    assert Path("centre.yaml").read_text() == "queues: []"


@pytest.mark.parametrize("row", ['"left open,5,100', 'x,5,"100'])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_log_with_an_open_quote_in_every_row_is_refused(read, row, count):
    with pytest.raises(InvalidInput, match="quote"):
        read("fit t.csv", log("time,note,wait,talk", [row] * (count + (row[0] == "x"))))


def test_a_fault_after_spreading_names_the_same_line_each_time(read):
    Path("shape.csv").write_text("time,calls\n" + "".join(f"{hour}:00,{hour}\n" for hour in range(8, 18)))
    text = "date,calls\n" + "".join(f"2027-03-{day:02},100\n" for day in [*range(1, 29), *range(1, 9)])
    for _ in range(5):
        with pytest.raises(InvalidInput, match=r"t.csv:30: 2027-03-01 08:00 is repeated .*line 2\)"):
            read("import t.csv --shape shape.csv --handle-time 3m", text)


def test_a_damaged_lzma_zip_is_refused(read):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("t.csv", log("time,talk", range(500)))
    Path("t.zip").write_bytes(packed.getvalue()[:60] + bytes(40) + packed.getvalue()[100:])
    with pytest.raises(InvalidInput, match="cannot be unpacked"):
        read("fit t.zip")


@pytest.mark.parametrize("transfer", ["BRIDGE|b1", "APP|Dial", "LINK|Local/1|Local/2"])
def test_an_attended_transfer_ends_an_answered_call(read, transfer):
    events = ["NONE|ENTERQUEUE||555|1", "kim|CONNECT|12|x|3", f"kim|ATTENDEDTRANSFER|{transfer}|12|140|1"]
    text = "".join(f"1803891607|c1|desk|{event}\n" for event in events)
    assert read("fit t.csv --agent-column none", text) == {"desk": (1, 140, None)}


def test_excel_times_past_midnight_run_on_into_the_next_day(run):
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "calls", "total handle time"])
    for hour in (22, 23, 24, 25):
        book.active.append([dt.date(2027, 3, 1), hour / 24, 500, 25 / 24])
        for column in "BD":
            book.active[f"{column}{book.active.max_row}"].number_format = "hh:mm"
    book.save("t.xlsx")
    text = run("import", "t.xlsx", "--clock=24h").stdout
    assert (problem(text).horizon.start, problem(text).horizon.periods) == ("2027-03-01 22:00", 4)
    assert figures(text) == {"calls": (2_000, 180, None)}


def test_a_zone_follows_the_rules_of_tzdata(run):
    """British Columbia stays at UTC-7 from November 2026."""
    Path("t.csv").write_text("time,calls,aht\n2026-12-01T16:00Z,1,99\n2026-12-01T17:00Z,2,99")
    assert problem(run("import", "t.csv", "--timezone=America/Vancouver").stdout).horizon.start == "2026-12-01 09:00"


@pytest.mark.parametrize("zone", ["Europe/Helsinki", "Africa/Cairo", "Europe/London", "America/New_York"])
def test_the_hour_that_comes_twice_is_added_up_in_any_zone(run, zone):
    times = (dt.datetime(2026, 10, 20) + dt.timedelta(minutes=30 * step) for step in range(48 * 16))
    Path("t.csv").write_text("time,calls,aht\n" + "".join(f"{time:%Y-%m-%dT%H:%M}Z,9,99\n" for time in times))
    assert "clocks go back were added up" in run("forecast", "t.csv", f"--timezone={zone}").stderr


def test_a_centre_without_calls_takes_a_forecast(read):
    Path("centre.yaml").write_text(re.sub(r"calls: \[.*?\], ", "", (EXPORTS.parent / "desk.yaml").read_text()))
    found = read(f"forecast t.csv {DAILY} --centre centre.yaml", daily("date,calls", WEEK))
    assert found["calls"][0] == pytest.approx(sum(WEEK), rel=0.02)


def test_a_queue_across_the_top_may_be_named_like_a_column_of_queues(read):
    found = read("import t.csv --handle-time 3m", "time,Ventas,Servicio,Canal\n8:00,4,6,1\n9:00,8,13,3")
    assert {name: calls for name, (calls, _, _) in found.items()} == {"Canal": 4, "Servicio": 19, "Ventas": 12}
