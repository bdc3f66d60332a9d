"""The way from samples to spectra. Only the paper's estimator, `connectivity.welch`, has another.

If X holds a window's Fourier coefficients (channels by frequencies), its cross-spectrum in a band
is S = X X^H. Independent sources that mix without delay give a real S, whatever their power. So
Im(S) is coupling with a lag [1]. Reversing a trial in time conjugates S: it flips the sign of Im(S)
and keeps all else, which makes time-reversed trials a surrogate for tests of lags [2].

References
----------
[1] Nolte G, Bai O, Wheaton L, Mari Z, Vorbach S, Hallett M (2004). Identifying true brain
    interaction from EEG data using the imaginary part of coherency. Clinical Neurophysiology
    115(10):2292-2307.
[2] Haufe S, Nikulin VV, Müller K-R, Nolte G (2013). A critical assessment of connectivity measures
    for EEG data: a simulation study. NeuroImage 64:120-133.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import fft, ndimage

Band: TypeAlias = tuple[float, float]
Piece: TypeAlias = tuple[np.ndarray, float]  # samples (n_channels, n_times), and their rate

#: Seconds. Bursts of alpha and mu last about this long, and it gives six coefficients in 8-13 Hz.
WINDOW = 1.0
# The share of a whole trial that is tapered, half at each end. It is enough to hide the edges, and
# keeps 87% of the independent samples, where a Hann window keeps half.
_TAPERED = 0.25
_ROUNDING = 1e-9  # Hz; a frequency this near to a band's edge is inside it

_FINE_WINDOW = 4.0  # seconds; it leaks too little to hide a filter's stop band
_EMPTY = 1e-3  # of the power that EEG would have; MNE's default filters leave 5e-6
_RHYTHMS = (1.0, 45.0)  # Hz, between drift and mains
_TRANSITION = 1.25  # the ratio between the ends of a transition band, as in MNE's filters
_PEAK_WIDTH = 3.0  # Hz; a narrower peak does not count as the level of the spectrum
_NARROWEST_TRANSITION = 2.0  # Hz, as in MNE's high-pass filters
# Exponents. Over half an octave, a spectrum with its peaks cut off falls as 1 / f^12 only under a
# low-pass filter. It sets in where it adds 4 to the exponent of the octave before, which is about
# the half-power point of a Butterworth filter of order 4 that is run both ways.
_CLIFF, _BRINK = 12, 4
_SLOW_WAVES = 4.0  # Hz; below this, drift may fall as steeply


class Spectra(NamedTuple):
    """The Fourier coefficients of trials. A channel's squares sum to its variance."""

    values: np.ndarray  # (n_trials, n_channels, n_freqs), or (n_trials, n_windows, ...) likewise
    freqs: np.ndarray  # (n_freqs,), multiples of 1 / seconds
    seconds: float  # of a window
    sfreq: float

    def among(self, rows: np.ndarray) -> "Spectra":
        """Keep some of the trials."""
        return self._replace(values=self.values[rows])

    def band(self, band: Band) -> np.ndarray:
        """Copy the coefficients within a band."""
        return self.values[..., in_band(self.freqs, band)].astype(complex, copy=False)


def in_band(freqs: np.ndarray, band: Sequence[float]) -> np.ndarray:
    """Index the frequencies of a band, with both edges; or the nearest, if none lies within."""
    distance = np.maximum(band[0] - freqs, freqs - band[1]).clip(min=0)
    return np.flatnonzero(distance <= distance.min() + _ROUNDING)


def cross_spectra(values: np.ndarray) -> np.ndarray:
    """Compute S = X X^H; (..., n_channels, n_freqs) gives (..., n_channels, n_channels)."""
    return values @ values.conj().swapaxes(-1, -2)


def count_windows(n_times: int, length: int) -> int:
    """Count the windows of `length` samples that fit, if they overlap by half."""
    return (n_times - length) // max(length // 2, 1) + 1


def cut_windows(samples: np.ndarray, length: int, count: int | None = None) -> np.ndarray:
    """Spread windows from the first sample to the last; gives (count, n_channels, length)."""
    count = count or count_windows(samples.shape[1], length)
    starts = np.linspace(0, samples.shape[1] - length, count).round().astype(int)
    return np.stack([samples[:, start : start + length] for start in starts])


def fourier(windows: np.ndarray, tapered: float = 1) -> np.ndarray:
    """Transform windows (..., length), without their means. One that is constant gives zeros.

    Windows that overlap are `tapered` throughout, as in Welch's method. A whole trial has only a
    share of it tapered, which would let a drift leak, so its least-squares line is removed too.
    """
    with np.errstate(invalid="ignore"):
        centred = np.subtract(windows, windows[..., :1], dtype=float)
        centred -= centred.mean(axis=-1, keepdims=True)
    if tapered < 1:
        ramp = np.linspace(-1, 1, windows.shape[-1])
        centred -= (centred @ ramp / (ramp @ ramp))[..., None] * ramp
    centred *= _taper(windows.shape[-1], tapered)
    return fft.rfft(centred)


@lru_cache(maxsize=16)
def _taper(length: int, share: float) -> np.ndarray:
    """Build a Tukey window: flat, with a squared sine at each end. A `share` of 1 is Hann's."""
    from_edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 1
    window = np.sin(np.pi / 2 * np.minimum(2 * from_edge / (share * (length + 1)), 1)) ** 2
    # By Parseval's theorem, this makes the squares at positive frequencies sum to the variance.
    return window * np.sqrt(2 / (length * (window**2).sum()))


