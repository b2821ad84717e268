"""This module says which simulators can do which work.

A simulator ignores the keys that it does not know, so an old one would count wrongly. Each release that taught it
something new is therefore a revision. An optimizer asks for the revision that its problem needs, and checks it again
in each answer, since replicas of several releases may stand behind one address.
"""

from enum import IntEnum

from skillmix import network
from skillmix.v1.model_pb2 import Model, Problem
from skillmix.v1.simulation_pb2 import EvaluateResponse


class Revision(IntEnum):
    """A simulator of each revision knows all that the earlier ones do."""

    PLAIN_CALLS = 0
    OVERTIME = 1  # this is never required: without it the result warns that overtime is left out
    NETWORKS = 2  # chats, deferred work, transfers, redials and full lines
    DAILY_DRAWS = 3  # mean agents that are drawn by the day, and several passes of a horizon that repeats


def needed_revision(centre: Model | Problem, has_mean_agents: bool) -> Revision:
    """Return the earliest revision that counts rightly for a centre."""
    if has_mean_agents or centre.horizon.repeats:
        return Revision.DAILY_DRAWS
    return Revision.NETWORKS if network.is_network(centre) else Revision.PLAIN_CALLS


def version_to_ask_for(revision: Revision) -> str:
    """Return the EvaluateRequest.stream_version that any simulator of a revision accepts, and no earlier one."""
    return f"revision-{revision.value}" if revision >= Revision.NETWORKS else ""


def revision_to_report(needed: Revision) -> Revision:
    """Return the EvaluateResponse.revision for work that needs a revision. The contract keeps it at 1 or 2."""
    return min(max(needed, Revision.OVERTIME), Revision.NETWORKS)


def knows(response: EvaluateResponse, revision: Revision) -> bool:
    """Tell whether an answer to work that needs a revision came from a simulator that knew it."""
    return response.revision >= min(revision, Revision.NETWORKS)
