"""Causes and warnings, in a planner's words."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.sequential_test import Evidence
from opt_service.evidence.study import Study
from opt_service.results.roster import Roster
from opt_service.staffing.rare_windows import MEASURABLE_CALLS
from skillmix.units import listing
from skillmix.v1.optimization_pb2 import Plan
from skillmix.words import describe_target

GAVE_UP = (
    "The solver gave up before it found a plan within the limits, or proved that there is none. "
    "Limits that leave more room, or have small whole weights, are easier."
)
NO_TIME = "Time ran out before a plan within the limits was found. There may be one: allow more time."
_MOST_OVERTIME, _MOST_ROUNDING = 0.02, 0.01  # of wages
_FEWEST_STRANDED = 0.005  # calls over the horizon that are worth a word
_MOST_LEFT = 0.1  # of a deferred queue's contacts


def _unstaffable(study: Study) -> Array:
    """Where calls are expected that no shift can take [queue, period]."""
    centre = study.centre
    return np.asarray((centre.calls > 0) & ~centre.can_be_staffed & ~centre.is_deferred[:, None])


def uncovered_cause(study: Study) -> str:
    """Names the hours in which no shift can take a target's calls, if they alone make it miss."""
    constraints, centre, lost = study.constraints, study.centre, _unstaffable(study)
    causes = []
    for number, ratio in enumerate(constraints.targets):
        periods: list[int] = []
        calls = centre.calls[ratio.queues]
        missed = (calls * lost[ratio.queues]).sum(axis=0)
        for begin, end in zip(
            constraints.begin[constraints.ratio == number], constraints.end[constraints.ratio == number], strict=True
        ):
            share = missed[begin:end].sum() / max(calls[:, begin:end].sum(), 1e-300)
            counts_all = ratio.measure in ("service_level", "delayed") and not ratio.ignored_bands
            if ratio.measure != "occupancy" and (share > 1 - 1e-9 or (counts_all and share > ratio.bound)):
                periods += list(begin + np.flatnonzero(missed[begin:end]))
        if periods:
            target = describe_target(centre.problem.targets[number])
            causes.append(f"no shift covers {centre.timeline.stretches(periods)}, where a target holds ({target})")
    return f"N{'; '.join(causes[:3])[1:]}. Add a shift there, or close those hours." if causes else ""


def contradiction_cause(rules: list[str], has_shifts: bool) -> str:
    if len(rules) > 1:
        return f"These cannot all hold: {listing(rules)}. Ease or remove one."
    where = " in every open period with these shifts" if has_shifts else ""
    return f"No whole number of agents satisfies {listing(rules) or 'the limits'}{where}. Ease or remove it."


def unstable_cause(evidence: Evidence) -> str:
    names = listing([evidence.study.centre.queue_names[queue] for queue in evidence.unstable])
    return f"Unstable: calls to {names} arrive faster than agents take them, so waits grow without end."


def no_service_to_match(given: Plan) -> str:
    return f"The given plan has no service to match. {given.cause} Check its people and the calls."


def missed_cause(evidence: Evidence, rows: Array) -> str:
    """Names the rows that are marked."""
    constraints, centre = evidence.study.constraints, evidence.study.centre
    missed: dict[str, list[int]] = {}
    doubt = " (not decided in the time allowed)" if evidence.study.watch.cut_short else " (not decided by the test)"
    for row in np.flatnonzero(rows & ~constraints.is_stability):
        unproven = doubt * int(not evidence.missed[row])
        text = describe_target(centre.problem.targets[constraints.ratio[row]]) + unproven
        missed.setdefault(text, []).extend(range(constraints.begin[row], constraints.end[row]))
    parts = [
        text + (f" in {centre.timeline.stretches(periods, 3)}" if len(periods) < centre.timeline.periods else "")
        for text, periods in missed.items()
    ]
    return f"Missed: {'; '.join(parts[:5])}{f'; and {len(parts) - 5} more' * (len(parts) > 5)}."


