"""One permutation test for every design: a linear model, fitted to many measures at once.

Shapes: n subjects, m measures, q tested columns and k nuisance columns.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special, stats
from scipy.sparse.csgraph import connected_components

from eegcpgm.stats.contrasts import CONFIDENCE
from eegcpgm.stats.permutation import share_at_least, sign_flips

# A link joins a component if its own parametric p is below this. The choice is a convention: it
# sets which effects the network-based statistic finds best, and not its rate of false alarms.
NBS_THRESHOLD = 0.01
_BATCH_VALUES = 2**22  # fitted coefficients held at once, which take 32 MB
#: The draws that may reach an effect, its own and a chance repeat, for it to lie beyond them.
BEYOND = 2.5
_CONSTANT = 1e-10  # residuals below this share of a measure's norm are only rounding error
_FEWEST_WITH_GAPS = 3  # subjects, in each group, who must have a measure that others lack
_LEAST_UNEXPLAINED = 1e-12  # keeps F finite for a perfect fit


class ModelTest(NamedTuple):
    """Arrays have a value for each measure."""

    effect: np.ndarray  # the coefficient or, of several, the range that they span with 0
    statistic: np.ndarray  # t for one tested column, and F for several
    p_values: np.ndarray  # corrected by the maximum statistic
    component: np.ndarray  # the links of the heaviest connected set above the threshold
    nbs_p_value: float | None  # for the mass of that set


def glm_test(
    values: np.ndarray,
    tested: np.ndarray,
    nuisance: np.ndarray,
    n_permutations: int,
    seed: int,
    links: np.ndarray | None = None,
) -> ModelTest:
    """Test some columns of a general linear model, for every measure, by permutation.

    Parameters
    ----------
    values : ndarray, shape (n, m)
        The measures Y.
    tested : ndarray, shape (n, q)
        The regressors of interest, X.
    nuisance : ndarray, shape (n, k)
        The other regressors, Z, with the intercept unless that is tested. k may be 0.
    n_permutations : int
        The number of random draws for each null.
    seed : int
    links : ndarray, shape (m, 2), optional
        The nodes that each measure joins, for the network-based statistic [3]_.

    Returns
    -------
    test : ModelTest

    Notes
    -----
    The model is ``Y = X beta + Z gamma + error``, and the null hypothesis is ``beta = 0``. The
    null distribution is Freedman and Lane's [1]_ [2]_: the residuals of Y on Z alone are
    rearranged, and the whole model is fitted to them again. Here the model's rows are rearranged
    instead, which gives the same statistics and moves far fewer numbers.

    With no nuisance, the signs are flipped. Otherwise the rows are permuted, which needs subjects
    to be equally noisy, and also flipped, which needs symmetric noise; the larger p counts. Each
    measure is judged against every draw's largest F, which controls the family-wise error rate.

    References
    ----------
    .. [1] Freedman and Lane (1983). A nonstochastic interpretation of reported significance
       levels. Journal of Business & Economic Statistics 1, 292-298.
    .. [2] Winkler, Ridgway, Webster, Smith and Nichols (2014). Permutation inference for the
       general linear model. NeuroImage 92, 381-397.
    .. [3] Zalesky, Fornito and Bullmore (2010). Network-based statistic: identifying differences
       in brain networks. NeuroImage 53, 1197-1207.
    """
    (n_subjects, n_tested), n_measures = tested.shape, values.shape[1]

    # 1. What the nuisance leaves.
    design, regressors, residuals, unit_residuals = _standardised(values, tested, nuisance)

    # 2. The observed statistics.
    threshold = stats.f.isf(NBS_THRESHOLD, n_tested, n_subjects - design.shape[1])
    f_values = _f_values(design[None], unit_residuals, n_tested)[0]
    masses = _component_masses(f_values[None], threshold, links)[0]

    # 3. Their p-values under each null, of which the larger counts.
    p_values, nbs_p_value = np.zeros(n_measures), 0.0
    for designs in _null_designs(design, nuisance.size > 0, n_permutations, seed):
        n_coefficients = len(designs) * design.shape[1] * n_measures
        largest_f: list[np.ndarray] = []
        largest_mass: list[np.ndarray] = []
        for batch in np.array_split(designs, 1 + n_coefficients // _BATCH_VALUES):
            null = _f_values(batch, unit_residuals, n_tested)
            if not largest_f:
                # Near a perfect fit F magnifies rounding, so the data go through the same product
                # as their null. Otherwise they could beat their own draw, and get a p of 0.
                observed = null[0]
            largest_f.append(null.max(axis=1, keepdims=True))
            largest_mass.append(_component_masses(null, threshold, links).max(axis=1))
        p_values = np.maximum(p_values, share_at_least(np.vstack(largest_f), observed))
        null_masses = np.hstack(largest_mass)
        nbs_p_value = max(nbs_p_value, float(share_at_least(null_masses, null_masses[0])))

    alone = special.fdtrc(n_tested, n_subjects - design.shape[1], f_values)
    p_values = _beyond_draws(p_values, alone, n_permutations, n_subjects)

    # 4. The size of the effect, in the measures' own units.
    effect = _effect(regressors, residuals)
    statistic = np.sign(effect) * np.sqrt(f_values) if n_tested == 1 else f_values  # t^2 = F
    component = (masses == masses.max()) & (masses > 0)
    return ModelTest(effect, statistic, p_values, component, None if links is None else nbs_p_value)


class CellTests(NamedTuple):
    """Arrays have a value for each measure; NaN where too few subjects have it."""

    effect: np.ndarray
    reach: np.ndarray  # of `interval_reach`
    z: np.ndarray  # the normal score of the measure's own parametric p
    p_values: np.ndarray  # corrected for all measures
    counts: np.ndarray  # of the subjects


def glm_with_gaps(
    values: np.ndarray, tested: np.ndarray, nuisance: np.ndarray, n_permutations: int, seed: int
) -> CellTests:
    """Do as `glm_test` for values of which some are NaN. Each measure takes its own subjects.

    All measures share the same draws: a subject keeps its sign, and those who have a measure keep
    their order among themselves. Their degrees of freedom differ, so each is judged against every
    draw's smallest parametric p, and not its largest F.
    """
    (n_subjects, n_tested), has_nuisance = tested.shape, nuisance.size > 0
    effect, reach, alone = np.full((3, values.shape[1]), np.nan)
    signs = sign_flips(n_subjects, n_permutations, seed)
    orders = np.tile(np.arange(n_subjects), (n_permutations + 1, 1))
    orders[1:] = np.random.default_rng(seed).permuted(orders[1:], axis=1)
    smallest = [np.ones(len(signs)), np.ones(len(orders))][: 1 + has_nuisance]

    patterns, which = np.unique(np.isfinite(values), axis=1, return_inverse=True)
    for index, rows in enumerate(patterns.T):
        columns, x, z = np.flatnonzero(which == index), tested[rows], nuisance[rows]
        if not _is_estimable(x, z, is_whole=rows.all()):
            continue
        y = values[np.ix_(rows, columns)]
        design, regressors, residuals, unit_residuals = _standardised(y, x, z)
        effect[columns], reach[columns] = _effect(regressors, residuals), interval_reach(y, x, z)
        to_p = partial(special.fdtrc, n_tested, len(design) - design.shape[1])
        nulls = (
            signs[:, rows, None] * design,
            design[orders[:, rows].argsort(axis=1).argsort(axis=1)],
        )
        for least, designs in zip(smallest, nulls, strict=False):
            f_values = _f_values(designs, unit_residuals, n_tested)
            np.minimum(least, to_p(f_values.max(axis=1)), out=least)
        alone[columns] = to_p(f_values[0])

    def surprise(p_values: np.ndarray) -> np.ndarray:
        return -np.log(np.maximum(p_values, 1e-300))

    p_values = np.max(
        [share_at_least(surprise(each)[:, None], surprise(alone)) for each in smallest], 0
    )
    p_values = _beyond_draws(p_values, alone, n_permutations, n_subjects)
    p_values[np.isnan(alone)] = np.nan
    z_values = -special.ndtri(np.maximum(alone, 1e-300) / 2)
    return CellTests(effect, reach, z_values, p_values, np.isfinite(values).sum(axis=0))


def _beyond_draws(
    p_values: np.ndarray, parametric: np.ndarray, n_draws: int, n_subjects: int
) -> np.ndarray:
    """Let the F distribution, with Bonferroni's correction, rank what hardly any draw reaches.

    Otherwise a study with many tests could show nothing. No p falls below what signs allow.
    """
    bounded = np.maximum(len(parametric) * parametric, 2 * 0.5**n_subjects)
    return np.where(p_values <= BEYOND / (n_draws + 1), np.fmin(p_values, bounded), p_values)


def _is_estimable(tested: np.ndarray, nuisance: np.ndarray, is_whole: bool) -> bool:
    """Tell whether these subjects can show the effect. A part of the subjects must not be tiny."""
    if len(tested) < (2 if is_whole else _FEWEST_WITH_GAPS):
        return False
    rank = np.linalg.matrix_rank(np.hstack([tested, nuisance]))
    if rank >= len(tested) or rank < tested.shape[1] + (
        nuisance.size and np.linalg.matrix_rank(nuisance)
    ):
        return False
    counts = np.unique(tested, axis=0, return_counts=True)[1]
    return is_whole or len(counts) > tested.shape[1] + 1 or bool(counts.min() >= _FEWEST_WITH_GAPS)


def _standardised(
    values: np.ndarray, tested: np.ndarray, nuisance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Regress the nuisance out of the tested columns and of the measures.

    Gives an orthonormal design, those two, and the measures' residuals at unit norm. A fit is then
    one matrix product.
    """
    basis = linalg.orth(nuisance) if nuisance.size else np.zeros((len(values), 0))
    regressors, residuals = (each - basis @ (basis.T @ each) for each in (tested, values))
    design = np.hstack([linalg.qr(regressors, mode="economic")[0], basis])
    norms = np.linalg.norm(residuals, axis=0)
    varies = norms > _CONSTANT * np.linalg.norm(values, axis=0)
    return design, regressors, residuals, residuals * varies / np.where(varies, norms, 1)


