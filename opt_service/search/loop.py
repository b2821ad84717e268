"""This module is the default search: a stochastic trust-region method on a fitted surrogate, with a final test.

The search minimizes cost over whole people. Its constraints can only be estimated, by simulation. It has these phases:

1. The descent (descent.py) steps on the surrogate and checks each step by simulation. It ends near the targets.
2. Repair (repair.py) adds people until the plan is likely to pass its test.
3. Resampling, relaxation and pruning (improvement.py) look for the last savings.
4. The best likely plan is tested on fresh seeds. If it fails, that test is one more sample, and phase 2 begins again.
   The search ends with a pass, after a few failures, or when even its best plan had no chance.

The phases see a centre only through an oracle (state.py), so they know nothing of simulators or annealing.
"""

from opt_service.arrays import Array
from opt_service.search.descent import descend
from opt_service.search.improvement import prune, relax, resample_cheaper_plans
from opt_service.search.repair import blend_with_safe_plan, repair
from opt_service.search.state import SearchState
from opt_service.surrogate.evaluated_plan import EvaluatedPlan


def search(state: SearchState, start: Array, rivals: list[EvaluatedPlan]) -> None:
    """Look for the cheapest plan that passes. `rivals` are tested plans that it must beat, such as Erlang C's."""
    plan: EvaluatedPlan | None = descend(state, start)
    while plan and len(state.failed) < state.settings.most_failed_tests:
        _add_rivals(state, rivals)
        state.oracle.set_current(blend_with_safe_plan(state, repair(state, plan)))
        resample_cheaper_plans(state)
        best = state.best_of(state.evaluated.values())
        plan = _test(state, prune(state, relax(state, best)))


def repair_until_it_passes(state: SearchState, failed: EvaluatedPlan, rivals: list[EvaluatedPlan]) -> None:
    """Change another method's plan until it passes, and look for no saving."""
    settings = state.settings
    state.failed.add(failed.key)
    state.oracle.fit_surrogate(failed, settings.evaluation_share * state.budget.for_descent)
    state.margins.choose_test_size(failed, state.budget.most_for_a_test)
    plan: EvaluatedPlan | None = failed
    while plan and len(state.failed) <= settings.most_failed_tests:
        repaired = repair(state, plan)
        _add_rivals(state, rivals)  # only now, or a cheap rival would end the repair
        repaired = blend_with_safe_plan(state, repaired)
        state.oracle.set_current(repaired)
        plan = _test(state, repaired)


def _add_rivals(state: SearchState, rivals: list[EvaluatedPlan]) -> None:
    state.evaluated = {rival.key: rival for rival in rivals} | state.evaluated


def _test(state: SearchState, plan: EvaluatedPlan) -> EvaluatedPlan | None:
    """Test a plan. Return it with the test's sample if it failed and the search should go on, and else None."""
    after_test = state.oracle.test(plan, state.margins.calls_to_test(plan))
    if after_test is None:
        return None
    if not state.may_be_likely(plan):  # repair has already failed, and the test has told it nothing new
        return None
    state.failed.add(plan.key)
    # What was known of the plans around it came from the same samples, which misled. New ones will be larger.
    state.evaluated = {}
    state.margins.least_calls = 2 * state.margins.first_sample
    return after_test
