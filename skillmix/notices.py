"""This module holds the warnings and causes of a result as data, with their English wording.

A notice has a code, its values, and the setting that would help. A service words it with the contract's name for that
setting. Each front end words it again with its own name, such as a flag or the label of a control.
"""

from collections.abc import Iterable, Mapping
from string import Formatter
from typing import Any, NamedTuple

from google.protobuf.json_format import MessageToDict

from skillmix.units import listing
from skillmix.v1.optimization_pb2 import Baseline, Notice, Plan

TIME_LIMIT = "options.time_limit"
SEED = "options.seed"
PRECISION = "options.precision"
METHOD = "options.method"
AGAINST = "options.against"
TUNE_ROUTING = "options.tune_routing"
_MOST_CLAUSES = 5


class Wording(NamedTuple):
    """A wording is a template of Python's str.format. A list is written {name:list}, or as clauses {name:clauses}."""

    template: str
    setting: str = ""


WARNINGS = {
    # These say how the plan was found.
    "erlang_c_returned": Wording("This is Erlang C's plan."),
    "fallback_returned": Wording("This is a fallback plan, sized generously by formula."),
    "given_plan_returned": Wording("This is the plan that was given."),
    "search_cut_short": Wording("The time limit cut the search short. Allow more with {setting}.", TIME_LIMIT),
    "search_unfinished": Wording("This is the best plan that was tested before the search had ended."),
    "test_undecided": Wording(
        "The test gave up, as this plan is too close to its targets to call. "
        "A wider {setting} lets the test decide sooner.",
        PRECISION,
    ),
    "cheaper_plan_undecided": Wording(
        "The test gave up on a plan that costs {cost:,.0f}, as too close to its targets to call. "
        "A wider {setting} lets the test decide sooner.",
        PRECISION,
    ),
    "cheaper_plans_failed": Wording("The cheaper plans failed their tests. Another {setting} may find one.", SEED),
    "no_cheaper_plan": Wording("The search found no cheaper plan. Another {setting} may find one.", SEED),
    "no_better_plan": Wording("The search found no better plan. Another {setting} may.", SEED),
    "penalties_not_minimized": Wording(
        "The published method minimizes wages alone when there are targets; auto weighs penalties too.", METHOD
    ),
    "too_many_shifts": Wording(
        "There are too many possible shifts to work out Erlang C's plan, so it is not compared."
    ),
    # A front end adds these itself.
    "server_cannot_tune": Wording("The server is too old for {setting}, so the routing is as written.", TUNE_ROUTING),
    "server_cannot_compare": Wording("The server is too old for {setting}, and made no comparison.", AGAINST),
    # These say how it was measured.
    "measuring_cut_short": Wording(
        "The time limit cut the measuring short, so some intervals are wider than asked.", TIME_LIMIT
    ),
    "rough_same_service_targets": Wording(
        "There was too little time to measure the given plan closely, so the targets taken from it are rough.",
        TIME_LIMIT,
    ),
    "rare_windows": Wording(
        "Some windows expect too few calls to measure, and were simulated with up to {calls:g} each."
    ),
    "overtime_not_counted": Wording(
        "A simulator is too old to count overtime, so the cost leaves it out and the plan may lean on unpaid work. "
        "Upgrade the simulators."
    ),
    # These say how a given schedule was read.
    "no_whole_patterns": Wording(
        "The shifts do not make whole weekly patterns, so each day was counted and paid by itself."
    ),
    "shifts_set_aside": Wording(
        "The shifts do not add up to the staffing. The staffing was measured, and paid by the period without "
        "the shifts' premiums. To measure the shifts instead, undo the change to the staffing, or remove it."
    ),
    "patterns_set_aside": Wording(
        "The patterns do not add up to the shifts. To measure the patterns instead, remove the shifts."
    ),
    "agents_set_aside": Wording(
        "With average shrinkage, the people scheduled in {pool} were measured, and not its agents."
    ),
    # These are about the plan itself.
    "finding": Wording("{message}"),
    "hours_without_a_shift": Wording("No shift covers {hours}, when calls are expected.", "problem.shifts"),
    "stranded_calls": Wording(
        "About {calls:.3g} calls to {queues:list} are never answered, as nobody is left to take them. "
        "They count as late, and each as a day's wait."
    ),
    "work_left_over": Wording(
        "About {amounts:list} are left at the end. They are paid as overtime, and have waited until then."
    ),
    "high_overtime": Wording(
        "Overtime is {share:.1%} of wages: agents are still busy when their time ends or after closing, or work is "
        "left over. Check that people will stay on, and that overtime_pay is what they get.",
        "problem.overtime_pay",
    ),
    "rounding_loss": Wording(
        "Rounding agents down after shrinkage leaves {share:.1%} of wages unused. If shrinkage varies from day to "
        "day, add average_shrinkage: true.",
        "problem.average_shrinkage",
    ),
    "routing_losses": Wording("Under the new routing, {losses:clauses}.", TUNE_ROUTING),
    "clock_change": Wording(
        "The clocks change in {hours}. The plan follows the wall clock, as if they did not, so check who works "
        "then and what they are paid.",
        "problem.horizon.time_zone",
    ),
    # These are about figures of the problem that are more likely misread than true.
    "long_calls": Wording("Calls to {queues:list} last over an hour on average. Is that a sum, or in another unit?"),
    "handle_time_is_a_sum": Wording("The handle time of {queues:list} rises in step with the calls. Is it their sum?"),
    "calls_spread_evenly": Wording(
        "Calls are spread evenly over each day and night. A day with a peak needs more agents."
    ),
    "peak_at_night": Wording("The centre is busiest at {time}. Are the times in UTC, or without their PM?"),
    # Only Validate gives this one.
    "gap_in_targets": Wording("{message}", "problem.targets"),
}

