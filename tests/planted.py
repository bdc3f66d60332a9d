"""Simulated sources with known links, for the tests and benchmarks of the cortex's graph.

They reach the electrodes through a real person's head, `other_head.npz`, and never through the
fsaverage model that analyses them.
"""

import mne
import numpy as np
from scipy import ndimage
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from eegcpgm.io.recordings.geometry import directions

SFREQ, N_TIMES = 128, 512


def noise(rng, shape, sfreq, gain):
    """Draw series of unit variance whose amplitude at each frequency is `gain(freqs)`."""
    size = 2 * shape[-1]  # half is cut off, so that no series is periodic
    spectrum = np.fft.rfft(rng.standard_normal((*shape[:-1], size)))
    series = np.fft.irfft(spectrum * gain(np.fft.rfftfreq(size, 1 / sfreq)), size)[..., : shape[-1]]
    return series / series.std()


def rhythm(rng, shape, sfreq=SFREQ, peak=10.5, width=2.0):
    return noise(rng, shape, sfreq, lambda f: np.exp(-(((f - peak) / width) ** 2) / 2))


def slow(rng, shape, sfreq=SFREQ):
    """Draw the logarithm of an envelope, which changes within about a second."""
    series = ndimage.gaussian_filter1d(rng.standard_normal(shape), 0.4 * sfreq, mode="wrap")
    return series / series.std()


def follower(rng, leader, coherence, seconds, sfreq=SFREQ):
    """Give a rhythm of unit power that follows `leader` after so many seconds."""
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(leader.shape[-1], 1 / sfreq) * seconds)
    late = np.fft.irfft(np.fft.rfft(leader) * turn, leader.shape[-1])
    return coherence * late + np.sqrt(1 - coherence**2) * rhythm(rng, leader.shape, sfreq)


def patches(head, rng, count, apart=0.045):
    """Choose shallow patches of 1 cm under the cap; give their places and their scalp patterns."""
    is_seen = (head["depth"] < 0.035) & (head["rr"][:, 2] > 0.01) & (head["rr"][:, 1] < 0.045)
    chosen = []
    while len(chosen) < count:
        gaps = cdist(head["rr"], head["rr"][chosen]).min(axis=1, initial=1)
        free = np.flatnonzero(is_seen & (gaps > apart))
        chosen = [*chosen, rng.choice(free)] if len(free) else []
    places = head["rr"][chosen]
    patterns = head["gain"] @ (cdist(head["rr"], places) < 0.01)
    return places, patterns / np.linalg.norm(patterns, axis=0) * rng.choice([-1, 1], count)


def as_recording(head, rng, patterns, sources, snr=1.0, conditions=None):
    """Add 1/f sources and sensor noise. `snr` is all patches' power over theirs, in 8-13 Hz."""
    n_trials = len(sources)
    others = head["gain"][:, rng.choice(len(head["rr"]), 200)]
    pink = noise(rng, (n_trials, 200, N_TIMES), SFREQ, lambda f: np.maximum(f, 1) ** -0.6)
    background = others @ pink
    background += 0.1 * background.std() * rng.standard_normal(background.shape)
    signal = patterns @ sources
    ratio = np.sqrt(snr * alpha_power(background, SFREQ) / alpha_power(signal, SFREQ))
    data = background + ratio * signal
    names = head["names"].tolist()
    fiducials = dict(zip(("nasion", "lpa", "rpa"), head["fiducials"], strict=True))
    places = dict(zip(names, head["electrodes"], strict=True))
    montage = mne.channels.make_dig_montage(places, **fiducials, coord_frame="head")
    info = mne.create_info(names, SFREQ, "eeg").set_montage(montage)
    codes = np.ones(n_trials, int) if conditions is None else conditions
    events = np.column_stack([np.arange(n_trials) * N_TIMES, 0 * codes, codes])
    event_id = dict(zip(["rest", "task"], np.unique(codes).tolist(), strict=False))
    return mne.EpochsArray(1e-5 * data / data.std(), info, events, 0, event_id, verbose="error")


def alpha_power(data, sfreq):
    freqs = np.fft.rfftfreq(data.shape[-1], 1 / sfreq)
    centred = (data - data.mean(axis=1, keepdims=True)) * np.hanning(data.shape[-1])
    return (
        (np.abs(np.fft.rfft(centred)[..., (freqs >= 8) & (freqs <= 13)]) ** 2).sum(axis=-1).mean()
    )


