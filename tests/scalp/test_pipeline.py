import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import normalized_mutual_info_score as nmi

import eegcpgm
from eegcpgm import DataWarning, _parallel, analyze
from eegcpgm.scalp import steps, trials
from tests.factories import (
    NAMES,
    PLANTED,
    bare_epochs,
    physionet_epochs,
    planted_analysis,
    planted_epochs,
    planted_raw,
)

METHODS = ["cpgm", "refined"]


@pytest.mark.parametrize("method", METHODS)
def test_planted_groups_are_found_and_share_their_numbers(method):
    analysis = planted_analysis(method=method, density=0.25 if method == "cpgm" else 0.08)
    assert analysis.conditions.tolist() == ["rest", "task"] * 6
    for name, truth in PLANTED.items():
        assert nmi(analysis.consensus[name], truth) == pytest.approx(1)
        assert_array_equal(analysis.labels[analysis.representative[name]], analysis.consensus[name])
    moved = analysis.consensus["rest"] != analysis.consensus["task"]
    assert np.array(NAMES)[moved].tolist() == ["C3", "CP5"]
    assert (analysis.confidence is None) == (method == "cpgm")


def test_the_representative_has_the_largest_sum_of_nmi():
    noise = np.random.default_rng(0).standard_normal((14, 16, 300))
    analysis = analyze(bare_epochs(noise, "ab" * 7), 3, 0.2)
    rows = np.arange(1, 14, 2)
    sums = [sum(nmi(analysis.labels[i], analysis.labels[j]) for j in rows) for i in rows]
    assert analysis.representative["b"] == rows[np.argmax(sums)]