def trial_spectra(
    trials: Sequence[Piece],
    bands: Sequence[Band],
    window: float | None = None,
    picks: Sequence[np.ndarray] | None = None,
    tapered: float = _TAPERED,
) -> Spectra:
    """Transform trials whole, or in windows of so many seconds; keep the frequencies of `bands`.

    All trials are cut to the shortest, so that no length can pass for an effect. `picks` are each
    trial's channels to take, which spares the caller a copy of all the samples. `tapered` is the
    share of a whole trial that is.
    """
    empty, each = each_spectrum(trials, bands, window, picks, tapered)
    shape = np.dtype((complex, empty.values.shape[1:]))
    return empty._replace(values=np.fromiter(each, shape, len(trials)))


def each_spectrum(
    trials: Sequence[Piece],
    bands: Sequence[Band],
    window: float | None = None,
    picks: Sequence[np.ndarray] | None = None,
    tapered: float = _TAPERED,
) -> tuple[Spectra, Iterator[np.ndarray]]:
    """Do as `trial_spectra`, one trial at a time. The `Spectra` that this gives holds no trial."""
    shapes = {(samples.shape[1], sfreq) for samples, sfreq in trials}
    seconds = min(n_times / sfreq for n_times, sfreq in shapes)
    lowest_rate, span = min(sfreq for _, sfreq in shapes), min(window or seconds, seconds)
    count = min(count_windows(round(seconds * rate), round(span * rate)) for _, rate in shapes)
    freqs = np.arange(max(round(span * lowest_rate) // 2, 1)) / span
    bins = np.unique(np.concatenate([in_band(freqs, band) for band in bands]))

    def transformed(row: int) -> np.ndarray:
        samples, sfreq = trials[row]
        cut = samples[picks[row] if picks else slice(None), : round(seconds * sfreq)]
        if window:
            return fourier(cut_windows(cut, round(span * sfreq), count))[..., bins]
        return fourier(cut, tapered)[..., bins]

    shape = (len(picks[0] if picks else trials[0][0]), len(bins))
    empty = np.empty((0, count, *shape) if window else (0, *shape), complex)
    return Spectra(empty, freqs[bins], span, lowest_rate), map(transformed, range(len(trials)))


class Passband:
    """Which frequencies some data still hold. Few files state their filters, so the samples must.

    EEG falls with frequency, but over an octave not much faster than its square. So the power at
    each frequency sets an expectation for all others: as much below it, and falling by that law
    above it. Where the spectrum is far lower than that, a filter has emptied it.

    Parameters
    ----------
    pieces : iterable of (ndarray, float)
        A few trials, or stretches of a recording, each with its sampling rate.
    stated : (float, float)
        The high-pass and the low-pass that the header gives, outside of which nothing counts.
    """

    def __init__(self, pieces: Iterable[Piece], stated: Band = (0, np.inf)) -> None:
        spectra = trial_spectra(list(pieces), [(0, np.inf)], _FINE_WINDOW)
        self._freqs = freqs = spectra.freqs
        squares = np.abs(spectra.values.reshape(-1, len(freqs))) ** 2
        squares = squares[squares.sum(axis=1) > 0]  # neither flat nor NaN
        power = np.median(squares, axis=0) if len(squares) else np.zeros(len(freqs))
        level = ndimage.median_filter(power, 2 * round(_PEAK_WIDTH / 2 * spectra.seconds) + 1)
        self._level, rhythmic = level, in_band(freqs, _RHYTHMS)
        falloff = np.minimum(freqs[rhythmic] / np.maximum(freqs[:, None], _RHYTHMS[0]), 1) ** 2
        self._is_held = power > _EMPTY * (level[rhythmic] * falloff).max(axis=1)
        self.stated = stated[0], min(stated[1], spectra.sfreq / 2)

    @property
    def edges(self) -> Band:
        """The range that no filter has touched, whether the header states it or not."""
        freqs = self._freqs[self._freqs >= _RHYTHMS[0]]
        held = freqs[self._is_held[self._freqs >= _RHYTHMS[0]]]
        low, high = self.stated
        if len(held) and held[0] > max(freqs[0], low):
            low = max(held[0] * _TRANSITION, held[0] + _NARROWEST_TRANSITION)
        if (brink := self._brink(max(low, _SLOW_WAVES))) < np.inf:
            high = min(high, brink)
        elif len(held) and held[-1] < min(freqs[-1], high):
            high = held[-1] / _TRANSITION
        return float(low), float(high)

    def _brink(self, lowest: float) -> float:
        """Find where a low-pass filter sets in, also one that empties nothing; or give infinity."""
        if not (used := (self._freqs >= lowest) & (self._level > 0)).any():
            return np.inf
        freqs = self._freqs[used]
        x, floor = np.log2(freqs), np.log2(np.minimum.accumulate(self._level[used]))
        is_steep = floor - np.interp(x + 0.5, x, floor) > 0.5 * _CLIFF
        if not is_steep.any():
            return np.inf
        first = is_steep.argmax()
        exponent = np.interp(x[first] - 1, x, floor) - floor[first]
        near = np.abs(x - x[first]) <= 0.5
        return float(freqs[near][(floor + (exponent + _BRINK) * x)[near].argmax()])

    def share(self, band: Band) -> float:
        """Give the share of a band that the samples hold, whatever the header says."""
        return float(self._is_held[in_band(self._freqs, band)].mean())

    def holds(self, band: Band) -> bool:
        """Tell whether a band lies within the stated filters, and the samples hold most of it."""
        is_within = self.stated[0] - _ROUNDING <= band[0] and band[1] <= self.stated[1] + _ROUNDING
        return is_within and self.share(band) >= 0.5
