"""When the heart beat in each trial, if the recording has an electrocardiogram (ECG).

`make_epochs` keeps only the EEG, so it writes the beats into the metadata, where users can see
them.
"""

from collections.abc import Sequence
from contextlib import suppress

import mne
import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.io.recordings.channels import named_kinds
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.runs import Runs

HEARTBEATS = "heartbeats"  # the column; it lists seconds from the trial's marker

_QRS_BAND = (8.0, 25.0)  # Hz, where the QRS complex stands out from the T wave and from muscle
_SHORTEST_INTERVAL = 0.33  # seconds between two beats: 180 a minute
# A beat's power over the median power. The peaks of noise, as from a loose lead, reach about 10.
_ABOVE_NOISE = 20
_OF_TYPICAL = 0.25  # of the median beat's power; T waves stay under it


def r_peaks(ecg: np.ndarray, sfreq: float) -> list[np.ndarray]:
    """Find the beats of stretches (n, n_times) of either polarity, in seconds from their starts."""
    from scipy import signal

    ecg = np.nan_to_num(ecg.real, posinf=0, neginf=0)
    is_live, is_short = np.diff(ecg) != 0, ecg.shape[1] < _SHORTEST_INTERVAL * sfreq * 2
    if sfreq <= 2 * _QRS_BAND[1] or is_short or not is_live.any():
        return [np.zeros(0)] * len(ecg)
    band_pass = signal.butter(2, _QRS_BAND, "bandpass", fs=sfreq, output="sos")
    power = np.abs(signal.hilbert(signal.sosfiltfilt(band_pass, ecg))) ** 2
    lowest, distance = _ABOVE_NOISE * np.median(power[:, 1:][is_live]), _SHORTEST_INTERVAL * sfreq
    peaks = [signal.find_peaks(own, lowest, distance=distance)[0] for own in power]
    heights = np.concatenate([own[at] for own, at in zip(power, peaks, strict=True)])
    lowest = _OF_TYPICAL * np.median(heights) if len(heights) else 0
    return [at[own[at] > lowest] / sfreq for own, at in zip(power, peaks, strict=True)]


def _beats(recording: Recording, notes: Notes) -> list[np.ndarray] | None:
    """Give a Raw's beats from its start, or each epoch's from its marker; None without an ECG."""
    info, times = recording.info, recording.times
    for pick, (name, kind) in enumerate(zip(info.ch_names, named_kinds(info), strict=True)):
        if kind == "ecg" and name not in info["bads"] and len(recording):
            samples = recording.get_data([pick], verbose="error").reshape(-1, len(times))
            if any(map(len, peaks := r_peaks(samples, info["sfreq"]))):
                return [times[0] + own for own in peaks]
            notes.tell(f"No heartbeat is found in the ECG channel {name!r}, so it is not used.")
    return None


def listed_beats(
    runs: Runs, places: Sequence[Sequence[int]], tmin: float, tmax: float
) -> list[str] | None:
    """Give the column for the trials of a `Plan`; None if no recording has an ECG."""
    found, texts = [_beats(recording, runs.notes) for recording in runs.recordings], []
    for recording, beats, own in zip(runs.recordings, found, places, strict=True):
        for place in own:
            if beats is None:
                times = np.zeros(0)
            elif isinstance(recording, mne.BaseEpochs):
                times = beats[place]
            else:
                times = beats[0] - place / recording.info["sfreq"]
            texts.append(
                " ".join(f"{time:.3f}" for time in times[(tmin <= times) & (times < tmax)])
            )
    return texts if any(texts) else None


def known_beats(runs: Runs) -> dict[tuple[int, int] | None, np.ndarray]:
    """Give the beats in seconds from each epoch's start, by the row where the caller has it."""
    known: dict[tuple[int, int] | None, np.ndarray] = {}
    for epochs, given in zip(runs.recordings, runs.given, strict=True):
        beats, table = _beats(epochs, runs.notes), epochs.metadata
        if beats is None and table is not None and HEARTBEATS in table:
            with suppress(AttributeError, ValueError):  # a column of the user's own
                beats = [np.array(text.split(), float) for text in table[HEARTBEATS].fillna("")]
        known |= {
            own.row: times - epochs.tmin for own, times in zip(given, beats or (), strict=False)
        }
    return known
