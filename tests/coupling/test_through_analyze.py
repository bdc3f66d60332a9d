"""The rates of these tests are measured in benchmarks/coupling.py; these are single cases."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegcpgm import DataWarning, analyze, compare_conditions, make_epochs, read_analysis
from eegcpgm.datasets import simulate_networks
from eegcpgm.report.scalp import mixing
from eegcpgm.scalp.summary import summarize
from tests.factories import (
    NAMES,
    bare_epochs,
    opening_of,
    physionet_epochs,
    planted_analysis,
    planted_epochs,
)
from tests.scenarios import drifting_blocks, random_split, with_evoked


def simulated(n_trials=(45, 22), **options):
    return simulate_networks(n_trials, **options)[0]


def compared(epochs, **options):
    return compare_conditions(analyze(epochs, **options), *epochs.event_id)


def toy(n_channels=8, n_trials=24, seed=0):
    """Noise, in which every second trial has channel 1 follow channel 0 by 20 ms."""
    data = np.random.default_rng(seed).standard_normal((n_trials, n_channels, 400))
    data[1::2, 1] = 0.6 * data[1::2, 1] + 0.8 * np.roll(data[1::2, 0], 2, axis=1)
    return data


def test_a_patch_that_changes_network_is_lagged_coupling():
    summary = summarize(analysis := analyze(simulated(change="membership", background=0.2)))
    [test] = summary.comparisons
    assert test.lagged_p_value < 0.01 and test.lagged_channels
    assert analysis.lag_p_value["rest"] < 0.01
    assert "lagged coupling over the whole head differs" in opening_of(analysis)


def test_independent_sources_that_weaken_are_power_and_their_map_is_mixing():
    analysis = analyze(simulated(change="amplitude", coupling=0, background=0.2))
    summary = summarize(analysis)
    [test] = summary.comparisons
    assert test.zero_lag_p_value < 0.01 and test.lagged_p_value > 0.05
    text = opening_of(analysis)
    assert (
        "No change of lagged coupling" in text
        and "to “task”, 8-13 Hz power at" in text
        and "fell" in text
    )
    assert analysis.lag_p_value["rest"] > 0.05 and "can be explained by mixing" in mixing(summary)
    assert summary.conditions["rest"].mixing_nmi > 0.6


def test_the_twin_departs_from_a_map_that_lags_make():
    """Two groups whose members follow each other, seen by a measure that needs a lag."""
    rng = np.random.default_rng(0)
    sources = rng.standard_normal((12, 2, 400))
    data = np.stack([np.roll(sources[:, k % 2], 9 * (k // 2), axis=1) for k in range(12)], axis=1)
    epochs = bare_epochs(data + 0.3 * rng.standard_normal(data.shape))
    assert planted_analysis().mixing_nmi["rest"] == pytest.approx(1)  # these are in step
    lagged_only = analyze(epochs, 2, 0.4, measures="wpli", fmin=5, fmax=45)
    assert lagged_only.mixing_nmi["rest"] < 0.5
    assert "may hold more than mixing" in mixing(summarize(lagged_only))


def test_a_cue_locked_response_would_pass_for_coupling_if_it_stayed(monkeypatch):
    epochs = with_evoked(simulated(coupling=0), np.random.default_rng(0), 4)
    analysis = analyze(epochs)
    assert compare_conditions(analysis, "rest", "task").lagged_p_value > 0.05
    assert analysis.lag_p_value["task"] > 0.05
    monkeypatch.setattr("eegcpgm.connectivity.evoked.evoked_patterns", lambda *_: np.zeros(0))
    assert compare_conditions(analysis, "rest", "task").lagged_p_value < 0.01


@pytest.mark.parametrize("n_channels", [8, 24])
def test_the_lagged_change_is_located_and_power_is_signed(n_channels):
    data = toy(n_channels, 40)
    data[1::2, 5] *= 2
    test = compared(bare_epochs(data, "ab" * 20), n_communities=2)
    assert set(np.argsort(test.lagged_change)[-2:]) == {0, 1}
    assert {"ch0", "ch1"} <= set(test.lagged_channels) and "ch5" in test.power_channels
    assert test.power_change[5] == pytest.approx(6, abs=1)


def test_order_units_reference_and_rank_change_nothing():
    data, order = toy(10), np.random.default_rng(0).permutation(10)
    versions = [data, 1e-6 * data[:, order], data - data.mean(1)[:, None], data + 9 * data[:, [3]]]
    analyses = [analyze(bare_epochs(version, "ab" * 12), 2, 0.3) for version in versions]
    tests = [compare_conditions(analysis, "a", "b") for analysis in analyses]
    for analysis, test in zip(analyses[1:], tests[1:], strict=True):
        assert analysis.lag_p_value == analyses[0].lag_p_value
        assert test.zero_lag_p_value == tests[0].zero_lag_p_value
        assert_allclose(np.sort(test.lagged_change), np.sort(tests[0].lagged_change), atol=1e-3)
    assert analyses[0].mixing_nmi == pytest.approx(analyses[1].mixing_nmi)


def test_many_channels_of_low_rank_and_several_bands():
    data = np.random.default_rng(1).standard_normal((256, 6)) @ toy(6, 16)
    test = compared(bare_epochs(data, "ab" * 8), measures="coh", bands=[(8, 13), (15, 20)])
    assert test.lagged_p_value < 0.01 and np.isfinite(test.lagged_change).all()


def test_what_cannot_be_tested_says_why():
    analysis = analyze(bare_epochs(toy(2), "ab" * 12), 2, 1)
    test = compare_conditions(analysis, "a", "b")
    assert test.lagged_p_value is None and "under two distinct signals" in test.messages[0]
    said = list(analysis.messages)
    assert analysis.lag_p_value == {"a": None, "b": None} and "distinct" in said[-1]
    assert analysis.messages == said == analysis.recluster().messages
    with pytest.warns(DataWarning) as caught:
        compared(bare_epochs(toy(8, 5), "ababa"), n_communities=2)
    assert "too few trials of 'a' and 'b' to show a difference" in str(caught[-1].message)


def test_later_changes_to_the_epochs_do_not_reach_the_lazy_values():
    epochs = bare_epochs(toy(), "ab" * 12)
    analysis = analyze(epochs, 2, 0.3)
    epochs.apply_function(lambda signal: 0 * signal)
    assert analysis.lag_p_value["b"] < 0.01


def test_overlapping_trials_are_permuted_in_blocks_also_after_saving(tmp_path):
    analyze(drifting_blocks(0, ["rest", "task"] * 4, seconds=8), measures="coh").save(tmp_path)
    test = compare_conditions(read_analysis(tmp_path), "rest", "task")
    assert test.n_blocks == 8 and "overlap, so 8 whole blocks" in test.messages[0]
    assert min(test.p_value, test.lagged_p_value, test.zero_lag_p_value) > 0.05


def test_overlapping_trials_are_not_reversed_one_by_one():
    p_values = []
    for seed in range(8):
        noise = np.random.default_rng(seed).standard_normal((8, 4400))
        raw = mne.io.RawArray(noise, mne.create_info(8, 100, "eeg"), verbose="error")
        events = mne.make_fixed_length_events(raw, duration=4, overlap=3)[:-1]
        epochs = mne.Epochs(raw, events, tmin=0, tmax=4, baseline=None, verbose="error")
        p_values.append(analyze(epochs, 2, 0.3, measures="coh").lag_p_value["1"])
    assert np.median(p_values) > 0.2


def test_made_up_onsets_are_not_taken_for_overlap():
    epochs = bare_epochs(toy(), "aabb" * 6)
    epochs.events[:, 0] = 100 * np.arange(24)
    assert compared(epochs, n_communities=2).n_blocks is None


@pytest.mark.parametrize("as_files", [False, True])
def test_one_block_each_is_said_first(as_files):
    data = planted_epochs().get_data()
    parts = [bare_epochs(data[::2], "a" * 6), bare_epochs(data[1::2], "b" * 6)]
    whole = bare_epochs(np.concatenate([data[::2], data[1::2]]), "a" * 6 + "b" * 6)
    with pytest.warns(DataWarning, match="No run holds both" if as_files else "one block each"):
        text = opening_of(planted_analysis(parts if as_files else whole))
    assert "only that the recordings differ" in text


def test_too_few_blocks_are_said_to_be():
    with pytest.warns(DataWarning, match="too few blocks.*below 0.33"):
        text = opening_of(analyze(bare_epochs(toy(), ("a" * 6 + "b" * 6) * 2), 2, 0.3))
    assert "can be shown, however large. With only 4 blocks" in text and "is shown" not in text


def test_auto_is_blind_to_the_conditions():
    epochs = planted_epochs()
    first, second = (
        planted_analysis(version, n_communities="auto", max_communities=5)
        for version in (epochs, random_split(epochs, np.random.default_rng(0), 5))
    )
    assert_array_equal(first.clustering.selection.scores, second.clustering.selection.scores)


def test_stretches_between_boundaries_are_runs():
    raw = mne.io.RawArray(np.hstack(toy()), mne.create_info(NAMES[:8], 100, "eeg"), verbose="error")
    markers = mne.Annotations([*range(0, 96, 4), 48], 0, [*"ab" * 12, "boundary"])
    assert compared(
        make_epochs(raw.set_annotations(markers), ["a", "b"]), n_communities=2
    ).within_runs


def test_imagery_changes_lagged_coupling_in_a_real_subject(shared):
    analysis = analyze(physionet_epochs(shared, 2, {"rest": "T0", "right": "T2"}))
    test = compare_conditions(analysis, "rest", "right")
    assert test.lagged_p_value < 0.01 < test.p_value and "C3" in test.power_channels
