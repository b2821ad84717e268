"""A planner's week of work, with the mouse and the keyboard alone. None of it opens the problem file."""

import pytest
from playwright.sync_api import expect

from tests.skillmix_planner.page.driving import (
    choose,
    drop,
    drop_into,
    enter,
    field,
    file_of,
    follow,
    paste,
    press,
    solve,
    tick,
)
from tests.support.call_log import write_log
from tests.support.centres import DAY, problem
from tests.support.processes import ROOT

HOURS = range(8, 18)


def week(first, calls):
    """Five weekdays of January 2027."""
    rows = [f"2027-01-{day:02} {hour:02}:00,{calls},180" for day in range(first, first + 5) for hour in HOURS]
    return "\n".join(["Time,Calls,AHT", *rows])


def new_centre(page, link):
    page.goto(link)
    press(page, "New centre")


def test_from_nothing(page, link):
    """For a load of 4, Erlang C has seven agents answer 90.3% of calls within 20 seconds, and six 77.2%."""
    new_centre(page, link)
    for label, typed in [("Calls an hour of calls", "80"), ("Handle time of calls", "3:00"), ("Currency", "€")]:
        enter(page, label, typed)
    enter(page, "Bound of target 1", "85")
    enter(page, "Cost of team", "18,50")
    expect(field(page, "Bound of target 1")).to_have_value("85%")
    solve(page)
    expect(page.locator("#people")).to_have_text("7")
    expect(page.locator(".cards")).to_contain_text("€129.50")
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")

    follow(page, "Centre")
    press(page, "Add a queue")
    press(page, "Add a team")
    tick(page, "team 2 takes queue 2")
    solve(page)
    assert len(problem(file_of(page)).targets) == 4


@pytest.mark.slow
def test_a_weeks_roster_from_a_spreadsheet(page, link):
    drop(page, link, "week.csv", week(4, 30))
    press(page, "Use this reading")
    assert [field(page, f"Open in hours 1 on {day}").is_checked() for day in ("Fri", "Sat")] == [True, False]
    enter(page, "Opening of hours 1", "9")
    press(page, "Leave those calls out")
    press(page, "Add a shift")
    expect(field(page, "Starts of shift 1")).to_have_value("09:00-10:00")
    enter(page, "Days a week of shift 1", "5")
    tick(page, "Days off together on shift 1")
    press(page, "Add a break to shift 1")
    enter(page, "Latest start of break 1 of shift 1", "4")
    solve(page)
    shift = problem(file_of(page)).shifts[0]
    assert (shift.days_per_week, shift.days_off_together, shift.breaks[0].latest.seconds) == (5, True, 4 * 3_600)
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")
    page.locator("article svg [aria-label^='Mon 04 Jan 10:00']").hover()
    expect(page.locator("#tip")).to_contain_text("Erlang C")

    follow(page, "Shifts and patterns")
    expect(page.locator("#patterns")).to_contain_text("Mon Tue Wed Thu Fri")
    follow(page, "Roster")
    page.locator("#timeline [data-tip]").first.hover()
    assert page.inner_text("#tip").endswith(("09:00-17:00, break 12:00-13:00", "09:00-17:00, break 13:00-14:00"))


def test_calls_chat_and_email(page, link):
    new_centre(page, link)
    choose(page, "Plan for", "a day")
    enter(page, "Length of a period", "1h")
    enter(page, "Length of the plan", "3")
    for number, name, kind in [(2, "chat", "chat"), (3, "mail", "e-mail, tickets")]:
        press(page, "Add a queue")
        enter(page, f"Name of queue {number}", name)
        choose(page, f"Kind of {name}", kind)
    enter(page, "Chats at once of chat", "3")
    enter(page, "Wait of target 7", "1")
    expect(field(page, "Wait of target 7")).to_have_value("1h")
    field(page, "More about calls").click()
    press(page, "Add a transfer from calls")
    choose(page, "Queue of transfer 1 of calls", "mail")
    enter(page, "Share of transfer 1 of calls", "15")
    press(page, "Add a team")
    tick(page, "team 2 takes calls")
    press(page, "calls tries team earlier")
    follow(page, "Calls")
    paste(
        page, "calls 08:00", "Time\tMail\tChat\tTotal\r\n8:00\t5\t20,5\t25,5\r\n9:00\t\t30\t30\r\n10:00\t7\t10\t17\r\n"
    )
    expect(page.locator("#volumes .total")).to_have_text(["300", "60", "12"])
    solve(page)
    calls, chat, mail = problem(file_of(page)).queues
    assert (list(calls.route_to), calls.transfers[0].to, calls.transfers[0].share) == (["team", "team 2"], "mail", 0.15)
    assert (chat.concurrency, list(chat.calls), mail.deferred, list(mail.calls)) == (3, [20.5, 30, 10], True, [5, 0, 7])


