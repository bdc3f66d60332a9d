"""A band that was filtered out beforehand."""

import mne
import pytest

from eegcpgm import DataWarning, make_epochs, read_recording
from tests.factories import notes_of, physionet_runs, planted_analysis, planted_raw

BOTH = ["rest", "task"]


def unstated(raw):
    """The same samples, under a header that knows of no filter."""
    info = mne.create_info(raw.ch_names, raw.info["sfreq"], "eeg")
    info.set_meas_date(raw.info["meas_date"])
    return mne.io.RawArray(raw.get_data(), info, verbose="error").set_annotations(raw.annotations)


def own_epochs(raw):
    return mne.Epochs(raw, tmin=0, tmax=4, baseline=None, verbose="error")


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ((None, 4), "a low-pass filter at 4 Hz left 0%"),
        ((1, 10), "a low-pass filter at 10 Hz left 40%"),
        ((20, None), "a high-pass filter at 20 Hz left 0%"),
    ],
)
def test_the_header_names_the_filter(edges, message):
    raw = planted_raw().filter(*edges, verbose="error")
    with pytest.warns(DataWarning, match=message) as caught:
        planted_analysis(make_epochs([planted_raw(seed=1), raw], BOTH))
    assert len(caught) == 1
    with pytest.warns(DataWarning, match=message):
        planted_analysis(own_epochs(raw))


def test_a_small_loss_is_only_a_notice():
    epochs = make_epochs(planted_raw().filter(1, 12, verbose="error"), BOTH)
    assert "low-pass filter at 12 Hz left 80%" in notes_of(epochs)["messages"][0]


@pytest.mark.parametrize("method", ["fir", "iir"])
@pytest.mark.parametrize(
    ("edges", "kind"), [((None, 4), "low-pass"), ((25, None), "high-pass"), ((18, 5), "band-stop")]
)
def test_the_spectrum_names_a_filter_that_the_header_omits(edges, kind, method):
    raw = unstated(planted_raw().filter(*edges, method=method, verbose="error"))
    with pytest.warns(DataWarning, match=f"8-13 Hz.*shows a {kind} filter"):
        make_epochs(raw, BOTH)
    with pytest.warns(DataWarning, match=f"shows a {kind} filter"):
        planted_analysis(own_epochs(raw))


def test_filters_that_spare_the_band_pass_in_silence():
    for edges in [(8, 13), (None, 14), (7, None)]:
        raw = unstated(planted_raw().filter(*edges, verbose="error"))
        assert notes_of(make_epochs(raw, BOTH))["messages"] == []


def test_real_spectra(shared):
    raw = read_recording(physionet_runs(shared, 3)[0])
    for low, high in [(1, 4), (13, 30), (30, 70)]:
        messages = notes_of(make_epochs(raw, fmin=low, fmax=high))["messages"]
        assert not any("filter" in text for text in messages)
    for edges, kind in [((None, 5), "low-pass"), ((20, None), "high-pass")]:
        with pytest.warns(DataWarning, match=f"shows a {kind} filter"):
            make_epochs(unstated(raw.copy().filter(*edges, verbose="error")))
