"""The head that scalp figures are drawn on."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.patches import Circle, Ellipse, Polygon
from scipy.spatial import ConvexHull, KDTree, Voronoi

from eegcpgm.io.recordings.geometry import flatten
from eegcpgm.io.recordings.positions import is_placed
from eegcpgm.viz.style import plain

_LINE: dict[str, Any] = {"fill": False, "edgecolor": "0.15", "linewidth": 1.2}
_RING = np.exp(2j * np.pi * np.arange(48) / 48).view(float).reshape(-1, 2)


def draw_outline(ax: Axes, title: str, facing: int = 0) -> None:
    """Draw a head of radius 1, from above or in profile facing left (-1) or right (1)."""
    if facing:
        nose = np.array([[0.995, -0.1], [1.14, -0.38], [0.9, -0.436]]) * [facing, 1]
        ax.add_patch(Ellipse((-0.06 * facing, -0.62), 0.18, 0.28, **_LINE))
    else:
        nose = np.array([[-0.12, 0.993], [0, 1.13], [0.12, 0.993]])
        ear = np.column_stack([0.985 + 0.085 * _RING[:25, 1], 0.17 * _RING[:25, 0]])
        for side in (-1, 1):
            ax.add_patch(Polygon(ear * [side, 1], closed=False, **_LINE))
    ax.add_patch(Polygon(nose, closed=False, **_LINE))
    ax.add_patch(Circle((0, 0), 1, **_LINE, zorder=3))
    ax.set(xlim=(-1.17, 1.17), ylim=(-1.05, 1.16), aspect="equal")
    ax.set_title("\n".join(plain(line, 28) for line in title.split("\n")), fontsize=11)
    ax.set_axis_off()


class Scalp:
    """The placed electrodes, flattened into a head of radius 1, each with its patch of scalp.

    A patch is all that is nearer to its electrode than to any other (a Voronoi cell), so
    nothing is interpolated. Methods take one value for every channel, placed or not.
    """

    def __init__(self, positions: np.ndarray) -> None:
        self.placed = is_placed(positions)
        flat = flatten(positions[self.placed])
        self.points = flat / (1.08 * max(1, np.hypot(*flat.T).max()))
        self.voronoi = Voronoi(np.vstack([self.points, 10 * _RING[::6]]))
        self.spacing = float(np.median(KDTree(self.points).query(self.points, 2)[0][:, 1]))
        # A full cap colours the whole head; a partial one, only as far as its electrodes reach.
        around = (self.points[:, None] + 0.75 * self.spacing * _RING).reshape(-1, 2)
        reach = ConvexHull(around)
        hull = 2 * _RING if reach.volume > 0.65 * np.pi else around[reach.vertices]
        steps = np.linspace(0, 1, 8, endpoint=False)[:, None]
        rim = (hull[:, None] + steps * (np.roll(hull, -1, axis=0) - hull)[:, None]).reshape(-1, 2)
        self.rim = rim / np.maximum(1, np.hypot(*rim.T))[:, None]

    def _add(self, ax: Axes, collection: Collection) -> None:
        ax.add_collection(collection, autolim=False)
        collection.set_clip_path(Polygon(self.rim, transform=ax.transData))

    def fill(self, ax: Axes, colour: np.ndarray) -> None:
        """Paint each electrode's patch."""
        regions = self.voronoi.point_region[: len(self.points)]
        cells = [self.voronoi.vertices[self.voronoi.regions[index]] for index in regions]
        shown = colour[self.placed]
        self._add(ax, PolyCollection(cells, facecolors=shown, edgecolors=shown, linewidths=0.5))

    def borders(self, ax: Axes, labels: np.ndarray) -> None:
        """Draw a line wherever two communities meet."""
        pairs, shown = self.voronoi.ridge_points, labels[self.placed]
        inner = (pairs < len(shown)).all(axis=1)
        differ = shown[pairs[inner, 0]] != shown[pairs[inner, 1]]
        ridges = self.voronoi.vertices[np.array(self.voronoi.ridge_vertices)[inner][differ]]
        self._add(ax, LineCollection(ridges, colors="white", linewidths=1.6, capstyle="round"))

    def dots(self, ax: Axes, ringed: np.ndarray | None, names: list[str] | None) -> None:
        """Mark the electrodes, by name if `names` is given, and ring some."""
        if names is None:
            x, y = self.points.T
            ax.scatter(x, y, s=min(7, 40 * self.spacing), c="0.1", linewidths=0, zorder=4)
        else:
            for name, (x, y) in zip(np.array(names)[self.placed], self.points, strict=True):
                size = min(7, 30 * self.spacing)
                ax.text(x, y, plain(name, 6), size=size, ha="center", va="center")
        if ringed is not None:
            x, y = self.points[ringed[self.placed]].T
            ax.scatter(x, y, s=34, c="white", edgecolors="0.1", linewidths=1.1, zorder=2.5)
