"""Part power spectra into an aperiodic background and peaks, by the method of specparam [1].

The model of the logarithm of power is a line in log frequency, and a Gaussian for each peak:

    log10 P(f) = offset - exponent log10 f + sum_k height_k exp(-(f - centre_k)^2 / (2 width_k^2)).

specparam fits one spectrum at a time, which would take longer than all the rest of an analysis.
Here all spectra take each step together. The tests compare the two.

References
----------
[1] Donoghue T, Haller M, Peterson EJ, et al. (2020). Parameterizing neural power spectra into
    periodic and aperiodic components. Nature Neuroscience 23(12):1655-1665.
"""

from typing import NamedTuple

import numpy as np

from eegcpgm.spectra import Band

# Settings in the range that [1] used for EEG. A width is a standard deviation, half a bandwidth.
MOST_PEAKS = 6
WIDTHS = (0.5, 4.0)  # Hz
LOWEST_PEAK = 0.1  # log10 of power, so 1 dB
# specparam's own constants, all in standard deviations.
_THRESHOLD = 2.0  # of the spectrum that is left, which a peak must exceed
_FROM_EDGE = 1.0  # of a peak, between it and the spectrum's edge
_APART = 0.75  # of each of two peaks, between them
_DRIFT = 3.0  # of a peak, by which it may move from its first guess
_N_STEPS = 40  # of the least-squares fit; real spectra's peaks then move by under 0.01 Hz


class Shapes(NamedTuple):
    """The fits of n spectra. A spectrum with fewer peaks has heights of 0 for the rest."""

    offsets: np.ndarray  # (n,)
    exponents: np.ndarray  # (n,)
    centres: np.ndarray  # (n, MOST_PEAKS), in Hz
    heights: np.ndarray  # (n, MOST_PEAKS), of the whole fit above the background there, in dB

    def background(self, freqs: np.ndarray) -> np.ndarray:
        """Give the aperiodic power, (n, n_freqs)."""
        return 10 ** (self.offsets[:, None] - self.exponents[:, None] * np.log10(freqs))

    def peak_in(self, band: Band) -> tuple[np.ndarray, np.ndarray]:
        """Give the frequency and the height of the highest peak in a band; NaN and 0 if none."""
        heights = self.heights * ((band[0] <= self.centres) & (self.centres <= band[1]))
        highest = np.arange(len(heights)), heights.argmax(axis=1)
        return np.where(heights[highest] > 0, self.centres[highest], np.nan), heights[highest]


def fit_shapes(freqs: np.ndarray, power: np.ndarray) -> Shapes:
    """Fit spectra (n, n_freqs) at evenly spaced frequencies above zero."""
    logs = np.log10(np.maximum(power, 1e-300))
    design = np.column_stack([np.ones(len(freqs)), -np.log10(freqs)])

    # 1. A first background, through the points that lie under a plain line: peaks only add power.
    is_under = logs <= _line(design, logs) @ design.T + 1e-12
    flat = logs - _line(design, logs, is_under) @ design.T
    # 2. Peaks are guessed one by one, and then fitted together.
    peaks = _fit_gaussians(freqs, flat, _without_doubtful(freqs, _guesses(freqs, flat)))
    # 3. The background is fitted again, to what they leave.
    offsets, exponents = _line(design, logs - _gaussians(freqs, peaks).sum(axis=1)).T
    centres, heights, _ = peaks
    at_centres = _gaussians(centres[:, None], peaks).sum(axis=1)
    return Shapes(offsets, exponents, centres, 10 * at_centres * (heights > 0))


def _line(design: np.ndarray, logs: np.ndarray, used: np.ndarray | None = None) -> np.ndarray:
    """Give the least-squares offset and exponent (n, 2), of the frequencies that are `used`."""
    weighted = design.T * (np.ones(logs.shape) if used is None else used)[:, None]
    return (np.linalg.pinv(weighted @ design) @ weighted @ logs[..., None])[..., 0]


