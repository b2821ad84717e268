"""This module checks what a problem asks: costs, targets, penalties and limits."""

from collections.abc import Collection
from unicodedata import category

from skillmix import ceilings, demand
from skillmix.checks.faults import Faults, quoted
from skillmix.checks.model import check_model
from skillmix.checks.shifts import check_shifts
from skillmix.measures import MEASURES, Scope, Unit, bound_of, ceiling_of, measure_name, measure_of
from skillmix.timeline import Timeline, parse_clock
from skillmix.units import DAY, seconds, share_text
from skillmix.v1.model_pb2 import Limit, Penalty, Pool, Problem, Target
from skillmix.windows import windows

_LEAST_SHARE = 0.0001  # of the calls, that a target must allow to miss
_NEVER_FULL = "has no meaning, as none of its queues has max_waiting; give one that, or remove this"


def check_problem(problem: Problem, faults: Faults) -> None:
    """Add every fault of a problem. One that is over a limit of size raises at once."""
    before = len(faults)
    _check_counts(problem, faults)
    timeline = check_model(problem, faults)
    queues = dict.fromkeys(queue.name for queue in problem.queues)
    pools = dict.fromkeys(pool.name for pool in problem.pools)
    faults.ceiling("name", len(problem.name), ceilings.NAME_LENGTH, "characters")
    if faults.ceiling("currency", len(problem.currency), ceilings.CURRENCY_LENGTH, "characters"):
        is_plain = all(sign.isalpha() or category(sign) == "Sc" for sign in problem.currency)
        faults.require(is_plain, "currency", "is no currency; give a sign or a code, such as $ or CHF")
    if not problem.targets and not problem.penalties:
        faults.add("targets", "there is neither a target nor a penalty; add one, or no agent is worth paying")
    if problem.overtime_pay > ceilings.OVERTIME_PAY:
        most = share_text(ceilings.OVERTIME_PAY)
        faults.add("overtime_pay", f"{problem.overtime_pay:g} times the wage is over the limit of {most}; write 150%")
    else:
        faults.number("overtime_pay", problem.overtime_pay, 0, ceilings.OVERTIME_PAY)
    for index, pool in enumerate(problem.pools):
        _check_pay(pool, bool(problem.shifts), faults.within(f"pools[{index}]"))
    for index, target in enumerate(problem.targets):
        _check_target(target, queues, pools, timeline, faults.within(f"targets[{index}]"))
        if target.HasField("blocked") and not _can_block(problem, target.queues):
            faults.add(f"targets[{index}].blocked", _NEVER_FULL)
    for index, penalty in enumerate(problem.penalties):
        _check_penalty(penalty, queues, faults.within(f"penalties[{index}]"))
        if penalty.per_blocked and not _can_block(problem, penalty.queues):
            faults.add(f"penalties[{index}].per_blocked", _NEVER_FULL)
    for index, limit in enumerate(problem.limits):
        _check_limit(limit, pools, timeline, faults.within(f"limits[{index}]"))
    if timeline:
        check_shifts(problem, timeline, faults)
    if timeline and len(faults) == before:
        edges = len(demand.wait_edges(problem))
        faults.ceiling("targets", edges, ceilings.WAIT_EDGES, "different waits in targets and penalties")
        numbers = demand.reply_numbers(problem, timeline.periods, edges)
        faults.ceiling("targets", numbers, ceilings.REPLY_NUMBERS, "counts in one run")
        spare_bytes = (
            demand.spare_request_bytes(problem) - demand.staffing_bytes(problem, timeline.periods) - demand.SEED_BYTES
        )
        faults.ceiling(
            "queues", ceilings.MESSAGE_BYTES - spare_bytes, ceilings.MESSAGE_BYTES, "bytes to send to a simulator"
        )


def _can_block(problem: Problem, names: Collection[str]) -> bool:
    limited = {queue.name for queue in problem.queues if queue.HasField("max_waiting")}
    return bool(limited.intersection(names or limited))


