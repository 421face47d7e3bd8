"""Walks and drives between 200 random pairs in Porto and Helsinki, against OSMnx."""

from collections import Counter

from benchmarks.harness import Row, reference_data
from benchmarks.osmnx_peer import Extract

TARGET = "each exception explained"


def run() -> list[Row]:
    rows = []
    for city in ("Porto", "Helsinki"):
        path = reference_data() / "streets" / f"{city.lower()}.osm.pbf"
        for mode, trips in (("walk", "walks"), ("drive_service", "drives")):
            agreement = Extract(path, mode).compare(200)
            for ways, tally in (
                ("our ways", agreement.same_ways),
                ("its own", agreement.own_filter),
            ):
                work = f"{city}, {trips}; OSMnx on {ways}"
                rows.append(Row(work, _in_words(tally), TARGET, "unexplained" not in tally))
    return rows


def _in_words(tally: Counter[str]) -> str:
    causes = [f"{count}: {cause}" for cause, count in tally.most_common() if cause != "agree"]
    return "; ".join([f"{tally['agree']} agree", *causes])
