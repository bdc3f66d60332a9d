"""The slope of some measures against a value of each item of a time series.

Two series that both drift correlate by chance, and a permutation test takes that for an effect. So
slow drift is regressed out of both, by a cosine basis [1], and so is the item before, which leaves
only what is new in each. The test then flips the signs of the items' scores [2]. Neighbours
that still resemble each other are flipped together. The confidence interval holds the slopes that
the same test does not reject [4].

References
----------
[1] Friston KJ, Josephs O, Zarahn E, Holmes AP, Rouquette S, Poline J-B (2000). To smooth or not to
    smooth? Bias and efficiency in fMRI time-series analysis. NeuroImage 12(2):196-208.
[2] Hemerik J, Goeman JJ, Finos L (2020). Robust testing in generalized linear models by sign
    flipping score contributions. Journal of the Royal Statistical Society B 82(3):841-864.
[3] Prais SJ, Winsten CB (1954). Trend estimators and serial correlation. Cowles Commission
    Discussion Paper 383.
[4] Hartigan JA (1969). Using subsample values as typical values. Journal of the American
    Statistical Association 64(328):1303-1317.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from eegcpgm.stats.contrasts import CONFIDENCE, MeanTest
from eegcpgm.stats.permutation import sign_flips

SLOWEST = 128.0  # seconds; anything slower counts as drift, as in [1]
_ITEMS_PER_COSINE = 5  # at least, so that drift cannot take up all of a sparse series
_LEAST_LEFT = 0.01  # of the covariate's variance; with less, it is all drift or condition
_FEWEST_BLOCKS = 6  # whose signs give a p of 0.03
_FEWEST_FLIPS = 999  # for an interval, so that 50 of them lie beyond each end


class Slope(NamedTuple):
    """Arrays have a value for each measure."""

    effect: np.ndarray
    low: np.ndarray  # of the confidence interval, which is not corrected
    high: np.ndarray
    p_values: np.ndarray  # corrected by the maximum statistic


def slope_test(
    values: np.ndarray,
    covariate: np.ndarray,
    conditions: np.ndarray,
    runs: np.ndarray,
    onsets: np.ndarray,
    n_permutations: int,
    seed: int,
) -> Slope | None:
    """Test `values` (n_items, k) of items in order of time; None if too little is left to test."""
    # 1. What the conditions, the runs, drift and the item before do not explain.
    covariate = covariate - covariate.mean()
    starts_run = np.r_[True, np.diff(runs) != 0]
    before = np.where(starts_run, covariate, np.roll(covariate, 1))
    drifts = [_drift(runs == run, onsets) for run in np.unique(runs)]
    nuisance = np.column_stack([conditions[:, None] == np.unique(conditions), *drifts])
    nuisance = np.column_stack([nuisance, before / (covariate.std() or 1)])
    left = values - nuisance @ linalg.lstsq(nuisance, values)[0]
    correlations = (left[1:] * left[:-1]).sum(axis=0) / np.maximum((left**2).sum(axis=0), 1e-300)
    memory = max(np.median(correlations), 0)

    def whitened(series: np.ndarray) -> np.ndarray:
        """Take off what each item has from the one before [3]."""
        new = series - memory * np.roll(series, 1, axis=0)
        return np.where(starts_run[:, None], np.sqrt(1 - memory**2) * series, new)

    basis = linalg.orth(whitened(nuisance))
    x, y = (each - basis @ (basis.T @ each) for each in map(whitened, (covariate[:, None], values)))
    x = x[:, 0]
    if not x @ x > _LEAST_LEFT * (covariate @ covariate):
        return None

    # 2. The blocks: streaks of one value, joined until each outlasts the covariate's memory.
    starts = np.flatnonzero(starts_run | np.r_[True, np.diff(covariate) != 0])
    starts = starts[np.unique(starts // _block_length(x), return_index=True)[1]]
    if len(starts) < _FEWEST_BLOCKS or len(x) - basis.shape[1] < _FEWEST_BLOCKS:
        return None

    # 3. Each block's score against a slope b is error + (slope - b) weight. The nuisance has taken
    #    up some of the noise, so the spread of both is raised to match.
    slope, inflation = x @ y / (x @ x), np.sqrt(len(x) / (len(x) - basis.shape[1]))
    shares = np.add.reduceat(x**2, starts) / (x @ x)
    weights = shares.mean() + inflation * (shares - shares.mean())
    errors = inflation * np.add.reduceat(x[:, None] * (y - np.outer(x, slope)), starts) / (x @ x)
    test = MeanTest(len(starts), n_permutations, seed)
    p_values = test.p_values(errors + np.outer(weights, slope))
    below, above = _reaches(errors, weights, max(n_permutations, _FEWEST_FLIPS), seed)
    return Slope(slope, slope - below, slope + above, p_values)


def _reaches(
    errors: np.ndarray, weights: np.ndarray, n_flips: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give how far the interval reaches below the slope, and above it.

    A flip of signs is as extreme as the data for each b that lies between the slope of the flipped
    blocks and that of the others [4].
    """
    signs = sign_flips(len(weights), n_flips, seed)
    halves = np.array([signs > 0, signs < 0], float)
    totals = (halves @ weights)[..., None]
    shifts = halves @ errors / np.maximum(totals, 1e-300)
    is_split = (totals > 0).all(axis=0)  # or it is as extreme for every b
    ends = np.where(is_split, [-shifts.min(axis=0), shifts.max(axis=0)], np.inf)
    below, above = np.quantile(ends, CONFIDENCE, axis=1, method="lower")
    return below, above


def _drift(is_in_run: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """Give one run's constant and its slow cosines, (n_items, n_cosines)."""
    start, length = onsets[is_in_run].min(), np.ptp(onsets[is_in_run])
    count = min(round(2 * length / SLOWEST), is_in_run.sum() // _ITEMS_PER_COSINE)
    phases = np.pi * (onsets - start) / (length or 1)
    return np.cos(np.outer(phases, np.arange(count + 1))) * is_in_run[:, None]


def _block_length(x: np.ndarray) -> int:
    """Give twice the number of lags at which a series correlates beyond chance, or 1."""
    correlations = np.correlate(x, x, "full")[len(x) :] / (x @ x)
    return max(2 * int(np.argmax(correlations < 2 / np.sqrt(len(x)))), 1)