def _effect(regressors: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    beta = linalg.lstsq(regressors, residuals)[0]  # (q, m)
    if len(beta) == 1:
        return beta[0]
    return beta.max(axis=0, initial=0) - beta.min(axis=0, initial=0)  # one group lies at 0


def interval_reach(values: np.ndarray, tested: np.ndarray, nuisance: np.ndarray) -> np.ndarray:
    """Give half the width of each effect's confidence interval; NaN for several tested columns.

    The arguments are those of `glm_test`. The interval is not corrected for the number of measures.

    Notes
    -----
    Subjects need not be equally noisy. The variance is the sandwich estimate HC2, in which each
    squared residual is divided by one less its leverage, and the degrees of freedom are Bell and
    McCaffrey's [1]_. For a mean this is Student's interval, and for two groups it has Welch's
    standard error.

    References
    ----------
    .. [1] Bell and McCaffrey (2002). Bias reduction in standard errors for linear regression with
       multi-stage samples. Survey Methodology 28, 169-181.
    """
    if tested.shape[1] > 1:
        return np.full(values.shape[1], np.nan)
    design = np.hstack([tested, nuisance])
    solver = linalg.pinv(design)  # its first row gives the effect
    to_residuals = np.eye(len(design)) - design @ solver
    weights = solver[0] / np.sqrt(np.maximum(to_residuals.diagonal(), _CONSTANT))
    variance = weights**2 @ (to_residuals @ values) ** 2
    # Satterthwaite's approximation to that quadratic form, for equal variances.
    form = weights[:, None] * to_residuals * weights
    degrees_of_freedom = form.trace() ** 2 / (form**2).sum()
    return stats.t.isf((1 - CONFIDENCE) / 2, degrees_of_freedom) * np.sqrt(variance)


def _f_values(designs: np.ndarray, unit_residuals: np.ndarray, n_tested: int) -> np.ndarray:
    """Compute F (n_draws, m) for orthonormal designs (n_draws, n, q + k), tested columns first.

    Each measure has a sum of squares of 1, of which a column explains its coefficient's square::

        F = (explained by the tested columns / q) / (unexplained / (n - q - k))
    """
    n_draws, n_subjects, n_columns = designs.shape
    coefficients = designs.swapaxes(1, 2).reshape(-1, n_subjects) @ unit_residuals
    explained = (coefficients**2).reshape(n_draws, n_columns, unit_residuals.shape[1])
    by_tested = explained[:, :n_tested].sum(axis=1)
    unexplained = np.maximum(1 - explained.sum(axis=1), _LEAST_UNEXPLAINED)
    return by_tested * (n_subjects - n_columns) / n_tested / unexplained


def _null_designs(
    design: np.ndarray, permute: bool, n_draws: int, seed: int
) -> Iterator[np.ndarray]:
    """Yield flipped designs, then permuted ones; (n_draws + 1, n, q + k), the observed first."""
    n_subjects = len(design)
    yield sign_flips(n_subjects, n_draws, seed)[:, :, None] * design
    if permute:
        orders = np.tile(np.arange(n_subjects), (n_draws + 1, 1))
        orders[1:] = np.random.default_rng(seed).permuted(orders[1:], axis=1)
        yield design[orders]


def _component_masses(
    f_values: np.ndarray, threshold: float, links: np.ndarray | None
) -> np.ndarray:
    """Give each link the mass of its connected component, for the network-based statistic.

    The mass is the sum of ``sqrt(F) - sqrt(threshold)`` over the component's links, which for one
    tested column is the excess of ``|t|``. Links of either sign join. The result has the shape of
    `f_values`, (n_draws, m), and is 0 below the threshold, or if the measures are not links.
    """
    masses = np.zeros(f_values.shape)
    if links is None:
        return masses
    draw, link = np.nonzero(f_values > threshold)
    # Each draw gets its own copy of the nodes, so that one search finds the components of all.
    n_nodes = links.max() + 1
    first, second = links[link].T + n_nodes * draw
    n_copies = n_nodes * len(f_values)
    graph = sparse.coo_array((np.ones(len(link)), (first, second)), (n_copies, n_copies))
    _, component_of_node = connected_components(graph, directed=False)
    component = component_of_node[first]
    excess = np.sqrt(f_values[draw, link]) - np.sqrt(threshold)
    masses[draw, link] = np.bincount(component, weights=excess)[component]
    return masses
