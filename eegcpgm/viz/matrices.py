"""Connectivity and NMI matrices."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegcpgm.viz.style import (
    AxesLike,
    canvas,
    colours,
    finish,
    plain_names,
    ruled_canvas,
    text_length,
    text_width,
)


def plot_layers(
    connectivity: np.ndarray,
    adjacency: np.ndarray,
    titles: Sequence[str],
    names: Sequence[str],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw each layer's matrix (M, N, N), then the product graph's adjacency (M N, M N)."""
    n_layers, n_nodes = connectivity.shape[:2]
    n_rows = 1 if axes is not None else math.ceil((n_layers + 1) / (2 if n_layers < 4 else 3))
    ticks = np.arange(0, n_nodes, math.ceil(n_nodes / 8))
    labels = plain_names([names[i] for i in ticks], 8)
    room = 0.15 + text_width(labels, 8)
    columns = [(max(room, 0.7), 3.6)] * math.ceil((n_layers + 1) / n_rows)
    figure, grid = ruled_canvas(axes, n_rows, columns, (0.3 + room, 2.88), room, head=0.35)
    panels = grid.ravel()
    for ax, matrix, title in zip(panels, connectivity, titles, strict=False):
        blanked = np.ma.masked_array(matrix, np.eye(n_nodes, dtype=bool))
        figure.colorbar(ax.imshow(blanked, interpolation="none"), ax=ax, shrink=0.85)
        ax.set_title(title, fontsize=11)
        ax.set_xticks(ticks, labels, rotation=90, fontsize=8)
        ax.set_yticks(ticks, labels, fontsize=8)
    ax = panels[n_layers]
    image = ax.imshow(adjacency, cmap="Greys", vmin=0, vmax=1, interpolation="none")
    figure.colorbar(image, ax=ax, shrink=0.85)
    ax.set_title("Thresholded multilayer adjacency", fontsize=11)
    _blocks(ax, [n_nodes] * n_layers, [f"layer {m + 1}" for m in range(n_layers)], "0.6")
    for spare in panels[n_layers + 1 :]:
        spare.remove()
    return finish(figure, show)


def plot_similarity(
    nmi: np.ndarray,
    groups: Mapping[str, np.ndarray],
    marked: Sequence[int],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw the trials' NMI, grouped by condition, and star the `marked` trials."""
    figure, [[ax]] = canvas(axes, 1, 1, (5.6, 5.0))
    order = np.concatenate(list(groups.values()))
    matrix = np.ma.masked_array(nmi[np.ix_(order, order)], np.eye(len(order), dtype=bool))
    image = ax.imshow(matrix, vmin=0, vmax=1, interpolation="none" if len(order) < 700 else "auto")
    figure.colorbar(image, ax=ax, label="NMI between two trials", shrink=0.85)
    _blocks(ax, [len(trials) for trials in groups.values()], list(groups), "white")
    places = np.flatnonzero(np.isin(order, marked))
    star = {"marker": "*", "s": 190, "color": colours(1), "edgecolors": "white", "zorder": 3}
    ax.scatter(places, places, label="representative trial", clip_on=False, **star)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return finish(figure, show)


def _blocks(ax: Axes, sizes: Sequence[int], names: Sequence[str], colour: str) -> None:
    """Rule a matrix into named blocks."""
    ends = np.cumsum(sizes) - 0.5
    for end in ends[:-1]:
        ax.axhline(end, color=colour, linewidth=0.8)
        ax.axvline(end, color=colour, linewidth=0.8)
    centres, labels = ends - np.divide(sizes, 2), plain_names(names, 16)
    crowded = len(labels) * max(map(text_length, labels)) > 36
    ax.set_xticks(centres, labels, fontsize=9, rotation=90 * crowded)
    ax.set_yticks(centres, labels, fontsize=9)
    ax.tick_params(length=0)
