"""Regions and links on the cortex."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from eegcpgm.cortex.head import Sources, vertex_regions
from eegcpgm.datasets import fsaverage
from eegcpgm.viz.style import (
    AxesLike,
    canvas,
    colours,
    community_legend,
    finish,
    link_inks,
    link_legend,
    plain,
    retitled,
)
from eegcpgm.viz.surface import FIVE_SIDES, FROM_ABOVE, FROM_LEFT, FROM_RIGHT, draw_view

ROW_TITLE_LENGTH = 26  # characters in a line
_GLASS = {"from the left": FROM_LEFT, "from above": FROM_ABOVE, "from the right": FROM_RIGHT}
_MOST_LINKS, _BESIDE = 6, 0.03  # of each network; metres


def region_tints(sources: Sources, colour: np.ndarray, opacity: np.ndarray) -> np.ndarray:
    """Give each vertex the RGB colour of its region, over white."""
    regions = vertex_regions(sources)
    return 1 - (opacity[regions] * (regions >= 0))[:, None] * (1 - colour[regions])


def network_tints(sources: Sources, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return region_tints(sources, colours(labels.clip(0)), weights**0.75)


def paint_rows(rows: Sequence[tuple[str, np.ndarray]], axes: AxesLike) -> tuple[Figure, np.ndarray]:
    """Draw a row of views for each (title, the vertices' colours)."""
    figure, grid = canvas(axes, len(rows), len(FIVE_SIDES), (2.1, 2.0 + 0.9 / len(rows)))
    for index, (title, tints) in enumerate(retitled(rows, ROW_TITLE_LENGTH)):
        for ax, view in zip(grid[index], FIVE_SIDES, strict=True):
            draw_view(ax, view, tints, "" if index else view)
        name_row(grid[index, 0], title)
    return figure, grid


def _frame(ax: Axes, points: np.ndarray, title: str) -> None:
    """Show `points` in a square, at one scale for all views."""
    low, high = points.min(axis=0), points.max(axis=0)
    (x, y), reach = (low + high) / 2, 0.51 * (high - low).max()
    ax.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
    ax.set_title(title, fontsize=10)
    ax.set_axis_off()


def name_row(ax: Axes, title: str) -> None:
    style = {"rotation": 90, "ha": "right", "va": "center", "fontsize": 11}
    ax.text(
        -0.04,
        0.5,
        "\n".join(plain(line, ROW_TITLE_LENGTH) for line in title.split("\n")),
        style,
        transform=ax.transAxes,
    )


def plot_networks(
    sources: Sources, rows: Sequence[tuple[str, np.ndarray, np.ndarray]], axes: AxesLike, show: bool
) -> Figure:
    """Draw networks from five sides; a row is (title, labels, weights from 0 to 1)."""
    painted = [
        (
            title if labels.max() >= 0 else f"{title}\nno network",
            network_tints(sources, labels, weight),
        )
        for title, labels, weight in rows
    ]
    figure, _ = paint_rows(painted, axes)
    if axes is None:
        community_legend(figure, [labels for _, labels, _ in rows], "Network")
    return finish(figure, show)


def plot_values(
    sources: Sources, rows: Sequence[tuple[str, np.ndarray]], unit: str, axes: AxesLike, show: bool
) -> Figure:
    """Draw a value for each region, and nothing where it is 0; a row is (title, values)."""
    values = np.array([row for _, row in rows])
    top, signed = max(np.abs(values).max(), 4), bool(values.min() < 0)
    scale = ScalarMappable(Normalize(-top * signed, top), "RdBu_r" if signed else "Purples")
    painted = [
        (title, region_tints(sources, scale.to_rgba(row)[:, :3], row != 0)) for title, row in rows
    ]
    figure, grid = paint_rows(painted, axes)
    figure.colorbar(scale, ax=grid, label=unit, location="bottom", shrink=0.25, pad=0.02)
    return finish(figure, show)


def _glass(
    centres: np.ndarray,
    rows: Sequence[tuple[str, np.ndarray, np.ndarray, np.ndarray]],
    axes: AxesLike,
) -> Figure:
    """Draw links in see-through brains; a row is (title, ends (n, 2), colours, widths to 1)."""
    brain = fsaverage.cortex()
    figure, grid = canvas(axes, len(rows), len(_GLASS), (2.8, 2.8 + 0.5 / len(rows)))
    for panels, (title, ends, ink, widths) in zip(
        grid, retitled(rows, ROW_TITLE_LENGTH), strict=True
    ):
        for ax, (view, towards) in zip(panels, _GLASS.items(), strict=True):
            flat, places = brain.points @ towards[:2].T, centres @ towards[:2].T
            for side in (brain.is_right, ~brain.is_right):
                x, y = flat[side][ConvexHull(flat[side]).vertices].T
                ax.fill(x, y, facecolor="0.96", edgecolor="0.75", zorder=0)
            ax.add_collection(
                LineCollection(list(places[ends]), colors=ink, linewidths=0.6 + 2.6 * widths)
            )
            x, y = places[ends.ravel()].T
            ax.scatter(
                x, y, 34, np.repeat(ink, 2, axis=0), edgecolors="white", linewidths=0.6, zorder=3
            )
            _frame(ax, flat, view)
        name_row(panels[0], title)
    return figure


def _distinct_links(links: np.ndarray, centres: np.ndarray) -> list[tuple[int, int]]:
    """Choose the strongest links, passing over those that only run beside a stronger one."""
    near, left = cdist(centres, centres) < _BESIDE, links * (links > 0.1 * links.max())
    chosen: list[tuple[int, int]] = []
    while len(chosen) < _MOST_LINKS and left.any():
        chosen.append(divmod(int(left.argmax()), len(left)))
        beside = np.outer(*near[list(chosen[-1])])
        left[beside | beside.T] = 0
    return chosen


def plot_network_links(
    centres: np.ndarray,
    rows: Sequence[tuple[str, np.ndarray, np.ndarray]],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw each network's strongest links; a row is (title, labels, links)."""
    drawn = []
    for title, labels, links in rows:
        ends, sizes = [], []
        for number in np.unique(labels[labels >= 0]):
            inside = links * np.outer(labels == number, labels == number)
            ends += (chosen := _distinct_links(inside, centres))
            sizes += [inside[pair] / inside.max() for pair in chosen]
        pairs = np.array(ends, int).reshape(-1, 2)
        drawn.append((title, pairs, colours(labels[pairs[:, 0]]), np.array(sizes)))
    figure = _glass(centres, drawn, axes)
    if axes is None:
        community_legend(figure, [row[1] for row in rows], "Network")
    return finish(figure, show)


def plot_link_changes(
    centres: np.ndarray,
    rows: Sequence[tuple[str, np.ndarray, np.ndarray]],
    signed: bool,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw links that change; a row is (title, their ends, their signed sizes)."""
    drawn = [
        (title, ends, link_inks(sizes), 0.4 * (sizes / np.abs(sizes).max(initial=1)) ** 2)
        for title, ends, sizes in rows
    ]
    figure = _glass(centres, drawn, axes)
    if axes is None:
        link_legend(figure, signed)
    return finish(figure, show)
