"""This module opens the job database, SQLite or PostgreSQL, and migrates it to the latest version."""

from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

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
# These are PostgreSQL's SQLSTATE codes.
_READ_ONLY = "25006"
_LOCK_TIMEOUT = "55P03"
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


def _engine(text: str, limits: dict[str, str]) -> sa.Engine:
    """Return an engine for the value of --database. `limits` apply only to PostgreSQL."""
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.make_url("unknown://")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return _postgres_engine(url, limits)
    if url.drivername != "sqlite" or url.database in (None, "", ":memory:"):
        raise InvalidInput([Fault("--database", "must be sqlite:///FILE or postgresql://USER@HOST/NAME")])
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": 30})

    @sa.event.listens_for(engine, "connect")
    def use_write_ahead_log(connection: Any, _record: object) -> None:
        """Let readers go on while someone writes."""
        connection.execute("PRAGMA journal_mode = WAL")

    return engine


def _sql_state(error: sa.exc.SQLAlchemyError) -> object:
    return getattr(getattr(error, "orig", None), "sqlstate", "")


def is_lock_timeout(error: sa.exc.SQLAlchemyError) -> bool:
    """Tell whether a statement failed because another program held a lock for too long."""
    return _sql_state(error) == _LOCK_TIMEOUT


def is_read_only(error: sa.exc.SQLAlchemyError) -> bool:
    """Tell whether a statement failed because the database is read-only, as a standby is."""
    return _sql_state(error) == _READ_ONLY


def holds_any_text(connection: sa.Connection) -> bool:
    """Tell whether the database's encoding can store every Unicode character."""
    if connection.dialect.name == "sqlite":
        return True
    return connection.exec_driver_sql("SHOW server_encoding").scalar() in ("UTF8", "SQL_ASCII")


def open_database(url: str) -> sa.Engine:
    """Migrate a database, and return an engine for it.

    Each statement on the engine commits by itself, so a process that freezes holds no lock.
    """
    engine = _engine(url, _MIGRATION_LIMITS)
    try:
        with engine.begin() as connection:
            # Optimizers that start together must migrate one after the other.
            is_sqlite = engine.dialect.name == "sqlite"
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if is_sqlite else f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"
            )
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
            command.upgrade(config, _LATEST)
    except sa.exc.DBAPIError as error:
        raise OSError(f"cannot open the job database: {error.orig}") from None
    except CommandError as error:
        raise OSError(f"the job database was written by a later skillmix; upgrade this one ({error})") from None
    finally:
        engine.dispose()
    return _engine(url, _STATEMENT_LIMITS).execution_options(isolation_level="AUTOCOMMIT")
