"""What the collector last saw, kept so that other processes can show it."""

from dataclasses import dataclass
from datetime import datetime

from dbafs_core.storage import Store
from dbafs_core.storage.documents import from_document, to_document

KIND, FORMAT_VERSION = "feed log", 1
_MOST_SPELLS = 200


@dataclass(frozen=True)
class FeedLog:
    """The last poll, and the periods in which the feed answered but stood still."""

    polled_at: datetime
    state: str
    message: str
    frozen: tuple[tuple[datetime, datetime], ...] = ()


def load_feed_log(store: Store) -> FeedLog | None:
    stored = store.results.load(KIND, FORMAT_VERSION)
    return None if stored is None else from_document(FeedLog, stored.document)


def log_poll(
    store: Store, now: datetime, state: str, message: str, frozen_since: datetime | None
) -> None:
    earlier = load_feed_log(store)
    spells = dict(earlier.frozen if earlier else ())
    if frozen_since is not None:
        spells[frozen_since] = now
    log = FeedLog(now, state, message, tuple(spells.items())[-_MOST_SPELLS:])
    store.results.save(KIND, FORMAT_VERSION, to_document(log))
