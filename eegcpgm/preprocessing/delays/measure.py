"""From recordings to the record of their delays. `measure_delays` reads as the method does."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import partial
from itertools import compress, pairwise

import mne
import numpy as np

from eegcpgm._delays import Delays
from eegcpgm._parallel import in_threads
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.band import stated_passband
from eegcpgm.preprocessing.delays.estimate import BandSpectra, Unmeasurable, estimate_delays
from eegcpgm.preprocessing.delays.patterns import DIGITS, UNSURE, choose_pattern
from eegcpgm.preprocessing.faults import some
from eegcpgm.preprocessing.origins import event_rate
from eegcpgm.preprocessing.rank import count_pauses, covariance_of, is_mixed, rank_of
from eegcpgm.preprocessing.runs import Runs
from eegcpgm.preprocessing.trials import boundaries, epoch_boundaries
from eegcpgm.spectra import (
    WINDOW,
    Band,
    Passband,
    Piece,
    count_windows,
    cross_spectra,
    cut_windows,
    fourier,
    in_band,
)

# In Hz. Below 6 a millisecond is under 2 degrees, and blinks rule. Above 46 lie the mains.
_BANDS = [(low, low + 3.5) for low in range(6, 46, 4)]
# In alpha and below, the brain's own lags outweigh any delay. Four bands above it reach 30 Hz.
_ABOVE_ALPHA, _FEWEST_BANDS = 14, 4
_SHORTEST_WINDOW = 0.5  # seconds; this leaves two frequencies in a band
_FEWEST_SECONDS = 15  # of all windows together, which overlap: about 10 s of a recording
_FEWEST_CHANNELS = 6  # they give 10 independent phases for 5 delays, so a misfit can show
_FLAT = 1e-9  # of the usual amplitude: what rounding leaves of a filtered constant
_MOSTLY = 2 / 3  # of the windows, so that a channel which is dead in one run of two is left out
_PIECE = 4.0  # seconds that are read at a time
_ENOUGH = 240  # seconds; by then an estimate's error is the brain's lags, and no longer noise
_BELOW_ALIASING = 0.46  # of the sampling rate, where anti-aliasing filters begin to cut
# To say that delays are absent, this share of the channels must be known to within these seconds.
_MOST_CHANNELS, _PRECISE = 2 / 3, 0.3e-3
_CANCELLED = 1e-3  # of a channel's power: the channels' mean holds less at the average reference

_TOO_SHORT = "the data are too short"
_FILTERED = "the data were already band-passed, or sampled too slowly"


def measure_delays(runs: Runs) -> Delays:
    """Measure one delay for each channel, from all runs together. Nothing is changed."""
    infos = [run.info for run in runs.recordings]
    lowest, highest = stated_passband(infos)
    stated = lowest, min(highest, *(_BELOW_ALIASING * info["sfreq"] for info in infos))
    window = min(WINDOW, *(_n_times(run) / run.info["sfreq"] for run in runs.recordings))
    try:
        if "csd" in runs.recordings[0].get_channel_types():
            raise Unmeasurable("a surface Laplacian has mixed the channels")
        bands, live = _band_spectra(runs, window, stated)
        estimate = estimate_delays(bands)
        pattern = choose_pattern(estimate, np.array(runs.picks[0]), live)
        precise = np.count_nonzero(pattern.errors < _PRECISE) >= _MOST_CHANNELS * live.sum()
        if not (pattern.delays.any() or precise):
            raise Unmeasurable(UNSURE)
    except Unmeasurable as error:
        return Delays("unmeasurable", reason=str(error))

    def by_name(values: np.ndarray) -> dict[str, float]:
        pairs = zip(runs.names, values.round(DIGITS).tolist(), strict=True)
        return {name: value + 0.0 for name, value in pairs if np.isfinite(value)}

    return Delays(
        "found" if pattern.delays.any() else "absent",
        seconds=by_name(pattern.delays) if pattern.delays.any() else {},
        pattern=pattern.name,
        apart=[runs.names[index] for index in np.flatnonzero(pattern.apart)],
        estimates=by_name(pattern.estimates),
        errors=by_name(pattern.errors),
        rereferenced=_rereferenced(infos, bands),
        unsteady={
            name: round(s, DIGITS)
            for name, s in zip(compress(runs.names, live), estimate.unsteady.tolist(), strict=True)
            if s
        },
    )


def _n_times(run: Recording) -> int:
    return len(run.times) if isinstance(run, mne.BaseEpochs) else int(run.n_times)


def read_pieces(runs: Runs) -> list[tuple[Hashable, Piece]]:
    """Read continuous pieces from all over the runs. What is marked bad is read as NaN.

    Each comes with a label, which differs wherever another file may have begun.
    """
    places, seconds = [], 0.0
    for number, (run, picks) in enumerate(zip(runs.recordings, runs.picks, strict=True)):
        sfreq = run.info["sfreq"]
        if isinstance(run, mne.BaseEpochs):
            has_runs = run.metadata is not None and "run" in run.metadata
            files = run.metadata["run"].tolist() if has_runs else run.events[:, 2].tolist()
            pauses = count_pauses(run.events[:, 0] / event_rate(run)).tolist()
            stretches = [
                ((files[epoch], pauses[epoch]), epoch, start, stop)
                for epoch, edges in enumerate(epoch_boundaries(run))
                for start, stop in pairwise(edges)
            ]
        else:
            stretches = [((start, 0), 0, start, stop) for start, stop in pairwise(boundaries(run))]
        for file, epoch, start, stop in stretches:
            count = max(round((stop - start) / sfreq / _PIECE), 1)
            edges = np.linspace(start, stop, count + 1).astype(int).tolist()
            places += [((number, file), run, picks, epoch, *span) for span in pairwise(edges)]
            seconds += (stop - start) / sfreq
    pieces: list[tuple[Hashable, Piece]] = []
    for index in some(len(places), int(len(places) * _ENOUGH / max(seconds, _ENOUGH)) + 1):
        label, run, picks, epoch, start, stop = places[index]
        if isinstance(run, mne.BaseEpochs):
            samples = run.get_data(copy=False, verbose="error")[epoch, picks, start:stop]
        else:
            samples = run.get_data(np.array(picks), start, stop, "NaN", verbose="error")
        pieces.append((label, (samples.real, run.info["sfreq"])))
    return pieces


def _band_spectra(runs: Runs, seconds: float, stated: Band) -> tuple[list[BandSpectra], np.ndarray]:
    """Estimate Welch's cross-spectra in narrow bands; also tell which channels they hold.

    `seconds` is the length of the windows. Bands that a filter took are left out, and so are
    channels and windows with no signal.
    """
    if seconds < _SHORTEST_WINDOW:
        raise Unmeasurable(_TOO_SHORT)
    freqs = np.arange(int(_BANDS[-1][1] * seconds) + 1) / seconds
    spans = [(own[0], own[-1]) for own in (freqs[in_band(freqs, band)] for band in _BANDS)]
    spans = _enough([span for span in spans if stated[0] <= span[0] and span[1] <= stated[1]])
    freqs = freqs[freqs <= spans[-1][1]]
    labelled = [
        (key, (x, rate))
        for key, (x, rate) in read_pieces(runs)
        if x.shape[1] >= round(seconds * rate)
    ]
    pieces = [piece for _, piece in labelled]
    if not pieces:
        raise Unmeasurable(_TOO_SHORT)
    parts = in_threads(partial(_windowed, seconds=seconds, n_freqs=len(freqs)), pieces)
    spectra, live = _without_faults(np.concatenate(parts))  # (n_windows, n_channels, n_freqs)
    if len(spectra) * seconds < _FEWEST_SECONDS:
        raise Unmeasurable(_TOO_SHORT)

    passband, bands = Passband(pieces[index] for index in some(len(pieces), 8)), []
    spans = _enough(list(filter(passband.holds, spans)))
    _require_full_rank(labelled, live)
    for span in spans:
        values = spectra[..., bins := in_band(freqs, span)]
        # The median channel's power at the average reference, which a noisy channel hardly moves.
        squares = np.abs(values - values.mean(axis=1, keepdims=True)) ** 2
        power = np.median(squares.mean(axis=2), axis=1)
        # Loud windows are scaled down, so that no artefact outweighs the rest of the recording.
        scaled = values / np.sqrt(np.maximum(power, np.median(power) / 2))[:, None, None]
        cross = cross_spectra(np.ascontiguousarray(scaled.transpose(2, 1, 0))) / len(spectra)
        bands.append(BandSpectra(freqs[bins], cross))
    return bands, live


def _require_full_rank(pieces: Sequence[tuple[Hashable, Piece]], live: np.ndarray) -> None:
    """Refuse channels that cleaning has mixed, since each then holds the others' delays too."""
    files = defaultdict(list)
    for label, (samples, sfreq) in pieces:
        files[label].append((samples[live], sfreq))
    covariances = [each for each in in_threads(covariance_of, files.values()) if each is not None]
    if not covariances:  # each is too short to tell by itself
        pooled = covariance_of([piece for own in files.values() for piece in own])
        covariances = [] if pooled is None else [pooled]
    if any(map(is_mixed, covariances)):
        rank = min(map(rank_of, covariances))
        raise Unmeasurable(
            f"the {live.sum()} channels have a rank of only {rank}, so cleaning has mixed them"
        )


