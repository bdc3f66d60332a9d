import copy
import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import linalg, signal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import eegcpgm
from eegcpgm import DataWarning, NetworkFeatures, make_epochs
from eegcpgm.connectivity.tangent import log_map
from eegcpgm.networks.features import _band_coefficients as band_coefficients
from eegcpgm.networks.features import _targets as targets
from eegcpgm.preprocessing.delays.align import ChannelDelays
from tests.factories import rebuilt

SFREQ = 100


def simulate(change, n_trials=60, n_classes=2, n_channels=8, seed=0):
    """Mix simulated sources. The first two share a rhythm, whose "power" or "lag" has classes."""
    rng = np.random.default_rng(seed)
    labels = np.arange(n_trials) % n_classes
    sources = rng.standard_normal((n_trials, n_channels, 200))
    alpha = signal.butter(2, (8, 13), "bandpass", fs=SFREQ, output="sos")
    rhythms = 3 * signal.sosfilt(alpha, rng.standard_normal((n_trials, 400)))
    for trial, rhythm, label in zip(sources, rhythms, labels, strict=True):
        lag = 2 if change == "lag" and label else -2  # the other source leads; no power changes
        gain = 0.4**label if change == "power" else 1
        trial[0] += gain * rhythm[100:300]
        trial[1] += gain * rhythm[100 + lag : 300 + lag]
    return 1e-5 * rng.standard_normal((n_channels, n_channels)) @ sources, labels


def as_epochs(X):
    names = ["C3", "C4", "Cz", "Fz", "Pz", "F3", "F4", "Oz"]
    return mne.EpochsArray(X, mne.create_info(names, SFREQ, "eeg"), verbose="error")


def auc(X, y, *steps, **folds):
    model = make_pipeline(*steps, LogisticRegression())
    return cross_val_score(model, X, y, scoring="roc_auc", **{"cv": 3} | folds).mean()


def test_a_planted_lag_is_decoded_by_the_lagged_part_alone():
    X, y = simulate("lag", 120)
    assert auc(X, y, NetworkFeatures(SFREQ)) > 0.95
    assert auc(X, y, NetworkFeatures(SFREQ), StandardScaler()) > 0.95
    assert auc(X, y, NetworkFeatures(SFREQ, kind="lagged")) > 0.95
    assert auc(X, y, NetworkFeatures(SFREQ, kind="power")) < 0.7
    assert auc(X, y, Covariances("oas"), TangentSpace()) < 0.7


def test_planted_power_is_decoded_for_classes_and_for_a_continuous_value():
    X, y = simulate("power", 90, n_classes=3)
    model = make_pipeline(NetworkFeatures(SFREQ), LogisticRegression())
    assert cross_val_score(model, X, np.array(["a", "b", "c"])[y], cv=3).mean() > 0.6
    model = make_pipeline(NetworkFeatures(SFREQ), Ridge())
    assert cross_val_score(model, X, 0.4**y, cv=3).mean() > 0.5


def test_labels_that_tell_nothing_score_at_chance():
    features = NetworkFeatures(SFREQ, align=False)
    scores = [auc(*simulate(None, 36, seed=seed), features) for seed in range(12)]
    assert abs(np.mean(scores) - 0.5) < 0.1  # three standard errors


def test_the_labels_turn_up_the_source_that_changes():
    X, y = simulate("power", 200)

    def separation(labels):
        features = NetworkFeatures(SFREQ).fit(X[:100], labels).transform(X[100:])
        return np.linalg.norm(features[::2].mean(0) - features[1::2].mean(0)) / features.std()

    assert separation(y[:100]) > 1.3 * separation(None)


def test_a_trial_does_not_depend_on_the_others_that_are_transformed():
    X, y = simulate("power")
    fitted = NetworkFeatures(SFREQ).fit(X[:40], y[:40])
    state, together = pickle.dumps(fitted), fitted.transform(X[40:])
    assert_allclose(fitted.transform(X[45:46]), together[5:6], atol=1e-10)
    assert_allclose(fitted.transform(np.r_[100 * X[:9], X[:39:-1]])[9:], together[::-1], atol=1e-10)
    assert pickle.dumps(fitted) == state