@pytest.mark.slow
def test_next_week(page, link):
    drop(page, link, "week.csv", week(4, 30))
    press(page, "Use this reading")
    enter(page, "Cost of calls", "31")
    solve(page)
    drop_into(page, "next.csv", week(11, 40))
    press(page, "Use this reading")
    expect(page.get_by_label("Start from the last plan")).to_be_checked()
    solve(page, "Solve again")
    expect(page.locator("main > .bar")).to_contain_text("solved from the plan before")
    centre = problem(file_of(page))
    assert (centre.horizon.start, sum(centre.queues[0].calls)) == ("2027-01-11 00:00", 2_000)
    assert centre.pools[0].cost_per_hour == 31

    follow(page, "Data")
    history = "\n".join([week(4, 50), *(week(first, 50).partition("\n")[2] for first in (11, 18, 25))])
    drop_into(page, "history.csv", history, "[data-kind=history]")
    enter(page, "First day", "2027-02-01")
    expect(page.locator("#outlook")).to_contain_text("Forecast from 2027-02-01")
    press(page, "Use this reading")
    centre = problem(file_of(page))
    assert (centre.horizon.start, centre.pools[0].cost_per_hour) == ("2027-02-01 00:00", 31)
    assert sum(centre.queues[0].calls) == pytest.approx(2_500, rel=0.01)


def test_against_today(page, link):
    """Thirty people on three hours at 23 cost 2,070."""
    drop(page, link, "day.yaml", DAY + "overtime_pay: 0%")
    follow(page, "Data")
    roster = "\n".join(["Name;Team;Start;End", *(f"Agent {number};all;8:00;11:00" for number in range(30))])
    drop_into(page, "roster.csv", roster, "[data-kind=staffing]")
    expect(page.locator("#read .card")).to_contain_text("2,070")
    press(page, "Use this reading")
    solve(page)
    cost, saving = (
        float(page.locator(".card", has_text=words).locator("b").first.inner_text().replace(",", ""))
        for words in ("Cost in all", "Saving against today")
    )
    assert cost + saving == 2_070

    follow(page, "Centre")
    enter(page, "Cost of all", "24")
    solve(page)
    follow(page, "Against today")
    expect(page.locator("#against")).to_contain_text("2,160")
    expect(page.locator("#callers")).to_contain_text("today")


def test_todays_service_planned_well(page, link):
    """Today's people all stand in the dearer team, and its service needs fewer than its 14 in the last hour."""
    drop(page, link, "day.yaml", DAY)
    follow(page, "Data")
    drop_into(page, "today.csv", "time,sellers,all\n08:00,0,7\n09:00,0,9\n10:00,0,14", "[data-kind=staffing]")
    press(page, "Use this reading")
    press(page, "Plan for today\N{RIGHT SINGLE QUOTATION MARK}s service")
    expect(page.locator("#scenarios")).to_contain_text("Today's service, planned well")
    change = page.locator("#scenarios tr", has_text="Against").locator("td").last.inner_text()
    assert float(change.removesuffix("%")) < -5
    expect(page.locator("#callers")).to_contain_text("Today's service, planned well")


def test_one_click_adds_the_target_that_prevents_harm(page, link):
    drop(page, link, "gaps.yaml", (ROOT / "tests/opt_service/cases/gaps.yaml").read_text())
    expect(page.locator("#gaps")).to_contain_text("period by period")
    press(page, "Solve")
    expect(page.locator("article .verdict.bad")).to_contain_text("nobody is on the phones")
    expect(page.locator(".cards")).not_to_contain_text("Saving")
    page.get_by_role("button", name="Add this target").first.click()
    expect(page.locator(".finding").first).to_contain_text("Added")
    solve(page, "Solve again")
    expect(page.locator(".cards")).to_contain_text("Saving against Erlang C")


@pytest.mark.slow
def test_can_i_trust_it(page, link, tmp_path):
    page.goto(link)
    page.set_input_files("#upload", log := write_log(tmp_path / "calls.csv"))
    expect(page.locator("#backtest")).to_contain_text("The model misses")
    expect(page.locator("main")).to_contain_text("These are the days that it was fitted on")
    press(page, "Use this reading")
    for team in (1, 2):
        enter(page, f"Shrinkage of {field(page, f'Name of team {team}').input_value()}", "")
    follow(page, "Data")
    field(page, "A call log").set_input_files(log)
    expect(page.locator("#backtest .warning")).to_contain_text("would have too few people")
    follow(page, "Compare")
    expect(page.locator("#scenarios h3")).to_have_text(["Today"])


@pytest.mark.slow
def test_what_if_and_then(page, link):
    drop(page, link, "two.yaml", (ROOT / "problems/paper-targets-5.yaml").read_text())
    solve(page)
    follow(page, "What if")
    page.get_by_label("Volume").fill("10")
    page.get_by_label("A name for this scenario").fill("Busy")
    press(page, "Keep it")
    press(page, "Solve again: Busy")
    press(page, "Tune the routing: Busy, solved again")
    expect(page.locator("#scenarios h3")).to_have_text(
        ["The plan", "Busy", "Busy, solved again", "Busy, routing tuned"]
    )
    expect(page.locator("#scenarios .badge")).to_contain_text(["Passed", "Failed", "Passed", "Passed"])
    planned, kept, solved, tuned = map(float, page.locator("#scenarios td > b").all_inner_texts())
    assert planned == kept < solved > tuned
    before = problem(file_of(page))
    page.on("dialog", lambda dialog: dialog.accept())
    press(page, "Make it the plan: Busy, routing tuned")
    expect(page.locator("#new-routing li").first).to_be_visible()
    assert problem(text := file_of(page)).queues[0].calls_per_hour == pytest.approx(
        1.1 * before.queues[0].calls_per_hour
    )
    assert text.startswith("#")
