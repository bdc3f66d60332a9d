import numpy as np
import pytest

from eegcpgm import DataWarning, compare_conditions, find_networks, read_networks, write_report
from eegcpgm.datasets import simulate_networks
from tests.factories import opening_of, planted_analysis


@pytest.fixture(scope="module")
def epochs():
    return simulate_networks(20, 2)[0]


@pytest.fixture(scope="module")
def networks(epochs):
    return find_networks(epochs, n_networks=1, n_permutations=19)


def test_the_number_of_networks_has_two_names(epochs, networks):
    by_position = find_networks(epochs, 1, n_permutations=19)
    assert networks.n_networks == {"rest": 1, "task": 1}
    assert np.array_equal(by_position.labels["rest"], networks.labels["rest"])
    with pytest.raises(ValueError, match="two names for one number"):
        find_networks(epochs, n_communities=2, n_networks=3)
    with pytest.raises(ValueError, match="n_networks, unless 'auto'"):
        find_networks(epochs, n_networks=0)


def test_a_comparison_prints_its_own_p_value(networks):
    [test] = networks.comparisons
    assert f" p_value={test.p_value:.3g}, regions={test.regions}" in repr(test)


def test_networks_in_place_of_an_analysis_are_told_where_to_go(networks, tmp_path):
    with pytest.raises(TypeError, match=r"not Networks.*`comparisons`"):
        compare_conditions(networks, "rest", "task")
    with pytest.raises(TypeError, match=r"not Networks.*networks=networks"):
        write_report(networks, tmp_path)
    with pytest.raises(TypeError, match=r"find_networks\(\), not Analysis"):
        write_report(analysis := planted_analysis(), tmp_path, networks=analysis)


def test_short_trials_are_not_told_to_change_a_window(epochs):
    with pytest.raises(ValueError, match=r"too short for networks.*--tmax") as caught:
        find_networks(epochs.copy().crop(0, 0.5))
    assert "window" not in str(caught.value)


def test_too_few_trials_are_said_beside_the_finding_also_after_saving(epochs, tmp_path):
    rows = np.sort([np.flatnonzero(epochs.events[:, 2] == code)[:3] for code in (1, 2)], None)
    with pytest.warns(DataWarning):
        few = find_networks(epochs[rows])
    few.save(tmp_path)
    for networks in (few, read_networks(tmp_path)):
        assert "With only 6 trials to permute, the corrected p cannot fall" in opening_of(
            None, networks
        )