@given(st.integers(0, 99), st.integers(2, 9), st.integers(-6, 9))
def test_units_and_channel_order_change_no_distance(seed, n_channels, exponent):
    X, y = simulate("lag", 10, n_channels=n_channels, seed=seed)
    order = np.random.default_rng(seed).permutation(n_channels)
    first = NetworkFeatures(SFREQ).fit_transform(X, y)
    second = NetworkFeatures(SFREQ).fit_transform(10.0**exponent * X[:, order], y)
    assert_allclose(first @ first.T, second @ second.T, atol=1e-6)


def test_the_tangent_space_is_pyriemanns_and_scipys():
    values = band_coefficients(1e5 * simulate("lag", 6)[0], SFREQ, [(8, 30)])[0]
    cross = values @ values.conj().swapaxes(1, 2)
    theirs = TangentSpace().fit(cross.real)
    ours = log_map(cross.real, theirs.reference_).reshape(6, -1)
    vectors = theirs.transform(cross.real)
    assert_allclose(ours @ ours.T, vectors @ vectors.T)
    root = linalg.inv(linalg.sqrtm(theirs.reference_))
    assert_allclose(log_map(cross, theirs.reference_)[0], linalg.logm(root @ cross[0] @ root), 1e-6)


@pytest.mark.parametrize("seconds", [1, 4])
def test_a_band_holds_a_sine_s_variance_and_phase_despite_drift(seconds):
    times = np.arange(seconds * SFREQ) / SFREQ
    trial = 2 * np.sin(2 * np.pi * 11 * times - np.array([[0], [0.5]])) + 1e3 * times
    mu, beta = (band[0] for band in band_coefficients(trial[None], SFREQ, [(8, 14), (14, 30)]))
    assert_allclose(np.vdot(mu[1], mu[0]), 2 * np.exp(0.5j), rtol=0.02)
    assert np.vdot(beta[0], beta[0]).real < 0.04


@pytest.mark.parametrize("method", ["fir", "iir"])
def test_a_band_that_was_filtered_out_is_left_out_and_named(method):
    noise = np.random.default_rng(0).standard_normal((8, 8000))

    def trials(low, high):
        data = mne.filter.filter_data(noise, SFREQ, low, high, method=method, verbose="error")
        return data.reshape(8, 20, 400).swapaxes(0, 1)

    wide = NetworkFeatures(SFREQ).fit(trials(8, 30))
    assert len(wide.bands_) == 3
    with pytest.warns(DataWarning, match="14-30 Hz, as after a filter.*uses only 8-14 Hz"):
        assert NetworkFeatures(SFREQ).fit_transform(trials(8, 13)).shape == (20, 64)
    with pytest.warns(DataWarning, match="14-30 Hz, unlike those that fit saw"):
        wide.transform(trials(8, 13))
    with pytest.raises(ValueError, match=r"almost no power.*choose other bands"):
        NetworkFeatures(SFREQ).fit(trials(1, 4))


def test_the_average_reference_a_flat_channel_and_a_huge_artefact_do_no_harm():
    X, y = simulate("lag")
    X -= X.mean(axis=1, keepdims=True)
    X = np.concatenate([X, np.full_like(X[:, :1], 0.1)], axis=1)
    X[3] *= 1e3
    assert NetworkFeatures(SFREQ).fit(X, y).n_components_ == 7
    assert auc(X, y, NetworkFeatures(SFREQ)) > 0.9


def test_epochs_give_what_arrays_give_and_are_matched_by_name():
    X, y = simulate("lag", 24)
    epochs = as_epochs(X)
    fitted = NetworkFeatures().fit(epochs, y)
    expected = NetworkFeatures(SFREQ).fit_transform(X, y)
    turned = epochs.copy().reorder_channels(epochs.ch_names[::-1])
    for same in (epochs, turned, [epochs[:5], epochs[5:]], X):
        assert_allclose(fitted.transform(same), expected, atol=1e-9)
    assert auc(epochs, y, NetworkFeatures()) == auc(X, y, NetworkFeatures(SFREQ))
    with pytest.raises(ValueError, match="'C3' were used by fit"):
        fitted.transform(epochs.copy().drop_channels("C3"))
    with pytest.raises(ValueError, match="the Epochs have 50 Hz"):
        fitted.transform(epochs.resample(50))