CAUSES = {
    # These say why there is no plan at all.
    "target_without_a_shift": Wording(
        "No shift covers {hours}, where a target holds ({target}). Add a shift there, or close those hours.",
        "problem.shifts",
    ),
    "limits_conflict": Wording("These cannot all hold: {limits:list}. Ease or remove one.", "problem.limits"),
    "limit_unreachable": Wording("No whole number of agents satisfies {limit}. Ease or remove it.", "problem.limits"),
    "limit_unreachable_with_shifts": Wording(
        "No whole number of agents satisfies {limit} in every open period with these shifts. Ease or remove it.",
        "problem.limits",
    ),
    "solver_gave_up": Wording(
        "The solver gave up before it found a plan within the limits, or proved that there is none. "
        "Limits that leave more room, or have small whole weights, are easier.",
        "problem.limits",
    ),
    "no_time_for_a_plan": Wording(
        "Time ran out before a plan within the limits was found. There may be one: allow more time.", TIME_LIMIT
    ),
    "no_service_to_match": Wording("The given plan has no service to match. Check its people and the calls.", AGAINST),
    # These say why the search has no plan that passes.
    "none_within_limits": Wording("No plan found within the limits meets the targets."),
    "held_back": Wording("It is held back by {limits:list}.", "problem.limits"),
    "no_time_for_a_pass": Wording("Time ran out before a plan passed its test.", TIME_LIMIT),
    "none_found": Wording("No plan found meets the targets."),
    "check_the_problem": Wording("Check the shifts, delays and thresholds, or ease the target.", "problem.targets"),
    "missing_people": Wording("With {people:list}, a plan that costs {cost:,.0f} meets the targets.", "problem.pools"),
    "fewer_people_may_do": Wording("Time was short, so fewer may do.", TIME_LIMIT),
    # These say what is wrong with a plan.
    "missed": Wording("Missed: {targets:clauses}."),
    "unstable": Wording(
        "Unstable: calls to {queues:list} arrive faster than agents take them, so waits grow without end."
    ),
    "unsettled": Wording("Its lines were still growing when its test ended."),
    "breaks_limits": Wording("It breaks {limits:list}."),
    "too_close_to_call": Wording("Its test was too close to call.", PRECISION),
}

_WORDINGS = WARNINGS | CAUSES


class _ListFormatter(Formatter):
    """This adds the formats `list` and `clauses` to those of str.format."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "list":
            return listing(value)
        if format_spec == "clauses":
            more = [f"and {len(value) - _MOST_CLAUSES} more"] if len(value) > _MOST_CLAUSES else []
            return "; ".join(value[:_MOST_CLAUSES] + more)
        return format(value, format_spec)


def notice(code: str, **values: str | float | list[str]) -> Notice:
    """Return a notice, worded with the contract's name for its setting."""
    made = Notice(code=code, setting=_WORDINGS[code].setting)
    if values:
        made.values.update(values)
    made.text = worded(made, {})
    return made


def worded(notice: Notice, setting_names: Mapping[str, str]) -> str:
    """Return a notice in words, with a front end's names for the settings. That of a later release keeps its text."""
    if notice.code not in _WORDINGS:
        return notice.text
    setting = setting_names.get(notice.setting, notice.setting)
    try:
        return _ListFormatter().format(_WORDINGS[notice.code].template, setting=setting, **MessageToDict(notice.values))
    except KeyError:
        return notice.text


def add_warnings(plan: Plan, notices: Iterable[Notice], first: bool = False) -> None:
    """Add warnings to a plan, as data and in words, after its others or before them."""
    added = list(notices)
    for number, warning in enumerate(added, start=0 if first else len(plan.warning_notices)):
        plan.warning_notices.insert(number, warning)
    texts = [warning.text for warning in added]
    plan.warnings[:] = [*texts, *plan.warnings] if first else [*plan.warnings, *texts]


def add_causes(result: Plan | Baseline, notices: Iterable[Notice]) -> None:
    """Add to the cause of a result, as data and in words."""
    result.cause_notices.extend(notices)
    result.cause = " ".join(cause.text for cause in result.cause_notices)


def reword(plan: Plan, setting_names: Mapping[str, str]) -> None:
    """Word a plan's warnings and cause with a front end's names for the settings, if its server sent them as data."""
    new_texts = {}
    for sent in (*plan.warning_notices, *plan.cause_notices):
        new_texts[sent.text] = worded(sent, setting_names)
        sent.text = new_texts[sent.text]
    plan.warnings[:] = [new_texts.get(text, text) for text in plan.warnings]
    if plan.cause_notices:
        add_causes(plan, [])
    if plan.HasField("against"):
        reword(plan.against, setting_names)
