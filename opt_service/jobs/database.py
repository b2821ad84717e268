"""This module opens the job database, SQLite or PostgreSQL, and migrates it to the latest version."""

import re
import sqlite3
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from opt_service.jobs.additions import add_what_is_missing, adopt_stray_jobs
from opt_service.jobs.failures import is_lock_timeout, is_sqlite_out_of_space
from skillmix.checks.faults import Fault, InvalidInput

_MIGRATION_LOCK = 0x736B696C6C  # any number that other users of the database are unlikely to pick
# The last that follows from revision 2. Revision 1 stays as released, but is not run: its table's name may be taken.
_LATEST = "2@head"
LONGEST_WAIT_SECONDS = 10  # for a database that is working
# Without these, a host that is lost or frozen would hold a heartbeat, or a lock, for many minutes.
_CLIENT_LIMITS = {
    "connect_timeout": LONGEST_WAIT_SECONDS,
    "tcp_user_timeout": 1_000 * LONGEST_WAIT_SECONDS,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
}
_STATEMENT_LIMITS = {
    "lock_timeout": "1s",  # one statement holds its locks for milliseconds
    "statement_timeout": f"{LONGEST_WAIT_SECONDS}s",
    "idle_in_transaction_session_timeout": f"{LONGEST_WAIT_SECONDS}s",
    "tcp_user_timeout": f"{LONGEST_WAIT_SECONDS}s",
}
_MIGRATION_LIMITS = _STATEMENT_LIMITS | {"lock_timeout": "0", "statement_timeout": "5min"}  # it may wait for a peer's
_MIGRATION_TRIES = 60
_MIGRATION_PAUSE_SECONDS = 1  # in which running optimizers have the table to themselves
_READ_ONLY = "25006"  # PostgreSQL's SQLSTATE code
_OLDEST_SQLITE = 3, 35  # the first with RETURNING
_SEVERAL_HOSTS = re.compile(r"postgres(?:ql)?(?:\+\w+)?(://(?:[^/@]*@)?[^/@?]*,[^/@?]*(?:[/?].*)?)")
_NOW = {
    "sqlite": "((julianday('now') - 2440587.5) * 86400.0)",
    "postgresql": "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS double precision)",
}


def database_now(engine: sa.Engine) -> sa.ColumnElement[float]:
    """Return an expression for the seconds since 1970 on the database's clock, the only one all optimizers share."""
    return sa.literal_column(_NOW[engine.dialect.name], sa.Double())


def _postgres_engine(url: sa.URL, limits: dict[str, str]) -> sa.Engine:
    """Return an engine that sends the time limits with every statement.

    It keeps nothing in a session, which a pooler such as PgBouncer may give to another program at any time.
    """
    import psycopg

    settings = "".join(f"SET LOCAL {name} = '{value}'; " for name, value in limits.items())

    class LimitedCursor(psycopg.ClientCursor[Any]):
        """This sends the limits and a statement as one text.

        They are then one transaction, which the server ends without waiting for the client.
        """

        def execute(self, query: Any, params: Any = None, **options: Any) -> Self:
            super().execute(settings + (query if isinstance(query, str) else query.as_string(self)), params, **options)
            while self.nextset():
                pass
            return self

    driver_options = {"cursor_factory": LimitedCursor, "prepare_threshold": None, "client_encoding": "utf8"}
    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={name: value for name, value in _CLIENT_LIMITS.items() if name not in url.query} | driver_options,
    )

    @sa.event.listens_for(engine, "handle_error")
    def leave_a_standby(context: Any) -> None:
        """Drop the connections to a read-only server, since only new ones reach the new primary after a failover."""
        if getattr(context.original_exception, "sqlstate", "") == _READ_ONLY:
            context.is_disconnect = True

    return engine


