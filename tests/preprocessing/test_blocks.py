"""Long blocks, and cutting them into trials."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from eegcpgm import DataWarning, make_epochs
from eegcpgm._notes import Notes
from eegcpgm.preprocessing.blocks import block_trials
from tests.factories import notes_of, planted_raw

BLOCKS = {"rest": "T0", "task": "T1"}


def blocked(durations=15):
    return planted_raw().set_annotations(
        mne.Annotations([1, 16, 31, 46], durations, ["T0", "T1"] * 2)
    )


def test_unused_time_gets_a_notice():
    [notice] = notes_of(make_epochs(blocked(), BLOCKS))["messages"]
    assert "4 markers last up to 15 s, and only 4 s" in notice and "--fixed-length 4" in notice
    assert not notes_of(make_epochs(blocked(), BLOCKS, tmax=15))["messages"]


def test_blocks_are_cut_as_if_each_trial_had_a_marker():
    epochs = make_epochs(blocked(), BLOCKS, fixed_length=4)
    onsets = [start + step for start in (1, 16, 31, 46) for step in (0, 4, 8)]
    names = np.repeat(["rest", "task"] * 2, 3)
    marked = make_epochs(planted_raw().set_annotations(mne.Annotations(onsets, 0, names)))
    assert epochs.metadata.equals(marked.metadata) and not notes_of(epochs)["messages"]
    assert_allclose(epochs.get_data(), marked.get_data())


@pytest.mark.parametrize(
    ("duration", "span", "first"),
    [
        (15, {"tmin": 3}, [4, 8, 12]),
        (15, {"tmax": 9}, [1, 5]),
        (9, {"tmax": 15}, [1, 5]),
        (0, {"tmin": 1, "tmax": 13}, [2, 6, 10]),
    ],
)
def test_tmin_and_tmax_bound_the_block(duration, span, first):
    epochs = make_epochs(blocked(duration), BLOCKS, fixed_length=4, **span)
    assert epochs.metadata["onset"].tolist() == [t + 15 * n for n in range(4) for t in first]
    assert epochs.tmin == 0 and len(epochs.times) == 400


def test_blocks_that_give_no_trial_say_why():
    with pytest.warns(DataWarning, match="too short for a trial of 4 s: 1"):
        assert len(make_epochs(blocked([15, 3, 15, 15]), BLOCKS, fixed_length=4)) == 9
    with pytest.raises(ValueError, match="no duration, so --tmax must end the block"):
        make_epochs(blocked(0), BLOCKS, fixed_length=4)
    with pytest.raises(ValueError, match="--tmax must come after"):
        make_epochs(blocked(), BLOCKS, fixed_length=4, tmin=3, tmax=2)


@given(st.integers(100, 1500), st.integers(20, 100))
def test_tiles_fill_their_block_and_stay_inside(length, step):
    [tiles], _ = block_trials([blocked(length / 100)], {"a": "T1"}, step / 100, (0, None), Notes())
    starts = np.array([tile.start for tile in tiles if tile.start < 4600])
    assert starts[0] == 1600 and (np.diff(starts) == step).all()
    assert 0 <= 1600 + length - (starts[-1] + step) < step
