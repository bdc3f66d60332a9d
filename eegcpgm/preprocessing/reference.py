"""Re-referencing, which brings the recording's own reference electrode back."""

from collections.abc import Sequence

import mne
import numpy as np

from eegcpgm.io.recordings.geometry import fit_sphere
from eegcpgm.io.recordings.positions import unplaced_message
from eegcpgm.preprocessing.faults import Reader, Vitals, flat_signals

_USUAL = ("cz", "fcz", "cpz", "fz", "a1", "a2", "m1", "m2", "tp9", "tp10")


def flat_reference(vitals: Vitals, read: Reader, names: Sequence[str]) -> int | None:
    """Find the electrode that the others were measured against: it is zero throughout.

    A recording has one, so among several that are zero, only a usual name can tell it.
    """
    flat, broken = flat_signals(vitals.spread), np.isnan(vitals.spread)
    always = np.flatnonzero((flat | broken).all(axis=0) & flat.any(axis=0)).tolist()
    if not always or not (vitals.spread > 0).any():
        return None
    typical = np.median(vitals.spread[vitals.spread > 0])
    zero = [i for i in always if abs(read(int(flat[:, i].argmax()))[0][i, 0]) < typical]
    if len(zero) > 1:
        zero = [i for i in zero if names[i].lower() in _USUAL or "ref" in names[i].lower()]
    return zero[0] if len(zero) == 1 else None


def set_reference(epochs: mne.EpochsArray, reference: str | None, positions: np.ndarray) -> None:
    """Re-reference Epochs of our own, in place."""
    if reference == "average":
        epochs.set_eeg_reference("average", verbose="error")
    elif reference == "csd":
        if message := unplaced_message(epochs.ch_names, positions):
            raise ValueError(f"--reference csd needs every channel's position. {message}")
        centre, radius = fit_sphere(positions)
        mne.preprocessing.compute_current_source_density(
            epochs, (*centre, radius), copy=False, verbose="error"
        )
