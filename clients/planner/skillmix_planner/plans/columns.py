"""The columns of a plan as a table, which writing and reading must agree on."""

from collections import Counter

from skillmix.v1.optimization_pb2 import Plan, PoolStaffing
from skillmix_planner.plans import figures

TIME, POOL, AGENTS, SCHEDULED = "time", "pool", "agents", "scheduled"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def scheduled_column(pool: str) -> str:
    return f"{pool}: people to schedule"


def shift_column(pool: str, shift: str) -> str:
    return f"{pool}: people starting {shift}"


def as_csv_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def staffing_rows(plan: Plan, as_on_screen: bool) -> list[list[str | float]]:
    """Return a header, and a row for each period or, in steady state, for each pool.

    On the screen, times are times, and average shrinkage gives fractions of agents. For programs, agents are whole.
    """
    agents = {entry.pool: _agents(entry, as_on_screen) for entry in plan.staffing}
    shrunk = [
        entry for entry in plan.staffing if entry.agents != entry.scheduled or (entry.mean_agents and not as_on_screen)
    ]
    if not plan.periods:
        rows: list[list[str | float]] = [[POOL, AGENTS, SCHEDULED]]
        rows += [[entry.pool, agents[entry.pool][0], entry.scheduled[0]] for entry in plan.staffing]
        return rows if shrunk else [row[:2] for row in rows]
    table: list[list[str | float]] = [[TIME, *map(figures.moment, plan.periods)]]
    table += [[pool, *own] for pool, own in agents.items()]
    table += [[scheduled_column(entry.pool), *entry.scheduled] for entry in shrunk]
    starting: dict[str, Counter[str]] = {}
    for shift in plan.shifts:
        starting.setdefault(shift_column(shift.pool, shift.shift), Counter())[shift.start] += shift.agents
    table += [[name, *(people.get(period, 0) for period in plan.periods)] for name, people in starting.items()]
    return [list(row) for row in zip(*table, strict=True)]


def _agents(entry: PoolStaffing, as_on_screen: bool) -> list[str | float]:
    if as_on_screen and entry.mean_agents and entry.agents != entry.scheduled:
        return [figures.Figure(f"{mean:.1f}", mean, "0.0") for mean in entry.mean_agents]
    return list(entry.agents)
