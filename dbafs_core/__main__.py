"""`python -m dbafs_core` is the `dbafs` command."""

from dbafs_core.cli.main import main

main()
