"""Join a reply that comes in pages, each of which links to the next."""

from typing import Any

MOST_PAGES = 1000


def next_page(page: Any) -> str | None:
    """The link that a page gives to its successor, beside its data or within it."""
    match page:
        case {"links": {"next": link}} | {"data": {"links": {"next": link}}}:
            link = link.get("href") if isinstance(link, dict) else link
            return link.strip() or None if isinstance(link, str) else None
    return None


def add_page(document: Any, page: Any) -> bool:
    """Extend each list in a document by its namesake in a later page. False if none grew."""
    if isinstance(document, list) and isinstance(page, list):
        document += page
        return bool(page)
    if isinstance(document, dict) and isinstance(page, dict):
        grown = [add_page(document[key], page[key]) for key in document.keys() & page.keys()]
        return any(grown)
    return False
