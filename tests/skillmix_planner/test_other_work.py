"""Rows and columns that the reader does not understand are asked about or marked, and the answers work."""

from pathlib import Path

import pytest

from skillmix_client import InvalidInput
from tests.skillmix_planner.test_readings import figures, log


@pytest.fixture
def on(run):
    def running(text, command, *flags):
        Path("t.csv").write_text(text)
        return run(command, "t.csv", *flags)

    return running


def hourly(header, *rows):
    return "\n".join([f"Time,{header}", *(f"{hour}:00,{row}" for hour in (10, 11, 12) for row in rows)])


def test_unknown_directions_are_a_question(on):
    text = log("Time,Way,Talk Time", ["I,100", "O,200"] * 10)
    with pytest.raises(InvalidInput, match=r"not known: 'I', 'O'.*--where Way=I"):
        on(text, "fit", "--column", "Way=direction")
    assert figures(on(text, "fit", "--column", "Way=direction", "--where", "Way=I").stdout)["calls"][:2] == (10, 100)


def test_a_group_that_never_queues_is_a_question(on):
    rows = [row for wait in range(25) for row in (f"I,{3 * wait},100", "O,0,100")]
    with pytest.raises(InvalidInput, match="25 calls whose 'Way' is 'O' all wait 0s"):
        on(log("Time,Way,Wait Time,Talk Time", rows), "fit")


def test_a_group_that_never_queues_is_a_question_even_if_no_column_is_known_as_the_wait(on):
    inbound = [f"I,{3 * wait},0,Abandoned" if wait % 8 == 0 else f"I,{3 * wait},100,Answered" for wait in range(30)]
    rows = [row for call in inbound for row in (call, "O,5,100,Answered")]
    with pytest.raises(InvalidInput, match="30 calls whose 'Way' is 'O' never hang up and all have '5' as 'Xyz'"):
        on(log("Time,Way,Xyz,Talk Time,Outcome", rows), "fit")


def test_a_repeated_sheet_is_refused_and_the_last_of_any_other_flag_counts(on):
    text = hourly("Calls,AHT", "10,200")
    with pytest.raises(InvalidInput, match=r"--sheet.*given 2 times"):
        on(text, "import", "--sheet", "A", "--sheet=B")
    assert figures(on(text, "import", "--time-column", "2", "--time-column", "1").stdout)["calls"][:2] == (30, 200)


@pytest.mark.parametrize("more", [[], ["Sales,Dialer,7,90"]])
def test_voicemail_beside_inbound_calls_is_left_out(on, more):
    text = hourly("Queue,Call Type,Calls,AHT", "Sales,Inbound,10,200", "Sales,Voicemail,4,30", *more)
    assert figures(on(text, "import").stdout)["Sales"][:2] == (30, 200)


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("import", hourly("Calls,Avg Talk,Avg Admin", "10,200,50")),
        ("fit", log("Time,Talk Time,Avg Admin", ["200,50"] * 9)),
        ("fit", log("Time,Talk Time,Clerical", ["200,50"] * 9 + ["0,0"])),
    ],
)
def test_an_unused_duration_is_marked_with_its_effect(on, command, text):
    name = text.splitlines()[0].split(",")[-1]
    said = on(text, command).stderr
    assert f"CHECK: '{name}' is not used" in said
    assert "adds about 25%" in said
    answered = on(text, command, "--column", f"{name}=wrap up")
    assert figures(answered.stdout)["calls"][1] == 250
    assert "is not used" not in answered.stderr


def test_one_working_week_is_forecast_with_a_closed_weekend(on):
    rows = [f"2027-03-{day},{hour}:00,50,200" for day in range(15, 20) for hour in (10, 11)]
    text = on("\n".join(["Date,Time,Calls,AHT", *rows]), "forecast").stdout
    assert figures(text)["calls"][0] == pytest.approx(500, abs=1)
    assert "2027-03-22" in text


def test_an_unknown_outcome_can_be_left_out_as_the_question_says(on):
    text = log("Time,Talk Time,Outcome", ["200,Answered", "20,Left Message"] * 5)
    with pytest.raises(InvalidInput, match=r"--code 'Left Message=left out'.*--answered '\*'"):
        on(text, "fit")
    assert figures(on(text, "fit", "--code", "Left Message=left out").stdout)["calls"][:2] == (5, 200)


def test_a_queue_that_is_a_sum_can_be_kept_as_the_question_says(on):
    text = hourly("Queue,Calls,AHT", "A,10,200", "B,20,200", "C,30,200")
    with pytest.raises(InvalidInput, match="has a name with --where 'Queue!='"):
        on(text, "import")
    assert figures(on(text, "import", "--where", "Queue!=").stdout)["C"][0] == 90


def test_a_missing_handle_time_lists_the_unused_columns(on):
    with pytest.raises(InvalidInput, match="unused columns: 'Kesto'"):
        on(hourly("Queue,Calls,Kesto", "A,10,200"), "import")
