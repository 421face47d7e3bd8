"""Counts as people say them."""


def counted(count: int, noun: str) -> str:
    """Such as "1 van" and "1,200 vans"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
