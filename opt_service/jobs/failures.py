"""This module says why a statement on the job database failed, in the same words for SQLite and PostgreSQL."""

from typing import NamedTuple

import sqlalchemy as sa


class DatabaseFailure(NamedTuple):
    """This is the cause of a failure. It is lasting if the database answers, but stores nothing until it is mended."""

    cause: str
    is_lasting: bool = True


NO_ANSWER = DatabaseFailure("the job database does not answer", is_lasting=False)
READ_ONLY = DatabaseFailure("the job database is read-only")
_FULL = DatabaseFailure("the job database's disk is full")
_DISK_ERROR = DatabaseFailure("the job database cannot use its disk, which may be full or over a quota")
_DAMAGED = DatabaseFailure("the job database is damaged")
_CHANGED = DatabaseFailure("the job database's table is missing or changed, as after an upgrade to a later release")
_FORBIDDEN = DatabaseFailure("the job database denies this optimizer access to its table")
_LOCK_TIMEOUT = "55P03"
# These are PostgreSQL's SQLSTATE codes, and the names of SQLite's primary result codes.
_FAILURES = {
    "25006": READ_ONLY,
    "SQLITE_READONLY": READ_ONLY,
    "53100": _FULL,
    "SQLITE_FULL": _FULL,
    "58030": _DISK_ERROR,
    "SQLITE_IOERR": _DISK_ERROR,
    "XX001": _DAMAGED,
    "XX002": _DAMAGED,
    "SQLITE_CORRUPT": _DAMAGED,
    "SQLITE_NOTADB": _DAMAGED,
    "42P01": _CHANGED,
    "42703": _CHANGED,
    "42501": _FORBIDDEN,
}


def _code(driver_error: object) -> str:
    if name := getattr(driver_error, "sqlite_errorname", ""):
        return "_".join(name.split("_")[:2])
    return getattr(driver_error, "sqlstate", None) or ""


def failure_of(error: sa.exc.SQLAlchemyError) -> DatabaseFailure | None:
    """Return why a statement failed, or None if the fault may be the statement's own."""
    driver_error = getattr(error, "orig", None)
    if known := _FAILURES.get(_code(driver_error)):
        return known
    if str(driver_error).startswith(("no such table", "no such column")):  # SQLite has no code for these
        return _CHANGED
    is_outage = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.TimeoutError)
    return NO_ANSWER if is_outage else None


def is_sqlite_out_of_space(error: sa.exc.SQLAlchemyError) -> bool:
    """Tell whether a statement failed, and so changed nothing, because SQLite could not write to a file."""
    return getattr(getattr(error, "orig", None), "sqlite_errorname", "") in ("SQLITE_FULL", "SQLITE_IOERR_WRITE")


def is_lock_timeout(error: sa.exc.SQLAlchemyError) -> bool:
    """Tell whether a statement failed because another program held a lock for too long."""
    return _code(getattr(error, "orig", None)) == _LOCK_TIMEOUT
