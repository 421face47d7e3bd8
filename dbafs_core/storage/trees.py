"""Nested dataclasses that hold arrays and tables, to and from a JSON document and Parquet.

Unlike a pickle, what is stored can only ever build the classes that the reader lists.
"""

import io
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

Tables = dict[str, pd.DataFrame]
Supplied = Mapping[type, Callable[[], object]]
"""Types that are not stored, each with what gives the reader one."""


def pack_tree(value: object, supplied: Iterable[type], tables: Tables) -> Any:
    """The document. Arrays and tables are added to `tables`."""
    arrays: list[bytes] = []  # as rows of one table, which is read ten times as fast as columns

    def table(content: pd.DataFrame) -> str:
        tables[name := str(len(tables))] = content
        return name

    def packed(each: Any) -> Any:
        if kind := next((kind for kind in supplied if isinstance(each, kind)), None):
            return {"supplied": kind.__name__}
        if is_dataclass(each) or hasattr(each, "_fields"):
            own = {name: packed(getattr(each, name)) for name in field_names(type(each))}
            return {"class": type(each).__name__, "fields": own}
        match each:
            case tuple():
                return list(map(packed, each))
            case pd.Timestamp():
                return {"time": each.isoformat()}
            case pd.DatetimeIndex():
                return {"times": table(each.to_frame(index=False, name="time")), "name": each.name}
            case pd.DataFrame():
                return {"frame": table(each)}
            case pd.Series():
                return {"series": table(each.to_frame())}
            case np.ndarray() if each.dtype == object:
                return {"shapes": table(pd.DataFrame({"wkb": shapely.to_wkb(each)}))}
            case np.ndarray():
                np.save(buffer := io.BytesIO(), each, allow_pickle=False)
                arrays.append(buffer.getvalue())
                return {"array": len(arrays) - 1}
        return each.item() if isinstance(each, np.generic) else each

    document = packed(value)
    tables["arrays"] = pd.DataFrame({"bytes": arrays})
    return document


def unpack_tree(document: Any, classes: Iterable[type], supplied: Supplied, tables: Tables) -> Any:
    makers: dict[str, Callable[..., object]] = {kind.__name__: kind for kind in classes}
    makers |= {kind.__name__: make for kind, make in supplied.items()}

    def unpacked(each: Any) -> Any:
        match each:
            case list():
                return tuple(map(unpacked, each))
            case {"supplied": name}:
                return makers[name]()
            case {"class": name, "fields": own}:
                return makers[name](**{field: unpacked(value) for field, value in own.items()})
            case {"time": text}:
                return pd.Timestamp(text).tz_convert("UTC")
            case {"times": name, "name": title}:
                return pd.DatetimeIndex(tables[name]["time"], freq="infer").rename(title)
            case {"frame": name}:
                return tables[name]
            case {"series": name}:
                return tables[name].iloc[:, 0]
            case {"shapes": name}:
                return shapely.from_wkb(tables[name]["wkb"].to_numpy())
            case {"array": row}:
                return np.load(io.BytesIO(tables["arrays"]["bytes"][row]), allow_pickle=False)
        return each

    return unpacked(document)


def field_names(kind: Any) -> tuple[str, ...]:
    """Of a dataclass or a named tuple."""
    return tuple(each.name for each in fields(kind)) if is_dataclass(kind) else kind._fields
