import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from eegcpgm.datasets.simulated_networks import CAP
from eegcpgm.io.recordings.positions import template_positions
from eegcpgm.viz.head import Scalp

CAPS = {
    "full": CAP,
    "partial": ["FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"],
    "one line": ["Fpz", "Fz", "Cz", "Pz", "Oz"],
    "two in one place": ["T7", "T3", "Fz", "Cz", "Pz", "T8"],
}


@pytest.mark.parametrize("names", CAPS.values(), ids=CAPS)
def test_a_patch_is_the_scalp_nearest_to_its_electrode_and_borders_part_communities(names):
    scalp, ax = Scalp(template_positions(names)), Figure().subplots()
    rng = np.random.default_rng(0)
    labels = rng.permutation(len(names)) % 3
    scalp.fill(ax, np.zeros((len(names), 3)))
    scalp.borders(ax, labels)
    patches, borders = ax.collections

    spots = rng.uniform(-1.1, 1.1, (2000, 2))
    distances = cdist(spots, scalp.points)
    is_nearest = distances <= distances.min(axis=1, keepdims=True) + 1e-9
    painted = np.column_stack([path.contains_points(spots) for path in patches.get_paths()])
    assert_array_equal(painted, is_nearest & Path(scalp.rim).contains_points(spots)[:, None])

    middles = np.array([side.mean(axis=0) for side in borders.get_segments()])
    distances = cdist(middles, scalp.points)
    by_community = np.sort([distances[:, labels == k].min(axis=1) for k in range(3)], axis=0)
    assert_allclose(by_community[0], by_community[1], atol=1e-9)
