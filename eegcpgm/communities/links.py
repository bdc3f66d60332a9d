"""The links between every two nodes: what each trial says of them, and whether they are there.

Each measure is a mean of the trials' own values, so that trials can be permuted between conditions.

References
----------
[1] Colclough GL, Brookes MJ, Smith SM, Woolrich MW (2015). A symmetric multivariate leakage
    correction for MEG connectomes. NeuroImage 117:439-448.
[2] Nolte G, Bai O, Wheaton L, Mari Z, Vorbach S, Hallett M (2004). Identifying true brain
    interaction from EEG data using the imaginary part of coherency. Clinical Neurophysiology
    115(10):2292-2307.
[3] Nolte G, Ziehe A, Nikulin VV, Schlögl A, Krämer N, Brismar T, Müller K-R (2008). Robustly
    estimating the flow direction of information in complex physical systems. Physical Review
    Letters 100(23):234101.
[4] Bartlett MS (1946). On the theoretical specification and sampling properties of autocorrelated
    time-series. Supplement to the Journal of the Royal Statistical Society 8(1):27-41.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special, stats

from eegcpgm._defaults import ALPHA
from eegcpgm.connectivity.evoked import without_evoked
from eegcpgm.connectivity.lagged import inverse_root
from eegcpgm.findings import band_label
from eegcpgm.networks.fit import Material, Request
from eegcpgm.preprocessing.faults import Trial
from eegcpgm.spectra import Band, in_band
from eegcpgm.stats.contrasts import MeanTest

MEASURES = ("amplitude", "lagged", "direction")
COLUMNS = {"condition": str, "band": str, "measure": str, "source": int, "target": int}
COLUMNS |= {"value": float, "p_value": float}
# Trials are not joined into fewer blocks than this, whose 2^16 signs still allow a small p-value.
#: Seconds. In S001 to S003 and S006 to S010 of PhysioNet's motor imagery set, links repeated better
#: between runs with this than with 1 or 2 s.
ENVELOPE_WINDOW = 0.5
_FEWEST_IN_A_STEP = 4  # samples from one window to the next, so that its taper has a shape
_FEWEST_BLOCKS = 16
# The correlation between neighbouring blocks, up to which they count as separate. Set by eye.
_RESEMBLANCE = 0.05
#: No link's p-value is given as less than a double's precision, 2.2e-16, as R prints none below
#: it. So far out, Student's tail is no longer a model of anything, and in the end underflows.
LEAST_P = float(np.finfo(float).eps)


class TrialLinks(NamedTuple):
    """Arrays (n_trials, n_bands, n_links), in the order of `numpy.triu_indices`."""

    rows: np.ndarray  # (n_trials,), which of the material's trials these are
    products: np.ndarray  # of the two envelopes; a condition's mean is their correlation
    envelopes: np.ndarray  # (n_trials, n_bands, n_windows, n_nodes)
    coherency: np.ndarray  # complex; its angle is positive if the first node leads
    moment: np.ndarray  # the same, with each frequency weighted by its distance from the centre
    log_power: np.ndarray  # (n_trials, n_bands, n_nodes)

    def among(self, trials: np.ndarray) -> "TrialLinks":
        """Keep some of the trials."""
        return TrialLinks(*(each[trials] for each in self))


def measure_links(material: Material, filters: np.ndarray, request: Request) -> TrialLinks:
    """Apply the nodes' `filters` (n_bands, n_nodes, n_channels), and relate every two."""
    first, second = np.triu_indices(filters.shape[1], 1)
    layers = list(zip(filters, request.bands, strict=True))
    rows = np.flatnonzero(material.numbers >= 0)

    # 1. Whole trials, without the response to the cue, which can cost a trial of each condition.
    recorded = [own @ material.spectra.band(band)[rows] for own, band in layers]
    rng = np.random.default_rng(request.seed)
    induced, kept = without_evoked(np.concatenate(recorded, axis=2), material.numbers[rows], rng)
    by_band = np.split(induced, np.cumsum([each.shape[2] for each in recorded])[:-1], axis=2)
    rows = rows[kept]

    # 2. Each trial's coherency over each band.
    coherency, moment, log_power = [], [], []
    for band, values in zip(request.bands, by_band, strict=True):
        sizes = np.maximum(np.linalg.norm(values, axis=2, keepdims=True), 1e-150)
        unit, offsets = values / sizes, _offsets(material.spectra.freqs, band)
        coherency.append((unit @ unit.conj().swapaxes(1, 2))[:, first, second])
        moment.append((unit * offsets @ unit.conj().swapaxes(1, 2))[:, first, second])
        log_power.append(2 * np.log(sizes[..., 0]))

    # 3. The envelopes, in short windows.
    conditions = material.numbers[rows]
    runs = np.array([material.signals.origins[row].run for row in rows])
    windows = (_short_windows(each[kept], material.spectra.seconds) for each in recorded)
    scores = np.stack([envelopes(own, conditions, runs) for own in windows], axis=1)
    products = (scores.swapaxes(2, 3) @ scores)[..., first, second] / scores.shape[2]
    arrays = (np.stack(each, axis=1) for each in (coherency, moment, log_power))
    return TrialLinks(rows, products, scores, *arrays)


