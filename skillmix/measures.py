"""This module holds the table of measures that a target can bound, with each one's unit, direction, scope and wording.

Checks, words, the page and the optimizer all read this table. docs/extending.md says how to add a measure.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from skillmix.units import seconds
from skillmix.v1.model_pb2 import Target

# These are the fields of the oneof `measure` in Target. mypy reports each match that lacks one of them.
MeasureName = Literal["service_level", "speed_of_answer", "mean_wait", "delayed", "abandoned", "blocked", "occupancy"]


class Unit(Enum):
    """A unit says how a measure and its bound are written."""

    SHARE = auto()
    SECONDS = auto()


class Scope(Enum):
    """A scope says what a measure is about."""

    WAITING = auto()  # how long the calls of some queues wait; a line that grows without end breaks such a target
    LOST_CALLS = auto()  # how many calls of some queues are lost
    POOLS = auto()  # the time of some pools' agents


@dataclass(frozen=True)
class Measure:
    """A measure is a figure that a target can bound."""

    label: str  # its name on the page
    unit: Unit
    scope: Scope
    wording: str  # a target in words, with {bound} and, if it has one, {wait}
    usual_bound: str  # what the page offers when it has nothing to go by
    is_floor: bool = False  # whether more is better, so that its bound is `at_least` and not `at_most`
    wait_field: str = ""  # the field that holds the wait which it is about, if it has one
    wait_label: str = ""  # the word before that wait on the page
    wording_without_wait: str = ""  # set if the wait may be left out, and then means zero

    @property
    def bound_field(self) -> str:
        return "at_least" if self.is_floor else "at_most"

    @property
    def is_share_of_calls(self) -> bool:
        return self.unit is Unit.SHARE and self.scope is not Scope.POOLS


# The page lists them in this order.
MEASURES: dict[MeasureName, Measure] = {
    "service_level": Measure(
        label="service level",
        unit=Unit.SHARE,
        scope=Scope.WAITING,
        wording="at least {bound} within {wait}",
        usual_bound="80%",
        is_floor=True,
        wait_field="within",
        wait_label="within",
    ),
    "speed_of_answer": Measure(
        label="speed of answer (ASA)",
        unit=Unit.SECONDS,
        scope=Scope.WAITING,
        wording="speed of answer at most {bound}",
        usual_bound="30s",
    ),
    "mean_wait": Measure(
        label="mean wait of all",
        unit=Unit.SECONDS,
        scope=Scope.WAITING,
        wording="mean wait at most {bound}",
        usual_bound="30s",
    ),
    "delayed": Measure(
        label="share who wait",
        unit=Unit.SHARE,
        scope=Scope.WAITING,
        wording="at most {bound} wait over {wait}",
        usual_bound="20%",
        wait_field="longer_than",
        wait_label="over",
        wording_without_wait="at most {bound} delayed",
    ),
    "abandoned": Measure(
        label="share who hang up",
        unit=Unit.SHARE,
        scope=Scope.LOST_CALLS,
        wording="at most {bound} abandoned",
        usual_bound="5%",
    ),
    "blocked": Measure(
        label="share who get a busy tone",
        unit=Unit.SHARE,
        scope=Scope.LOST_CALLS,
        wording="at most {bound} blocked",
        usual_bound="1%",
    ),
    "occupancy": Measure(
        label="occupancy",
        unit=Unit.SHARE,
        scope=Scope.POOLS,
        wording="occupancy at most {bound}",
        usual_bound="85%",
    ),
}
_OF_A_LATER_RELEASE = Measure("another measure", Unit.SHARE, Scope.WAITING, "at most {bound}", "")


def measure_name(target: Target) -> MeasureName:
    """Return the name of the measure of a target that has been checked."""
    name = target.WhichOneof("measure")
    if name is None:
        raise ValueError("the target has no measure")
    return name


def measure_of(target: Target) -> Measure:
    """Return the measure of a target that has been checked."""
    return MEASURES[measure_name(target)]


def measure_named(name: str) -> Measure:
    """Return the measure that a result or a problem file names. One of a later release is taken for a share."""
    return {str(known): measure for known, measure in MEASURES.items()}.get(name, _OF_A_LATER_RELEASE)


def bound_of(target: Target) -> float:
    """Return a target's bound as it is written: a share, or seconds."""
    measure = measure_of(target)
    bound = getattr(getattr(target, measure_name(target)), measure.bound_field)
    return seconds(bound) if measure.unit is Unit.SECONDS else float(bound)


def ceiling_of(target: Target) -> float:
    """Return a target's bound as a ceiling. A floor of 80% becomes a ceiling of 20% on the calls that miss."""
    return 1 - bound_of(target) if measure_of(target).is_floor else bound_of(target)


def wait_of(target: Target) -> float:
    """Return the seconds of waiting that a target is about, or 0 if it names none."""
    field = measure_of(target).wait_field
    return seconds(getattr(getattr(target, measure_name(target)), field)) if field else 0.0
