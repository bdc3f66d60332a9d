import matplotlib.pyplot as plt
import networkx as nx
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegcpgm import CPGMClustering, DataWarning
from eegcpgm.datasets.simulated_graphs import simulate_layers
from eegcpgm.detection.methods import METHODS
from eegcpgm.detection.selection import CRITERIA, Selection

LAYERS, TRUTH = simulate_layers([18, 16, 15, 14], 0.8, 0.15, snr_db=10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_each_criterion_finds_the_planted_number(method, criterion):
    model = CPGMClustering("auto", method, criterion=criterion, max_communities=6).fit(LAYERS)
    assert list(model.scores_) == [2, 3, 4, 5, 6]
    assert_array_equal(model.labels_, TRUTH)


def test_evidence_finds_small_communities_beside_a_large_one():
    layers, _ = simulate_layers([50, 20, 8, 6], 0.55, 0.15)
    assert CPGMClustering("auto", "refined").fit(layers).n_communities_ == 4


def test_evidence_finds_the_two_factions_of_the_karate_club():
    assert CPGMClustering("auto", "refined").fit(nx.karate_club_graph()).n_communities_ == 2


def test_a_tie_goes_to_the_finer_partition():
    assert Selection("consensus", [2, 3, 4, 5], [1, 0.7, 1, 0.8]).best == 4


def test_a_choice_at_the_edge_is_reported():
    with pytest.warns(DataWarning, match="best at 3 communities.*max_communities"):
        CPGMClustering("auto", max_communities=3).fit(LAYERS)


def test_plot_shows_the_scores():
    model = CPGMClustering("auto", max_communities=5).fit(LAYERS)
    figure = model.plot_selection(show=False)
    assert_allclose(figure.axes[0].lines[0].get_xydata(), list(model.scores_.items()))
    plt.close(figure)
    with pytest.raises(ValueError, match="no choice to plot"):
        CPGMClustering(4).fit(LAYERS).plot_selection()
