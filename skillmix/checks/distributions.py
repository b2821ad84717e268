"""Checks of a distribution of times."""

from skillmix import ceilings, demand
from skillmix.checks.faults import Faults
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Distribution

_MOST_SPREAD = 10  # sd over mean


def check_distribution(distribution: Distribution, faults: Faults) -> None:
    kind = distribution.WhichOneof("kind")
    if kind is None:
        faults.add("", "is missing; give one such as {exponential: {mean: 3m}}")
    elif kind == "empirical":
        values = distribution.empirical.values
        before = len(faults)
        if faults.ceiling("empirical.values", len(values), ceilings.EMPIRICAL_VALUES, "values"):
            for index, value in enumerate(values):
                faults.duration(f"empirical.values[{index}]", value, 0)
        if len(faults) == before:
            some = values and demand.moments(distribution)[0] >= 0.001
            faults.require(some, "empirical.values", "needs a mean above zero; list observed times")
    else:
        shape = getattr(distribution, kind)
        sound = faults.duration(f"{kind}.mean", shape.mean)
        if kind in ("lognormal", "gamma") and faults.duration(f"{kind}.sd", shape.sd) and sound:
            narrow = seconds(shape.sd) <= _MOST_SPREAD * seconds(shape.mean)
            faults.require(narrow, f"{kind}.sd", f"is over the limit of {_MOST_SPREAD} times the mean")
