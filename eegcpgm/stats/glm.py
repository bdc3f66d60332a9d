"""One permutation test for every design: a linear model, fitted to many measures at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, stats
from scipy.sparse.csgraph import connected_components

from eegcpgm.stats.permutation import share_at_least, sign_flips

NBS_THRESHOLD = 0.01  # a link joins a component if its own parametric p is below this
_BATCH_VALUES = 2**22


class ModelTest(NamedTuple):
    """Arrays have a value for each measure."""

    effect: np.ndarray  # the coefficient or, of several, the range that they span with 0
    statistic: np.ndarray  # t for one tested column, and F for several
    p_values: np.ndarray  # corrected by the maximum statistic
    component: np.ndarray  # the links of the largest connected set above the threshold
    nbs_p_value: float | None  # for the size of that set


def glm_test(
    values: np.ndarray,
    tested: np.ndarray,
    nuisance: np.ndarray,
    n_permutations: int,
    seed: int,
    links: np.ndarray | None = None,
) -> ModelTest:
    """Test the columns `tested` (n, q) in a model of `values` (n, m) that has `nuisance` (n, k).

    The null is Freedman and Lane's: what the nuisance leaves is rearranged, and fitted again.
    With no nuisance, its signs are flipped. Otherwise it is permuted, which needs subjects to
    be equally noisy, and also flipped, which needs symmetric noise; the larger p counts.
    `links` (m, 2) are the nodes that each measure joins, for the network-based statistic.
    """
    n, q = tested.shape
    known = linalg.orth(nuisance) if nuisance.size else np.zeros((n, 0))
    left, own = (matrix - known @ (known.T @ matrix) for matrix in (values, tested))
    basis = np.hstack([linalg.qr(own, mode="economic")[0], known])
    sizes, df = np.linalg.norm(left, axis=0), n - basis.shape[1]
    varies = sizes > 1e-10 * np.linalg.norm(values, axis=0)
    unit = left * varies / np.where(varies, sizes, 1)
    threshold = stats.f.isf(NBS_THRESHOLD, q, df)

    def f_values(bases: np.ndarray) -> np.ndarray:
        """Fit a batch of rearranged models (n_draws, n, q + k); gives (n_draws, m)."""
        fitted = bases.swapaxes(1, 2).reshape(-1, n) @ unit
        squares = (fitted**2).reshape(len(bases), -1, unit.shape[1])
        return squares[:, :q].sum(axis=1) * df / q / np.maximum(1 - squares.sum(axis=1), 1e-12)

    observed = f_values(basis[None])
    masses = np.zeros(values.shape[1]) if links is None else _masses(observed, threshold, links)[0]
    p_values, nbs_p_value = np.zeros(values.shape[1]), 0.0
    for bases in _rearranged(basis, known.size > 0, n_permutations, seed):
        largest, heaviest = [], []
        for batch in np.array_split(bases, 1 + bases.size // n * unit.shape[1] // _BATCH_VALUES):
            null = f_values(batch)
            largest.append(null.max(axis=1, keepdims=True))
            heaviest.append([0] if links is None else _masses(null, threshold, links).max(axis=1))
        p_values = np.maximum(p_values, share_at_least(np.vstack(largest), observed[0]))
        nbs_p_value = max(nbs_p_value, float(share_at_least(np.hstack(heaviest), masses.max())))

    slopes = linalg.lstsq(own, left)[0]
    return ModelTest(
        slopes[0] if q == 1 else slopes.max(axis=0, initial=0) - slopes.min(axis=0, initial=0),
        np.sign(slopes[0]) * np.sqrt(observed[0]) if q == 1 else observed[0],
        p_values,
        (masses == masses.max()) & (masses > 0),
        None if links is None else nbs_p_value,
    )


def _rearranged(basis: np.ndarray, permute: bool, n_draws: int, seed: int) -> Iterator[np.ndarray]:
    """Yield each null's models (n_draws, n, q + k), with the observed one first."""
    yield sign_flips(len(basis), n_draws, seed)[:, :, None] * basis
    if permute:
        orders = np.tile(np.arange(len(basis)), (n_draws + 1, 1))
        orders[1:] = np.random.default_rng(seed).permuted(orders[1:], axis=1)
        yield basis[orders]


def _masses(f_values: np.ndarray, threshold: float, links: np.ndarray) -> np.ndarray:
    """Give each link above the threshold the summed excess of its component (Zalesky, 2010)."""
    draws, above = np.nonzero(f_values > threshold)
    size = links.max() + 1
    first, second = links[above].T + size * draws  # all draws side by side, as one graph
    graph = sparse.coo_array((np.ones(len(draws)), (first, second)), (size * len(f_values),) * 2)
    component = connected_components(graph, directed=False)[1][first]
    masses = np.zeros(f_values.shape)
    excess = np.sqrt(f_values[draws, above]) - np.sqrt(threshold)
    masses[draws, above] = np.bincount(component, excess)[component]
    return masses
