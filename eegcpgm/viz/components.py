"""Components, a row for each: where it lies, its spectrum, its conditions, and its course."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from eegcpgm.cortex.head import Sources
from eegcpgm.datasets import fsaverage
from eegcpgm.viz.head import Scalp, draw_outline
from eegcpgm.viz.style import (
    LUMA,
    AxesLike,
    colours,
    finish,
    plain,
    plain_names,
    ruled_canvas,
    text_width,
)
from eegcpgm.viz.surface import SIDED_TITLES, best_views, draw_view

LABEL_LENGTH = 30  # characters, beside a point
_BLUR = 0.008  # metres; a little under the sources' spacing, so that neighbours join up
_SPECTRUM_RANGE = 40  # dB; anything lower is a filter's stop band
_SMALL = 8  # points
_PALEST = 0.6  # a brighter colour is lost on the grey cortex


class Point(NamedTuple):
    """A value with its confidence interval, which may be NaN."""

    label: str
    value: float
    low: float
    high: float
    is_significant: bool


class Component(NamedTuple):
    """What one row shows."""

    title: str
    colour: np.ndarray  # RGB
    amplitudes: np.ndarray  # (n_sources,)
    pattern: np.ndarray  # (n_channels,), complex
    has_lag: bool
    spectra: np.ndarray  # (n_conditions, n_freqs), in V²/Hz; or one for all conditions
    bands: Sequence[Sequence[float]]
    charts: dict[str, list[Point]]  # by title: power, and then coupling


class Span(NamedTuple):
    """A stretch of time in which two conditions differ, or one differs from its baseline."""

    start: float
    stop: float
    conditions: tuple[int, int]  # -1 for the baseline


class Course(NamedTuple):
    """One measure of one component over time."""

    means: np.ndarray  # (n_conditions, n_times)
    reaches: np.ndarray  # the same; half the width of the confidence band
    spans: list[Span]
    baselines: Sequence[float] = ()  # each condition's level before the cue


def on_vertices(sources: Sources, amplitudes: np.ndarray) -> np.ndarray:
    """Spread the sources' amplitudes over their own hemisphere's vertices; the peak is 1."""
    brain, active = fsaverage.cortex(), np.flatnonzero(amplitudes)
    is_right = sources.centres[sources.regions[active], 0] > 0
    # The midline counts as far.
    own = KDTree(np.column_stack([sources.on_template[active], is_right]))
    vertices = KDTree(np.column_stack([brain.points, brain.is_right]))
    near = own.sparse_distance_matrix(vertices, 3 * _BLUR, output_type="ndarray")
    shares = amplitudes[active][near["i"]] * np.exp(-(near["v"] ** 2) / (2 * _BLUR**2))
    values = np.bincount(near["j"], shares, len(brain.points))
    return values / (values.max() or 1)


def plot_components(
    sources: Sources,
    positions: np.ndarray | None,
    freqs: np.ndarray,
    conditions: Sequence[str],
    rows: Sequence[Component],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw two views of the cortex, two scalp maps, the spectrum, the power and the coupling."""
    points = [point for row in rows for chart in row.charts.values() for point in chart]
    room = 0.3 + text_width([plain(point.label, LABEL_LENGTH) for point in points], _SMALL)
    height = max(1.1, 0.16 * max(len(chart) for row in rows for chart in row.charts.values()))
    columns = [
        (0.1, 1.15),
        (0.05, 1.15),
        (0.1, 1.1),
        (0, 1.1),
        (0.5, 1.3),
        (room, 1.15),
        (0.3, 1.15),
    ]
    figure, grid = ruled_canvas(
        axes, len(rows), columns, (0.72, height), 0.3 + _legend_height(conditions)
    )
    scalp = None if positions is None else Scalp(positions)
    for panels, row in zip(grid, rows, strict=True):
        _title(panels[0], row.title, 22)
        values = on_vertices(sources, row.amplitudes)
        ink = row.colour * min(1, _PALEST / (row.colour @ LUMA))
        for ax, view in zip(panels[:2], best_views(values, 2), strict=True):
            draw_view(ax, view, 1 - values[:, None] * (1 - ink), "")
            ax.set_title(SIDED_TITLES.get(view, view), fontsize=_SMALL)
        _patterns(panels[2:4], scalp, row)
        _spectrum(panels[4], freqs, row)
        for ax, (title, chart) in zip(panels[5:], row.charts.items(), strict=True):
            _points(ax, title, chart, is_labelled=ax is panels[5])
    # One scale for each measure, to compare the rows; a floor keeps chance from filling it.
    for column, least in zip(grid[:, 5:].T, (1, 0.1), strict=True):
        reach = max(least, *(np.abs(ax.get_xlim()).max() for ax in column))
        for ax in column:
            ax.set_xlim(-reach, reach)
    if axes is None:
        _legend(figure, conditions)
    return finish(figure, show)


def _title(ax: Axes, text: str, height: float) -> None:
    """Name a row, `height` points above its first panel, in a size that fits the figure."""
    text = plain(text, 130)
    room = (ax.figure.bbox.x1 - ax.bbox.x0) / ax.figure.dpi  # inches
    size = min(10, 9.3 * room / text_width([text], 10, "bold"))  # hinting widens letters a little
    ax.annotate(
        text, (0, 1), (0, height), "axes fraction", "offset points", size=size, weight="bold"
    )


