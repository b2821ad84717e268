"""The jobs table, under a name of its own. Revision 1 called it `jobs`, and kept its number in `alembic_version`."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = None
_TABLE = "skillmix_jobs"


def _first_columns() -> list[sa.Column]:  # type: ignore[type-arg]
    return [
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.String(32), nullable=False, unique=True),
        sa.Column("request_id", sa.String(128), unique=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("state", sa.Integer, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("lease", sa.String(32)),
        sa.Column("lease_end", sa.Double),
        sa.Column("create_time", sa.Double, nullable=False),
        sa.Column("end_time", sa.Double),
        sa.Column("progress", sa.LargeBinary),
        sa.Column("request", sa.LargeBinary, nullable=False),
        sa.Column("plan", sa.LargeBinary),
    ]


def _has_revision_1() -> bool:
    """Another application may have tables of both names, and even a revision 1, but not these columns."""
    tables = sa.inspect(op.get_bind())
    if not (tables.has_table("jobs") and tables.has_table("alembic_version")):
        return False
    return {column.name for column in _first_columns()} <= {column["name"] for column in tables.get_columns("jobs")}


def _move_revision_1() -> None:
    connection = op.get_bind()
    op.drop_index("ix_jobs_state", "jobs", if_exists=True)
    op.rename_table("jobs", _TABLE)
    if connection.dialect.name == "postgresql":
        for name in ("pkey", "id_key", "request_id_key"):
            op.execute(f"ALTER INDEX IF EXISTS jobs_{name} RENAME TO {_TABLE}_{name}")
        op.execute(f"ALTER SEQUENCE IF EXISTS jobs_number_seq RENAME TO {_TABLE}_number_seq")
    op.execute("DELETE FROM alembic_version WHERE version_num = '1'")
    if not connection.exec_driver_sql("SELECT count(*) FROM alembic_version").scalar():
        op.drop_table("alembic_version")


def upgrade() -> None:
    if _has_revision_1():
        _move_revision_1()
    else:
        op.create_table(_TABLE, *_first_columns(), sqlite_autoincrement=True)
    op.add_column(_TABLE, sa.Column("trace", sa.Text))
    op.create_index(f"ix_{_TABLE}_state", _TABLE, ["state", "number"])