def _parse_url(text: str) -> sa.URL:
    """Return the value of --database as a URL, whose kind is "unknown" if the text is none.

    SQLAlchemy cannot read PostgreSQL's own list of hosts, so PostgreSQL's library reads such a URL.
    """
    if several := _SEVERAL_HOSTS.fullmatch(text):
        import psycopg

        with suppress(psycopg.ProgrammingError):  # its text may hold the password
            settings = psycopg.conninfo.conninfo_to_dict(f"postgresql{several[1]}")
            return sa.URL.create("postgresql", query={name: str(value) for name, value in settings.items()})
    else:
        with suppress(sa.exc.ArgumentError, ValueError):
            return sa.make_url(text)
    return sa.make_url("unknown://")


def _engine(text: str, limits: dict[str, str]) -> sa.Engine:
    """Return an engine for the value of --database. `limits` apply only to PostgreSQL."""
    url = _parse_url(text)
    if url.get_backend_name() in ("postgres", "postgresql"):
        return _postgres_engine(url, limits)
    if url.drivername != "sqlite" or url.database in (None, "", ":memory:"):
        raise InvalidInput([Fault("--database", "must be sqlite:///FILE or postgresql://USER@HOST/NAME")])
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        needed = ".".join(map(str, _OLDEST_SQLITE))
        raise OSError(
            f"jobs need SQLite {needed} or later, and this Python has {sqlite3.sqlite_version}; "
            "use a newer one, or give --database a PostgreSQL server"
        )
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": 30})

    @sa.event.listens_for(engine, "connect")
    def use_write_ahead_log(connection: Any, _record: object) -> None:
        """Let readers go on while someone writes."""
        connection.execute("PRAGMA journal_mode = WAL")

    return engine


def execute(engine: sa.Engine, statement: sa.Executable) -> list[Any]:
    """Run a statement and return its rows. If SQLite has no space, empty its write-ahead log and try once more.

    SQLite itself empties the log only after a commit that takes it past 4 MB, which a smaller limit never allows.
    """
    with engine.connect() as connection:
        try:
            return list(connection.execute(statement))
        except sa.exc.OperationalError as error:
            if not is_sqlite_out_of_space(error):
                raise
        connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all()
        return list(connection.execute(statement))


def holds_any_text(connection: sa.Connection) -> bool:
    """Tell whether the database's encoding can store every Unicode character."""
    if connection.dialect.name == "sqlite":
        return True
    return connection.exec_driver_sql("SHOW server_encoding").scalar() in ("UTF8", "SQL_ASCII")


def _migrate(engine: sa.Engine) -> None:
    """Bring a database up to this release, in one transaction."""
    with engine.begin() as connection:
        # Optimizers that start together must migrate one after the other.
        is_sqlite = engine.dialect.name == "sqlite"
        connection.exec_driver_sql(
            "BEGIN IMMEDIATE" if is_sqlite else f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"
        )
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(config, _LATEST)
        add_what_is_missing(connection)
        adopt_stray_jobs(connection)


def _migrate_when_free(engine: sa.Engine) -> None:
    """Migrate a database, and try again for a while if another program holds a lock on its table."""
    for _ in range(_MIGRATION_TRIES - 1):
        try:
            return _migrate(engine)
        except sa.exc.DBAPIError as error:
            if not is_lock_timeout(error):
                raise
        time.sleep(_MIGRATION_PAUSE_SECONDS)
    return _migrate(engine)


def open_database(url: str) -> sa.Engine:
    """Migrate a database, and return an engine for it.

    Each statement on the engine commits by itself, so a process that freezes holds no lock.
    """
    try:
        engine = _engine(url, _MIGRATION_LIMITS)
    except sa.exc.ArgumentError:  # its text may hold the password
        raise InvalidInput([Fault("--database", "has hosts and ports that do not pair up")]) from None
    try:
        _migrate_when_free(engine)
    except sa.exc.DBAPIError as error:
        raise OSError(f"cannot open the job database: {error.orig}") from None
    except CommandError as error:
        raise OSError(f"the job database was written by a later skillmix; upgrade this one ({error})") from None
    finally:
        engine.dispose()
    return _engine(url, _STATEMENT_LIMITS).execution_options(isolation_level="AUTOCOMMIT")
