"""Opening the job database, at its latest version."""

from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from skillmix.checks.faults import Fault, InvalidInput

_MIGRATION_LOCK = 0x736B696C6C  # any number that other users of the database are unlikely to pick
_NOW = {
    "sqlite": "((julianday('now') - 2440587.5) * 86400.0)",
    "postgresql": "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS double precision)",
}


def database_now(engine: sa.Engine) -> sa.ColumnElement[float]:
    """Seconds since 1970 on the database's clock, the only one that all optimizers share."""
    return sa.literal_column(_NOW[engine.dialect.name], sa.Double())


def _engine(text: str) -> sa.Engine:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.make_url("unknown://")
    if url.get_backend_name() in ("postgres", "postgresql"):
        # Without these a lost host would hold a heartbeat for many minutes.
        limits = {"connect_timeout": 10, "tcp_user_timeout": 10_000}
        return sa.create_engine(
            url.set(drivername="postgresql+psycopg"),
            pool_pre_ping=True,
            hide_parameters=True,
            connect_args=limits,
        )
    if url.drivername != "sqlite" or url.database in (None, "", ":memory:"):
        raise InvalidInput([Fault("--database", "must be sqlite:///FILE or postgresql://USER@HOST/NAME")])
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": 30})

    @sa.event.listens_for(engine, "connect")
    def let_readers_pass(connection: Any, _record: object) -> None:
        connection.execute("PRAGMA journal_mode = WAL")

    return engine


def open_database(url: str) -> sa.Engine:
    engine = _engine(url)
    try:
        with engine.begin() as connection:
            # Optimizers that start together must migrate one after the other.
            lock = (
                "BEGIN IMMEDIATE"
                if engine.dialect.name == "sqlite"
                else f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"
            )
            connection.exec_driver_sql(lock)
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
            command.upgrade(config, "head")
    except sa.exc.DBAPIError as error:
        raise OSError(f"cannot open the job database: {error.orig}") from None
    except CommandError as error:
        raise OSError(f"the job database was written by a later skillmix; upgrade this one ({error})") from None
    return engine
