"""Figures of any multilayer graph. Their cost grows with the links, never with nodes squared."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy import sparse

from eegcpgm._layers import Matrix
from eegcpgm.viz.style import AxesLike, canvas, colours, finish, plain_names

MOST_LINKS = 1500
MOST_LAYERS = 6
MOST_CELLS = 150
_MOST_NAMES = 120
_MOST_KEYS = 20


def plot_network(
    layers: Sequence[Matrix],
    labels: np.ndarray,
    nodes: Sequence[str],
    *,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw the nodes on a ring, by community, with the strongest links of all layers together.

    Parameters
    ----------
    layers : sequence of symmetric matrices, dense or sparse, each (n_nodes, n_nodes)
    labels : ndarray, shape (n_nodes,)
    nodes : sequence of str
        The names, which are written if there is room.
    axes : matplotlib.axes.Axes | None
    show : bool
    """
    figure, [[ax]] = canvas(axes, 1, 1, (7.9, 6.2))
    size, sizes = len(labels), np.bincount(labels)
    gap = min(0.012, 0.2 / len(sizes)) * size
    steps = _ranks(labels) + gap * labels
    angles = np.pi / 2 - 2 * np.pi * (steps + 0.5 + gap / 2) / (size + gap * len(sizes))
    places = np.column_stack([np.cos(angles), np.sin(angles)])

    first, second, strength = _strongest_links(layers, min(MOST_LINKS, 8 * size))
    within = labels[first] == labels[second]
    ink = np.where(within[:, None], colours(labels[first]), 0.55)
    opacity = np.clip(12 / np.sqrt(max(len(first), 1)), 0.25, 0.9) * np.where(within, 1, 0.55)
    order = np.argsort(within, kind="stable")
    ax.add_collection(
        LineCollection(
            list(_arcs(places[first], places[second])[order]),
            colors=np.column_stack([ink, opacity])[order],
            linewidths=(0.3 + strength * np.clip(120 / size, 0.4, 1.8))[order],
        )
    )
    named = size <= _MOST_NAMES
    ax.scatter(
        *places.T,
        s=np.clip((600 / size) ** 2, 30, 160),
        c=colours(labels),
        edgecolors="white",
        linewidths=0.6 if named else 0,
        zorder=3,
        rasterized=size > 1000,
    )
    if named:
        for name, place, angle in zip(
            plain_names(nodes, 16), places, np.degrees(angles), strict=True
        ):
            ax.text(
                *1.07 * place,
                name,
                rotation=angle if place[0] >= 0 else angle + 180,
                rotation_mode="anchor",
                ha="left" if place[0] >= 0 else "right",
                va="center",
                fontsize=np.clip(600 / size, 5.5, 9),
            )
    reach = 1.12 + named * 0.022 * min(16, max(map(len, nodes)))
    ax.set(xlim=(-reach, 1.55 * reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    keys = [
        Patch(color=tuple(colours(community)), label=f"{community} ({count:,})")
        for community, count in enumerate(sizes[:_MOST_KEYS])
    ]
    title = "Community (nodes)" + (f",\nfirst {_MOST_KEYS}" if len(sizes) > _MOST_KEYS else "")
    ax.legend(handles=keys, title=title, frameon=False, loc="center right", borderaxespad=0)
    return finish(figure, show)


def plot_layers(
    layers: Sequence[Matrix],
    labels: np.ndarray,
    titles: Sequence[str],
    *,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw the first layers' matrices, sorted by community; many nodes are averaged in blocks.

    Parameters
    ----------
    layers : sequence of symmetric matrices, dense or sparse, each (n_nodes, n_nodes)
    labels : ndarray, shape (n_nodes,)
    titles : sequence of str
        One for each layer.
    axes : array of matplotlib.axes.Axes | None
        One for each of up to four layers, or six for more.
    show : bool
    """
    n_shown = min(len(layers), MOST_LAYERS)
    n_rows = 1 if n_shown <= 3 else 2
    figure, grid = canvas(axes, n_rows, -(-n_shown // n_rows), (3.6, 3.1))
    size, n_cells = len(labels), min(len(labels), MOST_CELLS)
    cell = _ranks(labels, shuffle=n_cells < size) * n_cells // size
    pool = sparse.csr_array((1 / np.bincount(cell)[cell], (cell, np.arange(size))))
    borders = np.concatenate([[0], np.cumsum(np.bincount(labels))])
    strip = 0.04 * size
    for ax, layer, title in zip(grid.flat, layers[:n_shown], plain_names(titles, 30), strict=False):
        means = (pool @ sparse.csr_array(layer) @ pool.T).toarray()
        top, signed = np.abs(means).max() or 1, means.min() < 0
        image = ax.imshow(
            means,
            cmap="RdBu_r" if signed else "Greys",
            vmin=-top if signed else 0,
            vmax=top,
            extent=(0, size, size, 0),
            interpolation="none",
        )
        band = {"color": colours(np.arange(len(borders) - 1)), "align": "edge"}
        ax.bar(borders[:-1], strip, np.diff(borders), -1.3 * strip, **band)
        ax.barh(borders[:-1], strip, np.diff(borders), -1.3 * strip, **band)
        ax.set(xlim=(-1.3 * strip, size), ylim=(size, -1.3 * strip), xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        ax.set_title(title)
        figure.colorbar(
            image, ax=ax, shrink=0.7, label="Mean weight" if n_cells < size else "Weight"
        )
    for ax in grid.flat[n_shown:]:
        ax.set_axis_off()
    return finish(figure, show)


def _ranks(labels: np.ndarray, shuffle: bool = False) -> np.ndarray:
    """Give each node its place when the nodes are sorted by community.

    An edge list names linked nodes in turn, which block averages would show as a false
    diagonal; `shuffle` mixes the nodes of each community.
    """
    ties = np.random.default_rng(0).permutation(len(labels)) if shuffle else np.arange(len(labels))
    return np.argsort(np.lexsort([ties, labels]))


def _strongest_links(layers: Sequence[Matrix], most: int) -> tuple[np.ndarray, ...]:
    """Sum the layers, each scaled to a peak of 1; give the ends and strengths of the top links."""
    halves = [sparse.triu(layer, 1, "csr") for layer in layers]
    total = sparse.coo_array(sum(half / (abs(half).max() or 1) for half in halves))
    # Shuffled, so that equal links are sampled evenly, not taken from the first nodes.
    positive = np.random.default_rng(0).permutation(np.flatnonzero(total.data > 0))
    top = positive[np.argsort(-total.data[positive], kind="stable")[:most]]
    return total.row[top], total.col[top], total.data[top] / total.data[top].max(initial=0)


def _arcs(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Bend chords towards the centre as Bézier curves, shape (n_links, n_points, 2)."""
    span = np.linalg.norm(starts - ends, axis=1, keepdims=True)
    control = (starts + ends) / 2 * (1 - np.sqrt(span / 2))
    t = np.linspace(0, 1, 20)[:, None, None]
    return ((1 - t) ** 2 * starts + 2 * t * (1 - t) * control + t**2 * ends).swapaxes(0, 1)
