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
from scipy import special, stats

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
_FEWEST_BLOCKS = 16
# The correlation between neighbouring blocks, up to which they count as separate. Set by eye.
_RESEMBLANCE = 0.05


class TrialLinks(NamedTuple):
    """Arrays (n_trials, n_bands, n_links), in the order of `numpy.triu_indices`."""

    rows: np.ndarray  # (n_trials,), which of the material's trials these are
    products: np.ndarray  # of the two envelopes; a condition's mean is their correlation
    envelopes: np.ndarray  # (n_trials, n_bands, n_windows, n_nodes)
    coherency: np.ndarray  # complex; its angle is positive if the first node leads
    moment: np.ndarray  # the same, with each frequency weighted by its distance from the centre
    log_power: np.ndarray  # (n_trials, n_bands, n_nodes)


def measure_links(material: Material, filters: np.ndarray, request: Request) -> TrialLinks:
    """Apply the nodes' `filters` (n_bands, n_nodes, n_channels), and relate every two."""
    first, second = np.triu_indices(filters.shape[1], 1)
    layers = list(zip(filters, request.bands, strict=True))
    rows = np.flatnonzero(material.numbers >= 0)

    # 1. Whole trials, without the response to the cue, which can cost a trial of each condition.
    by_band = [own @ material.spectra.band(band)[rows] for own, band in layers]
    rng = np.random.default_rng(request.seed)
    induced, kept = without_evoked(np.concatenate(by_band, axis=2), material.numbers[rows], rng)
    by_band = np.split(induced, np.cumsum([each.shape[2] for each in by_band])[:-1], axis=2)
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
    windows = (own @ material.windows.band(band)[rows] for own, band in layers)
    scores = np.stack([envelopes(own, conditions, runs) for own in windows], axis=1)
    products = (scores.swapaxes(2, 3) @ scores)[..., first, second] / scores.shape[2]
    arrays = (np.stack(each, axis=1) for each in (coherency, moment, log_power))
    return TrialLinks(rows, products, scores, *arrays)


def _offsets(freqs: np.ndarray, band: Band) -> np.ndarray:
    """Give the band's frequencies from their mean, in their own standard deviations."""
    own = freqs[in_band(freqs, band)]
    return (own - own.mean()) / (own.std() or 1)


