"""Maps for print: the area on its plane, with a scale bar and a legend."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray
from dbafs_core.figures.badges import free_place_near
from dbafs_core.figures.basemap import BACKDROP_LOOKS
from dbafs_core.figures.report.canvas import Panel
from dbafs_core.figures.style import INK, MUTED, metres_in_words
from dbafs_core.geography import LocalPlane
from dbafs_core.streets.backdrop import Backdrop

LAND = "#f3f5f7"
BADGE_IN_PER_POINT = 0.024
_LEGEND_LOOKS: dict[str, dict[str, Any]] = {
    "-": {},
    "--": {"linestyle": "--", "linewidth": 0.8},
    "ring": {"marker": "o", "linestyle": "", "markerfacecolor": "none"},
}


class PrintMap:
    """Takes places and shapes in WGS 84. `box` is left, top, width and height in inches."""

    def __init__(
        self,
        panel: Panel,
        box: tuple[float, float, float, float],
        area: shapely.Geometry,
        plane: LocalPlane,
        title: str = "",
        view: shapely.Geometry | None = None,
    ) -> None:
        self._panel, self._box, self._plane = panel, box, plane
        self.axes: Axes = panel.axes(*box)
        self.axes.set_axis_off()
        self.axes.set_title(title)
        self._badges_xy: list[FloatArray] = []
        self._fit(plane.project(area if view is None else view).bounds)
        self.shapes([area], facecolors=LAND, edgecolors="none")
        self.shapes([area], facecolors="none", edgecolors=MUTED, linewidths=0.5, zorder=2)
        self._scale_bar()
        if panel.backdrop is not None:
            (west, east), (south, north) = self.axes.get_xlim(), self.axes.get_ylim()
            self._streets(
                panel.backdrop(plane.unproject(shapely.box(west, south, east, north)).bounds)
            )

    def shapes(self, shapes: ArrayLike, **style: Any) -> None:
        paths = [_path(shape) for shape in self._plane.project(np.asarray(shapes))]
        self.axes.add_collection(PathCollection(paths, **style), autolim=False)

    def dots(self, lat: ArrayLike, lon: ArrayLike, **style: Any) -> None:
        style.setdefault("linewidths", 0)
        self.axes.scatter(*self._plane.to_xy(lat, lon), zorder=3, **style)

    def line(self, lat: ArrayLike, lon: ArrayLike, colour: str) -> None:
        self.axes.plot(*self._plane.to_xy(lat, lon), color=colour, linewidth=1.1, zorder=4)

    def badge(
        self,
        lat: float,
        lon: float,
        text: str,
        colour: str,
        *,
        square: bool = False,
        points: float = 5.5,
    ) -> None:
        """A number on a dot. Squares tell two kinds apart on a printer without colour."""
        shape = "square,pad=0.15" if square else "circle,pad=0.2"
        box = {"boxstyle": shape, "facecolor": colour, "edgecolor": "white", "linewidth": 0.4}
        spot = np.array(self._plane.to_xy(lat, lon))
        size_m = points * BADGE_IN_PER_POINT * np.ptp(self.axes.get_xlim()) / self._box[2]
        self._badges_xy.append(free_place_near(spot, self._badges_xy, size_m))
        x, y = self._badges_xy[-1]
        if (x, y) != tuple(spot):
            self.axes.plot([spot[0], x], [spot[1], y], color=colour, linewidth=0.5, zorder=4)
            self.axes.plot(*spot, ".", color=colour, markersize=3, zorder=4)
        font: dict[str, Any] = {"size": points, "weight": "bold", "color": "white"}
        self.axes.text(
            x, y, text, ha="center", va="center", bbox=box, zorder=5, clip_on=True, **font
        )

    def legend(self, entries: Iterable[tuple[str, str, str]], columns: int = 6) -> None:
        """Under the map, from labels, colours and matplotlib markers, or "-", "--" or "ring"."""
        labels, handles = [], []
        for label, colour, marker in entries:
            look = _LEGEND_LOOKS.get(marker, {"marker": marker, "linestyle": ""})
            labels.append(label)
            handles.append(Line2D([], [], color=colour, markersize=5.5, **look))
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, 0), "borderpad": 0}
        self.axes.legend(handles, labels, ncols=columns, **place)

    def ramp(self, label: str, top: float, colours: Sequence[str]) -> None:
        """A colour scale under the map."""
        left, top_in, width, height = self._box
        axes = self._panel.axes(left + 0.05, top_in + height + 0.06, min(2.4, width - 0.3), 0.08)
        scale = ScalarMappable(Normalize(0, top), LinearSegmentedColormap.from_list("", colours))
        bar = self._panel.figure.colorbar(scale, axes, orientation="horizontal", extend="max")
        bar.outline.set_visible(False)
        axes.tick_params(length=0, labelsize=7)
        axes.set_xlabel(label, loc="left", size=7.5, labelpad=2)

    def _streets(self, backdrop: Backdrop) -> None:
        """Over any shading, which they darken, and under dots, routes and labels."""
        metres_per_inch = np.ptp(self.axes.get_xlim()) / self._box[2]
        points_per_pixel = np.clip(20 / np.sqrt(metres_per_inch), 0.3, 1.6)
        for kind, lines in backdrop.lines.items():
            xy, line = shapely.get_coordinates(
                shapely.get_parts(self._plane.project(lines)), return_index=True
            )
            colour, width = BACKDROP_LOOKS[kind]
            # One path with gaps keeps a PDF small and quick.
            gapped = np.insert(xy, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0)
            self.axes.plot(
                *gapped.T, color=colour, lw=width * points_per_pixel, alpha=0.8, zorder=1.5
            )
        if backdrop and backdrop.credit:
            plate = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            corner: dict[str, Any] = {
                "ha": "right",
                "va": "bottom",
                "transform": self.axes.transAxes,
            }
            self.axes.text(0.995, 0.005, backdrop.credit, size=5.5, bbox=plate, zorder=6, **corner)

    def _fit(self, bounds: tuple[float, float, float, float]) -> None:
        west, south, east, north = bounds
        _, _, width, height = self._box
        # The strip at the bottom is the scale bar's.
        metres_per_inch = max((east - west) / (width - 0.2), (north - south) / (height - 0.35), 100)
        x, y = (west + east) / 2, (south + north) / 2 - 0.08 * metres_per_inch
        self.axes.set_xlim(x - metres_per_inch * width / 2, x + metres_per_inch * width / 2)
        self.axes.set_ylim(y - metres_per_inch * height / 2, y + metres_per_inch * height / 2)

    def _scale_bar(self) -> None:
        (west, east), (south, north) = self.axes.get_xlim(), self.axes.get_ylim()
        quarter_m = (east - west) / 4
        magnitude = 10 ** np.floor(np.log10(quarter_m))
        length_m = max(each * magnitude for each in (1, 2, 5) if each * magnitude <= quarter_m)
        x, y = west + 0.015 * (east - west), south + 0.03 * (north - south)
        self.axes.plot(
            [x, x + length_m], [y, y], color=INK, lw=1.2, solid_capstyle="butt", zorder=6
        )
        label = f"  {metres_in_words(length_m).replace('.0', '')}    ↑ N"
        halo = [withStroke(linewidth=2, foreground="white")]
        self.axes.text(x + length_m, y, label, va="center", size=7, zorder=6, path_effects=halo)


def _path(shape: shapely.Geometry) -> Path:
    # Holes must wind against their shells to be left unfilled.
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(np.asarray(ring.coords), closed=True) for ring in rings))