def _offsets(freqs: np.ndarray, band: Band) -> np.ndarray:
    """Give the band's frequencies from their mean, in their own standard deviations."""
    own = freqs[in_band(freqs, band)]
    return (own - own.mean()) / (own.std() or 1)


def _short_windows(values: np.ndarray, seconds: float) -> np.ndarray:
    """Turn a band's coefficients (n_trials, n_nodes, n_bins) into windows of its analytic signal.

    The signal is shifted down to start at 0 Hz, which changes no power and no difference of phase.
    The shape is (n_trials, n_windows, n_nodes, n_samples), with Hann windows that overlap by half.
    """
    n_steps = round(2 * seconds / ENVELOPE_WINDOW)
    step = max(-(-values.shape[2] // n_steps), _FEWEST_IN_A_STEP)
    signal = fft.ifft(values, n_steps * step)
    windows = sliding_window_view(signal, 2 * step, axis=2)[:, :, ::step]
    return (windows * np.hanning(2 * step + 2)[1:-1]).swapaxes(1, 2)


def envelopes(windows: np.ndarray, conditions: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Give the fluctuations of the nodes' power, (n_trials, n_windows, n_nodes), at unit variance.

    `windows` are their signals, (n_trials, n_windows, n_nodes, n_samples). Each condition's mean
    course of power and each of its runs' means are taken off, since those would make all that
    follows the cue or the run look linked.
    """
    orthogonal = _orthogonalised(_without_mean_response(windows, conditions))
    logs = np.log(np.maximum((np.abs(orthogonal) ** 2).sum(axis=3), 1e-300))
    for condition in np.unique(conditions):
        own, own_runs = logs[conditions == condition], runs[conditions == condition]
        own -= own.mean(axis=0)
        for run in np.unique(own_runs):
            own[own_runs == run] -= own[own_runs == run].mean(axis=(0, 1))
        logs[conditions == condition] = _normal_scores(own)
    return logs


def _without_mean_response(windows: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """Subtract what is locked in phase to the cue, which is each condition's mean signal.

    A response that two nodes share would pass for leakage, and correcting that would mix the two.
    The mean is a plain one, since weights that all nodes share would link them in few trials.
    """
    induced = windows.copy()
    for condition in np.unique(conditions):
        induced[conditions == condition] -= windows[conditions == condition].mean(axis=0)
    return induced


def _orthogonalised(windows: np.ndarray) -> np.ndarray:
    """Remove the nodes' correlation at no lag, by the least change that treats them alike [1]."""
    norms = np.linalg.norm(windows, axis=(2, 3), keepdims=True)
    scaled = windows / np.maximum(norms, np.median(norms))  # so that no artefact decides
    covariance = np.einsum("twaf,twbf->ab", scaled, scaled.conj(), optimize=True).real
    sizes = np.sqrt(covariance.diagonal())
    return inverse_root(covariance / np.outer(sizes, sizes)) / sizes @ windows


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Replace each node's `values` (..., n_nodes) by the normal quantiles of their ranks."""
    flat = values.reshape(-1, values.shape[-1]).round(12)  # so that rounding errors are ties
    quantiles = special.ndtri(stats.rankdata(flat, axis=0) / (len(flat) + 1))
    return _standardised(quantiles).reshape(values.shape)


def _standardised(series: np.ndarray) -> np.ndarray:
    """Give `series` (..., n_times, n_nodes) a mean of 0 and a variance of 1."""
    centred = series - series.mean(axis=-2, keepdims=True)
    return centred / np.maximum(centred.std(axis=-2, keepdims=True), 1e-9)


def correlations(series: np.ndarray, n_means: int) -> tuple[np.ndarray, np.ndarray]:
    """Correlate `series` (n_bands, n_times, n_nodes), and give two-sided, uncorrected p-values.

    Independent series correlate by chance with the variance sum_k r1(k) r2(k) / n, in which r(k) is
    the autocorrelation of each [4]. So overlapping windows and slow drift both count as fewer
    samples. The sum is tapered to a fifth of the lags, and `n_means` were subtracted beforehand.
    """
    _, n_times, n_nodes = series.shape
    first, second = np.triu_indices(n_nodes, 1)
    series = _standardised(series)
    r = (series.swapaxes(1, 2) @ series)[:, first, second] / n_times

    lags = np.arange(1, max(n_times // 5, 2))
    power = np.abs(np.fft.rfft(series, 2 * n_times, axis=1)) ** 2
    autocorrelations = np.fft.irfft(power, axis=1)[:, lags] / n_times
    tapered = autocorrelations * np.cos(np.pi / 2 * lags / len(lags))[:, None]
    inflation = np.maximum(1 + 2 * (tapered.swapaxes(1, 2) @ tapered)[:, first, second], 1)

    df = np.maximum((n_times - n_means) / inflation - 1, 1e-9)
    t = np.abs(r) * np.sqrt(df / np.maximum(1 - r**2, 1e-12))
    return r, 2 * special.stdtr(df, -t)


def phase_slopes(coherency: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """Give each trial's pseudo-value of the phase slope index [3], positive if the first leads.

    The index is Im(conj(C(f)) C(f')), summed over neighbouring frequencies. Here it is summed over
    every two frequencies, weighted by f' - f, which is the least-squares slope and far less noisy.
    That sum is Im(conj(a) b), where a sums C(f) over the band, and b sums (f - centre) C(f).
    """
    a, b = coherency.mean(axis=0), moment.mean(axis=0)
    return (a.conj() * moment + coherency.conj() * b - a.conj() * b).imag


def time_blocks(origins: Sequence[Trial], values: np.ndarray) -> list[np.ndarray]:
    """Join trials into blocks whose `values` (n_trials, ...) do not resemble the next one's."""
    order = np.array(sorted(range(len(origins)), key=lambda row: origins[row][1:3]))
    count = len(order)
    while count >= 2 * _FEWEST_BLOCKS:
        means = block_means(values, np.array_split(order, count)).reshape(count, -1)
        means -= means.mean(axis=0)
        variances = np.maximum((means**2).sum(axis=0), 1e-300)
        if np.mean((means[1:] * means[:-1]).sum(axis=0) / variances) < _RESEMBLANCE:
            break
        count //= 2
    return np.array_split(order, count)


def block_means(values: np.ndarray, blocks: Sequence[np.ndarray]) -> np.ndarray:
    """Average `values` (n_trials, ...) over each block."""
    return np.array([values[block].mean(axis=0) for block in blocks])


def link_rows(bands: Sequence[Band], measures: Sequence[str], n_nodes: int) -> pd.DataFrame:
    """Name the entries of an array (n_bands, n_measures, n_links), in the order of its `ravel`."""
    first, second = np.triu_indices(n_nodes, 1)
    band, measure, link = np.indices((len(bands), len(measures), len(first))).reshape(3, -1)
    return pd.DataFrame(
        {
            "band": np.array(list(map(band_label, bands)))[band],
            "measure": np.array(measures)[measure],
            "source": first[link],
            "target": second[link],
        }
    )


def link_table(material: Material, links: TrialLinks, request: Request) -> pd.DataFrame:
    """Give each condition's links, each tested against none."""
    rows, parts = link_rows(request.bands, MEASURES, links.envelopes.shape[3]), []
    for name, group in material.groups.items():
        values, p_values = _tested_links(material, links.among(np.isin(links.rows, group)), request)
        parts.append(rows.assign(condition=name, value=values.ravel(), p_value=p_values.ravel()))
    return pd.concat(parts, ignore_index=True)[list(COLUMNS)].astype(COLUMNS)


def _tested_links(
    material: Material, links: TrialLinks, request: Request
) -> tuple[np.ndarray, np.ndarray]:
    """Give one condition's links and their p-values, each (n_bands, n_measures, n_links).

    Amplitude and lagged links are corrected for all links, bands, conditions and both measures. A
    direction is tested only where there is a lagged link, and is corrected for the number of those.
    """
    origins = [material.signals.origins[row] for row in links.rows]
    blocks, n_conditions = time_blocks(origins, links.coherency.imag), len(material.groups)
    reversals = MeanTest(len(blocks), request.n_permutations, request.seed)

    # 1. Amplitude: the envelopes of all trials, end to end in the order of time.
    series = np.concatenate(list(links.envelopes[np.concatenate(blocks)]), axis=1)
    n_means = links.envelopes.shape[2] + len({trial.run for trial in origins}) - 1
    amplitude, p_alone = correlations(series, n_means)
    p_amplitude = 2 * n_conditions * amplitude.size * p_alone

    # 2. Lag [2]. Reversing trials in time flips its sign, and keeps all mixing.
    lagged = np.abs(links.coherency.imag.mean(axis=0))  # its sign is that of the polarities
    by_block = block_means(links.coherency.imag, blocks).reshape(len(blocks), -1)
    p_lagged = 2 * n_conditions * reversals.p_values(by_block).reshape(lagged.shape)

    # 3. Direction, which is never surer than the lag that it rests on.
    slopes, p_direction = phase_slopes(links.coherency, links.moment), np.ones(lagged.shape)
    if (is_lagged := p_lagged < ALPHA).any():
        p_slopes = n_conditions * reversals.p_values(block_means(slopes[:, is_lagged], blocks))
        p_direction[is_lagged] = np.maximum(p_slopes, p_lagged[is_lagged])

    values = np.stack([amplitude, lagged, slopes.mean(axis=0)], axis=1)
    return values, np.stack([p_amplitude, p_lagged, p_direction], axis=1).clip(LEAST_P, 1)