def test_delays_are_measured_in_fit_and_removed_once():
    sources = np.random.default_rng(0).standard_normal((30, 8, 400))
    spread = np.exp(-np.abs(np.subtract.outer(range(8), range(8))) / 3)  # as the skull blurs
    clean = as_epochs(1e-5 * spread @ sources)
    late = clean.copy().apply_function(lambda x: np.roll(x, 1), picks="Cz")
    options = {"kind": "lagged", "bands": [(8, 30)]}

    def error(fitted, X):
        """Compare the lagged features with those of the trials that never had a delay."""
        unaligned = copy.copy(fitted)
        unaligned._delays = ChannelDelays.known((8, 30), np.zeros(fitted.n_channels_))
        truth = unaligned.transform(clean[:4])
        return np.linalg.norm(fitted.transform(X[:4]) - truth) / np.linalg.norm(truth)

    fitted = NetworkFeatures(**options).fit(late)
    expected = np.equal(late.ch_names, "Cz") / late.info["sfreq"]
    assert_allclose(fitted.delays_, expected, atol=5e-4)
    aligned = make_epochs(late, band_pass=False)
    assert max(error(fitted, X) for X in (late, late.get_data(), aligned, aligned.get_data())) < 0.2

    fitted = NetworkFeatures(**options).fit(aligned)
    assert_allclose(fitted.delays_, expected, atol=5e-4)
    without_notes = NetworkFeatures(**options).fit(rebuilt(aligned))
    assert_allclose(without_notes.transform(aligned), fitted.transform(rebuilt(aligned)), atol=1e-9)
    assert max(error(fitted, X) for X in (late, aligned.get_data(), aligned)) < 0.2

    fitted = NetworkFeatures(**options, align=False).fit(late)
    assert np.isnan(fitted.delays_).all() and error(fitted, late) > 0.4


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_get_params_invariance",
        "check_set_params",
        "check_mixin_order",
        "check_valid_tag_types",
        "check_transformers_unfitted",
    ],
)
def test_scikit_learns_checks_that_need_no_table(check):
    getattr(estimator_checks, check)("NetworkFeatures", NetworkFeatures(SFREQ))


@pytest.mark.parametrize(("kind", "count"), [("both", 25), ("power", 15), ("lagged", 10)])
def test_scikit_learns_contract_on_trials(kind, count):
    X, y = simulate("power", 12)
    X.flags.writeable = False
    features = NetworkFeatures(SFREQ, kind=kind, n_components=5)
    parameters, first = features.get_params(), features.fit_transform(X, y)
    assert first.shape == (12, 3 * count) and features.get_params() == parameters
    assert_allclose(features.transform(X.tolist()), first, atol=1e-10)
    assert_allclose(features.transform(X.astype(np.float32)), first, atol=1e-3)
    assert_array_equal(pickle.loads(pickle.dumps(features)).transform(X), features.transform(X))
    assert_array_equal(features.fit(X[:6, :4]).fit_transform(X, list(y)), first)
    frame = clone(features).set_output(transform="pandas").fit(X, y).transform(X)
    assert list(frame) == list(features.get_feature_names_out())


