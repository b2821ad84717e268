"""This module runs the migrations on the connection that `open_database` hands to Alembic."""

from alembic import context

# Another application in the same database may have Alembic's usual table.
connection = context.config.attributes["connection"]
context.configure(connection=connection, transactional_ddl=True, version_table="skillmix_version")
context.run_migrations()
