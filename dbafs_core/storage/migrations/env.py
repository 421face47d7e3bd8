"""Alembic's entry point. The connection comes from `upgrade`."""

from alembic import context

from dbafs_core.storage.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
