"""A group on the cortex: how many subjects have something, and the areas that change."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from eegcpgm.cortex.head import Sources, vertex_regions
from eegcpgm.viz.brain import name_row, network_tints, paint_rows, region_tints
from eegcpgm.viz.style import AxesLike, canvas, colours, finish, plain_names, ruled_canvas
from eegcpgm.viz.surface import SIDED_TITLES, best_views, draw_view

_N_VIEWS = 3
_FADED = 0.3  # the opacity of an area that does not pass the correction


def plot_counts(
    sources: Sources, rows: Mapping[str, np.ndarray], n_subjects: int, axes: AxesLike, show: bool
) -> Figure:
    """Draw a number of subjects for each region, from five sides."""
    most = max(1, *(counts.max() for counts in rows.values()))
    scale = ScalarMappable(Normalize(0, most), colormaps["Purples"])
    painted = [
        (title, region_tints(sources, scale.to_rgba(counts)[:, :3], counts > 0))
        for title, counts in rows.items()
    ]
    figure, grid = paint_rows(painted, axes)
    label, ticks = f"Subjects, of {n_subjects}", MaxNLocator(6, integer=True)
    figure.colorbar(scale, ax=grid, label=label, ticks=ticks, location="bottom", shrink=0.25)
    return finish(figure, show)


def plot_networks(
    sources: Sources,
    rows: Sequence[tuple[str, np.ndarray, np.ndarray, Mapping[int, str]]],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw networks with a legend beside each row; a row is (title, labels, weights, legend)."""
    painted = [(title, network_tints(sources, labels, weight)) for title, labels, weight, _ in rows]
    figure, grid = paint_rows(painted, axes)
    for panels, (*_, texts) in zip(grid, rows, strict=True):
        handles = [Patch(color=tuple(colours(k)), label=text) for k, text in texts.items()]
        panels[-1].legend(
            handles=handles, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9
        )
    return finish(figure, show)


def plot_area_courses(
    rows: Mapping[str, Mapping[str, Mapping[str, np.ndarray]]],
    unit: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw {area: {band: {condition: (times, mean, low, high)}}}, a row for each area."""
    bands = list(dict.fromkeys(band for row in rows.values() for band in row))
    names = list(
        dict.fromkeys(name for row in rows.values() for own in row.values() for name in own)
    )
    foot = 0.55 + 0.22 * (1 + (len(names) - 1) // 5)
    figure, grid = ruled_canvas(axes, len(rows), [(0.7, 3.4)] * len(bands), (0.55, 1.3), foot)
    for panels, (area, row) in zip(grid, rows.items(), strict=True):
        for ax, band in zip(panels, bands, strict=True):
            for name, (times, mean, low, high) in row.get(band, {}).items():
                ink = tuple(colours(names.index(name)))
                ax.fill_between(times, low, high, color=ink, alpha=0.18, linewidth=0)
                ax.plot(times, mean, color=ink, linewidth=1.3)
            ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
            ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
            ax.set_title(f"{area}, {band}", fontsize=10)
            ax.tick_params(labelsize=8)
            ax.spines[["top", "right"]].set_visible(False)
        panels[0].set_ylabel(unit, fontsize=8)
    for ax in grid[-1]:
        ax.set_xlabel("Time (s)", fontsize=8)
    if axes is None:
        handles = [Patch(color=tuple(colours(k))) for k in range(len(names))]
        figure.legend(
            handles, plain_names(names, 20), loc="lower center", ncols=5, frameon=False, fontsize=9
        )
    return finish(figure, show)


def plot_area_effects(
    sources: Sources,
    rows: Sequence[tuple[str, str, np.ndarray, np.ndarray]],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw an effect in each of the `sources`' regions, from the three sides that show most.

    A row is (title, unit, effects, which of them are significant); the others are faded.
    """
    regions = vertex_regions(sources)
    _, _, effects, significant = rows[0]
    weights = np.abs(effects) * np.where(significant, 1, _FADED)
    # Squared, so that the views show the largest effect rather than the widest.
    views = best_views(weights[regions] ** 2 * (regions >= 0), _N_VIEWS)
    figure, grid = canvas(axes, len(rows), _N_VIEWS, (2.5, 1.65 + 0.3 / len(rows)))
    for index, (title, unit, effects, significant) in enumerate(rows):
        top = np.abs(effects).max() or 1
        scale = ScalarMappable(Normalize(-top, top), colormaps["RdBu_r"])
        tints = region_tints(
            sources, scale.to_rgba(effects)[:, :3], np.where(significant, 1, _FADED)
        )
        for ax, view in zip(grid[index], views, strict=True):
            draw_view(ax, view, tints, "" if index else SIDED_TITLES.get(view, view))
        name_row(grid[index, 0], title)
        figure.colorbar(scale, ax=grid[index], label=unit, shrink=0.8)
    return finish(figure, show)