def _check_counts(problem: Problem, faults: Faults) -> None:
    before = len(faults)
    faults.ceiling("targets", len(problem.targets), ceilings.TARGETS, "targets")
    faults.ceiling("penalties", len(problem.penalties), ceilings.PENALTIES, "penalties")
    faults.ceiling("limits", len(problem.limits), ceilings.LIMITS, "limits")
    faults.ceiling("shifts", len(problem.shifts), ceilings.SHIFTS, "shifts")
    periods = problem.horizon.periods
    if len(faults) == before and periods <= ceilings.PERIODS:
        faults.ceiling("targets", len(problem.targets) * periods, ceilings.TARGET_CELLS, "targets x periods")
        terms = periods * sum(len(limit.agents) for limit in problem.limits)
        faults.ceiling("limits", terms, ceilings.LIMIT_TERMS, "weights x periods")
    if len(faults) > before:
        faults.raise_any()


def _check_pay(pool: Pool, has_shifts: bool, faults: Faults) -> None:
    if faults.require(pool.cost_per_hour != 0, "cost_per_hour", "is missing or 0; give the cost of a paid hour"):
        faults.number("cost_per_hour", pool.cost_per_hour, 1e-6, ceilings.MONEY)
    if faults.share("shrinkage", pool.shrinkage) and pool.shrinkage > 0.99:
        faults.add("shrinkage", f"{pool.shrinkage:.0%} leaves nobody on the phones; give at most 99%")
    faults.number("min_people", pool.min_people, 0, ceilings.AGENTS)
    if pool.HasField("max_people") and faults.number("max_people", pool.max_people, 0, 10 * ceilings.AGENTS):
        faults.require(pool.max_people >= pool.min_people, "max_people", "is under min_people; raise it")
    if pool.HasField("max_people_per_day"):
        faults.number("max_people_per_day", pool.max_people_per_day, 0, 10 * ceilings.AGENTS)
        faults.require(has_shifts, "max_people_per_day", "needs shifts; without them, use limits")


def _check_target(
    target: Target, queues: Collection[str], pools: Collection[str], timeline: Timeline | None, faults: Faults
) -> None:
    faults.references("queues", target.queues, "queue", queues)
    faults.references("pools", target.pools, "pool", pools)
    if target.HasField("per") and faults.duration("per", target.per, 1, ceilings.HORIZON_SECONDS) and timeline:
        if timeline.steady:
            faults.add("per", "needs a horizon; add one, or remove this")
        else:
            faults.on_grid("per", target.per, timeline)
    if target.except_starts and timeline:
        _check_exceptions(target, timeline, faults)
    name = target.WhichOneof("measure")
    if name is None:
        faults.add("", "has no measure; add one such as service_level: {at_least: 80%, within: 20s}")
        faults.require(not target.pools, "pools", "is for occupancy only; name queues")
        return
    if MEASURES[name].scope is Scope.POOLS:
        faults.require(not target.queues, "queues", f"has no meaning for {name}; name pools")
    else:
        faults.require(not target.pools, "pools", "is for occupancy only; name queues")
    _check_measure(target, faults.within(name))


def _check_exceptions(target: Target, timeline: Timeline, faults: Faults) -> None:
    if not faults.require(seconds(target.per) >= 1, "except_starts", "needs per; add that, or remove this"):
        return
    if not faults.ceiling("except_starts", len(target.except_starts), timeline.periods, "starts"):
        return
    firsts = [window.start for window in windows(target, timeline)]
    labels, clocks = {timeline.label(first) for first in firsts}, {timeline.time(first) % DAY for first in firsts}
    for index, start in enumerate(target.except_starts):
        message = f"{quoted(start)} starts no window of this target; write one such as {timeline.label(0)}"
        faults.require(start in labels or parse_clock(start) in clocks, f"except_starts[{index}]", message)


