"""Which days are holidays, and how a day that only stands in for one is forecast."""

import datetime as dt
from pathlib import Path

import pytest

from skillmix_planner.forecasting.holidays import holiday_names
from tests.support.centres import problem


def test_an_observed_day_is_not_forecast_as_the_real_one(run):
    days = (dt.date(2025, 12, 1) + dt.timedelta(days=day) for day in range(740))
    closed = {(12, 25), (1, 1), (7, 4)}
    rows = [f"{day},100\n" for day in days if day.weekday() < 5 and (day.month, day.day) not in closed]
    Path("t.csv").write_text("date,calls\n" + "".join(rows))
    flags = "--opening-hours=09:00-11:00", "--handle-time=3m", "--holidays=US", "--length=1d"
    text = run("forecast", "t.csv", "--first-day=2027-12-24", *flags).stdout
    assert sum(problem(text).queues[0].calls) == pytest.approx(100, rel=0.05)


def test_each_country_has_the_holidays_that_people_there_expect():
    def of(code):
        return holiday_names([code], range(2027, 2028))

    assert {dt.date(2027, 3, 29), dt.date(2027, 8, 30)} <= of("GB").keys()  # Easter Monday, and the summer bank holiday
    assert dt.date(2027, 3, 29) not in of("GB-SCT")
    assert dt.date(2027, 7, 30) in of("MAR")  # Throne Day
    assert dt.date(2027, 2, 7) not in of("SE")  # an ordinary Sunday