@pytest.mark.parametrize(
    ("options", "spoil", "message"),
    [
        ({"sfreq": None}, np.copy, "pass sfreq"),
        ({"sfreq": 50}, np.copy, "Nyquist"),
        ({"kind": "phase"}, np.copy, "kind must be one of"),
        ({"bands": (8, 30)}, np.copy, "pairs"),
        ({"align": "no"}, np.copy, "align must be one of"),
        ({"n_components": 1}, np.copy, "n_components"),
        ({}, lambda X: X[0], r"use X\[None\]"),
        ({}, lambda X: X[:1], "two or more trials"),
        ({}, lambda X: X[:5], "inconsistent numbers"),
        ({}, lambda X: X[..., :6], "resolve no frequency"),
        ({}, lambda X: X * 0, "flat"),
        ({}, lambda X: X[[0] * 6], "trials are the same"),
        ({}, lambda X: X[:, [0, 0]], "same signal"),
        ({}, lambda X: np.where(X[2, 3, 9] == X, np.nan, X), "Channel 3 of trial 2 holds NaN"),
    ],
)
def test_bad_input_is_named_and_leaves_no_earlier_fit(options, spoil, message):
    X, y = simulate("power", 6)
    features = NetworkFeatures(SFREQ).fit(X, y)
    with pytest.raises(ValueError, match="has 7 channels, but fit saw 8"):
        features.transform(X[:, 1:])
    with pytest.raises(ValueError, match=message):
        features.set_params(**options).fit(spoil(X), y)
    with pytest.raises(NotFittedError):
        features.transform(X)


def test_real_imagery_is_decoded_on_held_out_runs(shared):
    runs = eegcpgm.datasets.load_physionet(7, data_dir=shared)
    epochs = eegcpgm.make_epochs(runs, ["left", "right"], fmin=8, fmax=30)
    folds = {"cv": LeaveOneGroupOut(), "groups": epochs.metadata["run"]}
    assert auc(epochs, epochs.events[:, 2], NetworkFeatures(), **folds) > 0.9


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3, 1e6])
def test_another_unit_than_fit_saw_is_refused(factor):
    X, y = simulate("power", 12)
    fitted = NetworkFeatures(SFREQ).fit(X, y)
    for other in (factor * X, factor * X[:1], as_epochs(factor * X)):
        with pytest.raises(ValueError, match=r"unit seems to differ.*microvolts"):
            fitted.transform(other)
    assert np.isfinite(fitted.transform(np.r_[30 * X, 0 * X, 0 * X])).all()


def test_a_few_trials_in_another_unit_are_named():
    X, y = simulate("power", 12)
    fitted = NetworkFeatures(SFREQ).fit(X, y)
    X[9:] *= 1e6
    for step in (fitted.transform, fitted.fit):
        with pytest.raises(ValueError, match=r"Trial 9 is about .e\+0[56] times"):
            step(X)


def test_milliseconds_give_the_features_of_seconds():
    X, _ = simulate("power", 30)
    times = np.random.default_rng(0).integers(300, 900, 30)
    expected = NetworkFeatures(SFREQ).fit_transform(X, times / 1000)
    as_objects, as_spans = (times / 1000).astype(object), times.astype("timedelta64[ms]")
    for same in (times, times.astype(float), times.tolist(), as_objects, as_spans):
        assert_allclose(NetworkFeatures(SFREQ).fit_transform(X, same), expected, atol=1e-9)
    assert NetworkFeatures(SFREQ).fit(X, pd.Categorical(times)).target_type_ == "classes"
    with pytest.raises(ValueError, match="y contains NaN"):
        NetworkFeatures(SFREQ).fit(X, np.r_[np.nan, times[1:]])


@pytest.mark.parametrize("n_trials", [10, 40, 200, 2000])
@pytest.mark.parametrize("step", [1, 4, 1000 / 60])
def test_reaction_times_are_continuous_at_any_number_and_resolution(n_trials, step):
    times = 250 + np.random.default_rng(0).lognormal(5.3, 0.5, n_trials)
    assert targets((step * (times // step)).round(), times)[0] == "continuous"


@pytest.mark.parametrize(
    "labels",
    [
        [769, 770],
        [769, 770, 771, 772] * 5 + [276, 1023, 32766],
        [10, 200, 3000] * 2,
        [True, False] * 3,
        np.arange(101, 141),
        np.arange(80) % 40 * 100.0,
        np.random.default_rng(0).integers(100, size=150),
        np.add.outer([100, 200, 300, 400], range(5)).repeat(3),
    ],
)
def test_codes_stay_classes(labels):
    kind, columns = targets(labels, labels)
    assert kind == "classes" and columns.shape == (len(labels), len(set(labels)))