def _check_measure(target: Target, faults: Faults) -> None:
    """Check a target's bound, and the waits that it names."""
    measure, message = measure_of(target), getattr(target, measure_name(target))
    field = measure.bound_field
    if measure.unit is Unit.SECONDS:
        faults.duration(field, getattr(message, field))
    else:
        is_share = faults.require(message.HasField(field), field, "is missing; give a share")
        if is_share and faults.share(field, bound_of(target)) and ceiling_of(target) < _LEAST_SHARE * 0.999:
            faults.add(field, "no staffing can promise that for random calls; leave room of at least 0.01%")
    if measure.wait_field:
        is_given = message.HasField(measure.wait_field) or measure.wording_without_wait
        faults.require(is_given, measure.wait_field, "is missing; give a wait such as 20s")
        faults.duration(measure.wait_field, getattr(message, measure.wait_field), 0)
    faults.duration("ignore_abandoned_within", target.service_level.ignore_abandoned_within, 0)


def _check_penalty(penalty: Penalty, queues: Collection[str], faults: Faults) -> None:
    faults.references("queues", penalty.queues, "queue", queues)
    faults.number("per_abandonment", penalty.per_abandonment, 0, ceilings.MONEY)
    faults.number("per_waiting_hour", penalty.per_waiting_hour, 0, ceilings.MONEY)
    faults.number("per_blocked", penalty.per_blocked, 0, ceilings.MONEY)
    if not (penalty.per_abandonment or penalty.per_blocked or penalty.per_waiting_hour or penalty.waiting_cost):
        faults.add("", "costs nothing; give per_abandonment, per_waiting_hour or waiting_cost")
    if not faults.ceiling("waiting_cost", len(penalty.waiting_cost), ceilings.WAIT_EDGES, "points"):
        return
    wait, cost = -1.0, 0.0
    for index, point in enumerate(penalty.waiting_cost):
        field = f"waiting_cost[{index}]"
        if faults.duration(f"{field}.wait", point.wait, 0):
            rises = seconds(point.wait) >= wait + 0.001
            faults.require(rises, f"{field}.wait", "is no longer than the one before; list rising waits")
            wait = seconds(point.wait)
        if faults.number(f"{field}.cost", point.cost, 0, ceilings.MONEY):
            faults.require(point.cost >= cost, f"{field}.cost", "is under the one before; a longer wait costs more")
            cost = point.cost


def _check_limit(limit: Limit, pools: Collection[str], timeline: Timeline | None, faults: Faults) -> None:
    faults.require(any(limit.agents.values()), "agents", "is missing; weigh pools, as in {flexible: 1}")
    for name, weight in sorted(limit.agents.items()):
        field = f"agents.{name[: ceilings.NAME_LENGTH]}"
        faults.known(field, name, "pool", pools)
        if faults.number(field, weight, -1e6, 1e6) and 0 < abs(weight) < 1e-6:
            faults.add(field, f"{weight:g} is too near zero; scale the limit up")
    bounded = limit.HasField("at_most") or limit.HasField("at_least")
    faults.require(
        bounded or limit.at_most_by_period or limit.at_least_by_period, "", "has no bound; give at_most or at_least"
    )
    for end in ("at_most", "at_least"):
        field, bounds = f"{end}_by_period", getattr(limit, f"{end}_by_period")
        faults.number(end, getattr(limit, end), -1e9, 1e9)
        if bounds and limit.HasField(end):
            faults.add(field, f"cannot stand beside {end}; keep one of them here")
        elif bounds and timeline and timeline.steady:
            faults.add(field, f"needs a horizon; add one, or give {end}")
        elif bounds and timeline and len(bounds) != timeline.periods:
            faults.add(field, f"has {len(bounds):,} entries for {timeline.periods:,} periods; give one a period")
        for period, bound in enumerate(bounds[: ceilings.PERIODS]):
            faults.number(f"{field}[{period}]", bound, -1e9, 1e9)
