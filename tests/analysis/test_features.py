import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import squareform
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from eegcpgm import CommunityFeatures, pairwise_nmi
from tests.factories import PLANTED, planted_analysis, planted_epochs


def features(**options):
    return CommunityFeatures(sfreq=100.0, n_communities=3, density=0.25, **options)


@pytest.mark.parametrize("kind", ["subspace", "comembership"])
def test_decodes_the_planted_difference(kind):
    epochs = planted_epochs(n_trials=9)
    model = make_pipeline(features(kind=kind), LogisticRegression())
    assert cross_val_score(model, epochs.get_data(), epochs.events[:, 2], cv=3).mean() > 0.9


def test_comembership_is_the_planted_one():
    model = features(kind="comembership", method="refined")
    together = squareform(model.fit_transform(planted_epochs())[0])
    assert_array_equal(together + np.eye(18), PLANTED["rest"] == PLANTED["rest"][:, None])


@pytest.mark.parametrize("method", ["cpgm", "refined"])
def test_features_follow_the_channels_and_ignore_units_and_other_trials(method):
    data, order = planted_epochs().get_data(), np.random.default_rng(0).permutation(18)
    model = clone(features(method=method)).fit(data)
    alone = squareform(model.transform(1e6 * data[[2]][:, order])[0])
    assert_allclose(alone, squareform(model.transform(data)[2])[np.ix_(order, order)], atol=1e-6)


def test_online_labels_are_those_of_analyze():
    epochs = planted_epochs()
    online = features().fit(epochs).labels(epochs.get_data()[[5]])[0]
    assert pairwise_nmi([online, planted_analysis().labels[5]])[0, 1] == pytest.approx(1)


def test_misuse_is_named():
    data = planted_epochs().get_data()
    with pytest.raises(NotFittedError):
        features().transform(data)
    with pytest.raises(ValueError, match="17 channels, but fit saw 18"):
        features().fit(data).transform(data[:, 1:])
    with pytest.raises(ValueError, match="'subspace', 'comembership'"):
        features(kind="labels").fit(data)
