"""What a planner does on the page, in a real browser."""

import json

import pytest
from playwright.sync_api import expect

from skillmix_client import load_problem
from tests.skillmix_planner.page.driving import download, drop, enter, follow, press, solve
from tests.support.centres import DAY, TARGET, problem
from tests.support.processes import ROOT, skillmix, web

SHIFTS = DAY + """shifts: [{name: long, length: 3h, starts: ["08:00"]}, {name: short, length: 1h, starts: ["09:00"]}]"""


def evaluated(optimizer, *arguments):
    return json.loads(skillmix("evaluate", *arguments, "--json", "--server", optimizer.address).stdout)


def test_from_a_dropped_spreadsheet_to_a_downloaded_plan(page, link, optimizer, tmp_path):
    drop(page, link, "forecast.csv", "Time;sales;help\n03/04/2027 08:00;40;20\n03/04/2027 09:00;60;30\n")
    expect(page.locator("#glimpse")).to_contain_text("03/04/2027 09:00")
    expect(page.get_by_role("button", name="Use this reading")).to_be_disabled()
    page.locator("#asked").get_by_label("dmy").check()
    enter(page, "Handle time", "3m")
    expect(page.locator("#read td")).to_have_text(["help", "50", "3m", "sales", "100", "3m"])
    press(page, "Use this reading")

    press(page, "Add a team")
    enter(page, "Name of team 3", "both")
    for queue in ("help", "sales"):
        page.get_by_label(f"both takes {queue}").check()
    enter(page, "Cost of both", "-21")
    expect(page.locator('[id="fault-pools[2].cost_per_hour"]')).to_contain_text("-21 is too small")
    expect(page.get_by_role("button", name="Solve")).to_be_disabled()
    enter(page, "Cost of both", "21")
    solve(page)

    centre = download(page, "Problem file", tmp_path / "centre.yaml")
    read = load_problem(centre)
    assert read.horizon.start == "2027-04-03 08:00"
    assert [list(queue.calls) for queue in read.queues] == [[20, 30], [40, 60]]
    assert [skill.queue for skill in read.pools[2].skills] == ["help", "sales"]
    plan = evaluated(optimizer, centre, "--staffing", download(page, "Plan (XLSX)", tmp_path / "plan.xlsx"))
    assert plan["outcome"] == "OUTCOME_MET"
    assert sum(plan["staffing"][2]["agents"]) > 0
    assert "Every target is met" in download(page, "Report", tmp_path / "plan.html").read_text("utf-8")


def test_a_call_log_is_told_from_a_forecast(page, link):
    page.goto(link)
    page.set_input_files("#upload", ROOT / "tests/skillmix_planner/exports/five9_log.csv")
    expect(page.get_by_role("radio", name="a call log, to fit a centre to")).to_be_checked()


@pytest.mark.parametrize("text", [DAY, SHIFTS], ids=["periods", "shifts"])
def test_a_what_if_agrees_with_evaluate(page, link, optimizer, tmp_path, text):
    drop(page, link, "day.yaml", text)
    solve(page)
    planned = evaluated(
        optimizer,
        download(page, "Problem file", tmp_path / "day.yaml"),
        *("--staffing", download(page, "Plan (XLSX)", tmp_path / "planned.xlsx"), "--runs", 8),
    )
    follow(page, "What if")
    page.route("**/estimate/1", lambda route: None)  # holds the first estimate on the screen
    page.get_by_label("Volume").fill("50")
    expect(page.locator("#estimate:not(.stale) #status")).to_contain_text("Untested estimate")
    page.unroute("**/estimate/1")
    page.get_by_label("Handle time").fill("-10")
    people = page.locator(".people input").first
    people.fill(str(int(people.input_value()) + 1))
    expect(page.locator("#estimate:not(.stale) #status")).to_contain_text("Failed the test")
    cost, shown = page.inner_text("#cost"), page.locator("#service b").all_inner_texts()

    press(page, "Keep it")
    expect(page.locator("#scenarios")).to_contain_text("Volume +50%, handle time -10%")
    by_hand = text.replace("60, 120, 80", "90, 180, 120").replace("40, 30, 0", "60, 45, 0")
    by_hand = by_hand.replace("mean: 3m", "mean: 162s").replace("mean: 4m, sd: 2m", "mean: 216s, sd: 108s")
    (changed := tmp_path / "changed.yaml").write_text(by_hand)
    assert load_problem(download(page, "Problem file", tmp_path / "kept.yaml")) == problem(by_hand)
    plan = evaluated(optimizer, changed, "--staffing", download(page, "Plan (XLSX)", tmp_path / "kept.xlsx"))
    assert sum(one["agents"][0] for one in plan["staffing"]) == sum(one["agents"][0] for one in planned["staffing"]) + 1
    assert float(cost.replace(",", "")) == pytest.approx(plan["cost"], abs=0.005)
    sales, *help = (target.get("estimate", 0) for target in plan["targets"])
    assert shown == [f"{sales:.1%}", f"{max(help):.1%}"]


