"""Simulated recordings in which a test could be fooled. The benchmarks use them too."""

import mne
import numpy as np

import eegcpgm
from eegcpgm.datasets import simulate_networks

CAP_19 = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
CAP_32 = CAP_19 + "AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz".split()  # noqa: SIM905


def with_evoked(epochs, rng, size):
    """Add to "task" a burst at 10 Hz that two scalp patterns show 25 ms apart."""
    data, times = epochs.get_data(), epochs.times - np.array([[1.0], [1.025]])
    burst = np.exp(-((times / 0.3) ** 2)) * np.cos(2 * np.pi * 10 * times)
    patterns = data[rng.integers(len(data)), :, rng.integers(len(times.T), size=2)].T
    data[epochs.events[:, 2] == epochs.event_id["task"]] += size * patterns @ burst
    return mne.EpochsArray(data, epochs.info, epochs.events, 0, epochs.event_id, verbose="error")


def drifting_blocks(seed, order, seconds=16, **options):
    """Mark every second of blocks, while a patch drifts between networks regardless of them."""
    n_trials = len(order) * seconds // 4
    epochs, _ = simulate_networks(n_trials, change="membership", random_state=seed, **options)
    first, second = (np.hstack(epochs[name].get_data()) for name in ("rest", "task"))
    walk = np.cumsum(np.random.default_rng(seed).standard_normal(first.shape[1]))
    angle = np.pi / 2 * (walk - walk.min()) / np.ptp(walk)
    data = np.cos(angle) * first + np.sin(angle) * second
    onsets = np.add.outer(seconds * np.arange(len(order)), np.arange(seconds - 3)).ravel()
    markers = mne.Annotations(onsets, 0, np.repeat(order, seconds - 3))
    raw = mne.io.RawArray(data, epochs.info, verbose="error").set_annotations(markers)
    return eegcpgm.make_epochs(raw, ["rest", "task"])


def random_split(epochs, rng, n_second):
    """Deal the trials into "rest" and "task" at random."""
    split = epochs.copy()
    split.events[:, 2] = 1 + (rng.permutation(len(split)) < n_second)
    split.event_id = {"rest": 1, "task": 2}
    return split


def delay_patterns(n_channels, sfreq, rng):
    """Draw the delays, in seconds, of several kinds of amplifier."""
    place, period = np.arange(n_channels), 1 / sfreq
    size = rng.choice([8, 16])
    banks = place % size / size if rng.random() < 0.5 else (place // size) * size / n_channels
    return {
        "none": np.zeros(n_channels),
        "ramp": rng.choice([-1, 1]) * rng.uniform(0.25, 1) * period * place / n_channels,
        "banks": period * banks,
        "few": period * np.isin(place, rng.choice(n_channels, 3, replace=False)),
        "one electrode": rng.uniform(1.5e-3, 3e-3) * (place == rng.integers(n_channels)),
    }


def with_delays(epochs, seconds, margin=8):
    """Make channels late by a windowed sinc, unlike the correction. The ends are cut off."""
    offsets = np.arange(-margin, margin + 1) - np.asarray(seconds)[:, None] * epochs.info["sfreq"]
    taps = np.sinc(offsets) * np.cos(np.pi / 2 * np.clip(offsets / margin, -1, 1)) ** 2
    windows = np.lib.stride_tricks.sliding_window_view(epochs.get_data(), 2 * margin + 1, axis=2)
    data = np.einsum("ectk,ck->ect", windows, taps[:, ::-1])
    return mne.EpochsArray(data, epochs.info, epochs.events, 0, epochs.event_id, verbose="error")


def with_heart(epochs, rng, size=1.0, rate=70, ecg=False):
    """Add a heartbeat whose field is an even slope, in any direction, that turns within 20 ms.

    Its power in 8-13 Hz is `size` times that of the EEG.
    """
    data, times = epochs.get_data(), epochs.times
    intervals = 60 / rate * rng.normal(1, 0.05, (len(data), 12))
    beats = intervals.cumsum(axis=1) - rng.uniform(1, 2, (len(data), 1))
    pulses = np.exp(-0.5 * ((times - beats[..., None, None] - [[0], [0.02]]) / 0.01) ** 2).sum(1)
    places = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
    field = (places - places.mean(axis=0)) @ np.linalg.qr(rng.standard_normal((3, 2)))[0] @ pulses
    in_band = [
        mne.filter.filter_data(
            x - x.mean(1, keepdims=True), epochs.info["sfreq"], 8, 13, verbose="error"
        ).std()
        for x in (data, field)
    ]
    data += np.sqrt(size) * in_band[0] / in_band[1] * field
    made = mne.EpochsArray(data, epochs.info, epochs.events, 0, epochs.event_id, verbose="error")
    if ecg:
        lead = -1e-3 * (pulses[:, :1] + 0.03 * rng.standard_normal(pulses[:, :1].shape))
        info = mne.create_info(["ECG"], epochs.info["sfreq"], "ecg")
        made.add_channels([mne.EpochsArray(lead, info, epochs.events, verbose="error")], True)
    return made


def with_rank(epochs, rank):
    """Keep the strongest principal components."""
    data = epochs.get_data()
    axes = np.linalg.svd(np.hstack(data - data.mean(2, keepdims=True)), False)[0][:, :rank]
    data = axes @ axes.T @ data
    return mne.EpochsArray(data, epochs.info, epochs.events, 0, epochs.event_id, verbose="error")
