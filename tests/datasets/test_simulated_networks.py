import numpy as np
import pytest
from scipy.spatial.distance import pdist

from eegcpgm.datasets import fsaverage, simulate_networks


def test_the_truth_and_the_epochs():
    epochs, truth = simulate_networks((5, 3), change="membership")
    assert epochs.get_data().shape == (8, 64, 400) and len(epochs["task"]) == 3
    assert pdist(truth.points).min() >= 0.04 and 5e-6 < epochs.get_data().std() < 5e-5
    assert truth.labels["rest"].tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert truth.labels["task"].tolist() == [2, 0, 0, 1, 1, 1, 2, 2, 2]
    again, _ = simulate_networks((5, 3), change="membership")
    assert np.array_equal(again.get_data(), epochs.get_data())
    alone, truth = simulate_networks((4, 0), coupling=0)
    assert list(alone.event_id) == ["rest"] and (truth.labels["rest"] == -1).all()


def test_a_dipole_is_seen_best_from_above_it():
    points = np.array([[-0.04, -0.02, 0.06], [0.02, -0.095, 0.01]])
    electrodes = fsaverage.on_scalp(np.vstack([points, [[0, 0.06, 0.03], [0.06, -0.02, 0]]]))
    outward = (electrodes[:2] - points) / np.linalg.norm(electrodes[:2] - points, axis=1)[:, None]
    potentials = np.einsum("epk,pk->pe", fsaverage.lead_field(electrodes, points, 0.015), outward)
    assert potentials.argmax(axis=1).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_trials": 0}, "number of trials"),
        ({"n_networks": 9}, "Too many patches"),
        ({"change": "power"}, "'amplitude'"),
        ({"change": "membership", "coupling": 0}, "two coupled networks"),
        ({"coupling": 2}, "at most 1"),
        ({"ch_names": ["Cz", "X9"]}, "'X9'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_networks(**options)
