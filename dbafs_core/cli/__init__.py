"""The `dbafs` command."""
