import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

from eegcpgm import DataWarning, compare_conditions, trial_layers
from eegcpgm.viz.head import Scalp
from eegcpgm.viz.style import colours, offscreen
from tests.factories import NAMES, bare_epochs, planted_analysis, planted_epochs


@pytest.fixture(scope="module")
def analysis():
    return planted_analysis(n_communities="auto", max_communities=4)


PLOTS = {
    "plot_topomap": 2,
    "plot_graph": 2,
    "plot_head": 6,
    "plot_connectivity": 4,
    "plot_nmi": 1,
    "plot_stability": 2,
    "plot_selection": 1,
}


@pytest.mark.parametrize(("name", "n_axes"), PLOTS.items())
def test_draws_on_the_callers_axes(analysis, name, n_axes):
    figure = Figure()
    axes = figure.subplots(1, n_axes)
    assert getattr(analysis, name)(axes=axes, show=False) is figure
    assert all(ax.has_data() for ax in np.ravel(axes)) and not plt.get_fignums()
    with pytest.raises(ValueError, match=f"needs {n_axes} axes"):
        getattr(analysis, name)(axes=Figure().subplots(1, 7))


@pytest.mark.parametrize("name", [*PLOTS, "changes"])
def test_nothing_is_clipped(analysis, name):
    plot = (
        getattr(analysis, name, None) or compare_conditions(analysis, "rest", "task").plot_topomap
    )
    figure = plot()
    figure.draw_without_rendering()
    used, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    plt.close(figure)
    assert used.x0 >= 0 and used.y0 >= 0 and used.x1 <= width and used.y1 <= height


def test_the_topomap_shows_each_electrodes_community_and_blends_none(analysis):
    figure, axes = plt.subplots(figsize=(8, 8))
    analysis.plot_topomap("task", axes=axes)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    plt.close(figure)
    x, y = axes.transData.transform(Scalp(analysis.trials.positions).points).astype(int).T
    labels = analysis.labels[analysis.representative["task"]]
    assert np.abs(pixels[y + 6, x] - 255 * colours(labels)).max() < 1
    coloured = pixels[np.ptp(pixels, axis=2) > 0]
    pure = np.abs(coloured[:, None] - 255 * colours(range(3))).max(axis=2).min(axis=1) < 1
    assert pure.mean() > 0.95  # the rest is the antialiasing of lines
    assert (
        x[NAMES.index("C3")] < x[NAMES.index("C4")] and y[NAMES.index("Oz")] < y[NAMES.index("F3")]
    )


def test_links_are_wider_the_more_layers_hold_them(analysis):
    with offscreen():
        widths = analysis.plot_graph(trial=0).axes[0].collections[0].get_linewidths()
    held = np.triu(np.count_nonzero(trial_layers(analysis.connectivity(0), 0.25), axis=0))
    assert (
        np.unique(widths, return_counts=True)[1].tolist() == np.bincount(held.ravel())[1:].tolist()
    )


def test_the_stars_mark_the_representatives(analysis):
    with offscreen():
        stars = analysis.plot_nmi().axes[0].collections[0].get_offsets()[:, 0]
    assert stars.tolist() == [
        analysis.representative["rest"] // 2,
        6 + analysis.representative["task"] // 2,
    ]


def test_colours_stay_distinct():
    assert len(np.unique(colours(range(40)).round(2), axis=0)) == 40


def test_only_scalp_figures_need_positions():
    epochs = bare_epochs(planted_epochs().get_data(), names=[*NAMES[:-1], "PO11"])
    with offscreen():
        assert planted_analysis(epochs).plot_connectivity().axes
        with pytest.raises(ValueError, match=r"No position.*montage="):
            planted_analysis(epochs).plot_topomap()
        with pytest.warns(DataWarning, match="leaves out.*'PO11'"):
            planted_analysis(epochs, montage="colin27_1005").plot_topomap()