def _patterns(panels: Sequence[Axes], scalp: Scalp | None, row: Component) -> None:
    """Draw the pattern's strongest real part and, on its scale, the part a quarter cycle off."""
    turned = row.pattern * np.exp(-0.5j * np.angle((row.pattern**2).sum()))
    turned = turned / turned.real[np.abs(turned.real).argmax()]
    parts = {"scalp pattern": turned.real, "its lagged part": turned.imag if row.has_lag else None}
    for ax, (title, values) in zip(panels, parts.items(), strict=True):
        ax.set_axis_off()
        if scalp and values is not None:
            scalp.smooth(ax, values, ScalarMappable(Normalize(-1, 1), "RdBu_r"))
            scalp.dots(ax, None, None, size=1.2)
            draw_outline(ax, "")
            ax.set_title(title, fontsize=_SMALL)


def _spectrum(ax: Axes, freqs: np.ndarray, row: Component) -> None:
    shown = slice(2, None)  # the window spreads a trial's offset over the first two
    decibels = 10 * np.log10(np.maximum(1e12 * row.spectra[:, shown], 1e-30))
    for index, own in enumerate(decibels):
        ink = tuple(colours(index)) if len(decibels) > 1 else "0.15"
        ax.plot(freqs[shown], own, color=ink, linewidth=1)
    for low, high in row.bands:
        ax.axvspan(low, high, color="0.88", linewidth=0, zorder=0)
    top = decibels.max()
    ax.set(xlim=(0, freqs[-1]), ylim=(max(decibels.min(), top - _SPECTRUM_RANGE) - 1, top + 2))
    _chart(ax, "spectrum (dB µV²/Hz)")
    ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:g} Hz" if value else "0")


def _points(ax: Axes, title: str, points: Sequence[Point], is_labelled: bool) -> None:
    labels, values, lows, highs, is_significant = map(np.array, zip(*points, strict=True))
    places = np.arange(len(points))
    ax.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    ax.hlines(places, lows, highs, color="0.15", linewidth=1.2)
    faces = np.where(is_significant, "0.15", "white").tolist()
    ax.scatter(values, places, 22, faces, edgecolors="0.15", zorder=3)
    _chart(ax, title)
    ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 3, 4, 5, 6, 8, 10]))
    ax.set_ylim(len(points) - 0.5, -0.5)
    ax.set_yticks(
        places, plain_names(labels.tolist(), LABEL_LENGTH) if is_labelled else [""] * len(points)
    )


def _chart(ax: Axes, title: str) -> None:
    ax.set_title(title, fontsize=_SMALL)
    ax.tick_params(labelsize=_SMALL, length=2, pad=2)
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 4, 5, 10]))


def plot_courses(
    times: np.ndarray,
    conditions: Sequence[str],
    measures: Sequence[str],
    rows: Sequence[tuple[str, Sequence[Course]]],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw each of the `measures` over time; a row is (title, a course for each measure)."""
    foot = 0.6 + _legend_height(conditions)
    figure, grid = ruled_canvas(axes, len(rows), [(0.55, 3.9)] * len(measures), (0.7, 1.25), foot)
    for panels, (title, courses) in zip(grid, rows, strict=True):
        _title(panels[0], title, 20)
        for ax, measure, course in zip(panels, measures, courses, strict=True):
            _course(ax, times, course)
            _chart(ax, measure)
            ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    for ax in grid[-1]:
        ax.set_xlabel("Time (s)", fontsize=_SMALL)
    if axes is None:
        _legend(figure, conditions)
    return finish(figure, show)


def _legend_height(conditions: Sequence[str]) -> float:
    return 0.22 * math.ceil(len(conditions) / 5)  # inches


def _legend(figure: Figure, conditions: Sequence[str]) -> None:
    if lines := [Line2D([], [], color=tuple(colours(k))) for k in range(len(conditions))]:
        labels = plain_names(conditions, 20)
        figure.legend(lines, labels, loc="lower center", ncols=5, frameon=False, fontsize=9)


def _course(ax: Axes, times: np.ndarray, course: Course) -> None:
    """Draw the conditions, and under them each span as a bar in its two conditions' colours."""
    lows, highs = course.means - course.reaches, course.means + course.reaches
    for index, mean in enumerate(course.means):
        colour = tuple(colours(index))
        ax.fill_between(times, lows[index], highs[index], color=colour, alpha=0.18, linewidth=0)
        ax.plot(times, mean, color=colour, linewidth=1.3)
    for index, level in enumerate(course.baselines):
        ax.axhline(level, color=tuple(colours(index)), linewidth=0.8, linestyle=":")
    if times[0] < 0 < times[-1]:
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    pairs = list(dict.fromkeys(span.conditions for span in course.spans))
    bottom, step = np.nanmin(lows), 0.04 * (np.nanmax(highs) - np.nanmin(lows))
    for start, stop, pair in course.spans:
        heights = bottom - step * (3.2 * pairs.index(pair) + np.array([2, 3]))
        inks = [(0.6,) * 3 if k < 0 else colours(k) for k in pair]  # grey for the baseline
        ax.barh(heights, stop - start, step, start, color=inks)
    ax.use_sticky_edges = False
    ax.set_xlim(times[0], times[-1])
