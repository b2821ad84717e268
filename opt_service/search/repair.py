"""This module turns a plan that is near its targets into one that is likely to pass its test."""

import numpy as np

from opt_service.search.state import SearchState
from opt_service.surrogate.evaluated_plan import EvaluatedPlan


def repair(state: SearchState, plan: EvaluatedPlan, most_calls: float = np.inf) -> EvaluatedPlan:
    """Ask ever more of the constraints at risk, until a plan is likely or none that is cheap enough can be.

    Return the best plan on the way, which need not be likely.
    """
    oracle, settings, budget, margins = state.oracle, state.settings, state.budget, state.margins
    end = budget.spent + most_calls
    calls_for_one = min(most_calls, settings.evaluation_share * min(margins.test_calls, budget.most_for_a_test))
    tried = [state.sample_further(plan, calls_for_one)]
    tightenings = np.zeros(len(plan.excess))  # how often each constraint has been asked for more
    for step in range(settings.repair_steps):
        current = tried[-1]
        if state.is_likely(current) or not len(tightenings):
            break
        if tightenings.max() > settings.most_tightenings or budget.spent > end:
            break
        at_risk = margins.constraints_at_risk(current)
        ceilings = margins.repair_ceilings(current.constraints, at_risk, tightenings)
        # The more that is known of a plan, the less it pays to change what need not change.
        weight = settings.careful_weight * 2**step * current.calls / margins.first_sample
        proposal = oracle.propose(current, ceilings, weight)
        tightenings += at_risk
        if state.objective(proposal) >= state.objective_to_beat:
            break
        if state.is_new(proposal, current):
            evaluated = oracle.evaluate(proposal.people, margins.first_sample, current)
            tried.append(state.sample_further(evaluated, min(calls_for_one / (1 + step), end - budget.spent)))
    return state.best_of(tried)


def blend_with_safe_plan(state: SearchState, plan: EvaluatedPlan) -> EvaluatedPlan:
    """If the surrogate led to no plan with a chance, take ever more people from the best known one that has."""
    safe = state.best_of(state.evaluated.values())
    if state.may_be_likely(plan) or not state.may_be_likely(safe):
        return plan
    for share in state.settings.blend_shares:
        people = state.oracle.blend(plan, safe, state.margins.constraints_at_risk(plan), share)
        if people.sum() <= plan.people.sum() or people.tobytes() in state.failed:
            continue
        blended = state.oracle.evaluate(people, state.margins.first_sample, None)
        if state.objective(blended) >= state.objective(safe):
            break
        blended = state.sample_further(blended, state.calls_for_saving(safe.cost - blended.cost, safe))
        if state.is_likely(blended):
            return blended
    return plan
