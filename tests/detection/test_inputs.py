import copy
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from eegcpgm import CPGMClustering, DataWarning
from eegcpgm.datasets.simulated_graphs import simulate_layers
from eegcpgm.detection.inputs import as_layers

LAYERS = simulate_layers([5, 5], snr_db=20)[0]
NAMES = list("abcdefghij")


@pytest.mark.parametrize(
    "source",
    [
        list(LAYERS),
        LAYERS.tolist(),
        dict(zip("xyz", LAYERS, strict=True)),
        np.tril(LAYERS),
        np.triu(LAYERS),
        LAYERS + np.eye(10),
        LAYERS + np.diag([np.nan] * 10),
        [sparse.csr_matrix(LAYERS[0]), sparse.coo_array(np.tril(LAYERS[1])), LAYERS[2]],
        [nx.from_numpy_array(layer) for layer in LAYERS],
        [pd.DataFrame(layer, NAMES, NAMES)[NAMES[::-1]] for layer in LAYERS],
    ],
)
def test_every_form_gives_the_same_layers(source):
    assert_allclose(as_layers(source)[0], LAYERS)


def test_one_matrix_is_one_layer():
    assert_array_equal(as_layers(LAYERS[0] > 0.5)[0], LAYERS[:1] > 0.5)


def test_graphs_are_matched_by_node_name():
    second = nx.Graph([("c", "b", {"weight": 2}), ("d", "c")])
    layers, names = as_layers([nx.Graph([("a", "b"), ("b", "c")]), second])
    assert names == list("abcd")
    assert_array_equal(layers[1], [[0, 0, 0, 0], [0, 0, 2, 0], [0, 2, 0, 1], [0, 0, 1, 0]])


class Attributes(dict):
    def attributes(self):
        return list(self)


def like_igraph(size, links, directed=False, nodes=(), **attributes):
    """A stand-in with the parts of igraph.Graph that are used; igraph itself is GPL."""
    return SimpleNamespace(
        vcount=lambda: size,
        get_edgelist=lambda: links,
        is_directed=lambda: directed,
        vs=Attributes(nodes),
        es=Attributes(attributes),
    )


def test_igraph_graphs_keep_weights_names_and_lone_nodes():
    first = like_igraph(4, [(0, 1), (2, 1), (1, 0)], nodes={"name": list("abcd")}, weight=[1, 5, 2])
    layers, names = as_layers([first, like_igraph(2, [(0, 1)], nodes={"name": list("ca")})])
    assert names == list("abcd")
    assert layers.sum(axis=2).tolist() == [[3, 8, 5, 0], [1, 0, 1, 0]]
    assert as_layers(like_igraph(3, [(0, 2)]))[1] is None
    with pytest.raises(ValueError, match="as_undirected"):
        as_layers(like_igraph(2, [(0, 1)], directed=True))


def test_containers_made_with_indices():
    from mne_connectivity import spectral_connectivity_epochs

    def measure(indices=None, method="coh"):
        data = np.random.default_rng(0).standard_normal((10, 4, 100))
        return spectral_connectivity_epochs(
            data, method=method, indices=indices, sfreq=100, fmin=8, fmax=10, verbose="error"
        )

    whole = as_layers(measure())[0]
    assert_allclose(as_layers(measure(([0, 2, 0, 1, 3, 2], [1, 0, 3, 2, 1, 3])))[0], whole)
    with pytest.warns(DataWarning, match="leave out 4 pairs"):
        part = as_layers(measure(([0, 2, 1], [1, 1, 0])))[0]
    assert_allclose(part[:, 1, :3], whole[:, 1, :3])
    assert np.count_nonzero(part[0]) == 4
    with pytest.raises(ValueError, match="groups of channels"):
        as_layers(measure(([[0, 1]], [[2, 3]]), "mim"))


def test_mne_connectivity_containers():
    from mne_connectivity import spectral_connectivity_epochs

    rng = np.random.default_rng(0)
    truth = np.arange(8) % 2
    data = rng.standard_normal((30, 2, 100))[:, truth] + rng.standard_normal((30, 8, 100))
    options = {"sfreq": 100, "fmin": 8, "fmax": 10, "mode": "fourier", "verbose": "error"}
    coh, imcoh, dpli = spectral_connectivity_epochs(
        data, NAMES[:8], method=["coh", "imcoh", "dpli"], **options
    )
    lower = coh.get_data("dense").transpose(2, 0, 1)
    assert_allclose(as_layers(coh)[0], lower + lower.swapaxes(1, 2))
    model = CPGMClustering(2).fit(coh)
    assert model.node_names_ == NAMES[:8]
    assert_array_equal(model.labels_ == model.labels_[0], truth == 0)
    with pytest.warns(DataWarning, match="absolute value"):
        assert as_layers(imcoh)[0].min() == 0
    with pytest.raises(ValueError, match="directed measure"):
        as_layers(dpli)


@pytest.mark.parametrize("method", ["cpgm", "refined"])
def test_input_is_not_changed(method):
    source = [np.tril(LAYERS[0]) + np.eye(10), sparse.csr_array(LAYERS[1] + np.eye(10))]
    before = copy.deepcopy(source)
    CPGMClustering(2, method).fit(source)
    assert_array_equal(source[0], before[0])
    assert_array_equal(source[1].toarray(), before[1].toarray())


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([], "No layers"),
        (np.zeros((2, 4, 4)), "no link"),
        (np.ones((3, 4, 5)), "square matrix"),
        (np.ones((6, 6, 2)), "moveaxis"),
        (np.ones((2, 3, 4, 4)), "square matrix"),
        ([LAYERS[0], LAYERS[1, :8, :8]], r"Layer 1 has shape \(8, 8\).*same nodes"),
        ([LAYERS[0], LAYERS[1] * np.nan], "Layer 1 holds NaN.*nan_to_num"),
        ([sparse.csr_array(LAYERS[0] * np.nan)], "NaN"),
        (LAYERS * 1j, "np.abs"),
        (LAYERS + np.triu(LAYERS), r"directed.*\(A \+ A.T\) / 2"),
        (nx.DiGraph([(0, 1)]), "to_undirected"),
        ([nx.Graph([(0, 1)]), nx.Graph([("0", "1")])], "share no node"),
    ],
)
def test_bad_layers_get_a_remedy(source, message):
    with pytest.raises(ValueError, match=message):
        as_layers(source)
