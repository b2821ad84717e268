"""This module builds the messages for a request's options from plain Python values."""

from collections.abc import Iterable
from typing import Literal

from skillmix.checks.faults import Faults
from skillmix.checks.requests import TUNABLE_RULES
from skillmix.units import duration
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2 import Plan, Precision, Schedule

# These keep a value within what its field can hold. The checks of the whole request are stricter.
MOST_SEED = 2**32 - 1
MOST_SECONDS = 1e9
_METHODS = {"auto": messages.METHOD_AUTO, "published": messages.METHOD_PUBLISHED}
_FORMS = {
    None: messages.FORM_UNSPECIFIED,
    "by-window": messages.FORM_BY_WINDOW,
    "all-at-once": messages.FORM_ALL_AT_ONCE,
}


def schedule_of(plan: Plan | Schedule) -> Schedule:
    """Return a plan's staffing, shifts and patterns, without its results."""
    schedule = Schedule(staffing=plan.staffing, shifts=plan.shifts, patterns=plan.patterns)
    # A server ignores these, and they would count against the size of a request.
    for shift in schedule.shifts:
        for field in ("span", "break_spans", "cost", "patterns"):
            shift.ClearField(field)
    for pattern in schedule.patterns:
        pattern.ClearField("spans")
        pattern.ClearField("cost")
    return schedule


def routing_tuning(rules: bool | Iterable[str]) -> messages.RoutingTuning | None:
    """Return the message that lets tuning change all rules, for True, or the named ones. Return None for no tuning."""
    if isinstance(rules, bool):
        return messages.RoutingTuning() if rules else None
    names = [rules] if isinstance(rules, str) else list(rules)
    faults = Faults()
    for name in names:
        faults.known("tune_routing", name, "rule", TUNABLE_RULES)
    faults.raise_any()
    return messages.RoutingTuning(may_change=[TUNABLE_RULES[name] for name in names]) if names else None


def solve_options(
    *,
    method: Literal["auto", "published"] = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    start: Plan | Schedule | None = None,
    precision: Precision | None = None,
    cost_tolerance: float | None = None,
    form: Literal["by-window", "all-at-once"] | None = None,
    against: Plan | Schedule | None = None,
    tune_routing: bool | Iterable[str] = False,
    same_service: bool = False,
) -> messages.SolveOptions:
    """Return the options for `Client.solve` and `Client.create_job`. `time_limit` is in seconds."""
    faults = Faults()
    faults.require(method in _METHODS, "method", "is unknown; use auto or published")
    faults.require(form in _FORMS, "form", "is unknown; use by-window or all-at-once")
    faults.number("seed", seed, 0, MOST_SEED)
    faults.number("time_limit", time_limit or 0, 0, MOST_SECONDS)
    faults.raise_any()
    return messages.SolveOptions(
        method=_METHODS[method],
        seed=seed,
        time_limit=None if time_limit is None else duration(time_limit),
        start=None if start is None else schedule_of(start),
        precision=precision,
        cost_tolerance=cost_tolerance,
        form=_FORMS[form],
        against=None if against is None else schedule_of(against),
        same_service=same_service,
        tune_routing=routing_tuning(tune_routing),
    )
