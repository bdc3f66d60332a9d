"""A graph between places in the cortex: on the brain, and as matrices."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from eegcpgm.viz.style import LUMA, AxesLike, colours, finish, plain_names, ruled_canvas, text_width
from eegcpgm.viz.surface import draw_folded

_VIEWS = {"left": "from the left", "above": "L   from above   R", "right": "from the right"}
_LINKS_PER_NODE, _MOST_ARROWS = 2, 8  # more would hide each other; the strongest are drawn
_NODE_SIZE = 15  # points across
_MIDLINE = 0.012  # metres; a node so near to it is seen from both sides
_GREY = 0.45


class Drawn(NamedTuple):
    """What is drawn of n nodes."""

    places: np.ndarray  # (n, 3), on fsaverage
    labels: np.ndarray  # (n,); -1 for no community
    confidence: np.ndarray  # (n,); NaN for none
    links: np.ndarray  # (n, n); 0 where none is shown
    leads: np.ndarray  # (n, n); above 0 where the row's node is shown to lead


def node_colours(labels: np.ndarray) -> np.ndarray:
    """Give each community its colour, and grey to a node that is in none."""
    return np.where(labels[..., None] < 0, _GREY, colours(labels.clip(0)))


def _strongest(matrix: np.ndarray, count: int) -> np.ndarray:
    """Give the ends (n, 2) of up to `count` positive entries, the weakest first."""
    ends = np.argwhere(matrix > 0)
    return ends[np.argsort(matrix[matrix > 0], kind="stable")][-count:]


def plot_graph(graph: Drawn, names: Mapping[int, str], axes: AxesLike, show: bool) -> Figure:
    """Draw the nodes and links from three sides. `names` are the communities' in the legend."""
    texts = [fill(name, 70) for name in names.values()]
    n_lines = max(sum(text.count("\n") + 1 for text in texts), 3)
    columns = [(0.1, 3.1), (0.05, 2.3), (0.05, 3.1)]
    figure, [row] = ruled_canvas(axes, 1, columns, (0.3, 2.6), 0.15 + 0.2 * n_lines)
    links = _strongest(np.triu(graph.links), _LINKS_PER_NODE * len(graph.places))
    arrows = _strongest(graph.leads, _MOST_ARROWS)
    for ax, (view, title) in zip(row, _VIEWS.items(), strict=True):
        side = {"left": -1, "right": 1}.get(view, 0)
        is_seen = side * graph.places[:, 0] > -_MIDLINE
        flat = graph.places @ draw_folded(ax, view, title)[:2].T
        _draw_links(ax, graph, flat, links[is_seen[links].all(axis=1)])
        _draw_arrows(ax, flat, arrows[is_seen[arrows].all(axis=1)])
        _draw_nodes(ax, graph, flat, np.flatnonzero(is_seen))
    if axes is None:
        inks = map(tuple, node_colours(np.array(list(names))))
        dots = [Line2D([], [], marker="o", markersize=9, linestyle="", color=ink) for ink in inks]
        figure.legend(dots, texts, loc="lower left", frameon=False, fontsize=9)
        is_weighted = not np.isin(graph.links, (0, 1)).all()
        _link_legend(figure, graph.links.max() if is_weighted else 0, len(arrows) > 0)
    return finish(figure, show)


def _width(sizes: np.ndarray, largest: float) -> np.ndarray:
    return 0.4 + 3.6 * sizes / largest


def _draw_links(ax: Axes, graph: Drawn, flat: np.ndarray, ends: np.ndarray) -> None:
    first, second = graph.labels[ends.T]
    inks = node_colours(np.where(first == second, first, -1))
    widths = _width(graph.links[tuple(ends.T)], graph.links.max() or 1)
    lines = LineCollection(list(flat[ends]), colors=inks, linewidths=widths, alpha=0.8, zorder=2)
    ax.add_collection(lines, autolim=False)


