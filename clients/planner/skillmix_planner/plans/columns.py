"""This module defines the columns of a plan's staffing table, on which writing and reading must agree."""

from collections import Counter

from skillmix.v1.optimization_pb2 import Plan, PoolStaffing
from skillmix_planner.plans import figures

TIME = "time"
POOL = "pool"
AGENTS = "agents"
SCHEDULED = "scheduled"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def scheduled_column(pool: str) -> str:
    """Return the header of the column with a pool's people to schedule."""
    return f"{pool}: people to schedule"


def shift_column(pool: str, shift: str) -> str:
    """Return the header of the column with a pool's people who start a shift."""
    return f"{pool}: people starting {shift}"


def escape_formula(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def staffing_rows(plan: Plan, as_on_screen: bool) -> list[list[str | float]]:
    """Return a header, and a row for each period or, in steady state, for each pool.

    With `as_on_screen`, average shrinkage gives fractions of agents. Otherwise agents are whole, for programs to read.
    """
    agents = {staffing.pool: _agents(staffing, as_on_screen) for staffing in plan.staffing}
    with_shrinkage = [
        staffing
        for staffing in plan.staffing
        if staffing.agents != staffing.scheduled or (staffing.mean_agents and not as_on_screen)
    ]
    if not plan.periods:
        rows: list[list[str | float]] = [[POOL, AGENTS, SCHEDULED]]
        rows += [[staffing.pool, agents[staffing.pool][0], staffing.scheduled[0]] for staffing in plan.staffing]
        return rows if with_shrinkage else [row[:2] for row in rows]
    columns: list[list[str | float]] = [[TIME, *map(figures.moment, plan.periods)]]
    columns += [[pool, *by_period] for pool, by_period in agents.items()]
    columns += [[scheduled_column(staffing.pool), *staffing.scheduled] for staffing in with_shrinkage]
    starting: dict[str, Counter[str]] = {}
    for group in plan.shifts:
        starting.setdefault(shift_column(group.pool, group.shift), Counter())[group.start] += group.agents
    for header, people in starting.items():
        columns.append([header, *(people[period] for period in plan.periods)])
    return [list(row) for row in zip(*columns, strict=True)]


def _agents(staffing: PoolStaffing, as_on_screen: bool) -> list[str | float]:
    if as_on_screen and staffing.mean_agents and staffing.agents != staffing.scheduled:
        return [figures.Figure(f"{mean:.1f}", mean, "0.0") for mean in staffing.mean_agents]
    return list(staffing.agents)
