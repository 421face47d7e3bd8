"""Matplotlib figures in the house style, laid out in inches."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dbafs_core.figures.style import GRID, INK, MUTED
from dbafs_core.streets.backdrop import Backdrop, Bounds

BackdropSource = Callable[[Bounds], Backdrop]
"""Gives the streets within a map's view."""

WIDTH_IN = 6.9
"""Of every drawing: an A4 page less its margins, which fits US Letter too."""

_STYLE = {
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a city's name is a dollar sign
    "axes.edgecolor": GRID,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "xtick.color": GRID,
    "ytick.color": GRID,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "legend.handlelength": 1.4,
    "pdf.fonttype": 42,  # text that can be searched and copied
}
# Matplotlib's settings are global, and the dashboard's tabs are threads.
_one_at_a_time = threading.Lock()


@contextmanager
def house_style() -> Iterator[None]:
    with _one_at_a_time, mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)  # type: ignore[arg-type]
        yield


@dataclass(frozen=True)
class Panel:
    """The part of a figure that a drawing may use, by its top left corner in inches."""

    figure: Figure
    left_in: float = 0.0
    top_in: float = 0.0
    backdrop: BackdropSource | None = None

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        """In inches from the panel's top left corner."""
        across, down = self.figure.get_size_inches()
        bottom = down - self.top_in - top - height
        box = (self.left_in + left) / across, bottom / down, width / across, height / down
        return self.figure.add_axes(box)
