"""Communities and values on the scalp. Panels are (title, ...) tuples, drawn side by side."""

import math
from collections.abc import Mapping, Sequence
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from eegcpgm.io.recordings.geometry import directions
from eegcpgm.io.recordings.positions import is_placed
from eegcpgm.viz.head import TITLE_LENGTH, Scalp, draw_outline
from eegcpgm.viz.style import (
    AxesLike,
    canvas,
    colours,
    community_legend,
    finish,
    legend,
    link_inks,
    link_legend,
    plain,
    plain_names,
    retitled,
    ruled_canvas,
)

_HEAD = (3.1, 3.7)


def _side_by_side(
    axes: AxesLike, n_panels: int, panel: tuple[float, float], in_pairs: bool = False
) -> tuple[Figure, list[Axes]]:
    """Give one axes for each panel, in rows of at most four, which part no pair."""
    n_rows = 1 if axes is not None else math.ceil(n_panels / 4)
    n_columns = math.ceil(n_panels / n_rows)
    figure, grid = canvas(axes, n_rows, n_columns + in_pairs * (n_columns % 2), panel)
    for spare in grid.ravel()[n_panels:]:
        spare.remove()
    return figure, list(grid.ravel()[:n_panels])


def plot_partitions(
    positions: np.ndarray,
    panels: Sequence[tuple[str, np.ndarray, np.ndarray | None]],
    names: list[str] | None,
    axes: AxesLike,
    show: bool,
    in_pairs: bool = False,
    with_legend: bool = True,
) -> Figure:
    """Draw topomaps with hard borders; a panel is (title, labels, electrodes to ring)."""
    scalp = Scalp(positions)
    figure, row = _side_by_side(axes, len(panels), _HEAD, in_pairs)
    for ax, (title, labels, ringed) in zip(row, retitled(panels, TITLE_LENGTH), strict=True):
        scalp.fill(ax, colours(labels))
        scalp.borders(ax, labels)
        scalp.dots(ax, ringed, names)
        draw_outline(ax, title)
    if axes is None and with_legend:
        community_legend(figure, [labels for _, labels, _ in panels])
    return finish(figure, show)


