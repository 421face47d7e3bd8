"""Counts as people say them."""

import re


def counted(count: int, noun: str) -> str:
    """Such as "1 van" and "1,200 vans"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_line(text: str) -> str:
    """A name from a user's file, without line breaks and control characters."""
    return " ".join(
        re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\ud800-\udfff]", "", text).split()
    )
