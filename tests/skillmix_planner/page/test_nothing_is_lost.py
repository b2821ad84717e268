"""Slips of the hand, and a second tab."""

from playwright.sync_api import expect

from tests.skillmix_planner.page.driving import choose, drop, enter, field, file_of, follow, press, settle
from tests.support.centres import DAY, problem
from tests.support.processes import web


def test_a_double_click_removes_one_row_and_undo_brings_it_back(page, link):
    drop(page, link, "day.yaml", DAY)
    page.get_by_role("button", name="Remove target 1").dblclick(delay=150)
    assert len(problem(after := file_of(page)).targets) == 1
    page.keyboard.press("ControlOrMeta+z")
    assert file_of(page) == DAY
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()
    press(page, "Redo")
    assert file_of(page) == after


def test_a_stale_tab_changes_nothing_and_catches_up(page, link):
    drop(page, link, "day.yaml", DAY)
    forms, file = page.context.new_page(), page.context.new_page()
    forms.goto(page.url)
    file.goto(page.url.replace("forms", "file"))
    press(page, "Remove sellers")
    after = file_of(page)
    enter(forms, "Cost of sellers", "99")
    file.get_by_label("The problem file").press_sequentially("#")
    for stale in (forms, file):
        expect(stale.get_by_role("alert")).to_contain_text("another tab")
        assert file_of(stale) == after
    expect(file.get_by_label("The problem file")).to_have_value(after)
    enter(forms, "Cost of all", "30")
    assert [pool.cost_per_hour for pool in problem(file_of(forms)).pools] == [30]


def test_quick_edits_of_one_tab_all_arrive(page, link):
    drop(page, link, "day.yaml", DAY)
    field(page, "Cost of sellers").fill("")
    for key in ("2", "1", "Tab", "3", "0", "Tab"):
        page.keyboard.press(key)
    pool = problem(file_of(page)).pools[0]
    assert (pool.cost_per_hour, pool.shrinkage) == (21, 0.3)
    expect(page.locator("#rounding")).to_contain_text("rounded down")


def test_a_bound_survives_a_walk_through_the_measures(page, link):
    drop(page, link, "day.yaml", DAY)
    enter(page, "Bound of target 1", "93")
    before = problem(file_of(page))
    for measure in ("mean wait of all", "share who hang up", "service level"):
        choose(page, "Measure of target 1", measure)
    assert problem(file_of(page)) == before


def test_a_renamed_centre_is_listed_under_its_new_name(page, link):
    drop(page, link, "day.yaml", DAY)
    enter(page, "Name of the centre", "North desk")
    expect(page.locator("nav .name")).to_have_text("North desk")
    follow(page, "skillmix")
    expect(page.get_by_role("link", name="North desk")).to_be_visible()


def test_the_page_opens_while_the_services_start(page, tmp_path):
    with web(tmp_path) as link:
        page.goto(link)
        press(page, "New centre")
        press(page, "Solve")
        expect(page.locator("#people")).to_be_visible()
        expect(page.locator("#starting")).to_have_count(0)
        settle(page)
        page.goto("about:blank")
