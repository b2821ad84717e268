"""This module is the search's first phase, a stochastic trust-region descent.

Each round fits the surrogate around the current plan, takes the step that is best on it, and simulates the new plan.
The actual reduction in merit is then compared with the predicted one. The trust region has no radius. A proximal term
charges for the squared length of a step, so a lower weight widens the region and a higher one narrows it.

Conn, Gould and Toint (2000), "Trust-Region Methods", describe the family. Chang, Hong and Wan (2013) use it with
designed simulation experiments, under the name STRONG.
"""

import numpy as np

from opt_service.arrays import Array
from opt_service.search.settings import SURE, SearchSettings
from opt_service.search.state import Prediction, SearchState
from opt_service.surrogate.evaluated_plan import EvaluatedPlan


def descend(state: SearchState, start: Array) -> EvaluatedPlan:
    """Return the best plan on the way down from a start. It is near the targets, and may still miss some."""
    oracle, settings, budget, margins = state.oracle, state.settings, state.budget, state.margins
    shares = _round_shares(settings)
    path = [oracle.evaluate(start, settings.evaluation_share * shares[0] * budget.for_descent, None)]
    weight = settings.usual_weight
    idle_rounds = 0
    for number, share_done in enumerate(shares.cumsum()):
        current = path[-1]
        calls = share_done * budget.for_descent - budget.spent
        if idle_rounds == settings.idle_rounds:
            break
        if number >= settings.rounds and not _another_round_pays(state, path, calls):
            break
        if not oracle.fit_surrogate(current, (1 - settings.evaluation_share) * calls):
            continue  # the next round gets these calls too
        margins.choose_test_size(current, budget.most_for_a_test)
        budget.fit_to_deadline(margins.test_calls)

        # Late steps are shorter, so that what is known of one plan carries over to the next.
        least_weight = settings.least_weight * (settings.usual_weight / settings.least_weight) ** min(share_done, 1)
        weight = max(weight, least_weight)
        predicted = oracle.propose(current, margins.aims(current.constraints), weight)
        actual = oracle.evaluate(predicted.people, settings.evaluation_share * calls, current)
        is_accepted, weight = _judge_step(state, current, predicted, actual, weight)
        if is_accepted:
            path.append(actual)
            oracle.set_current(actual)

        # A round is idle if the new plan costs what the old one did with its misses paid for.
        change = abs(actual.cost - state.merit(current, current)) - actual.cost_error - current.cost_error
        is_idle = settings.calls_worth(change, current.cost) < calls
        idle_rounds = idle_rounds + 1 if is_idle else 0

    state.evaluated |= {plan.key: plan for plan in path}
    # Each plan is charged one standard error, so that a small and lucky sample does not win.
    return min(reversed(path), key=lambda plan: state.merit(plan, path[-1], plan.constraints.error) + plan.cost_error)


def _round_shares(settings: SearchSettings) -> Array:
    """Return each round's share of the descent's calls. The extra rounds are as large as the last planned one."""
    numbers = np.arange(settings.rounds + settings.extra_rounds)
    sizes = settings.sample_growth ** np.minimum(numbers, settings.rounds - 1)
    return np.asarray(sizes / sizes[: settings.rounds].sum())


def _judge_step(
    state: SearchState, current: EvaluatedPlan, predicted: Prediction, actual: EvaluatedPlan, weight: float
) -> tuple[bool, float]:
    """Return whether to accept a step, and the next proximal weight.

    A step is rejected only if it surely made things worse. If it may have gained half of the predicted reduction,
    allowing for noise, the weight halves. Otherwise it doubles, and after a rejection it may rise further.
    """

    def actual_merit(errors_of_doubt: float) -> float:
        """Return the new plan's merit, with the benefit of so many standard errors."""
        noise = np.hypot(current.constraints.error, actual.constraints.error)
        cost_noise = current.cost_error + actual.cost_error
        return state.merit(actual, current, -errors_of_doubt * noise) - errors_of_doubt * cost_noise

    current_merit, predicted_merit = state.merit(current, current), state.merit(predicted, current)
    predicted_reduction = abs(current_merit - predicted_merit)  # a step that must meet a new aim can raise the merit
    is_accepted = actual_merit(SURE) <= max(current_merit, predicted_merit) + predicted_reduction / 2
    went_as_predicted = actual_merit(SURE - 1) <= predicted_merit + predicted_reduction / 2
    if went_as_predicted or not predicted.step_size:
        return is_accepted, weight / 2
    if is_accepted:
        return True, min(2 * weight, state.settings.careful_weight)
    # A weight far below the one that halves this step would not be felt.
    return False, max(2 * weight, predicted_reduction / predicted.step_size / 4)


def _another_round_pays(state: SearchState, path: list[EvaluatedPlan], calls: float) -> bool:
    """Tell whether the last few steps gained more on average than a round of so many calls is worth, time allowing."""
    steps = state.settings.progress_steps
    merits = [state.merit(plan, path[-1]) for plan in path]
    gain = min(merits[:-steps], default=0) - min(merits[-steps:])
    if state.settings.calls_worth(gain / steps, path[-1].cost) <= calls or state.budget.affordable_share < 1:
        return False
    return state.budget.grant(2 * calls, state.margins.test_calls) > calls