def _enough(bands: list[Band]) -> list[Band]:
    if sum(low >= _ABOVE_ALPHA for low, _ in bands) < _FEWEST_BANDS:
        raise Unmeasurable(_FILTERED)
    return bands


def _windowed(piece: Piece, seconds: float, n_freqs: int) -> np.ndarray:
    """Transform a piece's windows, exactly half a window apart. One with a NaN gives zeros."""
    samples, length = piece[0], round(seconds * piece[1])
    count = count_windows(samples.shape[1], length)
    windows = cut_windows(samples[:, : length + (count - 1) * (length // 2)], length)
    values = fourier(windows)[..., :n_freqs]
    return np.where(np.isfinite(values), values, 0)


def _without_faults(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the channels that mostly hold a signal, then the windows in which all of them do."""
    sizes = np.abs(spectra[..., ::4]).max(axis=2)
    sound = sizes > _FLAT * (np.median(sizes[sizes > 0]) if sizes.any() else 0)
    live = sound.sum(axis=0) > _MOSTLY * sound.any(axis=1).sum()
    if live.sum() < _FEWEST_CHANNELS:
        raise Unmeasurable(f"fewer than {_FEWEST_CHANNELS} channels hold a signal")
    return spectra[np.ix_(sound[:, live].all(axis=1), live)], live


def _rereferenced(infos: Sequence[mne.Info], bands: list[BandSpectra]) -> bool:
    """Tell whether the reference was changed, as far as the headers and the data show it."""
    covariance = bands[-1].cross.real.sum(axis=0)
    is_average = covariance.mean() < _CANCELLED * np.median(covariance.diagonal())
    return bool(is_average or any(info["custom_ref_applied"] for info in infos))
