"""Figures of the experiments on simulated graphs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from eegcpgm.reproduction.examples import Eigenvectors, Example
from eegcpgm.reproduction.experiments import Table
from eegcpgm.viz.style import AxesLike, canvas, colours, finish


def plot_examples(
    examples: Sequence[Sequence[Example]], *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw a grid of graphs: place shows the planted community, and colour the one found."""
    flat = all(example.planted.max() < 2 for row in examples for example in row)
    figure, grid = canvas(axes, len(examples), len(examples[0]), (3.2, 1.8 if flat else 3.0))
    for panels, row in zip(grid, examples, strict=True):
        for panel, example in zip(panels, row, strict=True):
            _draw_graph(panel, example)
    return finish(figure, show)


def plot_eigenvectors(
    example: Example, vectors: Eigenvectors, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw a small graph, its product graph, and their predicted and observed eigenvectors."""
    figure, grid = canvas(axes, 2, 3, (3.2, 3.0))
    _draw_graph(grid[0, 0], example)
    for node, place in enumerate(_positions(example.planted)):
        grid[0, 0].text(*place, node, ha="center", va="center", color="white", weight="bold")
    panels = [
        (grid[1, 0], vectors.adjacency, "Product graph's adjacency", "node", "node"),
        (grid[0, 1], vectors.graph, "Graph's eigenvectors", "eigenvector", "node"),
        (grid[0, 2], vectors.path, "Path's eigenvectors", "eigenvector", "layer"),
        (grid[1, 1], vectors.predicted, "Their Kronecker products", "eigenvector", "node"),
        (grid[1, 2], vectors.observed, "Product graph's eigenvectors", "eigenvector", "node"),
    ]
    for panel, matrix, title, columns, rows in panels:
        image = panel.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
        step = len(example.graph) if len(matrix) == len(vectors.adjacency) else 1
        ticks = range(0, len(matrix), step)
        panel.set(xticks=ticks, yticks=ticks, xlabel=columns, ylabel=rows)
        panel.set_title(title, fontsize="medium")
    figure.colorbar(image, ax=grid, shrink=0.5, label="weight or coefficient")
    return finish(figure, show)


def plot_table(table: Table, *, axes: AxesLike = None, show: bool = True) -> Figure:
    """Set each method's NMI beside the published value, with a panel for each noise level."""
    columns = table.experiment.columns
    figure, grid = canvas(axes, 1, len(columns), (1.9, 4.2))
    rows = np.arange(len(table.rows))
    for index, (panel, title) in enumerate(zip(grid[0], columns, strict=True)):
        ours, theirs = table.mean[:, index], table.published[:, index]
        panel.hlines(rows, ours, theirs, color="0.8", zorder=1)
        panel.plot(theirs, rows, "D", color=colours(1), fillstyle="none", label="published")
        error = 2 * table.error[:, index]
        style = {"fmt": "o", "markersize": 4, "color": colours(0)}
        panel.errorbar(ours, rows, xerr=error, label="measured, ± 2 standard errors", **style)
        panel.set(xlim=(-0.08, 1.08), ylim=(len(rows) - 0.5, -0.5), xlabel="NMI")
        panel.set_yticks(rows, table.rows if index == 0 else [])
        panel.set_title(title, fontsize="medium")
        panel.spines[["top", "right"]].set_visible(False)
    handles, names = panel.get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=2, frameon=False)
    return finish(figure, show)


def _positions(planted: np.ndarray) -> np.ndarray:
    """Put each community on a ring of its own, and the rings on a circle; shape (N, 2)."""
    places = np.zeros(len(planted), complex)
    count = planted.max() + 1
    for community in range(count):
        nodes = np.flatnonzero(planted == community)
        outwards = -np.exp(2j * np.pi * community / count)
        ring = 1j * np.exp(2j * np.pi * np.arange(len(nodes)) / len(nodes))
        places[nodes] = outwards * (1 + 0.7 * np.sin(np.pi / count) * ring)
    return np.column_stack([places.real, places.imag])


def _draw_graph(panel: Axes, example: Example) -> None:
    places = _positions(example.planted)
    links = np.argwhere(np.triu(example.graph, 1) > 0.5)
    width = min(2, 4 / np.sqrt(max(len(links), 1)))
    panel.add_collection(LineCollection(list(places[links]), color="0.6", linewidth=width))
    size = 2000 / len(places)
    x, y = places.T
    panel.scatter(x, y, s=size, c=colours(example.found), edgecolors="white", zorder=3)
    panel.set_title(example.title, fontsize="medium")
    panel.set_aspect("equal", adjustable="datalim")
    panel.margins(0.12)
    panel.set_axis_off()
