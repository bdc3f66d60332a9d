"""Simulated EEG of distant cortical networks with lags, through a head that no analysis uses."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import mne
import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from eegcpgm._checks import (
    MAX_CHANNELS,
    MAX_TRIALS,
    check_count,
    check_limit,
    check_memory,
    check_option,
    check_positive,
    quoted,
)
from eegcpgm._notes import Notes
from eegcpgm.datasets import fsaverage
from eegcpgm.io.recordings.positions import is_placed, set_positions, template_positions

# PhysioNet's cap, row by row.
CAP = tuple(
    row + site
    for row, sites in [
        ("Fp", "1 z 2"),
        ("AF", "7 3 z 4 8"),
        ("F", "7 5 3 1 z 2 4 6 8"),
        ("FT", "7 8"),
        ("FC", "5 3 1 z 2 4 6"),
        ("T", "9 7 8 10"),
        ("C", "5 3 1 z 2 4 6"),
        ("TP", "7 8"),
        ("CP", "5 3 1 z 2 4 6"),
        ("P", "7 5 3 1 z 2 4 6 8"),
        ("PO", "7 3 z 4 8"),
        ("O", "1 z 2"),
        ("I", "z"),
    ]
    for site in sites.split()
)
_CONDITIONS = ("rest", "task")
_SFREQ, _SECONDS, _PAUSE = 100.0, 4, 1
_SKULL, _TILT, _ASTRAY = 0.015, np.radians(3), 0.003  # how this head differs from the analysis's
_RADIUS, _APART, _DEEPEST = 0.008, 0.04, 0.04  # of the patches, in metres
_LONGEST_DELAY = 0.04
_N_BACKGROUND = 500
_SENSOR_NOISE = 0.1  # of the patches' amplitude in the band
_MOST_PATCHES = 20


class PlantedNetworks(NamedTuple):
    """The truth of a simulation. Each dict has an array (n_patches,) for each condition."""

    points: np.ndarray  # (n_patches, 3), in fsaverage coordinates, in metres
    labels: dict[str, np.ndarray]  # -1 if nothing is coupled
    amplitudes: dict[str, np.ndarray]
    delays: np.ndarray  # (n_patches,), in seconds


def simulate_networks(
    n_trials: int | Sequence[int] = 60,
    n_networks: int = 3,
    *,
    n_patches: int = 3,
    change: str | None = None,
    coupling: float = 0.7,
    background: float = 1.0,
    ch_names: Sequence[str] | None = None,
    random_state: int | np.random.Generator | None = 0,
) -> tuple[mne.EpochsArray, PlantedNetworks]:
    """Simulate trials of "rest" and "task", in random order, from networks of cortical patches.

    Patches of 8 mm radius lie at random, 4 cm or more apart and within 4 cm of the cap. Those
    of a network share an alpha rhythm, each with its own delay of up to 40 ms. The head is not
    the one that `find_networks` assumes: its skull conducts 2.5 times as well, the cap is
    tilted by 3 degrees, and electrodes are 3 mm astray. Nothing is downloaded.

    Parameters
    ----------
    n_trials : int | (int, int)
        For each condition, or for "rest" and for "task", which may have none.
    n_networks : int
    n_patches : int
        In each network.
    change : None | "membership" | "amplitude"
        What differs in "task": nothing; the first patch joins the last network; or the first
        two patches halve their amplitude.
    coupling : float
        The share of its power that a patch has in common with its network, from 0 to 1.
    background : float
        The power in 8-13 Hz of 500 independent 1/f dipoles, over that of all patches.
    ch_names : list of str | None
        Electrodes of the 10-05 system. None takes PhysioNet's 64.
    random_state : int | numpy.random.Generator | None

    Returns
    -------
    epochs : mne.Epochs
        4 s at 100 Hz, not filtered, with the template's positions.
    truth : PlantedNetworks
        A named tuple of the patches' ``points`` (fsaverage coordinates, in metres), their
        ``labels`` and ``amplitudes`` by condition, and their ``delays`` in seconds.
    """
    counts = [check_count("n_trials", n, 0) for n in np.broadcast_to(n_trials, 2).tolist()]
    check_limit("trials", check_count("The number of trials", sum(counts)), MAX_TRIALS)
    size = check_count("n_networks", n_networks) * check_count("n_patches", n_patches, 2)
    check_limit("patches", size, _MOST_PATCHES)
    check_option("change", change, (None, "membership", "amplitude"))
    if change == "membership" and (n_networks < 2 or not coupling):
        raise ValueError("A patch can change network only if there are two coupled networks.")
    if coupling:
        check_positive("coupling, unless 0,", coupling, 1)
    if background:
        check_positive("background, unless 0,", background)
    names = list(CAP if ch_names is None else ch_names)
    check_limit("channels", len(names), MAX_CHANNELS)
    check_memory("The trials", 4 * sum(counts) * len(names) * round(_SECONDS * _SFREQ))
    positions = template_positions(names)
    if unknown := np.array(names)[~is_placed(positions)].tolist():
        raise ValueError(f"ch_names must be 10-05 electrodes; got {quoted(unknown)}.")

    rng = np.random.default_rng(random_state)
    points, patches, dipoles = _anatomy(tuple(names), size, int(rng.integers(2**63)))
    labels = np.tile(np.repeat(np.arange(n_networks), n_patches), (2, 1))
    amplitudes, delays = np.ones((2, size)), rng.uniform(0, _LONGEST_DELAY, size)
    if change == "membership":
        labels[1, 0] = n_networks - 1
    if change == "amplitude":
        amplitudes[1, :2] = 0.5
    order = rng.permutation(np.repeat([0, 1], counts))
    data = _signals(
        patches, dipoles, labels[order], amplitudes[order], delays, coupling, background, rng
    )

    info = mne.create_info(names, _SFREQ, "eeg")
    set_positions(info, names, positions)
    Notes(dataset="simulated").attach(info)
    starts = np.arange(len(order)) * round((_SECONDS + _PAUSE) * _SFREQ)
    events = np.column_stack([starts, 0 * order, order + 1])
    used = {name: k for k, name in enumerate(_CONDITIONS) if counts[k]}
    event_id = {name: k + 1 for name, k in used.items()}
    return mne.EpochsArray(data, info, events, 0, event_id, verbose="error"), PlantedNetworks(
        points.copy(),
        {name: labels[k] if coupling else np.full(size, -1) for name, k in used.items()},
        {name: amplitudes[k] for name, k in used.items()},
        delays,
    )


def _place_patches(count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the patches' centres. They lie under the full cap, whichever electrodes record."""
    brain, cap = fsaverage.cortex(), fsaverage.from_head_frame(template_positions(CAP))
    candidates = brain.points[~brain.is_wall & (cdist(brain.points, cap).min(axis=1) < _DEEPEST)]
    while True:  # the first patches may leave no room for the last
        free, centres = candidates, list[np.ndarray]()
        while len(free) and len(centres) < count:
            centres.append(free[rng.integers(len(free))])
            free = free[np.linalg.norm(free - centres[-1], axis=1) >= _APART]
        if len(centres) == count:
            return rng.permutation(centres)