def failure_cause(evidence: Evidence, roster: Roster, plan: Plan, solved: bool) -> str:
    study, space, constraints = evidence.study, evidence.study.space, evidence.study.constraints
    unmet = {(result.target, result.first_period) for result in plan.targets if not result.met}
    rows = np.array([key in unmet for key in zip(constraints.ratio, constraints.begin, strict=True)], bool)
    if len(evidence.unstable):
        cause = unstable_cause(evidence)
    else:
        cause = missed_cause(evidence, rows) if unmet else "Its lines had not settled when the test ended."
    if not solved or roster.people is None:
        return cause
    largest = space.limits.units()
    tight = space.limits.broken(roster.agents.ravel(), largest - 1e-7) + space.caps.broken(roster.people, 0.5)
    if tight:
        return f"No plan found within the limits meets the targets. {cause} It is held back by {listing(tight)}."
    if study.watch.cut_short:
        return f"Time ran out before a plan passed its test. {cause}"
    return f"No plan found meets the targets. {cause} Check the shifts, delays and thresholds, or ease the target."


def missing_people(plan: Plan, pools: list[str], cost: float) -> str:
    """To follow a cause."""
    more = [f"{plan.missing_people[name]} more in {name}" for name in pools if name in plan.missing_people]
    return f" With {listing(more)}, a plan that costs {cost:,.0f} meets the targets." if more else ""


def warnings(evidence: Evidence, roster: Roster, plan: Plan) -> list[str]:
    """Return what a planner should know of how the plan was measured and costed."""
    study, centre = evidence.study, evidence.study.centre
    found = _overtime(study, plan)
    if (lost := _unstaffable(study).any(axis=0)).any():
        found.append(f"No shift covers {centre.timeline.stretches(np.flatnonzero(lost))}, when calls are expected.")
    stranded = evidence.counts.stranded[0].sum(axis=(0, 2)) / evidence.counts.exposure.sum()
    if len(queues := np.setdiff1d(np.flatnonzero(stranded >= _FEWEST_STRANDED), evidence.unstable)):
        names = listing([centre.queue_names[queue] for queue in queues])
        found.append(
            f"About {stranded[queues].sum():.3g} calls to {names} are never answered, as nobody is left to take them. "
            "They count as late, and each as a day's wait."
        )
    if study.space.variables.is_huge:
        found.append("There are too many possible shifts to work out Erlang C's plan, so it is not compared.")
    if not np.array_equal(centre.first_calls, centre.forecast):
        found.append(
            f"Some windows expect too few calls to measure, and were simulated with up to {MEASURABLE_CALLS:g} each."
        )
    return found + _left_over(study, plan) + _rounding(study, roster)


def _left_over(study: Study, plan: Plan) -> list[str]:
    queues = [queue for queue in plan.queues if queue.backlog and not study.centre.timeline.repeats]
    left = [queue for queue in queues if queue.backlog[-1] > max(_MOST_LEFT * sum(queue.attempts), 1)]
    amounts = listing([f"{queue.backlog[-1]:,.0f} contacts of {queue.queue}" for queue in left])
    return [f"About {amounts} are left at the end. They are paid as overtime, and have waited until then."] * bool(left)


def _rounding(study: Study, roster: Roster) -> list[str]:
    centre = study.centre
    lost = centre.agent_cost @ ((roster.scheduled * centre.on_phones[:, None] - roster.agents) @ centre.is_open)
    if lost <= _MOST_ROUNDING * roster.wages + 1e-9:
        return []
    return [
        f"Rounding agents down after shrinkage leaves {lost / roster.wages:.1%} of wages unused. If shrinkage varies "
        "from day to day, add average_shrinkage: true."
    ]


def _overtime(study: Study, plan: Plan) -> list[str]:
    if not study.simulator.counts_overtime and study.centre.overtime_wage.any():
        return [
            "A simulator is too old to count overtime, so the cost leaves it out and the plan may lean on unpaid "
            "work. Upgrade the simulators."
        ]
    if plan.overtime <= _MOST_OVERTIME * plan.wages:
        return []
    return [
        f"Overtime is {plan.overtime / plan.wages:.1%} of wages: agents are still busy when their time ends or after "
        "closing, or work is left over. Check that people will stay on, and that overtime_pay is what they get."
    ]
