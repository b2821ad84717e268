"""This module adds a tuned routing to a result, beside the routing as written."""

from opt_service.evidence.verdicts import Evidence
from opt_service.results.plan import brief_plan
from opt_service.results.roster import Roster
from opt_service.routing.parameters import ParameterValues
from opt_service.routing.tuner import RoutedPlan
from opt_service.routing.wording import in_words
from opt_service.search.incumbent import TestedPlan
from skillmix.comparisons import compare, worse_off
from skillmix.notices import add_warnings, notice
from skillmix.units import money_text
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2 import Plan, TunedRouting


def add_saving(plan: Plan, tuned: RoutedPlan, as_written: TestedPlan, as_written_cut_short: bool) -> None:
    """Say what a solve's new routing saves over the cheapest passing plan known for the old one."""
    routing = _add_changes(plan, tuned.changes, as_written.evidence, tuned.best.evidence)
    if not tuned.changes:
        routing.summary = _no_change("saves anything beyond noise", plan.search.time_limited)
        if tuned.best.evidence.passed:
            routing.cost_as_written, routing.saving = plan.cost, 0
        return
    roster = Roster.of_people(as_written.evidence.study.space, as_written.people)
    comparison = _add_comparison(plan, brief_plan(as_written.evidence, roster), as_written_cut_short)
    if not as_written.evidence.passed:
        when = " in the time allowed" if as_written_cut_short else ""
        routing.summary = f"As written, no plan was found{when} that meets the targets. The new routing does better."
        return
    routing.cost_as_written = as_written.cost
    cost = money_text(as_written.cost, plan.currency)
    if as_written_cut_short:
        routing.summary = (
            f"The time limit cut the search under the routing as written short, at {cost}, "
            "so no saving is quoted for the new routing."
        )
        return
    routing.saving = 1 - plan.cost / as_written.cost if as_written.cost else 0
    if comparison.HasField("saving"):
        routing.summary = f"The new routing saves {routing.saving:.1%}: as written, the plan would cost {cost}."
    else:
        routing.summary = (
            f"As written, the plan would cost {cost}. No saving is quoted for the new routing, as its plan harms more "
            "callers."
        )


def add_gain(
    plan: Plan, changes: ParameterValues, roster: Roster, as_written: Evidence, tuned: Evidence, cut_short: bool
) -> None:
    """Say what an assessment's new routing does for the same people."""
    routing = _add_changes(plan, changes, as_written, tuned)
    if not changes:
        routing.summary = _no_change("does better beyond noise", cut_short)
        return
    _add_comparison(plan, brief_plan(as_written, roster), as_written_cut_short=False)
    if len(tuned.study.constraints):
        old, new = 1 + as_written.excess.max(), 1 + tuned.excess.max()
        routing.summary = (
            f"With the new routing, the worst target uses {new:.0%} of what it allows; as written, {old:.0%}."
        )
    else:
        before, after = (money_text(evidence.estimates.extra_cost, plan.currency) for evidence in (as_written, tuned))
        routing.summary = f"With the new routing, penalties and overtime cost {after}; as written, {before}."


def _add_comparison(plan: Plan, as_written: Plan, as_written_cut_short: bool) -> messages.Comparison:
    comparison = compare(plan, as_written, messages.COMPARISON_KIND_ROUTING_AS_WRITTEN, as_written_cut_short)
    plan.comparisons.append(comparison)
    if losses := worse_off(plan.service, as_written.service):
        add_warnings(plan, [notice("routing_losses", losses=losses)])
    return comparison


def _no_change(gain: str, cut_short: bool) -> str:
    when = " in the time allowed" if cut_short else ""
    return f"The routing stays as written: no change was found{when} that {gain}."


def _add_changes(plan: Plan, changes: ParameterValues, before: Evidence, after: Evidence) -> TunedRouting:
    plan.routing.problem.CopyFrom(after.study.centre.problem)
    plan.routing.changes.extend(in_words(before.study.centre.problem, changes))
    return plan.routing
