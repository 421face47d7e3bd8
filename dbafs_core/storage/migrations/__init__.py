"""Brings a database up to the present schema, with Alembic."""

from pathlib import Path

from sqlalchemy import Connection, column, inspect, select, table

from dbafs_core.errors import DbafsError
from dbafs_core.storage.schema import VERSION_TABLE


def stored_version(connection: Connection) -> str | None:
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    return connection.scalar(select(column("version_num")).select_from(table(VERSION_TABLE)))


def upgrade(connection: Connection, to_version: str = "head") -> None:
    """Apply the missing migrations, inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if (version := stored_version(connection)) not in {None, *known}:
        raise DbafsError(
            f"This workspace has schema version {version}, from a newer release of DBAFS. "
            "Upgrade DBAFS to open it."
        )
    command.upgrade(config, to_version)
