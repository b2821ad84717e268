"""A commented problem file that solves as it stands."""

import textwrap
from dataclasses import dataclass, field
from pathlib import Path

from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR, WEEK, duration_text
from skillmix.v1.model_pb2 import OpeningHours
from skillmix_client._files.text import printable
from skillmix_planner.editing.values import name_text

_WIDTH = 110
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


def name_of(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".zip") else path.stem


def number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".")


def _list(key: str, values: list[str]) -> list[str]:
    return textwrap.wrap(f"{key}: [{', '.join(values)}]", _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 6)


def _assumed_pools(draft: Draft) -> list[str]:
    return [
        "average_shrinkage: true  # without this, agents are rounded down, which overstaffs a small desk",
        "pools:  # ASSUMPTION: a pool for each queue, at 20 an hour. Pools with several skills are where savings lie.",
        *(
            f"  - {{name: {name_text(queue.name)}, cost_per_hour: 20, skills: [{name_text(queue.name)}]}}"
            for queue in draft.queues
        ),
        "# For paid time off the phones, give a pool shrinkage: 30%.",
    ]


def draft_text(draft: Draft) -> str:
    timeline = draft.timeline
    remarks = [*draft.heading, "Lines marked ASSUMPTION are guesses: edit them."]
    lines = [
        line
        for remark in remarks
        for line in textwrap.wrap(printable(remark), _WIDTH, initial_indent="# ", subsequent_indent="#   ")
    ]
    start = timeline.label(0).removeprefix("day 1 ")
    lines += [
        f"name: {name_text(draft.name[:100])}",
        f'horizon: {{start: "{start}", period: {duration_text(timeline.period)}, periods: {timeline.periods}}}',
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
    lines += draft.pools or _assumed_pools(draft)
    if not timeline.periods * timeline.period % WEEK:
        lines += ["# For a roster, add shifts such as these:", "# shifts:", f"#   - {_PATTERN}"]
    daily = timeline.periods * timeline.period > DAY and DAY % timeline.period == 0
    lines.append(f"targets:  # ASSUMPTION: 80% in 20 seconds, over {'each day' if daily else 'the whole horizon'}")
    per = "per: 24h, " if daily else ""
    for queue in draft.queues:
        within = "24h}}  # ASSUMPTION" if queue.kind == "deferred" else "20s}}"
        lines.append(f"  - {{queues: [{name_text(queue.name)}], {per}service_level: {{at_least: 80%, within: {within}")
    hour = HOUR if HOUR % timeline.period == 0 else timeline.period
    if timeline.periods * timeline.period > hour:
        lines.append("  # ASSUMPTION: a floor for every hour. Without one, the cheapest plan gives up on some hours.")
        floor = f"per: {duration_text(hour)}, service_level: {{at_least: 50%, within: 20s}}"
        lines += [
            f"  - {{queues: [{name_text(queue.name)}], {floor}}}" for queue in draft.queues if queue.kind != "deferred"
        ]
    return "\n".join(lines) + "\n"
