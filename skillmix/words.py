"""Targets in words."""

from skillmix.units import duration_text, listing, seconds, share_text
from skillmix.v1.model_pb2 import Target


def describe_target(target: Target) -> str:
    who = listing(list(target.queues or target.pools), 4)
    who = who or ("all pools" if target.HasField("occupancy") else "all queues")
    each = f", per {duration_text(seconds(target.per))}" if target.HasField("per") else ""
    return f"{who}: {_bound(target)}{each}"


def _bound(target: Target) -> str:
    match target.WhichOneof("measure"):
        case "service_level":
            level = target.service_level
            text = f"at least {share_text(level.at_least)} within {duration_text(seconds(level.within))}"
            if level.HasField("ignore_abandoned_within"):
                return f"{text} (hang-ups within {duration_text(seconds(level.ignore_abandoned_within))} left out)"
            return f"{text} (hang-ups left out)" if level.ignore_abandoned else text
        case "delayed":
            wait = seconds(target.delayed.longer_than)
            return f"at most {share_text(target.delayed.at_most)} " + (
                f"wait over {duration_text(wait)}" if wait else "delayed"
            )
        case "abandoned":
            return f"at most {share_text(target.abandoned.at_most)} abandoned"
        case "blocked":
            return f"at most {share_text(target.blocked.at_most)} blocked"
        case "occupancy":
            return f"occupancy at most {share_text(target.occupancy.at_most)}"
        case "mean_wait":
            return f"mean wait at most {duration_text(seconds(target.mean_wait.at_most))}"
    return f"speed of answer at most {duration_text(seconds(target.speed_of_answer.at_most))}"
