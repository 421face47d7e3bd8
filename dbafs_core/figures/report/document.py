"""What a report holds, whichever format it is written in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from dbafs_core.figures.report.canvas import BackdropSource, Panel


@dataclass(frozen=True)
class Drawing:
    """`description` is for those who cannot see it."""

    draw: Callable[[Panel], None]
    height_in: float
    description: str


@dataclass(frozen=True)
class Link:
    """A cell of a table that opens an address."""

    text: str
    url: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class Section:
    """A lead, then its evidence. `key` names the section's PNG file.

    A `finding` also goes into the summary at the top of the document.
    """

    key: str
    title: str
    lead: str
    drawing: Drawing | None = None
    table: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    finding: str = ""


@dataclass(frozen=True)
class Document:
    """`context` goes on every page and figure, so that each can stand alone."""

    title: str
    context: str
    simulated: bool
    sections: Sequence[Section]
    page_per_section: bool = False
    backdrop: BackdropSource | None = None

    @property
    def summary(self) -> list[str]:
        return [section.finding for section in self.sections if section.finding]
