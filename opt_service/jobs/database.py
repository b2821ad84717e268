"""Opening the job database, at its latest version."""

from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from skillmix.checks.faults import Fault, InvalidInput

_MIGRATION_LOCK = 0x736B696C6C  # any number that other users of the database are unlikely to pick
LONGEST_WAIT_SECONDS = 10  # for a database that is working
# Without these, a host that is lost or frozen would hold a heartbeat, or a lock, for many minutes.
_CLIENT_LIMITS = {
    "connect_timeout": LONGEST_WAIT_SECONDS,
    "tcp_user_timeout": 1_000 * LONGEST_WAIT_SECONDS,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
}
_SERVER_LIMITS = {
    "lock_timeout": "1s",  # one statement holds its locks for milliseconds
    "statement_timeout": f"{LONGEST_WAIT_SECONDS}s",
    "idle_in_transaction_session_timeout": f"{LONGEST_WAIT_SECONDS}s",
    "tcp_user_timeout": f"{LONGEST_WAIT_SECONDS}s",
    "tcp_keepalives_idle": "5s",
    "tcp_keepalives_interval": "2s",
    "tcp_keepalives_count": "3",
}
_MIGRATION_WAIT = "5min"  # for a peer's migration, and for one's own
_NOW = {
    "sqlite": "((julianday('now') - 2440587.5) * 86400.0)",
    "postgresql": "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS double precision)",
}


def database_now(engine: sa.Engine) -> sa.ColumnElement[float]:
    """Seconds since 1970 on the database's clock, the only one that all optimizers share."""
    return sa.literal_column(_NOW[engine.dialect.name], sa.Double())


def _postgres(url: sa.URL) -> sa.Engine:
    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={name: value for name, value in _CLIENT_LIMITS.items() if name not in url.query},
    )

    # By SET, since poolers such as PgBouncer refuse them as options of the connection.
    @sa.event.listens_for(engine, "connect")
    def set_limits(connection: Any, _record: object) -> None:
        connection.autocommit = True
        connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in _SERVER_LIMITS.items()))
        connection.autocommit = False

    return engine


def _engine(text: str) -> sa.Engine:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.make_url("unknown://")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return _postgres(url)
    if url.drivername != "sqlite" or url.database in (None, "", ":memory:"):
        raise InvalidInput([Fault("--database", "must be sqlite:///FILE or postgresql://USER@HOST/NAME")])
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": 30})

    @sa.event.listens_for(engine, "connect")
    def let_readers_pass(connection: Any, _record: object) -> None:
        connection.execute("PRAGMA journal_mode = WAL")

    return engine


def is_lock_timeout(error: sa.exc.SQLAlchemyError) -> bool:
    return getattr(getattr(error, "orig", None), "sqlstate", "") == "55P03"


def open_database(url: str) -> sa.Engine:
    """Each statement on it commits by itself, so a process that freezes holds no lock."""
    engine = _engine(url)
    try:
        with engine.begin() as connection:
            # Optimizers that start together must migrate one after the other.
            if engine.dialect.name == "sqlite":
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql(
                    f"SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = '{_MIGRATION_WAIT}'"
                )
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
            command.upgrade(config, "head")
    except sa.exc.DBAPIError as error:
        raise OSError(f"cannot open the job database: {error.orig}") from None
    except CommandError as error:
        raise OSError(f"the job database was written by a later skillmix; upgrade this one ({error})") from None
    return engine.execution_options(isolation_level="AUTOCOMMIT")
