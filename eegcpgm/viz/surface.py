"""Views of the inflated cortex, drawn flat by the painter's algorithm, with no GPU or display."""

from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from PIL import Image, ImageDraw

from eegcpgm.datasets import fsaverage

# Each view's axes: across the page, up the page, and towards the reader.
FROM_LEFT = np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]])
FROM_RIGHT = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
FROM_ABOVE = np.eye(3)
_FROM_BEHIND = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])
_FROM_BELOW = np.diag([-1, 1, -1])
# Each view's axes, and whether each hemisphere in it is the right one.
_VIEWS = {
    "left": (FROM_LEFT, [False]),
    "left, medial": (FROM_RIGHT, [False]),
    "above": (FROM_ABOVE, [False, True]),
    "right, medial": (FROM_LEFT, [True]),
    "right": (FROM_RIGHT, [True]),
    "behind": (_FROM_BEHIND, [False, True]),
    "below": (_FROM_BELOW, [False, True]),
}
FIVE_SIDES = tuple(_VIEWS)[:5]
SIDED_TITLES = {"above": "L   above   R", "behind": "L   behind   R", "below": "R   below   L"}
_PIXELS = 440  # across a view; a triangle then spans about six


class Facets(NamedTuple):
    """The triangles that face the reader, from far to near."""

    vertices: np.ndarray  # (n, 3), indices
    corners: np.ndarray  # (n, 3, 2), in metres on the page
    facing: np.ndarray  # (n,), the cosine of each one's angle to the page


def side_by_side() -> np.ndarray:
    """Give the inflated hemispheres' vertices; they come centred on each other."""
    brain = fsaverage.cortex()
    points = brain.inflated.copy()
    for is_right, edge, gap in ((False, np.max, -0.002), (True, np.min, 0.002)):
        side = brain.is_right == is_right
        points[side, 0] += gap - edge(points[side, 0])
    return points


@cache
def _facets(view: str, is_folded: bool = False) -> Facets:
    brain, (axes, sides) = fsaverage.cortex(), _VIEWS[view]
    triangles = brain.triangles[np.isin(brain.is_right[brain.triangles[:, 0]], sides)]
    corners = ((brain.points if is_folded else side_by_side()) @ axes.T)[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = normals[:, 2] / np.linalg.norm(normals, axis=1)
    seen = np.flatnonzero(facing > 0)
    seen = seen[np.argsort(corners[seen, :, 2].mean(axis=1))]
    return Facets(triangles[seen], corners[seen, :, :2], facing[seen])


@cache
def _facet_at_pixel(view: str, is_folded: bool = False) -> np.ndarray:
    """Paint each facet with its own index, and the background with -1.

    The triangles are drawn only this once. Every map of the view is then a look-up.
    """
    corners = _facets(view, is_folded).corners
    centre, width = _square(corners)
    pixels = _PIXELS * (0.5 + (corners - centre) / [width, -width])  # rows run downwards
    image = Image.new("I", (_PIXELS, _PIXELS), -1)
    pen = ImageDraw.Draw(image)
    for index, triangle in enumerate(pixels.reshape(-1, 6).tolist()):
        pen.polygon(triangle, fill=index)
    return np.asarray(image)


def _square(corners: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the centre and the width of a view's picture, in metres."""
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    return (low + high) / 2, 1.02 * (high - low).max()


def draw_folded(ax: Axes, view: str, title: str) -> np.ndarray:
    """Draw the folded cortex faintly, in metres, as a ground for places; give the view's axes."""
    vertices, corners, facing = _facets(view, True)
    light = (
        0.84 + 0.1 * facing - 0.05 * np.tanh(3 * fsaverage.cortex().depth[vertices].mean(axis=1))
    )
    picture = np.append(light, 1)[_facet_at_pixel(view, True)]
    (x, y), width = _square(corners)
    extent = x - width / 2, x + width / 2, y - width / 2, y + width / 2
    ax.imshow(picture, "gray", vmin=0, vmax=1, extent=extent, interpolation="none")
    low, high = corners.min(axis=(0, 1)) - 0.005, corners.max(axis=(0, 1)) + 0.005
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_title(title, fontsize=10)
    ax.set_axis_off()
    return _VIEWS[view][0]


def draw_view(ax: Axes, view: str, tints: np.ndarray, title: str) -> None:
    """Draw the cortex from one side, with an RGB colour for each vertex."""
    vertices, _, facing = _facets(view)
    folds = 0.08 * np.tanh(3 * fsaverage.cortex().depth[vertices].mean(axis=1))
    light = 0.66 + 0.26 * facing - folds
    palette = np.full((len(vertices) + 1, 4), 255, np.uint8)
    palette[:-1, :3] = np.rint(255 * tints[vertices].mean(axis=1) * light[:, None])
    palette[-1, 3] = 0  # the background
    # The empty margins are left out of the image, which is resampled or compressed at each drawing.
    facets = _facet_at_pixel(view)
    top, bottom = np.flatnonzero(facets.max(axis=1) >= 0)[[0, -1]] + [0, 1]
    left, right = np.flatnonzero(facets.max(axis=0) >= 0)[[0, -1]] + [0, 1]
    picture = palette.take(facets[top:bottom, left:right], axis=0)
    ax.imshow(picture, interpolation="none", extent=(left, right, bottom, top))
    ax.set(xlim=(0, _PIXELS), ylim=(_PIXELS, 0))
    ax.set_title(title, fontsize=10)
    ax.set_axis_off()


def best_views(values: np.ndarray, count: int) -> list[str]:
    """Choose views that show the vertices' `values`; each adds most to those before it."""
    unseen, chosen = values**2, []
    for _ in range(count):
        shown = {}
        for view in (view for view in _VIEWS if view not in chosen):
            vertices, _, facing = _facets(view)
            shown[view] = np.zeros(len(values))
            shown[view][vertices] = facing[:, None]
        scores = {view: facing @ unseen for view, facing in shown.items()}
        chosen.append(max(scores, key=scores.__getitem__))
        unseen = unseen * (1 - 0.9 * shown[chosen[-1]])
    return chosen
