"""What a known layout makes of one document."""

from dataclasses import dataclass
from typing import Any

Record = dict[str, Any]


@dataclass(frozen=True)
class Listing:
    """The records of a document. `layout` names its specification, and is empty if it has none."""

    records: list[Record]
    layout: str = ""
    notes: tuple[str, ...] = ()


def objects(value: Any) -> list[Record]:
    """The objects in a list. XML does not tell a list of one from its only item."""
    items = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, dict)]


def first_given(record: Record, *keys: str) -> Any:
    """The value of the first of these keys that has one."""
    return next((record[key] for key in keys if record.get(key) not in (None, "")), None)
