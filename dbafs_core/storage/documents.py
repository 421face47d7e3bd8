"""Results to and from JSON and Parquet."""

import io
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import pandas as pd
from pydantic import TypeAdapter

Result = TypeVar("Result")


def to_document(result: object) -> dict[str, Any]:
    """A dataclass of plain values, tuples, dicts, datetimes and other such dataclasses."""
    return _adapter(type(result)).dump_python(result, mode="json")


def from_document(kind: type[Result], document: dict[str, Any]) -> Result:
    return _adapter(kind).validate_python(document)


def to_parquet(table: pd.DataFrame) -> bytes:
    return table.to_parquet(compression="zstd")


def from_parquet(content: bytes) -> pd.DataFrame:
    return pd.read_parquet(io.BytesIO(content), use_threads=False)


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)  # building one is slow