def test_analyze_equals_its_public_pieces():
    epochs = planted_epochs()
    analysis, connectivity = planted_analysis(epochs), eegcpgm.trial_connectivity(epochs)[3]
    assert_array_equal(analysis.connectivity(3), connectivity)
    pieces = eegcpgm.CPGMClustering(3).fit(eegcpgm.trial_layers(connectivity, 0.25))
    assert nmi(pieces.labels_, analysis.labels[3]) == pytest.approx(1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("density", [0.05, 0.02])
@pytest.mark.parametrize("real", [False, True])
def test_channel_order_names_and_scale_change_nothing(method, density, real, request):
    if real:
        data = physionet_epochs(request.getfixturevalue("shared"), 2, ["T0"], [8]).get_data()
    else:
        raw, _ = eegcpgm.datasets.simulate_session(8)
        data = eegcpgm.make_epochs(raw, ["rest"]).get_data()
    order, sfreq = np.random.default_rng(0).permutation(data.shape[1]), data.shape[2] / 4
    first, second = (
        analyze(bare_epochs(version, sfreq=sfreq), 5, density, method).labels
        for version in (data, 1e6 * data[:, order])
    )
    assert np.mean(list(map(nmi, first[:, order], second))) >= 0.99


def test_the_number_of_jobs_changes_nothing(monkeypatch):
    monkeypatch.setattr(_parallel, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(trials, "_WORTH_THREADS", 0)
    epochs = bare_epochs(np.random.default_rng(0).standard_normal((25, 30, 300)))
    assert_array_equal(analyze(epochs, n_jobs=2).labels, analyze(epochs).labels)


def test_recluster_equals_a_fresh_analysis_without_new_connectivity(monkeypatch):
    first, fresh = (
        planted_analysis(),
        planted_analysis(n_communities=4, density=0.1, method="refined"),
    )
    monkeypatch.delattr(steps, "measure_pairs")
    again = first.recluster(4, 0.1, method="refined")
    assert_array_equal(again.labels, fresh.labels)
    assert again.parameters == fresh.parameters and first.n_communities == 3
    with pytest.raises(ValueError, match="'fmin'"):
        first.recluster(fmin=4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("criterion", ["consensus", "evidence"])
def test_auto_finds_one_number_for_all_trials(method, criterion):
    options = {"method": method, "criterion": criterion, "max_communities": 6}
    analysis = planted_analysis(
        planted_epochs()["rest"],
        n_communities="auto",
        density=0.25 if method == "cpgm" else 0.11,
        **options,
    )
    assert analysis.n_communities == 3 and (analysis.labels.max(axis=1) == 2).all()


def test_unlinked_electrodes_are_flagged_and_join_their_most_similar():
    analysis = planted_analysis(density=0.04)
    assert analysis.unlinked.any()
    for trial, node in np.argwhere(analysis.unlinked):
        assert not eegcpgm.trial_layers(analysis.connectivity(trial), 0.04)[:, node].any()
        similarity = eegcpgm.trial_layers(analysis.connectivity(trial), 1).mean(axis=0)[node]
        nearest = np.where(analysis.unlinked[trial], -1, similarity).argmax()
        assert analysis.labels[trial, node] == analysis.labels[trial, nearest]


def test_a_users_epochs_are_screened_and_left_unchanged():
    data = planted_epochs().get_data()
    data[:, 2], data[5, 7, 9] = 1e-5 + 1e-21 * np.arange(400), np.nan
    epochs = bare_epochs(data.copy(), names=NAMES, kinds=["eog", "stim"] + ["eeg"] * 16)
    epochs.info["bads"] = ["O2"]
    with pytest.warns(DataWarning) as caught:
        analysis = planted_analysis(epochs)
    assert analysis.ch_names == NAMES[3:-1] and len(analysis.labels) == 11
    assert len(caught) == 2 and caught[0].filename.endswith("factories.py")
    assert_array_equal(epochs.get_data(), data)
    assert epochs.metadata is None and epochs.info.get("temp") is None


def test_epochs_that_are_not_loaded_stay_so():
    epochs = mne.Epochs(planted_raw(), tmin=0, tmax=4, baseline=None, verbose="error")
    assert nmi(planted_analysis(epochs).consensus["rest"], PLANTED["rest"]) == pytest.approx(1)
    assert not epochs.preload


def test_the_band_follows_make_epochs():
    epochs = eegcpgm.make_epochs(planted_raw(), fmin=15, fmax=25)
    assert_allclose(
        planted_analysis(epochs).connectivity(0),
        eegcpgm.trial_connectivity(epochs, fmin=15, fmax=25)[0],
    )
    with pytest.warns(DataWarning, match="outside the 15-25 Hz"):
        planted_analysis(epochs, fmin=8, fmax=13)


def test_a_condition_with_one_trial_is_said_to_be_untrustworthy():
    with pytest.warns(DataWarning, match="'task' has only 1 trial,"):
        analysis = planted_analysis(planted_epochs()[[0, 1, 2, 4, 6]])
    assert analysis.representative["task"] == 1 and analysis.reliability["task"] is None


def test_trials_in_one_community_are_reported():
    with pytest.warns(DataWarning, match="12 of 12 trials fall into one community"):
        assert not np.triu(planted_analysis(n_communities=1).nmi, 1).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_communities": 19}, "19 communities among 18 channels"),
        ({"n_communities": 2.5}, "integer"),
        ({"density": 5}, "at most 1"),
        ({"method": "louvain"}, "'cpgm', 'refined'"),
        ({"fmax": 50}, "Nyquist"),
        ({"window": 3}, "too short for two"),
        ({"criterion": "gap"}, "'evidence'"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        planted_analysis(**options)


def test_limits_are_checked_before_any_work():
    with pytest.raises(ValueError, match="Too many channels: 1,025"):
        analyze(bare_epochs(np.zeros((1, 1025, 2))))
    with pytest.raises(ValueError, match="Too many trials: 10,001"):
        analyze(bare_epochs(np.zeros((10_001, 2, 2))))
    with pytest.raises(TypeError, match="make_epochs"):
        analyze(planted_raw())


def test_refined_consensus_repeats_on_real_rest_as_recorded(shared):
    scores = []
    for subject in (1, 2, 3):
        data = physionet_epochs(shared, subject, ["T0"], align=False).get_data()
        analysis = analyze(bare_epochs(data, sfreq=160), method="refined")  # no positions
        scores.append(analysis.reliability["rest"]["consensus"])
        assert np.bincount(analysis.consensus["rest"]).max() <= 32
    assert np.mean(scores) >= 0.78


def test_refined_consensus_repeats_better_on_real_rest(shared):
    scores = {"cpgm": [], "refined": []}
    for subject in (1, 2, 3):
        data = physionet_epochs(shared, subject, ["T0"]).get_data()
        paper = analyze(bare_epochs(data, sfreq=160))  # no positions
        refined = paper.recluster(method="refined")
        scores["cpgm"].append(paper.reliability["rest"]["consensus"])
        scores["refined"].append(refined.reliability["rest"]["consensus"])
        assert np.bincount(refined.consensus["rest"]).max() <= 32
    assert np.min(np.subtract(scores["refined"], scores["cpgm"])) > 0.1