def envelopes(windows: np.ndarray, conditions: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Give the fluctuations of the nodes' power, (n_trials, n_windows, n_nodes), at unit variance.

    `windows` are their coefficients, (n_trials, n_windows, n_nodes, n_bins). Each condition's mean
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


def _window_weights(windows: np.ndarray) -> np.ndarray:
    """Weigh a window by 1 / its power, if that is above the median, so that no artefact decides."""
    power = (np.abs(windows) ** 2).sum(axis=(2, 3), keepdims=True)
    return 1 / np.maximum(power, np.median(power))


def _without_mean_response(windows: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """Subtract what is locked in phase to the cue, which is each condition's mean coefficient.

    A response that two nodes share would pass for leakage, and correcting that would mix the two.
    """
    induced, weights = windows.copy(), _window_weights(windows)
    for condition in np.unique(conditions):
        own = conditions == condition
        induced[own] -= (weights[own] * windows[own]).sum(axis=0) / weights[own].sum(axis=0)
    return induced


def _orthogonalised(windows: np.ndarray) -> np.ndarray:
    """Remove the nodes' correlation at no lag, by the least change that treats them alike [1]."""
    weighted = _window_weights(windows) * windows
    covariance = np.einsum("twaf,twbf->ab", weighted, windows.conj(), optimize=True).real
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


def correlation_p_values(series: np.ndarray, n_means: int) -> np.ndarray:
    """Test the correlations of standardised `series` (n_bands, n_times, n_nodes), two-sided.

    Independent series correlate by chance with the variance sum_k r1(k) r2(k) / n, in which r(k) is
    the autocorrelation of each [4]. So overlapping windows and slow drift both count as fewer
    samples. The sum is tapered to a fifth of the lags, and `n_means` were subtracted beforehand.
    """
    n_times, (first, second) = series.shape[1], np.triu_indices(series.shape[2], 1)
    power = np.abs(np.fft.rfft(series, 2 * n_times, axis=1)) ** 2
    lags = np.arange(1, max(n_times // 5, 2))
    tapered = (
        np.fft.irfft(power, axis=1)[:, lags]
        * (np.cos(np.pi / 2 * lags / len(lags)) / n_times)[:, None]
    )
    inflation = np.maximum(1 + 2 * (tapered.swapaxes(1, 2) @ tapered)[:, first, second], 1)
    df = np.maximum((n_times - n_means) / inflation - 1, 1e-9)
    r = np.abs((series.swapaxes(1, 2) @ series)[:, first, second] / n_times).clip(max=1 - 1e-12)
    return 2 * special.stdtr(df, -r * np.sqrt(df / (1 - r**2)))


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
        resemblance = (means[1:] * means[:-1]).sum(axis=0) / np.maximum(
            (means**2).sum(axis=0), 1e-300
        )
        if resemblance.mean() < _RESEMBLANCE:
            break
        count //= 2
    return np.array_split(order, count)


def block_means(values: np.ndarray, blocks: Sequence[np.ndarray]) -> np.ndarray:
    """Average `values` (n_trials, ...) over each block."""
    return np.array([values[block].mean(axis=0) for block in blocks])


def link_table(material: Material, links: TrialLinks, request: Request) -> pd.DataFrame:
    """Give each condition's links, each tested against none.

    The null of an imaginary coherency [2] reverses trials in time, which flips its sign and keeps
    all mixing. The p-values are corrected for all links, bands, conditions and both measures. A
    direction is tested only where there is a lagged link, and is corrected for the number of those.
    """
    first, second = np.triu_indices(links.envelopes.shape[3], 1)
    labels, n_conditions, parts = list(map(band_label, request.bands)), len(material.groups), []
    for name, group in material.groups.items():
        own = np.flatnonzero(np.isin(links.rows, group))
        origins = [material.signals.origins[row] for row in links.rows[own]]
        coherency = links.coherency[own]
        trials = np.stack(
            [links.products[own], coherency.imag, phase_slopes(coherency, links.moment[own])], 2
        )
        blocks = time_blocks(origins, coherency.imag)
        means, values = block_means(trials, blocks), trials.mean(axis=0)
        p_values, test = (
            np.ones(values.shape),
            MeanTest(len(blocks), request.n_permutations, request.seed),
        )

        series = np.concatenate(list(links.envelopes[own[np.concatenate(blocks)]]), axis=1)
        n_means = links.envelopes.shape[2] + len({trial.run for trial in origins}) - 1
        p_values[:, 0] = values[:, 0].size * correlation_p_values(series, n_means)
        p_values[:, 1] = test.p_values(means[:, :, 1].reshape(len(blocks), -1)).reshape(
            len(labels), -1
        )
        p_values = np.minimum(2 * n_conditions * p_values, 1)
        if (is_lagged := p_values[:, 1] < ALPHA).any():
            slopes = n_conditions * test.p_values(means[:, :, 2][:, is_lagged])
            p_values[:, 2][is_lagged] = slopes.clip(p_values[:, 1][is_lagged], 1)
        values[:, 1] = np.abs(values[:, 1])  # its sign is that of the sources' polarities
        band, measure, link = np.indices(values.shape).reshape(3, -1)
        columns = [
            name,
            np.array(labels)[band],
            np.array(MEASURES)[measure],
            first[link],
            second[link],
        ]
        parts.append(
            pd.DataFrame(
                dict(zip(COLUMNS, [*columns, values.ravel(), p_values.ravel()], strict=True))
            )
        )
    return pd.concat(parts, ignore_index=True).astype(COLUMNS)
