"""A bounded cache that threads can share."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import LRUCache

Value = TypeVar("Value")


class Memo:
    """Keeps the most recently used values. Threads that miss the same key compute it once."""

    def __init__(self, capacity: int, size_of: Callable[[Any], int] | None = None) -> None:
        self._values: LRUCache[Hashable, Any] = LRUCache(capacity, size_of)
        self._pending: set[Hashable] = set()
        self._changed = threading.Condition()

    def peek(self, key: Hashable) -> Any:
        """The value if it is there already, or else None. Never waits."""
        with self._changed:
            return self._values.get(key)

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        with self._changed:
            self._changed.wait_for(lambda: key not in self._pending)
            if key in self._values:
                return self._values[key]
            self._pending.add(key)
        try:
            value = compute()
            with self._changed:
                if self._values.getsizeof(value) <= self._values.maxsize:
                    self._values[key] = value
            return value
        finally:
            with self._changed:
                self._pending.discard(key)
                self._changed.notify_all()
