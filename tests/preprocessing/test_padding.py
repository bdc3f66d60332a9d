"""Constant stretches cost the trials that hold them, and no others."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from eegcpgm import DataWarning, make_epochs, read_recording
from eegcpgm.preprocessing.padding import constant_spans
from tests.factories import bare_epochs, notes_of, planted_analysis, planted_epochs, planted_raw

BOTH = ["rest", "task"]
PADDING = "flat in most channels: constant padding or a dropout"


def dropped(epochs):
    return {trial["onset"]: trial["reason"] for trial in notes_of(epochs)["dropped_trials"]}


@pytest.mark.parametrize("offset", [0, 0.02], ids=["ac", "dc"])
@pytest.mark.parametrize(
    ("channels", "span", "lost"),
    [
        (slice(None), (0, 2.5), {2: PADDING}),
        (slice(None), (60.9, 64), {57: PADDING}),
        (slice(None), (15.7, 16), {12: PADDING}),
        (slice(None), (15, 18), {12: PADDING, 17: PADDING}),
        (4, (15, 16), {12: "flat signal in C3"}),
    ],
)
def test_only_the_trials_that_hold_it_go(channels, span, lost, offset):
    raw = planted_raw().apply_function(lambda x: x + offset)
    raw[channels, round(100 * span[0]) : round(100 * span[1])] = 0
    with pytest.warns(DataWarning, match=f"Dropped {len(lost)} of the trials"):
        epochs = make_epochs(raw, BOTH)
    assert dropped(epochs) == lost
    whole = planted_epochs()
    assert_allclose(epochs.get_data(), whole[f"onset not in {list(lost)}"].get_data(), atol=1e-7)


def test_zeros_beside_a_trial_do_not_ring_into_it():
    raw = planted_raw().apply_function(lambda x: x + 0.02)
    raw[:, :190], raw[:, 1610:1690], raw[:, 6110:] = 0, 0, 0
    assert_allclose(make_epochs(raw, BOTH).get_data(), planted_epochs().get_data(), atol=8e-6)


@pytest.mark.parametrize("fill", ["resampled", "line"])
def test_a_constant_that_is_no_longer_exact(fill):
    raw = planted_raw(sfreq=250.0)
    first, last = raw.get_data()[:, [3500, 3874]].T
    raw[:, 3500:3875] = np.linspace(first, last if fill == "line" else first, 375, axis=1)
    with pytest.warns(DataWarning, match="padding"):
        assert dropped(make_epochs(raw.resample(100, verbose="error"), BOTH)) == {12: PADDING}


def test_a_channel_that_sticks_in_every_trial_goes_instead():
    raw = planted_raw()
    raw[4, :] = np.where(raw.times % 5 < 3, raw.get_data()[4], 1e-5)
    with pytest.warns(DataWarning, match="flat or stuck: 'C3'"):
        assert make_epochs(raw, BOTH).get_data().shape == (12, 17, 400)


def test_dropouts_in_every_trial_are_the_stated_cause():
    raw = planted_raw().apply_function(lambda x: x * (np.arange(len(x)) % 250 > 60))
    with pytest.raises(ValueError, match=r"No trial.*padding or a dropout: 6"):
        make_epochs(raw, BOTH)


def test_own_epochs_are_screened_too():
    data = planted_epochs().get_data()
    data[3, :, 300:] = 0
    with pytest.warns(DataWarning, match="padding or a dropout: 1"):
        assert len(planted_analysis(bare_epochs(data)).labels) == 11


@given(st.integers(0, 900), st.integers(20, 100), st.floats(-1e3, 1e3), st.integers(-12, 6))
def test_a_planted_span_is_found_at_any_level_and_scale(start, length, level, exponent):
    signal = np.random.default_rng(start).standard_normal((3, 1000))
    signal[1, start : start + length] = level
    spans = constant_spans(signal * 10.0**exponent, mne.create_info(3, 100.0))
    assert spans.channels.tolist() == [1]
    assert_allclose([spans.starts[0], spans.stops[0]], [start, start + length], atol=2)


@pytest.mark.parametrize("band", [(0.1, 1), (1, 4), (8, 13), (9.5, 10.5)])
def test_narrow_bands_are_not_taken_for_constants(band):
    raw = planted_raw(sfreq=250.0).filter(*band, verbose="error")
    assert not len(constant_spans(raw.get_data(), raw.info).channels)


def test_eegmat(shared):
    def cut(subject, seconds):
        path = shared / "eegmat" / f"sub-{subject}" / "eeg" / f"sub-{subject}_task-rest_eeg.edf"
        return make_epochs(read_recording(path), fixed_length=seconds)

    with pytest.warns(DataWarning, match="padding"):
        assert dropped(cut(31, 4)) == {76: PADDING}
    with pytest.warns(DataWarning, match="padding"):
        assert dropped(cut(12, 2)) == {180: PADDING}
    assert len(cut(12, 4)) == 45  # its padding starts where the last trial ends