@lru_cache(maxsize=4)
def _anatomy(names: tuple[str, ...], n_patches: int, seed: int) -> tuple[np.ndarray, ...]:
    """Draw the patches' centres, their scalp patterns, and those of the background dipoles."""
    brain, rng = fsaverage.cortex(), np.random.default_rng(seed)
    centres = _place_patches(n_patches, rng)
    members = (cdist(centres, brain.points) < _RADIUS) & ~brain.is_wall
    inside = np.flatnonzero(members.any(axis=0))
    vertices = np.r_[inside, rng.choice(np.flatnonzero(~brain.is_wall), _N_BACKGROUND, False)]
    axis = rng.standard_normal(3)
    tilt = Rotation.from_rotvec(_TILT * axis / np.linalg.norm(axis))
    electrodes = tilt.apply(fsaverage.from_head_frame(template_positions(names)))
    electrodes += rng.normal(0, _ASTRAY / np.sqrt(2), electrodes.shape)  # two axes along the scalp
    free = fsaverage.lead_field(fsaverage.on_scalp(electrodes), brain.points[vertices], _SKULL)
    gain = np.einsum("evk,vk->ev", free, brain.normals[vertices])
    weights = members[:, inside] / members.sum(axis=1, keepdims=True)
    return centres, gain[:, : len(inside)] @ weights.T, gain[:, len(inside) :]


def _signals(
    patches: np.ndarray,
    dipoles: np.ndarray,
    labels: np.ndarray,
    amplitudes: np.ndarray,
    delays: np.ndarray,
    coupling: float,
    background: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Make trials in volts, given each one's labels and amplitudes (n_trials, n_patches)."""
    n_times = round((_SECONDS + _PAUSE) * _SFREQ)  # longer, so that no trial is periodic
    freqs = np.fft.rfftfreq(n_times, 1 / _SFREQ)
    in_band = (freqs >= 8) & (freqs <= 13)

    def noise(n_sources: int, shape: np.ndarray) -> np.ndarray:
        """Draw the spectra of independent sources, with unit power in the band."""
        draws = rng.standard_normal((len(labels), n_sources, 2 * len(freqs))).view(complex)
        return draws * (shape / np.sqrt((shape[in_band] ** 2).mean()))

    def unit(gain: np.ndarray) -> np.ndarray:
        """Scale to unit power at a typical electrode, against the average reference."""
        return gain / np.sqrt(gain.var(axis=0).sum())

    alpha = 1 / np.sqrt(1 + ((freqs - 10.5) / 2.5) ** 8)
    shared = np.take_along_axis(noise(labels.max() + 1, alpha), labels[:, :, None], axis=1)
    sources = np.sqrt(coupling) * shared * np.exp(-2j * np.pi * delays[:, None] * freqs)
    sources += np.sqrt(1 - coupling) * noise(len(delays), alpha)
    # Independent Gaussian dipoles equal a few sources that have the same covariance on the scalp.
    left, values, _ = np.linalg.svd(unit(dipoles), full_matrices=False)
    mixing = left * values * np.sign(left[0]) * np.sqrt(background)
    spectra = unit(patches) @ (amplitudes[:, :, None] * sources)
    spectra += mixing @ noise(len(values), 1 / np.sqrt(np.maximum(freqs, 1)))
    spectra += _SENSOR_NOISE * noise(len(patches), np.ones(len(freqs)))
    return 2e-4 * np.fft.irfft(spectra, n_times)[:, :, : round(_SECONDS * _SFREQ)]
