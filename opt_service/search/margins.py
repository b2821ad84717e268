"""This module works out how far inside its bound each constraint must be for the final test to show that it is met.

A longer test needs a narrower safety margin, and so allows a cheaper plan. The test's length is chosen where its own
price and that of the margins add up to the least. The same figures give a plan's chance of passing.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opt_service.arrays import Array
from opt_service.evidence.sequential_test import FIRST_LOOK_CALLS
from opt_service.search.settings import SURE, SearchSettings
from opt_service.surrogate.evaluated_plan import EvaluatedPlan, ExcessEstimates


@dataclass
class SafetyMargins:
    """These are the margins of one search. Arrays are [constraint], and an excess is a share of the bound."""

    settings: SearchSettings
    tolerance: Array  # the excess that the test allows
    is_strict: Array  # whether the test's estimate should be within the bound itself
    prices: Array  # roughly the money that lowers an excess by 1
    least_calls: float  # of a sample that can be judged
    one_wage: float  # of an average person
    test_calls: float = FIRST_LOOK_CALLS  # as planned

    @property
    def first_sample(self) -> float:
        """Return the calls with which a candidate is first evaluated."""
        return max(self.settings.first_sample_share * self.test_calls, self.least_calls)

    @property
    def tie_prices(self) -> Array:
        """Return the small prices of each excess that break ties between plans of one cost."""
        return self.settings.tie_price_share * self.prices

    def choose_test_size(self, plan: EvaluatedPlan, most_calls: float) -> None:
        """Set `test_calls` to the size that wastes least, in simulation and in margins together."""
        settings, estimates = self.settings, plan.constraints
        smallest = max(self.least_calls, FIRST_LOOK_CALLS)
        sizes = np.geomspace(smallest, max(settings.calls_per_percent, smallest))
        sizes = sizes[sizes <= max(most_calls, sizes[0])]
        is_near_bound = estimates.value > self.aims(estimates) - SURE * (self.tolerance + estimates.error)
        prices = settings.binding_share * self.prices * is_near_bound
        waste = [size + settings.calls_worth(-prices @ self.aims(estimates, size), plan.cost) for size in sizes]
        self.test_calls = float(sizes[np.argmin(waste)])

    def calls_to_test(self, plan: EvaluatedPlan) -> float:
        """Return the most calls for a plan's test. One that took long to evaluate is near a bound, and gets more."""
        return self.settings.test_overrun * max(self.test_calls, plan.calls)

    def aims(self, estimates: ExcessEstimates, test_calls: float | None = None) -> Array:
        """Return the excess to aim at: 0, or less where the test needs a margin for the worst constraint's noise."""
        test_error = estimates.deviation / math.sqrt(test_calls or self.test_calls)
        margin = self.settings.margin_errors * self._worst_noise(estimates) * test_error
        return np.asarray(np.clip(self._passing_excess(test_error) - margin, -self.settings.widest_margin, 0))

    def offset(self, estimates: ExcessEstimates, attempts: int | Array) -> Array:
        """Return how far to move an aim after so many attempts: not at all at first, then twice as far each time."""
        return np.asarray(np.maximum(self.tolerance, estimates.error) * (2**attempts - 1) / 2)

    def repair_ceilings(self, estimates: ExcessEstimates, at_risk: Array, tightenings: Array) -> Array:
        """Return ceilings that ask more of the constraints at risk each time, and let the others stay as they are."""
        aims = self.aims(estimates)
        tighter = np.minimum(aims - self.offset(estimates, tightenings), estimates.value - estimates.error)
        return np.where(at_risk, tighter, np.maximum(aims, estimates.value))

    def price_of_misses(self, excess: Array, estimates: ExcessEstimates) -> float:
        """Return a generous guess at the money that would bring each excess down to its aim."""
        return float(self.settings.miss_price_factor * self.prices @ np.maximum(excess - self.aims(estimates), 0))

    def price_of_test(self, plan: EvaluatedPlan) -> float:
        """Return a plan's test as money. One that only just meets a target takes long to show it."""
        estimates = plan.constraints
        gaps = np.maximum(self.tolerance - estimates.value - estimates.error, 1e-9)
        calls = min(float(((SURE * estimates.deviation / gaps) ** 2).max(initial=0)), self.test_calls)
        return calls / self.settings.calls_worth(1, plan.cost)

    def chance_of_passing(self, plan: EvaluatedPlan, optimistic: bool = False) -> float:
        """Return the chance that a plan passes its test. If `optimistic`, suppose that its sample was unlucky."""
        return float(self._chances(plan.constraints, self.calls_to_test(plan), optimistic).prod())

    def constraints_at_risk(self, plan: EvaluatedPlan) -> Array:
        """Mark the fewest constraints whose repair leaves a plan more than likely to pass, and at least one."""
        chances = self._chances(plan.constraints, self.settings.test_overrun * self.test_calls, optimistic=False)
        safest_first = np.argsort(-chances)
        at_risk = np.zeros(len(chances), bool)
        at_risk[safest_first] = chances[safest_first].cumprod() < math.sqrt(self.settings.likely_chance)
        at_risk[safest_first[-1]] = True
        return at_risk

    def _chances(self, estimates: ExcessEstimates, test_calls: float, optimistic: bool) -> Array:
        """Return each constraint's chance of passing a test of so many calls."""
        test_error = estimates.deviation / math.sqrt(test_calls) + 1e-12
        # The tolerance is there for noise, and is no slack to spend. So an excess may pass 0 only by its own noise.
        margin = np.minimum(self._passing_excess(test_error), SURE * estimates.error) - estimates.value
        if optimistic:
            return np.asarray(special.ndtr((margin + self._worst_noise(estimates) * estimates.error) / test_error))
        return np.asarray(special.ndtr(margin / np.hypot(test_error, estimates.error)))

    def _worst_noise(self, estimates: ExcessEstimates) -> float:
        """Return the standard errors by which the worst of the constraints near their bounds is likely to be off."""
        near_bound = (estimates.value > -self.tolerance - SURE * estimates.error).sum()
        return math.sqrt(1 + math.log(max(near_bound, 1)))

    def _passing_excess(self, test_error: Array) -> Array:
        """Return the highest excess that a test with these standard errors may measure, and still pass."""
        return np.asarray(np.minimum(self.tolerance - SURE * test_error, np.where(self.is_strict, 0, np.inf)))
