"""The head that scalp figures are drawn on."""

from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Circle, Ellipse, Polygon
from scipy.spatial import ConvexHull, KDTree, Voronoi

from eegcpgm.io.recordings.geometry import flatten
from eegcpgm.io.recordings.positions import is_placed
from eegcpgm.viz.style import plain, plain_names

_LINE: dict[str, Any] = {"fill": False, "edgecolor": "0.15", "linewidth": 1.2}
TITLE_LENGTH = 28  # characters in a line
_RING = np.exp(2j * np.pi * np.arange(48) / 48).view(float).reshape(-1, 2)
_PIXELS = 64  # across a smooth map, as in MNE's
_ROUNDING = 1e-9  # of the head's radius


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
    ax.set_title("\n".join(plain(line, TITLE_LENGTH) for line in title.split("\n")), fontsize=11)
    ax.set_axis_off()


class Scalp:
    """The placed electrodes, flattened into a head of radius 1, each with its patch of scalp.

    A patch is all that is nearer to its electrode than to any other (a Voronoi cell). Labels
    fill patches, since interpolating them would invent some. Methods take one value for every
    channel, placed or not.
    """

    def __init__(self, positions: np.ndarray) -> None:
        self.placed = is_placed(positions)
        flat = flatten(positions[self.placed])
        self.points = flat / (1.08 * max(1, np.hypot(*flat.T).max()))
        # Far points around the head let even electrodes in one line have cells.
        voronoi = Voronoi(np.vstack([self.points, 10 * _RING[::6]]))
        pairs, self._cell = voronoi.ridge_points, voronoi.point_region[: len(self.points)]
        self._neighbours = pairs[(pairs < len(self.points)).all(axis=1)].tolist()
        self.spacing = float(np.median(KDTree(self.points).query(self.points, 2)[0][:, 1]))
        # A full cap colours the whole head; a partial one, only as far as its electrodes reach.
        around = (self.points[:, None] + 0.75 * self.spacing * _RING).reshape(-1, 2)
        reach = ConvexHull(around)
        hull = 2 * _RING if reach.volume > 0.65 * np.pi else around[reach.vertices]
        steps = np.linspace(0, 1, 8, endpoint=False)[:, None]
        rim = (hull[:, None] + steps * (np.roll(hull, -1, axis=0) - hull)[:, None]).reshape(-1, 2)
        self.rim = rim / np.maximum(1, np.hypot(*rim.T))[:, None]

    @cached_property
    def _patches(self) -> list[np.ndarray]:
        """The corners of each patch.

        They are cut to the rim here, since Matplotlib is slow to write a clipping path for each.
        """
        outlines = dict.fromkeys(self._cell, self.rim)  # electrodes in one place share a cell
        for first, second in self._neighbours:
            for own, other in ((first, second), (second, first)):
                corners = outlines[self._cell[own]]
                outlines[self._cell[own]] = _cut(corners, self._beyond(corners, own, other))
        return [outlines[cell] for cell in self._cell]

    def _beyond(self, corners: np.ndarray, own: int, other: int) -> np.ndarray:
        """Give how far `corners` lie past the line halfway from one electrode to another."""
        step = self.points[other] - self.points[own]
        return (corners - self.points[own] - step / 2) @ step / np.hypot(*step)

    def fill(self, ax: Axes, colour: np.ndarray) -> None:
        """Paint each electrode's patch."""
        shown = colour[self.placed]
        patches = PolyCollection(self._patches, facecolors=shown, edgecolors=shown, linewidths=0.5)
        ax.add_collection(patches, autolim=False)

    @cached_property
    def _interpolation(self) -> np.ndarray:
        """What each electrode gives to each pixel, by Hardy's multiquadrics; (rows, columns, n)."""
        from scipy.interpolate import RBFInterpolator

        axis, count = np.linspace(-1, 1, _PIXELS), len(self.points)
        pixels = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        spline = RBFInterpolator(
            self.points,
            np.eye(count),
            smoothing=1e-6,
            kernel="multiquadric",
            epsilon=2 / max(self.spacing, 0.01),
        )
        return spline(pixels).reshape(_PIXELS, _PIXELS, count)

    def smooth(self, ax: Axes, values: np.ndarray, scale: ScalarMappable) -> None:
        """Paint a continuous map. An electrode whose value is NaN is drawn at zero."""
        shown = np.nan_to_num(values[self.placed])
        pixels = (self._interpolation @ shown).clip(shown.min(), shown.max())
        reach = _PIXELS / (_PIXELS - 1)
        image = ax.imshow(
            scale.to_rgba(pixels, bytes=True),
            origin="lower",
            extent=(-reach, reach, -reach, reach),
            interpolation="bilinear",
        )
        image.set_clip_path(Polygon(self.rim, transform=ax.transData))

    def borders(self, ax: Axes, labels: np.ndarray) -> None:
        """Draw a line wherever two communities meet."""
        shown, sides = labels[self.placed], []
        for own, other in self._neighbours:
            if shown[own] != shown[other]:
                corners = self._patches[own]
                sides.append(corners[self._beyond(corners, own, other) > -_ROUNDING])
        within_rim = [side for side in sides if len(side) > 1]
        lines = LineCollection(within_rim, colors="white", linewidths=1.6, capstyle="round")
        ax.add_collection(lines, autolim=False)

    def dots(
        self, ax: Axes, ringed: np.ndarray | None, names: list[str] | None, size: float = 7
    ) -> None:
        """Mark the electrodes, by name if `names` is given, and ring some."""
        if names is None:
            x, y = self.points.T
            ax.scatter(x, y, s=min(size, 40 * self.spacing), c="0.1", linewidths=0, zorder=4)
        else:
            labels = np.array(plain_names(names, 6))[self.placed].tolist()
            for label, (x, y) in zip(labels, self.points, strict=True):
                ax.text(x, y, label, size=min(size, 30 * self.spacing), ha="center", va="center")
        if ringed is not None:
            x, y = self.points[ringed[self.placed]].T
            ax.scatter(x, y, s=5 * size, c="white", edgecolors="0.1", linewidths=1.1, zorder=2.5)


def _cut(corners: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Cut a convex polygon along a line, given how far each corner lies `beyond` it.

    This is one step of Sutherland and Hodgman's clipping.
    """
    is_kept = beyond <= 0
    if is_kept.all():
        return corners
    starts = np.flatnonzero(is_kept != np.roll(is_kept, -1))  # of the sides that cross the line
    ends = (starts + 1) % len(corners)
    share = beyond[starts] / (beyond[starts] - beyond[ends])
    crossings = corners[starts] + share[:, None] * (corners[ends] - corners[starts])
    order = np.argsort(np.concatenate([np.flatnonzero(is_kept), starts + 0.5]))
    return np.vstack([corners[is_kept], crossings])[order]