def _gaussians(freqs: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Evaluate centres, heights and widths (3, n, k); gives (n, k, n_freqs)."""
    centres, heights, widths = peaks[..., None]
    return heights * np.exp(-((freqs - centres) ** 2) / (2 * widths**2))


def _guesses(freqs: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Take the highest point, give it the width of its steeper side, subtract it, and repeat."""
    left, rows, bins = flat.copy(), np.arange(len(flat)), np.arange(len(freqs))
    peaks, goes_on = np.zeros((3, len(flat), MOST_PEAKS)), np.ones(len(flat), bool)
    for k in range(MOST_PEAKS):
        top = left.argmax(axis=1)
        height = left[rows, top]
        goes_on &= (height > _THRESHOLD * left.std(axis=1)) & (height > LOWEST_PEAK)
        to_half = np.where(left <= height[:, None] / 2, np.abs(bins - top[:, None]), np.inf)
        half_width = to_half[:, 1:].min(axis=1) * (freqs[1] - freqs[0])
        width = half_width / np.sqrt(2 * np.log(2))
        # As in specparam, a guess that is too wide starts again from the narrowest.
        width = np.where(width > WIDTHS[1], WIDTHS[0], np.maximum(width, WIDTHS[0]))
        peaks[:, :, k] = freqs[top], height * goes_on, width
        left -= _gaussians(freqs, peaks[:, :, [k]])[:, 0]
    return peaks


def _without_doubtful(freqs: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Drop the peaks at the spectrum's edges, and the lower of two neighbours that overlap."""
    centres, heights, widths = peaks
    heights = heights * (np.minimum(centres - freqs[0], freqs[-1] - centres) > _FROM_EDGE * widths)
    order = np.argsort(np.where(heights > 0, centres, np.inf), axis=1, kind="stable")
    centres, heights, widths = (np.take_along_axis(x, order, 1) for x in (centres, heights, widths))
    overlap = np.diff(centres) < _APART * (widths[:, 1:] + widths[:, :-1])
    overlap &= heights[:, 1:] > 0
    is_first_lower = np.diff(heights) >= 0
    heights[:, :-1][overlap & is_first_lower] = 0
    heights[:, 1:][overlap & ~is_first_lower] = 0
    return np.array([centres, heights, widths])


def _fit_gaussians(freqs: np.ndarray, flat: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Improve the guesses within their bounds, by Levenberg and Marquardt's damped steps."""
    centres, heights, widths = peaks
    zeros, is_peak = np.zeros(centres.shape), heights > 0
    reach = _DRIFT * widths
    lower = np.array([np.maximum(centres - reach, freqs[0]), zeros, zeros + WIDTHS[0]])
    upper = np.array([np.minimum(centres + reach, freqs[-1]), zeros + np.inf, zeros + WIDTHS[1]])

    def misfit(values: np.ndarray) -> np.ndarray:
        return flat - _gaussians(freqs, values).sum(axis=1)

    residuals, damping = misfit(peaks), np.ones(len(flat))
    for _ in range(_N_STEPS):
        centres, heights, widths = peaks[..., None]
        distances = (freqs - centres) / widths
        by_height = np.exp(-(distances**2) / 2) * is_peak[..., None]
        by_centre = heights * by_height * distances / widths
        slopes = np.array([by_centre, by_height, by_centre * distances])
        # A value that presses against its bound stays there.
        pull = np.einsum("pnkf,nf->pnk", slopes, residuals)
        is_free = ~(((peaks <= lower) & (pull < 0)) | ((peaks >= upper) & (pull > 0)))
        jacobian = np.hstack(list(slopes * is_free[..., None]))
        curvature = jacobian @ jacobian.swapaxes(1, 2)
        diagonal = damping[:, None] * np.diagonal(curvature, axis1=1, axis2=2) + 1e-9
        curvature += diagonal[..., None] * np.eye(3 * MOST_PEAKS)
        step = np.linalg.solve(curvature, jacobian @ residuals[..., None])
        tried = np.clip(peaks + step.reshape(-1, 3, MOST_PEAKS).swapaxes(0, 1), lower, upper)
        left = misfit(tried)
        is_better = (left**2).sum(axis=1) < (residuals**2).sum(axis=1)
        peaks = np.where(is_better[:, None], tried, peaks)
        residuals[is_better], damping = left[is_better], damping * np.where(is_better, 1 / 3, 4)
    return peaks
