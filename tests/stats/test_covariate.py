"""The tests of a mean and of a slope, and the group's model where values are missing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from eegcpgm.stats.contrasts import MeanTest
from eegcpgm.stats.covariate import slope_test
from eegcpgm.stats.glm import glm_test, glm_with_gaps


def test_the_test_of_a_mean_is_students():
    values = np.random.default_rng(0).normal(0.4, 1, (25, 1))
    test, theirs = MeanTest(25, 9999, 0), stats.ttest_1samp(values, 0)
    assert_allclose(test.estimate(values)[1:], [*theirs.confidence_interval(), theirs.statistic])
    assert test.p_values(values) == pytest.approx(theirs.pvalue, rel=0.3)


@pytest.mark.parametrize("kind", ["white", "walk", "blocks"])
def test_drift_in_both_series_raises_no_false_alarm(kind):
    rng, n, alarms = np.random.default_rng(0), 120, []
    design = np.arange(n) % 2, np.arange(n) // 60, 4.0 * (np.arange(n) % 60)
    for seed in range(150):
        values = signal.lfilter([1], [1, -0.85], rng.standard_normal((n, 5)), axis=0)
        white = rng.standard_normal(n)
        covariate = {"white": white, "walk": white.cumsum(), "blocks": white[:15].repeat(8)}[kind]
        found = slope_test(values, covariate, *design, 199, seed)
        alarms.append(found is not None and found.p_values.min() < 0.05)
    assert np.mean(alarms) <= 0.08
    assert slope_test(values + 4 * white[:, None], white, *design, 199, 0).p_values.max() < 0.05


@pytest.mark.parametrize("kind", ["skewed", "walk", "blocks"])
def test_the_interval_holds_the_slope_and_agrees_with_the_p_value(kind):
    rng, n, misses = np.random.default_rng(0), 60, []
    design = np.arange(n) % 2, np.zeros(n), 4.0 * np.arange(n)
    for seed in range(200):
        white = rng.standard_normal(n)
        covariates = {
            "skewed": np.exp(white),
            "walk": white.cumsum(),
            "blocks": white[:12].repeat(5),
        }
        values = signal.lfilter([1], [1, -0.85], rng.standard_normal(n)) + 0.3 * covariates[kind]
        if found := slope_test(values[:, None], covariates[kind], *design, 999, seed):
            _, low, high, p_value = np.ravel(found)
            assert (p_value > 0.045) if low < 0 < high else (p_value < 0.055)
            misses.append(not low < 0.3 < high)
    assert len(misses) > 150 and 0 < np.mean(misses) <= 0.09


def two_groups(seed):
    rng = np.random.default_rng(seed)
    return rng, rng.standard_normal((24, 6)), 1.0 * (np.arange(24) < 10)[:, None], np.ones((24, 1))


def test_without_gaps_it_is_the_plain_model():
    _, values, tested, ones = two_groups(0)
    values[:10, 0] += 1.2
    plain, ours = (test(values, tested, ones, 999, 0) for test in (glm_test, glm_with_gaps))
    assert_allclose(ours.effect, plain.effect)
    assert_allclose(ours.p_values, plain.p_values, atol=0.002)


def test_a_missing_value_is_left_out_and_is_not_zero():
    _, values, tested, ones = two_groups(1)
    values += 10
    values[:5, 0], values[2:10, 1] = np.nan, np.nan
    found = glm_with_gaps(values, tested, ones, 199, 0)
    assert found.effect[0] == pytest.approx(values[5:10, 0].mean() - values[10:, 0].mean())
    assert found.counts[:3].tolist() == [19, 16, 24] and np.isnan(found.p_values[1])


def test_gaps_keep_the_rate_of_false_alarms():
    alarms = []
    for seed in range(150):
        rng, values, tested, ones = two_groups(seed)
        values[rng.random(values.shape) < 0.3] = np.nan
        alarms.append(np.nanmin(glm_with_gaps(values, tested, ones, 99, seed).p_values) < 0.05)
    assert 0 < np.mean(alarms) <= 0.08
