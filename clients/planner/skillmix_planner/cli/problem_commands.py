"""This module holds the commands for problem files: `check` and `example`."""

from typing import Annotated

import typer
from google.protobuf.json_format import MessageToJson

from skillmix import demand, guards
from skillmix.checks.faults import Faults
from skillmix.checks.plausibility import plausibility_warnings
from skillmix.files.problems import load_problem
from skillmix.files.text import printable
from skillmix.timeline import Timeline
from skillmix.words import describe_gap
from skillmix_planner.cli.flags import ProblemFile
from skillmix_planner.cli.terminal import print_stderr, print_table
from skillmix_planner.editing.new_targets import target_line
from skillmix_planner.examples import about, shipped


def check(
    problem: ProblemFile,
    json: Annotated[
        bool, typer.Option("--json", help="Print the problem as protobuf JSON, for other clients.")
    ] = False,
) -> None:
    """Find every fault in a problem file, and the gaps that its targets leave, without simulating."""
    centre = load_problem(problem)
    for doubt in (question.text for question in plausibility_warnings(centre)):
        print_stderr(f"warning: {problem}: {doubt}")
    for gap in guards.gaps(centre):
        print_stderr(
            f"warning: {problem}: {describe_gap(gap, Timeline.of(centre))} To close that gap, add to the targets:"
        )
        print_stderr(target_line(gap.guard))
    if json:
        print(MessageToJson(centre, preserving_proto_field_name=True))
        return
    timeline = Timeline.of(centre)
    calls = sum(sum(demand.expected_calls(queue)) for queue in centre.queues)
    when = "an hour, in steady state" if timeline.steady else f"in {timeline.window(0, timeline.periods)}"
    parts = ", ".join(
        f"{name}: {len(getattr(centre, name))}" for name in ("queues", "pools", "targets", "penalties", "shifts")
    )
    print(printable(f"{problem} is sound: {calls:,.0f} calls {when} ({parts})."))


def example(
    name: Annotated[str | None, typer.Argument(help="Left out: list them.", show_default=False)] = None,
) -> None:
    """Print an example, to save and edit."""
    examples = shipped()
    if name is None:
        print_table("", ["name", "what it is"], [[key, about(file)] for key, file in examples.items()], text_columns=2)
        return
    faults = Faults()
    faults.known("", name.removesuffix(".yaml"), "example", list(examples))
    faults.raise_any()
    print(examples[name.removesuffix(".yaml")].read_text("utf-8"), end="")