def communities(head, seed, shared=0.6, n_trials=90, n_groups=3):
    """Plant 9 to 12 sources in groups, whatever their places; each shares part of its envelope.

    Gives the Epochs, the sources' places and their groups.
    """
    rng = np.random.default_rng(seed)
    places, patterns = patches(head, rng, count := rng.integers(9, 13))
    labels, shape = rng.permutation(count) % n_groups, (n_trials, count, N_TIMES)
    logs = np.sqrt(shared) * slow(rng, shape)[:, labels] + np.sqrt(1 - shared) * slow(rng, shape)
    carriers = rhythm(rng, shape) + 0.5 * rhythm(rng, shape, peak=21, width=3)
    return as_recording(head, rng, patterns, np.exp(0.5 * logs) * carriers, 2), places, labels


def leading_pair(head, seed, ratio=1.0, coherence=0.6, n_trials=90):
    """Plant a source that leads another by 8 to 30 ms, and two that are coupled with neither."""
    rng = np.random.default_rng(seed)
    places, patterns = patches(head, rng, 4, 0.06)
    sources = rhythm(rng, (n_trials, 4, N_TIMES))
    sources[:, 1] = follower(rng, sources[:, 0], coherence, seconds := rng.uniform(0.008, 0.03))
    sources[:, rng.integers(2)] *= ratio
    return as_recording(head, rng, patterns, sources), places[:2], seconds


def on_real_eeg(head, epochs, seed, change):
    """Deal real trials into two conditions, and add two patches whose "task" differs.

    The `change` is "coupling", from a coherence of 0.1 to 0.4 at constant power; or "both" or
    "one", in which so many ends lose half of their amplitude, at a coherence of 0.4 or 0.6.
    """
    rng, data, sfreq = np.random.default_rng(seed), epochs.get_data(), epochs.info["sfreq"]
    places, patterns = patches(head, rng, 2, 0.07)
    cap = directions(np.array([channel["loc"][:3] for channel in epochs.info["chs"]]))
    patterns = RBFInterpolator(directions(head["electrodes"]), patterns)(cap)
    is_task = rng.permutation(len(data)) % 2 == 1
    coherence = 0.1 + 0.3 * is_task[:, None] if change == "coupling" else rng.choice([0.4, 0.6])
    leader = rhythm(rng, (len(data), data.shape[2]), sfreq)
    sources = np.stack(
        [leader, follower(rng, leader, coherence, rng.uniform(0.015, 0.03), sfreq)], 1
    )
    sources[is_task, : {"coupling": 0, "one": 1, "both": 2}[change]] /= 2
    signal = patterns @ sources
    data += np.sqrt(0.4 * alpha_power(data, sfreq) / alpha_power(signal, sfreq)) * signal
    events = np.column_stack([epochs.events[:, :2], 1 + is_task])
    made = mne.EpochsArray(data, epochs.info, events, 0, {"rest": 1, "task": 2}, verbose="error")
    made.metadata = epochs.metadata[["run"]]
    return made, places


def uncoupled(epochs, seed, n_components=40):
    """Give each independent component of real EEG its own order of trials, within conditions."""
    from sklearn.decomposition import FastICA

    rng, data = np.random.default_rng(seed), epochs.get_data()
    filtered = mne.filter.filter_data(
        data, epochs.info["sfreq"], 4, 35, method="iir", verbose="error"
    )
    ica = FastICA(n_components, random_state=seed, max_iter=100, tol=0.01)
    ica.fit(np.hstack(list(filtered[..., ::3])).T)
    sources = ica.components_ @ data
    rest = data - ica.mixing_ @ sources
    for code in epochs.event_id.values():
        rows = np.flatnonzero(epochs.events[:, 2] == code)
        for series in (*sources.swapaxes(0, 1), rest):
            series[rows] = series[rng.permutation(rows)]
    data = ica.mixing_ @ sources + rest
    made = mne.EpochsArray(data, epochs.info, epochs.events, 0, epochs.event_id, verbose="error")
    made.metadata = epochs.metadata[["run"]]
    return made


def nearest_nodes(nodes, places, within=0.035):
    """Give the node nearest to each place, or -1 if none is near."""
    gaps = cdist(places, nodes[["x", "y", "z"]].to_numpy())
    return np.where(
        gaps.min(axis=1, initial=1) < within, gaps.argmin(axis=1) if len(nodes) else -1, -1
    )


def without_peaks(head, seed, exponent, n_trials=30):
    """Give a background that falls as 1 / f ** exponent, a little differently in each source."""
    rng = np.random.default_rng(seed)
    slopes = rng.normal(exponent, 0.15, (150, 1))
    sources = noise(
        rng, (n_trials, 150, N_TIMES), SFREQ, lambda f: np.maximum(f, 0.3) ** (-slopes / 2)
    )
    return as_recording(head, rng, head["gain"][:, rng.choice(len(head["rr"]), 150)], sources, 3)
