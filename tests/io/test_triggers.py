import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegcpgm._notes import Notes
from eegcpgm.io.recordings.markers import stim_markers

STARTS, CODES = 100 + 500 * np.arange(10), [3, 6] * 5
TRUE = [(start, str(code)) for start, code in zip(STARTS, CODES, strict=True)]


def line(codes=CODES, length=10):
    samples = np.zeros(5200, int)
    for start, code in zip(STARTS, codes, strict=False):
        samples[start : start + length] = code
    return samples


def decoded(samples, **options):
    info, notes = mne.create_info(["STI"], 100, "stim"), Notes()
    raw = mne.io.RawArray(samples[None].astype(float), info, verbose="error")
    markers = stim_markers(raw, notes, **options)
    return [(marker.start, marker.name) for marker in markers], " ".join(notes.messages)


def changed(where, value):
    samples = line()
    samples[where] = value
    return samples


def holding(bits, *spans):
    samples = line()
    for start, stop in spans:
        samples[start:stop] |= bits
    return samples


FAULTS = {
    "rises": (changed(STARTS, 2), "10 values"),
    "falls": (changed(STARTS + 9, 2), "10 values"),
    "button over triggers": (holding(256, (450, 1800)), r"button (256)"),
    "button in bit 7": (holding(128, (450, 700), (2000, 2200)), r"button (128)"),
    "button between triggers": (holding(4096, (200, 260), (700, 750)), "(4096)"),
    "button from the onset": (holding(256, *zip(STARTS, STARTS + 60, strict=True)), "(256)"),
    "tap within a trigger": (holding(512, (103, 106)), "(512)"),
    "two buttons": (holding(256, (50, 900)) | holding(512, (800, 2000)), "(256, 512, 768)"),
    "button from the start": (holding(2**15, (0, 3000)), "(32768)"),
    "idles high": (line() | 0xFF00, "0xFF00"),
    "idles high, with a sign": ((line() | 0xFF00).astype(np.int16), "0xFF00"),
    "idles high, once on": ((line() | 0xFF00) * (np.arange(5200) > 3), "0xFF00"),
    "idles high and rises": (changed(STARTS, 2) | 0xFF00, "0xFF00"),
    "a stuck bit": (line() | 64, "idles at 64"),
    "idles at 255": (np.where(line(), line(), 255), "idles at 255"),
    "status": (holding(2**16, (0, 256)), "bit 16"),
    "status with a sign": (line() - 2**23, "bit 16"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_ten_triggers_keep_their_codes_and_the_cleaning_is_told(fault):
    samples, notice = FAULTS[fault]
    markers, told = decoded(samples)
    assert markers == TRUE and notice in told


def test_a_button_can_still_be_asked_for():
    assert decoded(holding(256, (450, 1800)), buttons=True)[0] == [*TRUE, (450, "256")]


@given(
    codes=st.lists(
        st.sampled_from([-1, 1, 2, 64, 65, 128, 255, 256, 257, 4096]) | st.integers(1, 10**5),
        min_size=1,
        max_size=10,
    ),
    length=st.sampled_from([1, 2, 10, 400]),
)
def test_clean_pulses_are_left_alone(codes, length):
    expected = [(start, str(code)) for start, code in zip(STARTS, codes, strict=False)]
    assert decoded(line(codes, length)) == (expected, "")


@pytest.mark.parametrize("codes", [[1, 3], [10, 26], [64, 65, 66], [-1, 1], [300, 301]])
def test_states_that_never_return_to_zero_are_left_alone(codes):
    expected = [(400 * index, str(code)) for index, code in enumerate(codes * 3)]
    assert decoded(np.repeat(codes * 3, 400)) == (expected, "")
