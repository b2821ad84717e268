"""This module holds what the store gives a worker: a claim on a job, and then the job itself."""

import uuid
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Claim:
    """A Claim is the right to run a job, for as long as its lease is renewed."""

    id: str
    attempt: int
    tenant: str
    memory_bytes: int | None = None  # that the job is expected to need; None if nobody has estimated it
    lease: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class ClaimedJob:
    """A ClaimedJob holds what a worker needs to run the job that it has taken."""

    request: bytes  # a SolveRequest
    trace: dict[str, str]  # the headers of the trace in which it was created
    age: float  # in seconds
