"""The report, in a real browser."""

import pytest

from skillmix_client import load_problem
from skillmix_planner.report import report_html
from tests.support.centres import DAY, one_queue, problem, schedule
from tests.support.processes import ROOT

NAME = "<script>document.title=1</script><img src=x>"


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a plan's report offline, and checks what must hold for every one."""
    page, events = browser.new_context(offline=True).new_page(), []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))

    def show(plan):
        (path := tmp_path / "plan.html").write_text(report_html(plan), "utf-8")
        page.goto(path.as_uri())
        assert events == [path.as_uri()]
        assert page.locator("script, img").count() == 0
        assert "NaN" not in page.content()
        for width in (400, 1_200):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".verdict").bounding_box()["y"] < 400
        assert page.pdf().startswith(b"%PDF")
        return page

    return show


def test_a_solved_day(client, opened):
    plan = client.solve(problem(DAY.replace("help", f"'{NAME}'").replace("morning", f"'{NAME}'")))
    page = opened(plan)
    answer = page.inner_text("#answer")
    for words in (NAME, f"{plan.cost:,.0f}", f"{plan.comparisons[0].saving:.1%}", "Every target is met", "2 of 2"):
        assert words in answer
    assert page.title() == NAME
    assert [page.locator(f"#{part} svg").count() for part in ("staffing", "targets", "occupancy", "search")] == [
        2,
        2,
        1,
        1,
    ]
    assert NAME in page.inner_text("#routing")
    assert page.locator("#table tbody tr").first.inner_text().split() == [
        "08:00",
        *(str(entry.agents[0]) for entry in plan.staffing),
    ]


@pytest.mark.parametrize(("agents", "verdict"), [(14, "Every target is met"), (12, "Missed"), (9, "Unstable")])
def test_a_steady_plan(client, opened, agents, verdict):
    page = opened(client.assess(one_queue(200, "3m"), schedule(agents=agents)))
    assert page.inner_text(".verdict").startswith(verdict)
    assert page.locator(".verdict.bad").count() == (agents < 14)
    assert ("Saving" in page.inner_text("#answer")) == (agents == 14)


def test_a_week_with_shifts(client, opened):
    given = schedule()
    given.shifts.add(pool="sales", shift="full", start="2027-01-05 09:00", agents=11)
    page = opened(client.assess(load_problem(ROOT / "examples/full-week.yaml"), given, runs=32))
    cells = page.locator("#shifts tbody td").all_inner_texts()
    assert cells == ["sales", "full", "09:00", "", "11", "", "", "", "", ""]
    assert page.locator("#answer tbody tr").count() == 7
    assert "Tue 05 Jan" in page.locator("#targets svg").first.text_content()
    page.click("#table summary")
    assert "9 (11)" in page.inner_text("#table")


def test_a_day_with_chats_and_deferred_work(client, opened):
    agents = {"callers": 9, "chatters": 4, "writers": 0, "calls_and_email": 9, "chat_and_email": 2}
    staffing = {name: [count] * 12 for name, count in agents.items()}
    plan = client.assess(load_problem(ROOT / "examples/channels.yaml"), schedule(**staffing), runs=32)
    page = opened(plan)
    assert page.locator("#backlog svg").count() == 1
    assert ["email", "450", f"{sum(plan.queues[2].attempts):.0f}"] == page.locator("#routing table").last.locator(
        "tbody tr"
    ).last.inner_text().split()[:3]


def test_a_problem_without_a_plan(client, opened):
    page = opened(client.solve(problem(DAY + "limits: [{agents: {all: 1}, at_most: -1}]")))
    assert "limits[0]" in page.inner_text(".verdict.bad")
