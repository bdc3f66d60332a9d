"""Small charts of scores."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegcpgm.viz.style import (
    AxesLike,
    canvas,
    colours,
    finish,
    plain,
    plain_names,
    ruled_canvas,
    text_width,
)


def plot_selection(
    scores: Mapping[int, float], chosen: int, criterion: str, axes: AxesLike, show: bool
) -> Figure:
    """Plot the score of each number of communities, and mark the chosen one."""
    figure, [[ax]] = canvas(axes, 1, 1, (4.8, 3.2))
    ax.plot(list(scores), list(scores.values()), "o-", color=colours(0))
    ax.axvline(chosen, color=colours(1), linestyle="--", label=f"chosen: {chosen}")
    ax.set(xlabel="Number of communities", ylabel=criterion.replace("_", "-").capitalize())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return finish(figure, show)


def plot_delays(
    names: Sequence[str],
    estimates: np.ndarray,
    errors: np.ndarray,
    removed: np.ndarray,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Plot each channel's estimated delay and what was removed; all are given in seconds."""
    step = 1 + (len(names) - 1) // 64
    labels = plain_names(names[::step], 10)
    figure, [[ax]] = ruled_canvas(axes, 1, [(0.8, 8.0)], (0.45, 2.55), 0.2 + text_width(labels, 7))
    places = np.arange(len(names))
    ax.step(places, 1000 * removed, where="mid", color=colours(1), label="removed")
    ax.errorbar(
        places, 1000 * estimates, 2000 * errors, fmt=".", color=colours(0), label="estimated"
    )
    ax.set_xticks(places[::step], labels, rotation=90, fontsize=7)
    low, high = ax.get_ylim()
    ax.set(ylabel="Delay (ms)", xlim=(-1, len(names)), ylim=(min(low, -1), max(high, 1)))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    return finish(figure, show)


def plot_effects(
    subjects: Sequence[str], effects: Sequence[float], title: str, axes: AxesLike, show: bool
) -> Figure:
    """Plot each subject's effect size, and their mean."""
    figure, [[ax]] = canvas(axes, 1, 1, (6.0, 1.6 + 0.2 * min(len(subjects), 40)))
    rows = np.arange(len(subjects))
    ax.axvline(0, color="0.6", linewidth=1)
    ax.axvline(np.mean(effects), color=colours(1), linestyle="--", label="mean")
    ax.plot(effects, rows, "o", color=colours(0))
    step = 1 + (len(subjects) - 1) // 40
    ax.set_yticks(rows[::step], plain_names(subjects[::step], 24))
    ax.set(xlabel="NMI within less between conditions", ylim=(len(rows) - 0.5, -0.5))
    ax.set_title(plain(title, 50))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return finish(figure, show)


def plot_points(
    panels: Sequence[tuple[str, str, np.ndarray]],
    values: Sequence[float | str],
    groups: Sequence[float | str],
    label: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Plot each subject as a point; a panel is (title, unit, the subjects' measures).

    They stand in `groups` of their `values`; without groups, along the values, if there are any.
    """
    figure, [row] = canvas(axes, 1, len(panels), (3.1, 3.2))
    for ax, (title, unit, points) in zip(row, panels, strict=True):
        if len(values) and not len(groups):
            ax.plot(values, points, "o", color=colours(0), alpha=0.8)
        else:
            member = np.array([groups.index(v) for v in values] if groups else [0] * len(points))
            for index in np.unique(member):
                own = points[member == index]
                spread = index + 0.4 * (np.arange(len(own)) * 0.618 % 1 - 0.5)
                ax.plot(spread, own, "o", color=colours(index), alpha=0.8)
                ax.hlines(own.mean(), index - 0.3, index + 0.3, color="0.1")
            ax.set_xticks(range(len(groups)), plain_names(groups, 12))
            ax.set_xlim(-0.6, member.max() + 0.6)
        if points.min() < 0 < points.max() or not len(values):
            ax.axhline(0, color="0.7", linewidth=1, zorder=0)
        ax.set(xlabel=plain(label, 34), ylabel=unit)
        ax.set_title("\n".join(plain(line, 30) for line in title.split("\n")), fontsize=11)
        ax.spines[["top", "right"]].set_visible(False)
    return finish(figure, show)
