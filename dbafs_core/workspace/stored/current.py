"""Results that `update` works out for the workspace exactly as it stands."""

import hashlib
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Generic, TypeVar

from dbafs_core.memo import Memo
from dbafs_core.storage.results import PREPARED
from dbafs_core.storage.trees import Supplied, Tables, field_names, pack_tree, unpack_tree
from dbafs_core.workspace.city import City

Result = TypeVar("Result")

FORMAT_VERSION = 1
_BEAR_ON_NOTHING = PREPARED, "backtest"


class Current(Generic[Result]):
    """One such result, made of `classes`. It is safe to delete.

    New data, a new fit, another setting or another release outdates it. `subject` names what was
    asked, and its `repr` has to be the same in every process.
    """

    def __init__(self, city: City, name: str, classes: Sequence[type]) -> None:
        self._city, self._kind, self._classes = city, PREPARED + name, classes
        self._layout = version("dbafs"), [field_names(kind) for kind in classes]
        self._loaded, self._bases = Memo(1), Memo(1)

    def find(self, subject: object, supplied: Supplied) -> Result | None:
        results, basis = self._city.store.results, self._basis(subject)

        def load() -> Result | None:
            stored = results.load(self._kind, FORMAT_VERSION)
            if stored is None or stored.document["basis"] != basis:
                return None
            return unpack_tree(stored.document["tree"], self._classes, supplied, stored.tables)

        return self._loaded.get(basis, load) if self._stored_basis() == basis else None

    def ensure(self, subject: object, supplied: Supplied, make: Callable[[], Result]) -> None:
        self._city.require_writable()
        # Taken first, so that a change during the work leaves the result outdated.
        if (basis := self._basis(subject)) != self._stored_basis():
            tables: Tables = {}
            document = {"basis": basis, "tree": pack_tree(make(), supplied, tables)}
            self._city.store.results.save(self._kind, FORMAT_VERSION, document, tables)

    def _stored_basis(self) -> str | None:
        results = self._city.store.results
        return self._bases.get(
            results.revision(self._kind), lambda: (results.document(self._kind) or {}).get("basis")
        )

    def _basis(self, subject: object) -> str:
        city = self._city
        revisions = sorted(city.store.results.revisions().items())
        fits = [each for each in revisions if not each[0].startswith(_BEAR_ON_NOTHING)]
        state = self._layout, city.data_revision(), city.settings.model_dump_json(), fits, subject
        return hashlib.sha256(repr(state).encode()).hexdigest()
