"""Opening the job database, at its latest version."""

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
_READ_ONLY, _LOCK_TIMEOUT = "25006", "55P03"
_NOW = {
    "sqlite": "((julianday('now') - 2440587.5) * 86400.0)",
    "postgresql": "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS double precision)",
}


def database_now(engine: sa.Engine) -> sa.ColumnElement[float]:
    """Seconds since 1970 on the database's clock, the only one that all optimizers share."""
    return sa.literal_column(_NOW[engine.dialect.name], sa.Double())


def _postgres_engine(url: sa.URL, limits: dict[str, str]) -> sa.Engine:
    """It keeps nothing in a session, which a pooler such as PgBouncer may give to another program at any time."""
    import psycopg

    settings = "".join(f"SET LOCAL {name} = '{value}'; " for name, value in limits.items())

    class LimitedCursor(psycopg.ClientCursor[Any]):
        """Statements that are sent as one text are one transaction, which ends without a word from this side."""

        def execute(self, query: Any, params: Any = None, **options: Any) -> Self:
            super().execute(settings + (query if isinstance(query, str) else query.as_string(self)), params, **options)
            while self.nextset():
                pass
            return self

    own = {"cursor_factory": LimitedCursor, "prepare_threshold": None, "client_encoding": "utf8"}
    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={name: value for name, value in _CLIENT_LIMITS.items() if name not in url.query} | own,
    )

    @sa.event.listens_for(engine, "handle_error")
    def leave_a_standby(context: Any) -> None:
        """After a failover, only new connections reach the new primary."""
        context.is_disconnect |= getattr(context.original_exception, "sqlstate", "") == _READ_ONLY

    return engine


def _engine(text: str, limits: dict[str, str]) -> sa.Engine:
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
    def let_readers_pass(connection: Any, _record: object) -> None:
        connection.execute("PRAGMA journal_mode = WAL")

    return engine


def _sql_state(error: sa.exc.SQLAlchemyError) -> object:
    return getattr(getattr(error, "orig", None), "sqlstate", "")


def is_lock_timeout(error: sa.exc.SQLAlchemyError) -> bool:
    return _sql_state(error) == _LOCK_TIMEOUT


def is_read_only(error: sa.exc.SQLAlchemyError) -> bool:
    return _sql_state(error) == _READ_ONLY


def holds_any_text(connection: sa.Connection) -> bool:
    if connection.dialect.name == "sqlite":
        return True
    return connection.exec_driver_sql("SHOW server_encoding").scalar() in ("UTF8", "SQL_ASCII")


def open_database(url: str) -> sa.Engine:
    """Each statement on it commits by itself, so a process that freezes holds no lock."""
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
