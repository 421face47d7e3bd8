"""What `as_json()` returns: values that any strict JSON encoder takes."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

JsonObject = dict[str, Any]


def json_object(fields: Mapping[str, Any]) -> JsonObject:
    """`fields`, with arrays and tuples as lists, times as ISO 8601, and NaN as None."""
    return {str(key): _plain(value) for key, value in fields.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return json_object(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, datetime):
        return value.isoformat() if value == value else None  # NaT is not equal to itself
    return None if isinstance(value, float) and not math.isfinite(value) else value
