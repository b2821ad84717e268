"""This module checks a distribution of times."""

from typing import assert_never

from skillmix import ceilings, demand
from skillmix.checks.faults import Faults
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Distribution, Gamma, Lognormal

_MOST_VARIATION = 10  # sd over mean
_LEAST_MEAN_SECONDS = 0.001  # as for any other duration


def check_distribution(distribution: Distribution, faults: Faults) -> None:
    """Check that a distribution has a kind, and parameters that the simulator can draw from."""
    kind = distribution.WhichOneof("kind")
    match kind:
        case "exponential" | "deterministic":
            faults.duration(f"{kind}.mean", getattr(distribution, kind).mean)
        case "lognormal" | "gamma":
            _check_mean_and_sd(getattr(distribution, kind), faults.within(kind))
        case "empirical":
            _check_empirical(distribution, faults.within(kind))
        case None:
            faults.add("", "is missing; give one such as {exponential: {mean: 3m}}")
        case _:
            assert_never(kind)


def _check_mean_and_sd(parameters: Lognormal | Gamma, faults: Faults) -> None:
    is_mean_valid = faults.duration("mean", parameters.mean)
    is_sd_valid = faults.duration("sd", parameters.sd)
    if is_mean_valid and is_sd_valid:
        is_narrow = seconds(parameters.sd) <= _MOST_VARIATION * seconds(parameters.mean)
        faults.require(is_narrow, "sd", f"is over the limit of {_MOST_VARIATION} times the mean")


def _check_empirical(distribution: Distribution, faults: Faults) -> None:
    values = distribution.empirical.values
    before = len(faults)
    if faults.ceiling("values", len(values), ceilings.EMPIRICAL_VALUES, "values"):
        for index, value in enumerate(values):
            faults.duration(f"values[{index}]", value, 0)
    if len(faults) == before:
        has_mean = len(values) > 0 and demand.moments(distribution)[0] >= _LEAST_MEAN_SECONDS
        faults.require(has_mean, "values", "needs a mean above zero; list observed times")
