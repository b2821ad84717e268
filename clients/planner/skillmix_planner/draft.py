"""A commented problem file that solves as it stands."""

import textwrap
from dataclasses import dataclass, field
from pathlib import Path

from skillmix import guards
from skillmix.files.text import printable
from skillmix.timeline import Timeline
from skillmix.units import DAY, WEEK, duration, duration_text
from skillmix.v1.model_pb2 import Horizon, OpeningHours, Problem, Queue, ServiceLevel, Target
from skillmix_planner.editing.new_targets import target_line
from skillmix_planner.editing.values import name_text

_WIDTH = 110
_USUAL_LEVEL = 0.8
_PATTERN = '{name: full-time, length: 8h, starts: ["06:00-14:00"], days_per_week: 5}'
_KINDS = {
    "": [],
    "chat": ["concurrency: 2  # ASSUMPTION: chats that an agent holds; the handle time is taken as that of each"],
    "deferred": ["deferred: true  # ASSUMPTION: it can wait, and is done between live contacts"],
}


@dataclass(frozen=True)
class DraftQueue:
    name: str
    calls: list[float]
    lines: list[str]
    mean_handle_times: list[float] = field(default_factory=list)
    kind: str = ""  # a key of _KINDS


@dataclass(frozen=True)
class Draft:
    name: str
    heading: list[str]
    timeline: Timeline
    queues: list[DraftQueue]
    opening_hours: list[OpeningHours] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    pools: list[str] = field(default_factory=list)  # its lines, if they are known
    shifts: list[str] = field(default_factory=list)  # likewise


def name_of(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".zip") else path.stem


def number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".")


def _list(key: str, values: list[str]) -> list[str]:
    return textwrap.wrap(f"{key}: [{', '.join(values)}]", _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 6)


def _outline(draft: Draft) -> Problem:
    """Return as much of the problem as decides its targets."""
    timeline = draft.timeline
    horizon = Horizon(period=duration(timeline.period), periods=timeline.periods)
    queues = [Queue(name=queue.name, calls=queue.calls, deferred=queue.kind == "deferred") for queue in draft.queues]
    return Problem(horizon=horizon, queues=queues)


def _assumed_pools(groups: list[list[Queue]]) -> list[str]:
    """Tiny queues share a pool, as their shared target would otherwise let a plan leave one of them without anyone."""
    lines = [
        "average_shrinkage: true  # without this, agents are rounded down, which overstaffs a small desk",
        "pools:  # ASSUMPTION: a pool for each queue, at 20 an hour. Pools with several skills are where savings lie.",
    ]
    for group in groups:
        name, skills = name_text(group[0].name), ", ".join(name_text(queue.name) for queue in group)
        comment = "  # tiny queues share a pool" if len(group) > 1 else ""
        lines.append(f"  - {{name: {name}, cost_per_hour: 20, skills: [{skills}]}}{comment}")
    return [*lines, "# For paid time off the phones, give a pool shrinkage: 30%."]


def _assumed_targets(outline: Problem, groups: list[list[Queue]], timeline: Timeline) -> list[str]:
    is_daily = timeline.periods * timeline.period > DAY and DAY % timeline.period == 0
    lines = [f"targets:  # ASSUMPTION: 80% in 20 seconds, over {'each day' if is_daily else 'the whole horizon'}"]
    for group in groups:
        wait = guards.USUAL_DEFERRED_WAIT if group[0].deferred else guards.USUAL_WAIT
        target = Target(
            queues=[queue.name for queue in group],
            per=duration(DAY) if is_daily else None,
            service_level=ServiceLevel(at_least=_USUAL_LEVEL, within=duration(wait)),
        )
        outline.targets.append(target)
        lines.append(f"{target_line(target)}  # ASSUMPTION" if group[0].deferred else target_line(target))
    if live := [group for group in groups if not group[0].deferred]:
        lines.append(
            "  # ASSUMPTION: guards. Without them the cheapest plan gives up on some periods, or loses callers."
        )
        lines += [target_line(guard) for group in live for guard in guards.guards_for(outline, group)]
    return lines


def draft_text(draft: Draft) -> str:
    timeline = draft.timeline
    remarks = [*draft.heading, "Lines marked ASSUMPTION are guesses: edit them."]
    lines = [
        line
        for remark in remarks
        for line in textwrap.wrap(printable(remark), _WIDTH, initial_indent="# ", subsequent_indent="#   ")
    ]
    start = timeline.label(0).removeprefix("day 1 ")
    grid = f'start: "{start}", period: {duration_text(timeline.period)}, periods: {timeline.periods}'
    lines += [
        f"name: {name_text(draft.name[:100])}",
        f"horizon: {{{grid}, repeats: true}}" if timeline.repeats else f"horizon: {{{grid}}}",
        *draft.lines,
    ]
    if draft.opening_hours:
        lines.append("opening_hours:  # the hours for which the file has rows")
    for hours in draft.opening_hours:
        days = f"days: [{', '.join(hours.days)}], " if hours.days else ""
        lines.append(f'  - {{{days}opens: "{hours.opens}", closes: "{hours.closes}"}}')
    lines.append("queues:")
    for queue in draft.queues:
        lines += [
            f"  - name: {name_text(queue.name)}",
            *_list("calls", [number(calls, 4) for calls in queue.calls]),
        ]
        lines += [f"    {line}" for line in [*queue.lines, *_KINDS[queue.kind]]]
        if queue.mean_handle_times:
            lines += _list("mean_handle_times", [f"{number(max(mean, 0.1), 1)}s" for mean in queue.mean_handle_times])
    outline = _outline(draft)
    groups = guards.queue_groups(outline)
    lines += draft.pools or _assumed_pools(groups)
    lines += draft.shifts
    if not timeline.periods * timeline.period % WEEK:
        lines += ["# For a roster, add shifts such as these:", "# shifts:", f"#   - {_PATTERN}"]
    lines += _assumed_targets(outline, groups, timeline)
    return "\n".join(lines) + "\n"
