"""The page shows how a table is read, lets the planner change that, and remembers it for the centre."""

import pytest
from playwright.sync_api import expect

from tests.skillmix_planner.page.driving import choose, drop, drop_into, field, file_of, follow, press, tick
from tests.support.centres import problem


def day(date, calls):
    return "\n".join(
        ["Czas,Razem,Sekundy", *(f"{date} {hour}:00,{calls + hour % 2 * 40},200" for hour in range(9, 15))]
    )


@pytest.mark.slow
def test_a_role_is_chosen_above_its_column_and_remembered(page, link):
    drop(page, link, "monday.csv", day("2027-03-01", 10))
    expect(page.locator(".warning")).to_contain_text("does not rise and fall")
    expect(field(page, "Role of Czas").locator("option:checked")).to_have_text("time")
    choose(page, "Role of Razem", "calls")
    choose(page, "Role of Sekundy", "handle time")
    expect(page.locator("#overview")).to_contain_text("Mon 2027-03-01180")
    press(page, "Use this reading")
    page.wait_for_url("**/forms")

    follow(page, "Data")
    drop_into(page, "tuesday.csv", day("2027-03-02", 20))
    expect(page.locator("#overview")).to_contain_text("Tue 2027-03-02240")
    tick(page, "read it afresh")
    expect(page.locator(".warning")).to_contain_text("does not rise and fall")
    tick(page, "read it as last time")
    press(page, "Use this reading")
    page.wait_for_url("**/plan")
    assert sum(problem(file_of(page)).queues[0].calls) == 240
