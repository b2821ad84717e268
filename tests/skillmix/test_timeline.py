"""Periods on the wall clock."""

from datetime import datetime

import numpy as np
import pytest

from skillmix.timeline import Timeline


@pytest.mark.parametrize("kind", [int, np.int64, np.int32, np.uint8])
def test_periods_are_named_alike_whatever_kind_of_integer_they_are(kind):
    week = Timeline(0, 3_600, 168, datetime(2027, 1, 4))
    assert week.stretches(map(kind, [1, 2, 47, 48])) == "2027-01-04 01:00-03:00, 2027-01-05 23:00 to 2027-01-06 01:00"
    assert (week.label(kind(49)), week.day(kind(49))) == ("2027-01-06 01:00", 2)
