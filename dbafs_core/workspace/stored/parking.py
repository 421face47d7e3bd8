"""How the parking rules are kept. Format 1 was one shape, banned for all and for good."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import shapely

from dbafs_core.geography.parking import ANY_OPERATOR, Rule, Rulebook
from dbafs_core.storage import Store

KIND, FORMAT_VERSION = "no parking", 2


@dataclass(frozen=True)
class StoredRules:
    """A rulebook for each operator, and whether feeds gave them or the user did."""

    rulebooks: dict[str, Rulebook]
    from_feed: bool


def load_rules(store: Store) -> StoredRules | None:
    stored = store.results.load(KIND, FORMAT_VERSION)
    if stored is None:
        return None
    document = stored.document
    if stored.format_version == 1:
        books = {ANY_OPERATOR: Rulebook.banning(shapely.geometry.shape(document["zones"]))}
    else:
        books = {name: _rulebook(book) for name, book in document["operators"].items()}
    return StoredRules(books, document["from_feed"])


def save_rules(store: Store, rules: StoredRules) -> None:
    books = {name: _document(book) for name, book in rules.rulebooks.items()}
    store.results.save(KIND, FORMAT_VERSION, {"operators": books, "from_feed": rules.from_feed})


def _document(book: Rulebook) -> dict[str, Any]:
    rules = [
        {
            "shape": _geojson(rule.shape),
            "parking": rule.parking,
            "type_ids": sorted(rule.type_ids),
            "start": rule.start and rule.start.isoformat(),
            "end": rule.end and rule.end.isoformat(),
        }
        for rule in book.rules
    ]
    return {
        "rules": rules,
        "form_factors": dict(book.form_factors),
        "in_use": sorted(book.in_use),
        "stations": _geojson(book.stations),
        "inner_bans_win": book.inner_bans_win,
    }


def _rulebook(document: dict[str, Any]) -> Rulebook:
    rules = tuple(
        Rule(
            _shape(rule["shape"]),
            rule["parking"],
            frozenset(rule["type_ids"]),
            rule["start"] and datetime.fromisoformat(rule["start"]),
            rule["end"] and datetime.fromisoformat(rule["end"]),
        )
        for rule in document["rules"]
    )
    return Rulebook(
        rules,
        document["form_factors"],
        frozenset(document["in_use"]),
        _shape(document["stations"]),
        document["inner_bans_win"],
    )


def _geojson(shape: shapely.Geometry | None) -> Any:
    return json.loads(shapely.to_geojson(shape)) if shape else None


def _shape(geojson: Any) -> shapely.Geometry | None:
    return shapely.geometry.shape(geojson) if geojson else None
