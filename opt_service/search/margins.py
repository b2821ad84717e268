"""How far inside its bound each row must be for the test to show it, and how large a test is worth its time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opt_service.arrays import Array
from opt_service.evidence.sequential_test import FIRST_LOOK_CALLS
from opt_service.surrogate.evaluated_plan import ConstraintEstimates, EvaluatedPlan

LIKELY = 0.75  # a chance of passing at which a plan is worth a test
STRETCH = 2  # a test may take so many times its planned calls, which is cheaper than another
SURE = 3  # standard errors, as in the half-width of a pass at the usual risk and looks
_CALLS_FOR_A_PERCENT = 200_000_000  # that are worth simulating to save 1% of the cost: some eight seconds
_ROOM = 2  # of the test's standard errors, for its own luck and that of the smaller sample before it
_BINDING = 0.5  # of the rows near their bounds, the share whose room costs money
_FIRST_LOOK = 0.025  # of the test's calls; most plans are clearly in or out by then
_TIE = 0.01  # of a row's worth: too little to pay for anyone
_MOST_ROOM = 0.8  # of the bound


def calls_worth(money: float, cost: float) -> float:
    """That are worth simulating to save so much of a plan's cost."""
    return _CALLS_FOR_A_PERCENT * 100 * money / max(cost, 1e-9)


@dataclass
class SafetyMargins:
    """Arrays are in units of each row's bound [row]."""

    leeway: Array  # the test's tolerance
    is_strict: Array  # whether the test's estimate should be on the right side too
    worth: Array  # roughly the money that lowers the row by 1
    least_calls: float  # of a sample that can be judged
    person: float  # the wage of one
    test_calls: float = FIRST_LOOK_CALLS  # as planned

    @property
    def first_look(self) -> float:
        return max(_FIRST_LOOK * self.test_calls, self.least_calls)

    @property
    def reward(self) -> Array:
        """Money for each row that breaks ties between plans of one cost."""
        return _TIE * self.worth

    def plan_test(self, rows: ConstraintEstimates, cost: float, most: float) -> None:
        """A longer test needs less room, and so allows a cheaper plan."""
        least = max(self.least_calls, FIRST_LOOK_CALLS)
        sizes = np.geomspace(least, max(_CALLS_FOR_A_PERCENT, least))
        sizes = sizes[sizes <= max(most, sizes[0])]
        prices = _BINDING * self.worth * (rows.excess > self.aims(rows) - SURE * (self.leeway + rows.error))
        waste = [size + calls_worth(-prices @ self.aims(rows, size), cost) for size in sizes]
        self.test_calls = float(sizes[np.argmin(waste)])

    def calls_to_test(self, level: EvaluatedPlan) -> float:
        """At most. A plan that took long to measure is close to a bound."""
        return STRETCH * max(self.test_calls, level.calls)

    def aims(self, rows: ConstraintEstimates, test_calls: float | None = None) -> Array:
        """For each row's excess: 0, or less where the test needs room for the worst luck among the rows."""
        error = rows.spread / math.sqrt(test_calls or self.test_calls)
        return np.asarray(np.clip(self._limits(error) - _ROOM * self._luck(rows) * error, -_MOST_ROOM, 0))

    def slack(self, rows: ConstraintEstimates, tries: int | Array) -> Array:
        """None at first, and then about twice as much each time."""
        return np.asarray(np.maximum(self.leeway, rows.error) * (2**tries - 1) / 2)

    def ceilings_to_mend(self, rows: ConstraintEstimates, doubts: Array, tries: Array) -> Array:
        """The rows in doubt must get better, and more so after each try. The others may stay as they are."""
        aims = self.aims(rows)
        better = np.minimum(aims - self.slack(rows, tries), rows.excess - rows.error)
        return np.where(doubts, better, np.maximum(aims, rows.excess))

    def price_of_misses(self, excess: Array, rows: ConstraintEstimates) -> float:
        """Roughly, of mending them, with room."""
        return float(_ROOM * self.worth @ np.maximum(excess - self.aims(rows), 0))

    def price_of_test(self, level: EvaluatedPlan) -> float:
        """In money: a plan that only just meets a target takes long to show it."""
        rows = level.rows
        gaps = np.maximum(self.leeway - rows.excess - rows.error, 1e-9)
        calls = min(float(((SURE * rows.spread / gaps) ** 2).max(initial=0)), self.test_calls)
        return calls / calls_worth(1, level.cost)

    def chance(self, level: EvaluatedPlan, hopeful: bool = False) -> float:
        """That a plan would pass its test. If `hopeful`, supposing that its sample had the worst of luck."""
        return float(self._chances(level.rows, self.calls_to_test(level), hopeful).prod())

    def doubts(self, level: EvaluatedPlan) -> Array:
        """The fewest rows that, once mended, leave a plan that holds with a chance to spare; and at least one."""
        chances = self._chances(level.rows, STRETCH * self.test_calls, hopeful=False)
        order, doubts = np.argsort(-chances), np.zeros(len(chances), bool)
        doubts[order] = chances[order].cumprod() < math.sqrt(LIKELY)
        doubts[order[-1]] = True
        return doubts

    def _chances(self, rows: ConstraintEstimates, test_calls: float, hopeful: bool) -> Array:
        error = rows.spread / math.sqrt(test_calls) + 1e-12
        # The tolerance is room for noise, and no slack to spend.
        room = np.minimum(self._limits(error), SURE * rows.error) - rows.excess
        if hopeful:
            return np.asarray(special.ndtr((room + self._luck(rows) * rows.error) / error))
        return np.asarray(special.ndtr(room / np.hypot(error, rows.error)))

    def _luck(self, rows: ConstraintEstimates) -> float:
        """Standard errors by which the worst of the rows near their bounds is off."""
        return math.sqrt(1 + math.log(max((rows.excess > -self.leeway - SURE * rows.error).sum(), 1)))

    def _limits(self, error: Array) -> Array:
        return np.asarray(np.minimum(self.leeway - SURE * error, np.where(self.is_strict, 0, np.inf)))
