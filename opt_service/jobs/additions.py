"""This module makes the changes to the jobs table that the previous release can live with, even while it runs.

They have no Alembic revision, since a release refuses to start on a revision that it does not know. Each is made if it
is missing. A new column must be optional or have a default, and no released column may change its meaning.
"""

import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations

from skillmix.serving.tenants import DEFAULT_TENANT

TABLE = "skillmix_jobs"
_FIRST_TABLE = "jobs"  # of revision 1
_FIRST_COLUMNS = "id, name, state, detail, attempts, lease, lease_end, create_time, end_time, progress, request, plan"
# Other optimizers queue behind whoever waits to alter the table, and they give up on a lock after a second.
_LOCK_BRIEFLY = f"SET LOCAL lock_timeout = '500ms'; LOCK TABLE {TABLE}"


def _added_columns() -> list[sa.Column]:  # type: ignore[type-arg]
    return [
        sa.Column("tenant", sa.Text, nullable=False, server_default=DEFAULT_TENANT),
        sa.Column("labels", sa.Text),
        sa.Column("best_outcome", sa.Integer),
        sa.Column("best_cost", sa.Double),
        sa.Column("best_plan", sa.LargeBinary),
        sa.Column("memory_bytes", sa.BigInteger),
    ]


def _column_names(connection: sa.Connection, table: str) -> set[str]:
    tables = sa.inspect(connection)
    return {column["name"] for column in tables.get_columns(table)} if tables.has_table(table) else set()


def add_what_is_missing(connection: sa.Connection) -> None:
    """Bring the table of the latest revision up to this release. No row is rewritten."""
    present = _column_names(connection, TABLE)
    missing = [column for column in _added_columns() if column.name not in present]
    if not missing:
        return
    is_postgres = connection.dialect.name == "postgresql"
    if is_postgres:
        connection.exec_driver_sql(_LOCK_BRIEFLY)
    operations = Operations(MigrationContext.configure(connection))
    for column in missing:
        operations.add_column(TABLE, column)
    operations.create_index(f"ix_{TABLE}_tenant", TABLE, ["tenant", "number"], if_not_exists=True)
    if is_postgres:  # a tenant's name now goes before the id; SQLite holds any length anyway
        operations.alter_column(TABLE, "request_id", type_=sa.Text)


def adopt_stray_jobs(connection: sa.Connection) -> None:
    """Move over the jobs that an optimizer of revision 1 has stored since its table was renamed.

    Such an optimizer makes its table anew when it restarts. A job whose request id is taken comes without one.
    """
    if not {*_FIRST_COLUMNS.split(", "), "number", "request_id"} <= _column_names(connection, _FIRST_TABLE):
        return
    free_request_id = (
        f"NULLIF(request_id, (SELECT own.request_id FROM {TABLE} own WHERE own.request_id = stray.request_id))"
    )
    connection.exec_driver_sql(
        f"INSERT INTO {TABLE} ({_FIRST_COLUMNS}, request_id) SELECT {_FIRST_COLUMNS}, {free_request_id} "
        f"FROM {_FIRST_TABLE} stray WHERE id NOT IN (SELECT id FROM {TABLE}) ORDER BY number"
    )
    connection.exec_driver_sql(f"DELETE FROM {_FIRST_TABLE} WHERE id IN (SELECT id FROM {TABLE})")