def _draw_arrows(ax: Axes, flat: np.ndarray, ends: np.ndarray) -> None:
    style: dict[str, Any] = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.2", "color": "0.1"}
    style |= {"shrinkA": _NODE_SIZE / 2, "shrinkB": _NODE_SIZE / 2, "mutation_scale": 11}
    for start, end in flat[ends]:
        ax.add_patch(FancyArrowPatch(start, end, zorder=3, **style))


def _draw_nodes(ax: Axes, graph: Drawn, flat: np.ndarray, seen: np.ndarray) -> None:
    inks = node_colours(graph.labels[seen])
    fullness = (2 * np.nan_to_num(graph.confidence[seen], nan=1) - 1).clip(0.15)
    faces = 1 - fullness[:, None] * (1 - inks)
    x, y = flat[seen].T
    ax.scatter(x, y, _NODE_SIZE**2, faces, edgecolors=inks.tolist(), linewidths=1.3, zorder=4)
    for node, face, (x, y) in zip(seen, faces, flat[seen], strict=True):
        ink = "white" if face @ LUMA < 0.55 else "black"
        ax.text(x, y, str(node), size=7.5, color=ink, ha="center", va="center_baseline", zorder=5)


def _link_legend(figure: Figure, largest: float, has_arrows: bool) -> None:
    sizes = np.array([largest, largest / 2] if largest else [])
    lines = [Line2D([], [], color="0.45", linewidth=width) for width in _width(sizes, largest or 1)]
    texts = [f"link of {size:.2f}" for size in sizes]
    if has_arrows:
        lines.append(Line2D([], [], color="0.1", linewidth=1, marker=">", markersize=5))
        texts.append("leads")
    if lines:
        figure.legend(lines, texts, loc="lower right", frameon=False, fontsize=9)


def plot_matrices(
    layers: Mapping[str, Mapping[str, tuple[np.ndarray, np.ndarray]]],
    areas: Sequence[str],
    labels: np.ndarray,
    unit: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw {row's title: {column's title: (links, which are significant)}} on one scale."""
    order, size = np.argsort(labels, kind="stable"), len(labels)
    names = [f"{areas[node]}  {node}" for node in order]
    titles, side = plain_names(list(next(iter(layers.values()))), 20), max(2.0, 0.15 * size)
    columns = [(0.2 + text_width(names, 8), side)] + [(0.15, side)] * (len(titles) - 1)
    figure, grid = ruled_canvas(axes, len(layers), columns, (0.55, side), 0.95, head=0.35)
    top = max(np.abs(links).max() for row in layers.values() for links, _ in row.values()) or 1
    scale = ScalarMappable(Normalize(-top, top), "RdBu_r")
    for panels, (band, row) in zip(grid, layers.items(), strict=True):
        for ax, title, (links, is_shown) in zip(panels, titles, row.values(), strict=True):
            picture = scale.to_rgba(links[np.ix_(order, order)])
            picture[np.arange(size), np.arange(size)] = 1
            ax.imshow(picture, interpolation="none")
            ax.scatter(range(size), range(size), 50, node_colours(labels[order]), linewidths=0)
            down, across = np.nonzero(is_shown[np.ix_(order, order)])
            ax.scatter(across, down, 7, "0.1", edgecolors="white", linewidths=0.3)
            for border in np.flatnonzero(np.diff(labels[order])) + 0.5:
                ax.axhline(border, color="0.1", linewidth=0.8)
                ax.axvline(border, color="0.1", linewidth=0.8)
            ax.set_xticks(range(size), list(map(str, order)), fontsize=7)
            shown = names if ax is panels[0] else []
            ax.set_yticks(range(len(shown)), shown, fontsize=8)
            ax.tick_params(length=0)
            ax.set_title(f"{title}, {band}", fontsize=10)
    bar = grid[-1, 0].inset_axes((0, -0.4 / side, 1, 0.1 / side))
    figure.colorbar(scale, bar, orientation="horizontal", label=unit).ax.tick_params(labelsize=8)
    return finish(figure, show)
