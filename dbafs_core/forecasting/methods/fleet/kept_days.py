"""Linked days in the store, since a large fleet's weeks take seconds to link in each process."""

import hashlib
from collections.abc import Callable, Hashable, Mapping

from dbafs_core.forecasting.methods.fleet.linking import RULES_VERSION, LinkedDay
from dbafs_core.storage.results import PREPARED, ResultStore
from dbafs_core.storage.trees import Tables, pack_tree, unpack_tree

FORMAT_VERSION = 1
_PREFIX = f"{PREPARED}stays "


def kept_day(results: ResultStore, key: Hashable) -> LinkedDay | None:
    stored = results.load(_kind(key), FORMAT_VERSION)
    return None if stored is None else unpack_tree(stored.document, [LinkedDay], {}, stored.tables)


def keep_only(results: ResultStore, days: Mapping[Hashable, Callable[[], LinkedDay]]) -> None:
    """`days` holds what gives each, by its key. Those that are stored already are not asked for."""
    wanted = {_kind(key): day for key, day in days.items()}
    stored = {kind for kind in results.revisions() if kind.startswith(_PREFIX)}
    for kind in stored - wanted.keys():
        results.delete(kind)
    for kind in wanted.keys() - stored:
        tables: Tables = {}
        results.save(kind, FORMAT_VERSION, pack_tree(wanted[kind](), (), tables), tables)


def _kind(key: Hashable) -> str:
    basis = repr((FORMAT_VERSION, RULES_VERSION, key))
    return _PREFIX + hashlib.sha256(basis.encode()).hexdigest()[:32]
