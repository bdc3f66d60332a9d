"""The tests of coupling on their own: spectra and a design, with no clustering."""

import numpy as np
import pytest

from eegcpgm._notes import Notes
from eegcpgm.coupling.method import analyze_coupling, tell_of_untestable
from eegcpgm.preprocessing.faults import Trial
from eegcpgm.preprocessing.signals import Design
from eegcpgm.spectra import trial_spectra

BANDS = [(8, 13)]


def spectra_and_design(data, conditions):
    origins = [Trial(name, 0, 10.0 * index, 4.0) for index, name in enumerate(conditions)]
    names, positions = list(map(str, range(data.shape[1]))), np.zeros((data.shape[1], 3))
    design = Design(origins, sorted(set(conditions)), names, positions, Notes())
    return trial_spectra([(trial, 100) for trial in data], BANDS), design


def test_a_planted_lag_is_found_in_its_condition_and_at_its_channels():
    data = np.random.default_rng(0).standard_normal((40, 8, 400))
    data[1::2, 1] = 0.6 * data[1::2, 1] + 0.8 * np.roll(data[1::2, 0], 2, axis=1)
    spectra, design = spectra_and_design(data, "ab" * 20)
    found = analyze_coupling(
        spectra, design, BANDS, notes := Notes(), conditions=["a", "b"], pairs=[("a", "b")]
    )
    change = found.changes["a", "b"]
    assert found.lag_p_value["b"] < 0.01 < found.lag_p_value["a"] and notes.messages == []
    assert change.lagged.p_value < 0.01
    assert set(np.argsort(change.lagged_by_channel.excess)[-2:]) == {0, 1}


@pytest.mark.parametrize(
    ("n_channels", "conditions", "untestable"),
    [(8, "aaaabbbb", []), (2, "aaaabbbb", ["a", "b"]), (8, "aaaaabbc", ["b", "c"])],
)
def test_what_cannot_be_tested_is_known_beforehand(n_channels, conditions, untestable):
    rng = np.random.default_rng(0)
    evoked = 5 * rng.standard_normal((n_channels, 400))
    data = evoked + rng.standard_normal((8, n_channels, 400))
    spectra, design = spectra_and_design(data, conditions)
    tell_of_untestable(spectra, design, BANDS, before := Notes(), 0)
    found = analyze_coupling(
        spectra, design, BANDS, after := Notes(), conditions=design.condition_names
    )
    assert [name for name, p in found.lag_p_value.items() if p is None] == untestable
    assert before.messages == after.messages and len(before.messages) == len(untestable)
