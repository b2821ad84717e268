"""This module writes the draft of a problem file, which solves as it stands and has a comment on each assumption."""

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

MIN_WRITTEN_SECONDS = 0.1  # durations are written with one decimal, and must not come out as 0
MIN_FORECAST_ERROR = 0.0005  # a smaller one would be written as 0.0%
_LINE_WIDTH = 110
_MAX_NAME_LENGTH = 100  # characters of a file's name that become the problem's
_ASSUMED_SERVICE_LEVEL = 0.8  # the usual target in the trade
_EXAMPLE_SHIFT = '{name: full-time, length: 8h, starts: ["06:00-14:00"], days_per_week: 5}'
_LINES_BY_KIND = {
    "": [],
    "chat": ["concurrency: 2  # ASSUMPTION: chats that an agent holds; the handle time is taken as that of each"],
    "deferred": ["deferred: true  # ASSUMPTION: it can wait, and is done between live contacts"],
}


@dataclass(frozen=True)
class DraftQueue:
    """A DraftQueue holds what a table says of one queue."""

    name: str
    calls: list[float]  # for each period
    lines: list[str]  # of YAML, for its other keys
    mean_handle_times: list[float] = field(default_factory=list)  # for each period, or empty
    kind: str = ""  # "chat", "deferred", or "" for calls


@dataclass(frozen=True)
class Draft:
    """A Draft holds what a table says of a problem. What it leaves open is assumed when it is written."""

    name: str
    heading: list[str]  # remarks for the comment at the top
    timeline: Timeline
    queues: list[DraftQueue]
    opening_hours: list[OpeningHours] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)  # of YAML, for other keys of the problem
    pool_lines: list[str] = field(default_factory=list)  # empty if the pools are not known
    shift_lines: list[str] = field(default_factory=list)  # empty if the shifts are not known


def problem_name(path: Path) -> str:
    """Return the name for a problem that is drafted from a file: the file's, without its endings."""
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".zip") else path.stem


def decimal_text(value: float, decimals: int) -> str:
    """Return a number rounded to one or more decimals, without trailing zeros."""
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".")


def count_text(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 day" or "3 days"."""
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def draft_text(draft: Draft) -> str:
    """Return a draft as the text of a problem file."""
    timeline = draft.timeline
    outline = _outline(draft)
    groups = guards.queue_groups(outline)
    lines = [
        *_heading_lines(draft.heading),
        f"name: {name_text(draft.name[:_MAX_NAME_LENGTH])}",
        _horizon_line(timeline),
        *draft.lines,
        *_opening_hours_lines(draft.opening_hours),
        "queues:",
    ]
    for queue in draft.queues:
        lines += _queue_lines(queue)
    lines += draft.pool_lines or _assumed_pool_lines(groups)
    lines += draft.shift_lines
    if timeline.periods * timeline.period % WEEK == 0:
        lines += ["# For a roster, add shifts such as these:", "# shifts:", f"#   - {_EXAMPLE_SHIFT}"]
    lines += _assumed_target_lines(outline, groups, timeline)
    return "\n".join(lines) + "\n"


def _outline(draft: Draft) -> Problem:
    """Return as much of the problem as decides its targets."""
    timeline = draft.timeline
    horizon = Horizon(period=duration(timeline.period), periods=timeline.periods)
    queues = [Queue(name=queue.name, calls=queue.calls, deferred=queue.kind == "deferred") for queue in draft.queues]
    return Problem(horizon=horizon, queues=queues)


def _heading_lines(remarks: list[str]) -> list[str]:
    lines = []
    for remark in [*remarks, "Lines marked ASSUMPTION are guesses: edit them."]:
        lines += textwrap.wrap(printable(remark), _LINE_WIDTH, initial_indent="# ", subsequent_indent="#   ")
    return lines


def _horizon_line(timeline: Timeline) -> str:
    start = timeline.label(0).removeprefix("day 1 ")
    keys = f'start: "{start}", period: {duration_text(timeline.period)}, periods: {timeline.periods}'
    if timeline.repeats:
        keys += ", repeats: true"
    return f"horizon: {{{keys}}}"


def _opening_hours_lines(opening_hours: list[OpeningHours]) -> list[str]:
    if not opening_hours:
        return []
    lines = ["opening_hours:  # the hours for which the file has rows"]
    for hours in opening_hours:
        days = f"days: [{', '.join(hours.days)}], " if hours.days else ""
        lines.append(f'  - {{{days}opens: "{hours.opens}", closes: "{hours.closes}"}}')
    return lines


def _queue_lines(queue: DraftQueue) -> list[str]:
    lines = [f"  - name: {name_text(queue.name)}"]
    lines += _wrapped_list("calls", [decimal_text(calls, 4) for calls in queue.calls])
    lines += [f"    {line}" for line in [*queue.lines, *_LINES_BY_KIND[queue.kind]]]
    if queue.mean_handle_times:
        means = [f"{decimal_text(max(mean, MIN_WRITTEN_SECONDS), 1)}s" for mean in queue.mean_handle_times]
        lines += _wrapped_list("mean_handle_times", means)
    return lines


def _wrapped_list(key: str, values: list[str]) -> list[str]:
    text = f"{key}: [{', '.join(values)}]"
    return textwrap.wrap(text, _LINE_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 6)


def _assumed_pool_lines(groups: list[list[Queue]]) -> list[str]:
    """Return a pool for each group of queues.

    Tiny queues share a pool, as their shared target would otherwise let a plan leave one of them without anyone.
    """
    lines = [
        "average_shrinkage: true  # without this, agents are rounded down, which overstaffs a small desk",
        "pools:  # ASSUMPTION: a pool for each queue, at 20 an hour. Pools with several skills are where savings lie.",
    ]
    for group in groups:
        skills = ", ".join(name_text(queue.name) for queue in group)
        comment = "  # tiny queues share a pool" if len(group) > 1 else ""
        lines.append(f"  - {{name: {name_text(group[0].name)}, cost_per_hour: 20, skills: [{skills}]}}{comment}")
    return [*lines, "# For paid time off the phones, give a pool shrinkage: 30%."]


def _assumed_target_lines(outline: Problem, groups: list[list[Queue]], timeline: Timeline) -> list[str]:
    """Return a service level for each group of queues, and then the guards that the live groups need."""
    is_daily = timeline.periods * timeline.period > DAY and DAY % timeline.period == 0
    lines = [f"targets:  # ASSUMPTION: 80% in 20 seconds, over {'each day' if is_daily else 'the whole horizon'}"]
    for group in groups:
        wait = guards.USUAL_DEFERRED_WAIT if group[0].deferred else guards.USUAL_WAIT
        target = Target(
            queues=[queue.name for queue in group],
            per=duration(DAY) if is_daily else None,
            service_level=ServiceLevel(at_least=_ASSUMED_SERVICE_LEVEL, within=duration(wait)),
        )
        outline.targets.append(target)  # the guards depend on the targets
        lines.append(f"{target_line(target)}  # ASSUMPTION" if group[0].deferred else target_line(target))
    live_groups = [group for group in groups if not group[0].deferred]
    if live_groups:
        lines.append(
            "  # ASSUMPTION: guards. Without them the cheapest plan gives up on some periods, or loses callers."
        )
    for group in live_groups:
        lines += [target_line(guard) for guard in guards.guards_for(outline, group)]
    return lines