def plot_shares(
    positions: np.ndarray,
    panels: Sequence[tuple[str, np.ndarray, np.ndarray | None, np.ndarray | None]],
    label: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw values from 0 to 1; a panel is (title, values, labels to outline, nodes to ring)."""
    scalp, scale = Scalp(positions), ScalarMappable(Normalize(0, 1), "viridis")
    figure, row = _side_by_side(axes, len(panels), _HEAD)
    for ax, (title, values, labels, ringed) in zip(
        row, retitled(panels, TITLE_LENGTH), strict=True
    ):
        scalp.smooth(ax, values, scale)
        if labels is not None:
            scalp.borders(ax, labels)
        scalp.dots(ax, ringed, None)
        draw_outline(ax, title)
    shrink = 0.8 / min(len(row), 4)
    figure.colorbar(scale, ax=row, label=label, location="bottom", shrink=shrink, pad=0.02)
    return finish(figure, show)


def plot_values(
    positions: np.ndarray,
    panels: Sequence[tuple[str, np.ndarray, np.ndarray, str, bool]],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw values, each on its own scale; a panel is (title, values, ringed, unit, signed)."""
    scalp = Scalp(positions)
    figure, row = _side_by_side(axes, len(panels), (3.3, 4.0))
    for ax, (title, values, ringed, unit, signed) in zip(
        row, retitled(panels, TITLE_LENGTH), strict=True
    ):
        # A floor on the scale keeps chance from filling the colours.
        top = max(np.abs(values).max(), 1) if signed else max(values.max(), 4)
        scale = ScalarMappable(Normalize(-top * signed, top), "RdBu_r" if signed else "Purples")
        scalp.smooth(ax, values, scale)
        scalp.dots(ax, ringed, None)
        draw_outline(ax, title)
        figure.colorbar(scale, ax=ax, label=plain(unit), location="bottom", shrink=0.75, pad=0.02)
    return finish(figure, show)


def plot_band_effects(
    positions: np.ndarray, rows: Mapping[str, Mapping[str, tuple[np.ndarray, np.ndarray]]]
) -> Figure:
    """Draw effects, a row for each measure on its own scale, and a column for each band.

    `rows` are {label of the scale: {band: (the electrodes' effects, which of them to ring)}}.
    """
    fullest = max(rows.values(), key=len)
    scalp, n_bands = Scalp(positions), len(fullest)
    n_across = min(len(rows), {1: 3, 2: 2}.get(n_bands, 1))  # narrow rows share a line
    columns = ([(0.05, 1.7)] * n_bands + [(0.15, 0.1), (0, 0.95)]) * n_across
    figure, grid = ruled_canvas(None, math.ceil(len(rows) / n_across), columns, (0.35, 1.6), 0.1)
    used, labels = [], plain_names(list(rows), 60)
    for (*heads, bar, _), label, bands in zip(
        grid.reshape(-1, n_bands + 2), labels, rows.values(), strict=False
    ):
        top = max(np.abs(np.nan_to_num(effects)).max() for effects, _ in bands.values()) or 1
        scale = ScalarMappable(Normalize(-top, top), "RdBu_r")
        # A measure that lacks a band, as a peak may, leaves that band's column empty.
        by_band = dict(zip(fullest if set(bands) <= set(fullest) else bands, heads, strict=False))
        for band, (effects, ringed) in bands.items():
            used.append(ax := by_band[band])
            scalp.smooth(ax, effects, scale)
            scalp.dots(ax, ringed, None, size=min(7, 20 * scalp.spacing))
            draw_outline(ax, band)
        figure.colorbar(scale, bar).set_label(fill(label, 24), size=9)
        bar.tick_params(labelsize=8)
        used.append(bar)
    for spare in set(grid.ravel()) - set(used):
        spare.remove()
    return finish(figure, False)


def plot_link_changes(
    positions: np.ndarray,
    panels: Sequence[tuple[str, np.ndarray, np.ndarray]],
    values: tuple[str, np.ndarray, np.ndarray, str, bool],
    signed: bool,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw panels of (title, links' ends, their signed sizes), then one of `plot_values`."""
    scalp = Scalp(positions)
    figure, row = _side_by_side(axes, len(panels) + 1, (2.9, 3.7))
    points = np.full((len(positions), 2), np.nan)
    points[scalp.placed] = scalp.points
    for ax, (title, ends, sizes) in zip(row, panels, strict=False):
        widths = 2.2 * (sizes / np.abs(sizes).max(initial=1)) ** 2
        ax.add_collection(
            LineCollection(list(points[ends]), colors=link_inks(sizes), linewidths=widths)
        )
        scalp.dots(ax, None, None)
        draw_outline(ax, title)
    plot_values(positions, [values], row[-1], False)
    if axes is None and panels:
        link_legend(figure, signed)
    return finish(figure, show)


def plot_patterns(
    positions: np.ndarray, rows: Mapping[str, Mapping[int, np.ndarray]], axes: AxesLike, show: bool
) -> Figure:
    """Draw values from 0 to 1 in each community's colour; `rows` are {title: {label: values}}."""
    scalp, numbers = Scalp(positions), sorted({k for row in rows.values() for k in row}) or [-1]
    figure, grid = canvas(axes, len(rows), len(numbers), (min(2.4, 12 / len(numbers)), 2.7))
    titled = retitled(list(rows.items()), TITLE_LENGTH)
    for panels, (title, patterns) in zip(grid, titled, strict=True):
        for ax, number in zip(panels, numbers, strict=True):
            if number in patterns:
                shades = LinearSegmentedColormap.from_list("", ["white", tuple(colours(number))])
                scalp.smooth(ax, patterns[number] ** 2, ScalarMappable(Normalize(0, 1), shades))
                scalp.dots(ax, None, None)
            draw_outline(ax, f"{title}\n" + (f"network {number}" if number in patterns else "none"))
    return finish(figure, show)


def plot_graphs(
    positions: np.ndarray,
    panels: Sequence[tuple[str, np.ndarray, np.ndarray]],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw nodes by community and links by their layers; a panel is (title, labels, layers)."""
    scalp, n_layers = Scalp(positions), len(panels[0][2])
    share = np.arange(n_layers + 1) / n_layers
    widths, greys = 2.2 * share**1.5 + 0.1, np.repeat(0.85 - 0.65 * share[:, None], 3, axis=1)
    figure, row = _side_by_side(axes, len(panels), (3.8, 4.4))
    for ax, (title, labels, layers) in zip(row, retitled(panels, TITLE_LENGTH), strict=True):
        held = np.triu((layers != 0).sum(axis=0))[np.ix_(scalp.placed, scalp.placed)]
        ends = np.argwhere(held)[np.argsort(held[held > 0], kind="stable")]
        count = held[tuple(ends.T)]
        links = LineCollection(scalp.points[ends], linewidths=widths[count], colors=greys[count])
        ax.add_collection(links)
        size, colour = min(90, 2600 * scalp.spacing**2), colours(labels[scalp.placed])
        x, y = scalp.points.T
        ax.scatter(x, y, s=size, c=colour, edgecolors="0.15", linewidths=0.5, zorder=4)
        draw_outline(ax, title)
    if axes is None:
        lines = [
            Line2D([], [], linewidth=widths[n], color=greys[n], label=str(n))
            for n in range(1, n_layers + 1)
        ]
        legend(figure, lines, "Layers that hold the link")
    return finish(figure, show)


def plot_views(
    positions: np.ndarray, panels: Sequence[tuple[str, np.ndarray]], axes: AxesLike, show: bool
) -> Figure:
    """Draw the head from the left, above and the right; a row for each (title, labels)."""
    placed = is_placed(positions)
    x, y, z = directions(positions[placed]).T
    views = {"the left": (-y, z, -x, -1), "above": (x, y, z, 0), "the right": (y, z, x, 1)}
    figure, grid = canvas(axes, len(panels), 3, (2.7, 2.9 + 0.5 / len(panels)))
    size = min(90, 5000 / placed.sum())
    for row, (title, labels) in zip(grid, retitled(panels, TITLE_LENGTH), strict=True):
        for ax, (side, (across, up, depth, facing)) in zip(row, views.items(), strict=True):
            seen = np.argsort(depth)[np.sort(depth) > -0.15]  # far to near
            ax.scatter(
                0.93 * across[seen],
                0.93 * up[seen],
                s=size * (0.6 + 0.4 * depth[seen]),
                c=colours(labels[placed][seen]),
                edgecolors="0.15",
                linewidths=0.5,
                zorder=4,
            )
            draw_outline(ax, f"{title}\nseen from {side}", facing)
    if axes is None:
        community_legend(figure, [labels for _, labels in panels])
    return finish(figure, show)