def test_the_curve_has_the_costs_of_erlang_c(page, link):
    """For a load of 4, five to eight agents answer 50.4%, 77.2%, 90.3% and 96.2% of calls within 20 seconds."""
    queue = "queues: [{name: calls, calls_per_hour: 80, handle_time: {exponential: {mean: 3m}}}]"
    drop(page, link, "one.yaml", f"{queue}\npools: [{{name: all, cost_per_hour: 101, skills: [calls]}}]\n{TARGET}")
    solve(page)
    follow(page, "Compare")
    press(page, "Draw the curve")
    expect(page.get_by_role("button", name="Draw it again")).to_be_visible()
    assert page.locator("#curve .mark-text.role-mark text").all_text_contents() == ["606", "606", "707", "707", "808"]


def test_a_solve_can_be_cancelled(page, link, client):
    drop(page, link, "large.yaml", (ROOT / "problems/steady-20x15.yaml").read_text())
    press(page, "Solve")
    press(page, "Cancel")
    expect(page.get_by_role("status")).to_have_text("Cancelled.")
    assert "steady-20x15" not in [job.name for job in client.list_jobs()]


def test_a_reload_and_a_restart_lose_no_work(page, optimizer, tmp_path):
    (file := tmp_path / "day.yaml").write_text(DAY)
    with web(tmp_path / "work", file, "--server", optimizer.address) as link:
        page.goto(link)
        page.get_by_label("Cost of all").fill("24")
        page.reload()
        expect(page.get_by_label("Cost of all")).to_have_value("24")
        solve(page)
        follow(page, "What if")
        page.get_by_label("Volume").fill("-20")
        expect(page.locator("#estimate:not(.stale) #status")).to_contain_text("Passed the test")
        page.get_by_label("A name for this scenario").fill("A quiet day")
        press(page, "Keep it")
        expect(page.locator("#scenarios")).to_contain_text("A quiet day")
        before = page.inner_text("#scenarios")
    with web(tmp_path / "work", file, "--server", optimizer.address) as link:
        page.goto(link + "compare")
        assert page.inner_text("#scenarios") == before
        assert "A quiet day" in before
        follow(page, "What if")
        expect(page.get_by_label("Volume")).to_have_value("-20")
        page.goto("about:blank")
    assert file.read_text() == DAY


def test_names_stay_text_in_every_view(page, link):
    name = "</textarea><img src=x onerror=alert(1)>\"'{{7*7}}"
    drop(page, link, "<b>.yaml", DAY.replace("sales", json.dumps(name)).replace("sellers", json.dumps(name + "!")))
    expect(page.get_by_label("Name of queue 1")).to_have_value(name)
    solve(page)
    follow(page, "What if")
    expect(page.locator("#charts svg").first).to_be_visible()
    expect(page.locator("#service")).to_contain_text(name)
    assert page.locator("img").count() == 0
    page.get_by_label("A name for this scenario").fill(name)
    press(page, "Keep it")
    expect(page.locator("#scenarios h3").last).to_have_text(name)
    for view in ("Data", "Centre", "Calls", "File", "Plan", "Compare"):
        follow(page, view)
        expect(page.locator("nav [aria-current]")).to_have_text(view)
        assert page.locator("img").count() == 0
