"""The tests on trials' log cross-spectra, which have the shape (n_trials, n_bands, K, K).

References
----------
[1] Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: a
    primer with examples. Human Brain Mapping 15(1):1-25.
"""

import numpy as np

from eegcpgm.stats.permutation import PermutationTests, TestResult, reversal_test

N_SURROGATES = 999  # with the trials as they are, p-values are thousandths


def time_reversal_test(lagged: np.ndarray, seed: int) -> float:
    """Give the p-value for any lagged coupling, from the trials' imaginary parts L_i.

    The statistic is |sum_i L_i|^2, in the Frobenius norm. Without lags, a trial is as likely as
    its reverse in time, which has -L_i. So the null is that of time-reversed surrogates, in each of
    which a random half of the trials have the other sign.
    """
    return reversal_test(lagged.reshape(len(lagged), -1), N_SURROGATES, seed)


def whole_head_test(permutations: PermutationTests, matrices: np.ndarray) -> TestResult:
    """Test whether two conditions differ in their mean matrix.

    The statistic is the mean inner product of trials within the conditions, less that between
    them. No trial is paired with itself, so its expectation is |mean_2 - mean_1|^2 / 2, whatever
    the conditions' numbers of trials and their noise.
    """
    deviations = (matrices - matrices.mean(axis=0)).reshape(len(matrices), -1)
    return permutations.similarity(deviations @ deviations.T)


def lagged_tests(
    permutations: PermutationTests, lagged: np.ndarray, filters: np.ndarray
) -> tuple[TestResult, TestResult]:
    """Test a difference in lagged coupling over the whole head, and then at each place.

    A place is an electrode or a region. `filters` (n_bands, n_places, K, d) make its d signals from
    the K components. If D is the difference between the conditions' mean imaginary parts, a place
    with the filter F changes by |F^T D|: in the coupling of its signals with all components. The
    places are corrected by the maximum statistic [1], and none is more significant than the whole.
    """
    n_bands, n_places, n_components, _ = filters.shape
    stacked_filters = filters.swapaxes(2, 3).reshape(n_bands, -1, n_components)

    def change_by_place(differences: np.ndarray) -> np.ndarray:
        """Map flat differences (n_draws, n_bands * K * K) to sizes (n_draws, n_places)."""
        filtered = stacked_filters @ differences.reshape(-1, n_bands, n_components, n_components)
        by_place = filtered.reshape(len(filtered), n_bands, n_places, -1)
        return np.sqrt(np.einsum("dbpk,dbpk->dp", by_place, by_place))

    whole_head = whole_head_test(permutations, lagged)
    flat = np.ascontiguousarray(lagged).reshape(len(lagged), -1)
    z_scores, p_values = permutations.family(flat, change_by_place)
    return whole_head, TestResult(z_scores, np.maximum(p_values, whole_head.p_value))


def electrode_filters(patterns: np.ndarray) -> np.ndarray:
    """Give the filters (n_bands, n_channels, K, 1) of the electrodes' signals, at unit power."""
    amplitudes = np.linalg.norm(patterns, axis=2, keepdims=True)
    return (patterns / np.maximum(amplitudes, 1e-300))[..., None]
