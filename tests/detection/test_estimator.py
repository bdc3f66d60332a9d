import pickle

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from eegcpgm import CPGMClustering, DataWarning
from eegcpgm.datasets.simulated_graphs import simulate_layers
from eegcpgm.detection.communities import find_communities
from eegcpgm.detection.methods import METHODS
from eegcpgm.detection.product import ProductGraph
from eegcpgm.partitions import nmi

LAYERS, TRUTH = simulate_layers([14, 12, 10], snr_db=20)
both = pytest.mark.parametrize("method", METHODS)
in_parts = pytest.mark.filterwarnings("ignore:The graph has .* components")


@both
def test_planted_communities_are_numbered_by_size(method):
    model = CPGMClustering(3, method).fit(LAYERS)
    assert_array_equal(model.labels_, TRUTH)
    assert model.layer_weights_.sum() == pytest.approx(1)
    assert (model.confidence_ is None) == (method == "cpgm")


def test_scikit_learn_protocol():
    model = CPGMClustering(3, "refined", 7, coupling=2.0).fit(LAYERS)
    twin = clone(model)
    assert twin.get_params() == model.get_params()
    assert not hasattr(twin, "labels_")
    assert len(set(twin.set_params(n_communities=2).fit_predict(LAYERS))) == 2
    assert_array_equal(pickle.loads(pickle.dumps(model)).labels_, TRUTH)


@both
@in_parts
@given(seed=st.integers(0, 2**32), density=st.sampled_from([0.01, 0.05, 0.3]))
def test_node_order_changes_nothing_even_without_structure(method, seed, density):
    rng = np.random.default_rng(seed)
    layers = np.triu(rng.random((3, 40, 40)) * (rng.random((3, 40, 40)) < density), 1)
    order = rng.permutation(40)
    layers += layers.swapaxes(1, 2)
    model = CPGMClustering(4, method)
    assert_array_equal(
        model.fit_predict(layers[:, order][:, :, order]), model.fit_predict(layers)[order]
    )


@both
@in_parts
@given(data=st.data())
def test_any_small_graph_fills_every_community(method, data):
    n_layers, n_nodes = data.draw(st.integers(1, 3)), data.draw(st.integers(3, 9))
    weights = st.sampled_from([0.0, 1.0, -1.0, 1e-6, 50.0])
    layers = np.triu(data.draw(arrays(float, (n_layers, n_nodes, n_nodes), elements=weights)), 1)
    assume(layers.any())
    count = data.draw(st.integers(1, n_nodes))
    model = CPGMClustering(count, method).fit(list(layers))
    assert set(model.labels_) == set(range(count))
    assert np.isfinite(model.embedding_).all()
    assert model.layer_weights_.sum() == pytest.approx(1)


@both
def test_an_unlinked_node_is_flagged_and_follows_the_stated_rule(method):
    layers = LAYERS.copy()
    layers[:, -1] = layers[:, :, -1] = 0
    alone = find_communities(ProductGraph(layers), 3, method)
    assert_array_equal(np.flatnonzero(alone.unlinked), [35])
    assert alone.labels[-1] == 0
    similarity = 1.0 * np.equal.outer(TRUTH, TRUTH)
    assert_array_equal(
        find_communities(ProductGraph(layers, 1, similarity), 3, method).labels, TRUTH
    )


@both
def test_more_components_than_communities_are_reported(method):
    cliques = np.pad(np.kron(np.eye(3), np.ones((5, 5))), (0, 2))  # and two lone nodes
    with pytest.warns(DataWarning, match="3 components.*only 2 communities"):
        CPGMClustering(2, method).fit(cliques)
    assert len(set(CPGMClustering(3, method).fit_predict(cliques)[:15:5])) == 3


@pytest.mark.parametrize("fitted", [False, True])
def test_a_failed_fit_leaves_no_result(fitted):
    model = CPGMClustering(12).fit(LAYERS) if fitted else CPGMClustering(12)
    with pytest.raises(ValueError, match="among 10 nodes"):
        model.fit(LAYERS[:, :10, :10])
    with pytest.raises(NotFittedError):
        check_is_fitted(model)


def test_refined_gives_no_weight_to_noise_or_to_an_empty_layer():
    layers, truth = simulate_layers([20] * 3, [0.33, 0.7, 0], [0.33, 0.15, 0])
    model = CPGMClustering(3, "refined").fit(layers)
    assert nmi(model.labels_, truth) == pytest.approx(1)
    assert_allclose(model.layer_weights_, [0, 1, 0], atol=0.02)


def test_refined_ignores_each_layers_unit():
    layers, _ = simulate_layers([15] * 3, 0.4, 0.2, snr_db=5)
    first = CPGMClustering(3, "refined").fit(layers)
    second = CPGMClustering(3, "refined").fit(layers * np.array([1e-12, 1, 1e9])[:, None, None])
    assert nmi(first.labels_, second.labels_) == pytest.approx(1)
    assert_allclose(first.confidence_, second.confidence_, atol=1e-6)


def test_confidence_tracks_the_share_of_right_labels():
    right, confidence = [], []
    for seed in range(30):
        layers, truth = simulate_layers([30, 30], 0.32, 0.2, random_state=seed)
        model = CPGMClustering(2, "refined").fit(layers)
        same = model.labels_ == truth
        right.extend(same if same.mean() > 0.5 else ~same)
        confidence.extend(model.confidence_)
    right, sure = np.array(right), np.array(confidence) > 0.95
    assert np.mean(confidence) == pytest.approx(right.mean(), abs=0.05)
    assert right[sure].mean() > 0.95
    assert right[~sure].mean() < 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_communities": 37}, "37 communities among 36 nodes"),
        ({"n_communities": 0}, "at least 1"),
        ({"n_communities": 2.5}, "integer"),
        ({"n_communities": "best"}, "unless 'auto'"),
        ({"method": "louvain"}, "'cpgm', 'refined'; got 'louvain'"),
        ({"coupling": 0}, "above 0"),
        ({"random_state": -1}, "random_state"),
        ({"method": "refined", "n_eigenvectors": 3}, "'cpgm' only"),
        ({"n_communities": "auto", "criterion": "bic"}, "'evidence'"),
        ({"n_communities": "auto", "max_communities": 1}, "at least 2"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        CPGMClustering(**options).fit(LAYERS)
