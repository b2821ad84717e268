"""This module says how a job's request id and labels are written in its row, and turns a row into a Job."""

import json
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from skillmix.serving.tenants import DEFAULT_TENANT
from skillmix.v1 import optimization_pb2 as messages

_SEPARATOR = "\t"  # which neither a tenant's name nor a request id can hold


def stored_request_id(tenant: str, request_id: str) -> str:
    """Return a request id as one that no other tenant has. Earlier releases rely on the column being unique."""
    return request_id if tenant == DEFAULT_TENANT else f"{tenant}{_SEPARATOR}{request_id}"


def stored_labels(labels: Mapping[str, str]) -> str:
    """Return labels as JSON in ASCII, which a database of any encoding can hold."""
    return json.dumps(dict(labels), sort_keys=True)


def has_label(column: sa.ColumnElement[str], key: str, value: str) -> sa.ColumnElement[bool]:
    """Return the condition that stored labels include one.

    A key holds no quotes, and those of a value are escaped, so the label's JSON can match nothing but itself. LIKE
    would ignore case in SQLite.
    """
    entry = stored_labels({key: value})[1:-1]
    return sa.func.replace(column, entry, "") != column


def job_message(row: Any, plan: bytes | None) -> messages.Job:
    """Return a row as a Job, with the serialized plan if one is given."""
    job = messages.Job(
        id=row.id,
        request_id=(row.request_id or "").rpartition(_SEPARATOR)[2],
        name=row.name,
        state=row.state,
        detail=row.detail,
        attempts=row.attempts,
        progress=messages.Progress.FromString(row.progress) if row.progress else None,
        plan=messages.Plan.FromString(plan) if plan else None,
        labels=json.loads(row.labels or "{}"),
    )
    if row.best_outcome and row.state != messages.JOB_STATE_SUCCEEDED:  # an earlier release may have finished it
        job.best_so_far.outcome, job.best_so_far.cost = row.best_outcome, row.best_cost
    job.create_time.FromMilliseconds(round(1e3 * row.create_time))
    if row.end_time:
        job.end_time.FromMilliseconds(round(1e3 * row.end_time))
    return job
