"""How far inside its bound each row must aim for the test to show it. Often that is not at all."""

import math

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.fitting.levels import Rows

LEVEL_ERROR = 1.7  # a plan is measured until its errors are at most so many times the test's
TEST_WIDTH = 3  # standard errors in the half-width of a pass, at the usual risk and looks
_MOST_MARGIN = 0.8  # of the bound


def margins(study: Study, rows: Rows, test_calls: float) -> Array:
    """In units of the bound [row]. Room is left for the worst luck among the rows that are near theirs."""
    goals = study.goals
    test_error = rows.spread / math.sqrt(study.runs_to_judge(test_calls))
    error = np.minimum(rows.error, LEVEL_ERROR * test_error)
    near = (rows.excess > -goals.leeway - TEST_WIDTH * error).sum()
    luck = math.sqrt(1 + math.log(max(near, 1))) * np.hypot(test_error, error)
    return np.asarray(np.clip(TEST_WIDTH * test_error + luck - goals.leeway, 0, _MOST_MARGIN) * ~goals.is_guard)
