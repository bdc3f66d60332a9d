"""The steps of the decomposition, each against a planted answer or another library."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne import create_info
from mne.decoding import SSD
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
from scipy.stats import unitary_group

from eegcpgm.networks.decomposition import (
    Decomposition,
    lagged_coupling,
    reduce_dimensions,
    without_mirror_images,
)
from eegcpgm.networks.diagonalization import joint_diagonalization
from eegcpgm.networks.lags import delay_allowance, lag_tests
from eegcpgm.networks.overlap import inseparable_pairs, least_overlap
from eegcpgm.spectra import Spectra, cross_spectra


def noise(rng, *shape):
    return rng.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex) / np.sqrt(2)


def crosstalk(matrix):
    """Give the largest entry that keeps a matrix from being a scaled permutation."""
    sizes = np.sort(np.abs(matrix), axis=1)
    return (sizes[:, -2] / sizes[:, -1]).max()


@given(st.integers(0, 999))
def test_any_complex_mixture_is_undone(seed):
    rng = np.random.default_rng(seed)
    mixing, variances = noise(rng, 5, 5), rng.lognormal(size=(30, 1, 5))
    matrices = (mixing * variances) @ mixing.conj().T
    filters, converged = joint_diagonalization(matrices, np.full(30, 1 / 30), np.eye(5))
    unit_sources = filters @ mixing
    assert converged and crosstalk(unit_sources) < 1e-3


@pytest.mark.parametrize("is_complex", [False, True])
def test_it_gives_phams_answer_as_pyriemann_has_it(is_complex):
    from pyriemann.geometry.ajd import ajd_pham

    rng = np.random.default_rng(0)
    mixing, sources = noise(rng, 6, 6), rng.lognormal(size=(40, 6, 1)) * noise(rng, 40, 6, 30)
    samples = mixing @ sources if is_complex else mixing.real @ sources.real
    matrices = samples @ samples.conj().swapaxes(1, 2)  # which no matrix diagonalises exactly
    ours = joint_diagonalization(matrices, np.full(40, 1 / 40), np.eye(6))[0]
    theirs = ajd_pham(matrices, eps=1e-12, n_iter_max=200)[0]
    assert ours.imag.any() == is_complex and crosstalk(ours @ np.linalg.inv(theirs)) < 1e-3


def test_the_reduction_keeps_the_rhythms_that_mnes_ssd_finds_and_a_strong_artefact():
    rng, times = np.random.default_rng(0), np.arange(6000) / 100
    sources = rng.standard_normal((12, len(times)))
    sources[:3] += np.sin(2 * np.pi * np.array([[9], [10.5], [12]]) * times)
    sources[3] *= 30
    data = (mixing := rng.standard_normal((12, 12))) @ sources
    spectra, freqs = np.fft.rfft(data), np.fft.rfftfreq(len(times), 1 / 100)
    band, *flanks = (
        cross_spectra(spectra[:, (low <= freqs) & (freqs <= high)]).real
        for low, high in ((8, 13), (4, 6), (15, 17))
    )
    filters = reduce_dimensions(band, flanks, 4)[0]
    assert_allclose(filters @ band @ filters.T, np.eye(4), atol=1e-9)
    assert np.abs(filters[3] @ mixing * sources.std(axis=1)).argmax() == 3
    signal, around = ({"l_freq": a, "h_freq": b} for a, b in ((8, 13), (4, 17)))
    ssd = SSD(create_info(12, 100, "eeg"), signal, around, sort_by_spectral_ratio=False)
    theirs = ssd.fit(data[None]).filters_[:3]
    assert subspace_angles((filters[:3] @ data).T, (theirs @ data).T).max() < 0.25


def lagged_trials(seed, n_lagged, coherence=0.8):
    """Eight mixed sources, of which some pairs are coherent at a quarter period."""
    rng = np.random.default_rng(seed)
    sources = noise(rng, 40, 8, 20)
    for k in range(0, 2 * n_lagged, 2):
        own = np.sqrt(1 - coherence**2) * sources[:, k + 1]
        sources[:, k + 1] = 1j * coherence * sources[:, k] + own
    return cross_spectra(rng.standard_normal((8, 8)) @ sources)


def best_filters(trials):
    """Fit the filters to the lags as greedily as can be."""
    from scipy.linalg import eigh

    mean = trials.mean(axis=0)
    return eigh(1j * mean.imag, mean.real)[1].conj().T[::-1]


def n_shown(trials, filters, is_artefact=None, leaks=(), conditions=0):
    is_artefact = np.zeros(len(filters), bool) if is_artefact is None else is_artefact
    conditions = np.broadcast_to(conditions, len(trials))
    found = lag_tests(
        trials,
        conditions,
        filters,
        np.zeros(len(filters)),
        is_artefact,
        np.reshape(leaks, (-1, 8)),
        1,
        0,
    )
    return np.count_nonzero(found.p_values[~is_artefact] < 0.05)


def test_a_reference_that_leaks_with_a_known_pattern_is_no_network():
    rng = np.random.default_rng(0)
    channels, pattern = rng.standard_normal((8, 8)) @ noise(rng, 40, 8, 20), np.linspace(-1, 1, 8)
    trials = cross_spectra(channels + 1j * pattern[:, None] * channels.mean(axis=1, keepdims=True))
    assert n_shown(trials, best_filters(trials)) == 1
    assert n_shown(trials, best_filters(trials), leaks=[pattern]) == 0


@given(st.integers(0, 999))
def test_lagged_coupling_is_the_planted_coherence_and_a_mirror_image_goes(seed):
    mean = (trials := lagged_trials(seed, 1)).mean(axis=0)
    filters = best_filters(trials)[[0, -1]]
    assert_allclose(lagged_coupling(filters, mean), [0.8, -0.8], atol=0.06)
    assert_allclose(without_mirror_images(filters, mean), filters[:1])


@pytest.mark.parametrize("n_lagged", [0, 1, 3])
def test_networks_are_counted_however_well_the_filters_were_fitted(n_lagged):
    counts = [n_shown(t, best_filters(t)) for t in (lagged_trials(s, n_lagged) for s in range(60))]
    assert min(counts) == n_lagged and np.mean(np.equal(counts, n_lagged)) > 0.88


@pytest.mark.parametrize("n_conditions", [2, 3])
def test_a_lag_that_runs_both_ways_is_found_and_noise_still_is_not(n_conditions):
    conditions = np.arange(40) % n_conditions
    filters = best_filters(trials := lagged_trials(0, 1))[:1]
    trials[conditions == 1] = trials[conditions == 1].conj()
    assert n_shown(trials, filters, conditions=conditions) == 1
    assert n_shown(trials, filters) == 0 or n_conditions == 3  # where only a third cancels
    nulls = (lagged_trials(seed, 0) for seed in range(60))
    assert np.mean([n_shown(t, best_filters(t), conditions=conditions) > 0 for t in nulls]) < 0.12


def test_a_fitted_decomposition_unmixes_other_windows():
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((7, 6))
    mixing -= mixing.mean(axis=0)
    fitted, other = (rng.lognormal(size=(40, 7, 6, 1)) * noise(rng, 40, 7, 6, 6) for _ in "ab")
    windows = Spectra(mixing @ fitted, np.arange(8.0, 14), 1, 100)
    decomposition = Decomposition((8, 13), [], 6).fit(windows)
    found = decomposition.transform(windows._replace(values=mixing @ other)).values
    assert crosstalk(np.einsum("twaf,twbf->ab", found, other.conj())) < 0.15
    assert crosstalk(np.linalg.pinv(mixing) @ decomposition.patterns_) < 0.15


def test_what_leaks_from_a_network_or_an_artefact_is_no_network():
    trials = lagged_trials(0, 1)
    lagged, plain = best_filters(trials)[[0, 3]]
    leaky = np.array([lagged, lagged + plain])
    assert n_shown(trials, leaky[1:]) == 1 and n_shown(trials, leaky) == 1
    assert n_shown(trials, leaky, np.array([True, False])) == 0


def test_the_allowance_is_two_standard_deviations_of_what_random_delays_make():
    rng = np.random.default_rng(0)
    mixing, filters = rng.standard_normal((8, 8)), noise(rng, 3, 8)
    turns = np.exp(2j * np.pi * 10 * rng.normal(0, 1.5e-4, (4000, 8, 1)))
    made = lagged_coupling(filters, cross_spectra(turns * mixing))
    usual = delay_allowance(filters, mixing @ mixing.T, 10, np.zeros(8))
    assert_allclose(usual, 2 * made.std(axis=0), rtol=0.05)

    late = 2e-4 * (np.arange(8) == 3)  # and a doubtful channel adds what its whole delay makes
    made = lagged_coupling(filters, cross_spectra(np.exp(20j * np.pi * late)[:, None] * mixing))
    assert_allclose(delay_allowance(filters, mixing @ mixing.T, 10, late) - usual, abs(made), 0.05)


@given(st.integers(0, 999))
def test_networks_with_their_own_sources_are_parted_from_any_mixture(seed):
    rng = np.random.default_rng(seed)
    moments = noise(rng, 9, 3, 1) * np.eye(3).repeat(3, axis=0)[:, None]
    mixture = unitary_group.rvs(3, random_state=rng)
    assert crosstalk(mixture @ least_overlap(moments @ mixture, [(0, 1), (0, 2), (1, 2)])) < 1e-6


def test_only_steady_components_are_inseparable():
    rng = np.random.default_rng(0)
    signals = noise(rng, 40, 7, 3, 6)
    signals[:, :, 1] *= rng.choice([0.2, 1.4], (40, 7, 1))
    assert inseparable_pairs(signals) == [(0, 2)]
