"""This module holds the three phases that look for the last savings around a likely plan.

The surrogate is rough for whole people, so these lean on it less and less. They matter where one person is a large
share of the cost. Each goes on only while the saving that it may find is worth the simulation.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from opt_service.search.repair import repair
from opt_service.search.state import SearchState
from opt_service.surrogate.evaluated_plan import EvaluatedPlan


def resample_cheaper_plans(state: SearchState) -> None:
    """Enlarge the samples of the cheaper candidates that may yet prove likely, the most promising first."""
    spent_before = state.budget.spent
    candidates = list(state.evaluated.values())
    to_beat = min(state.objective_to_beat, 2 * max(plan.cost for plan in candidates))  # finite, even if none is likely

    def expected_saving(plan: EvaluatedPlan) -> float:
        return state.margins.chance_of_passing(plan) * (to_beat - state.objective(plan))

    promising = [plan for plan in candidates if state.objective(plan) < to_beat and state.may_be_likely(plan)]
    for plan in sorted(promising, key=expected_saving, reverse=True):
        saving = min(state.objective_to_beat, to_beat) - state.objective(plan)
        state.sample_further(plan, state.calls_for_saving(saving, plan, state.budget.spent - spent_before))


def relax(state: SearchState, first: EvaluatedPlan) -> EvaluatedPlan:
    """Ask the surrogate for cheaper plans under ever looser constraints, and repair each. Return the best."""
    oracle, settings, budget, margins = state.oracle, state.settings, state.budget, state.margins
    spent_before = budget.spent - state.spent_on_relaxation  # earlier relaxations count against this one
    weights = np.geomspace(settings.careful_weight, settings.usual_weight, settings.relaxation_steps + 1)[1:]
    best, step = first, 0
    while state.is_likely(best) and step < settings.relaxation_steps:
        # It may spend on the savings so far and one more person's wage. The first step always gets a proposal.
        possible_saving = first.cost - best.cost + margins.one_wage
        if (
            state.calls_for_saving(possible_saving if step else best.cost, best, budget.spent - spent_before)
            < margins.first_sample
        ):
            break
        ceilings = margins.aims(best.constraints) + margins.offset(best.constraints, step)
        proposal = oracle.propose(best, ceilings, weights[step])
        if step == 0:  # nothing is loosened yet, so this saving is likely and not merely possible
            possible_saving += settings.likely_chance / settings.chance_of_saving * (best.cost - proposal.cost)
        calls = state.calls_for_saving(possible_saving, best, budget.spent - spent_before)
        step += 1
        is_promising = state.is_new(proposal, best) and state.objective(proposal) < state.objective(best)
        if is_promising and calls > margins.first_sample:
            repaired = repair(state, oracle.evaluate(proposal.people, margins.first_sample, best), calls)
            if state.is_better(repaired, best):
                best, step = repaired, 0
                oracle.set_current(best)
    state.spent_on_relaxation = budget.spent - spent_before
    return best


def prune(state: SearchState, best: EvaluatedPlan) -> EvaluatedPlan:
    """Simulate the plan without each person in turn, and return the best. Each success doubles the next group."""
    oracle, settings, budget, margins = state.oracle, state.settings, state.budget, state.margins
    calls_for_one = _calls_for_one_person(state, best)
    end = budget.spent + budget.grant(budget.for_descent / 2 ** (1 + len(state.failed)), margins.test_calls)
    give_up_at = budget.spent + settings.pruning_patience * calls_for_one
    needed: set[int] = set()  # the variables that could not spare a person
    group = 1
    proposals = _smaller_plans(state, best, group, needed)
    while calls_for_one > margins.least_calls and state.is_likely(best) and budget.spent < min(give_up_at, end):
        smaller = next(proposals, None)
        if smaller is None:
            break
        # A group is only a short cut, and not worth a large sample.
        smaller = state.sample_further(smaller, min(calls_for_one, budget.most_for_a_test) / group**2)
        if state.is_better(smaller, best):
            end = max(end, budget.spent + state.calls_for_saving(best.cost - smaller.cost, best))
            give_up_at = budget.spent + settings.pruning_patience * calls_for_one
            best, group = smaller, 2 * group
            oracle.set_current(best)
            proposals = _smaller_plans(state, best, group, needed)
        elif group > 1:
            group = 1
            proposals = _smaller_plans(state, best, group, needed)
        else:
            needed.add(int(np.argmax(best.people - smaller.people)))
    return best


def _smaller_plans(state: SearchState, best: EvaluatedPlan, group: int, needed: set[int]) -> Iterator[EvaluatedPlan]:
    """Yield the plans that lack a person, or first a group. They are compared with the best a few at a time."""
    proposals = (plan for plan in state.oracle.with_fewer_people(best, group, needed) if plan.key not in state.failed)
    at_once = state.settings.neighbours_at_once if group == 1 else 1
    while some := list(islice(proposals, at_once)):
        new = [plan.people for plan in some if plan.key not in state.evaluated]
        compared = {plan.key: plan for plan in state.oracle.compare(best, new)} if new else {}
        yield from (state.evaluated.get(plan.key) or compared[plan.key] for plan in some)


def _calls_for_one_person(state: SearchState, plan: EvaluatedPlan) -> float:
    """Return the most calls for finding out whether one person can be spared."""
    settings = state.settings
    worth = settings.chance_of_saving * settings.calls_worth(state.margins.one_wage, plan.cost)
    # Among few variables, each may have its share of two tests, however little one person is worth.
    share_of_tests = state.margins.calls_to_test(plan) * 2 / max(int((plan.people > 0).sum()), 1)
    return max(min(worth, 2 * state.budget.for_descent), share_of_tests)
