"""Each band's own components, the baseline, and the components within a user's pipeline."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eegcpgm
from eegcpgm import DataWarning, find_networks, read_networks
from eegcpgm.datasets import simulate_networks
from eegcpgm.networks.activity import RATE, analytic_signal, smoothed
from eegcpgm.networks.courses import _around_cue
from eegcpgm.viz.style import offscreen
from tests import planted
from tests.factories import findings_of
from tests.scenarios import CAP_32

pytestmark = pytest.mark.filterwarnings("ignore:The electrodes cover only part")


@pytest.fixture(scope="module")
def falling():
    """Simulated trials from 1 s before the cue, at which two patches weaken in the task."""
    epochs, _ = simulate_networks(25, 1, change="amplitude", onset=1, ch_names=CAP_32)
    epochs.shift_time(-1).metadata = pd.DataFrame({"trial": np.arange(50)})
    return epochs, find_networks(epochs, bands="alpha,beta")


def test_each_band_has_the_components_that_it_has_alone(falling):
    epochs, both = falling
    beta = find_networks(epochs, bands=[(14, 30)])
    own = both.components.query("band == '14-30'")
    assert own.index[0] == (both.components["band"] == "8-13").sum() > 0
    assert_allclose(both.filters[own.index], beta.filters, atol=1e-6 * np.abs(beta.filters).max())
    together, alone = (each.tests.query("band == '14-30'") for each in (both, beta))
    assert_allclose(together["effect"], alone["effect"], atol=1e-6)
    assert_allclose(together["p_value"], np.minimum(2 * alone["p_value"], 1), atol=1e-6)
    assert not own["is_rhythm"].any() and both.components["is_rhythm"][0]


def test_a_fall_after_the_cue_is_shown_against_its_baseline_also_in_one_condition(falling):
    epochs, networks = falling
    for found in (networks, find_networks(epochs["task"])):
        shown = found.tests.query("first == 'baseline' and p_value < 0.05")
        assert set(shown["second"]) == {"task"} and shown["ci_high"].min() < -1
        assert found.time_tests.query("first == 'baseline'")["tmin"].min() < 0.7
        assert (
            findings_of(networks=found).query("first == 'baseline'")["verdict"].iloc[0] == "shown"
        )
    assert (
        findings_of(networks=networks).query("first == 'rest' and unit == 'dB'")["part"].iloc[0]
        == "peak"
    )


@pytest.mark.parametrize("exponent", [1, 2, 3])
@pytest.mark.parametrize(("band", "tmin"), [((1, 4), -1), ((0.5, 4), -2), ((4, 8), -0.5)])
def test_the_start_of_a_trial_does_not_bias_a_slow_bands_baseline(band, tmin, exponent):
    rng, times = np.random.default_rng(0), tmin + np.arange(200) / RATE
    steady = planted.noise(rng, (8000, 200), RATE, lambda f: np.maximum(f, 0.1) ** (-exponent / 2))
    width, before, after = _around_cue(times, band)
    power = smoothed(np.abs(analytic_signal(steady, RATE, [band])) ** 2, RATE, width)
    decibels = 10 * np.log10(power).mean(axis=0)
    assert decibels[after].mean() == pytest.approx(decibels[before].mean(), abs=0.15)


def test_courses_keep_a_difference_between_the_baselines(falling):
    epochs = falling[0].copy()
    epochs.get_data(copy=False)[epochs.events[:, 2] == epochs.event_id["rest"]] *= 2
    with offscreen():
        ax = find_networks(epochs).plot_courses(0).axes[0]
    rest, task = (line.get_ydata()[line.get_xdata() < -0.3].mean() for line in ax.lines[:2])
    assert rest - task == pytest.approx(6, abs=1.5)


def test_sources_are_epochs_whose_power_is_the_activity(falling):
    epochs, networks = falling
    sources = networks.get_sources(epochs)
    assert sources.metadata.equals(epochs.metadata) and sources.event_id == epochs.event_id
    assert (sources.events == epochs.events).all() and sources.tmin == -1
    alpha = sources.copy().pick([0]).filter(8, 13, method="iir", verbose="error").get_data()
    ours = networks.activity(epochs)[:, 0].mean(axis=1)
    assert np.corrcoef(alpha.var(axis=2)[:, 0], ours)[0, 1] > 0.95
    assert alpha.var() == pytest.approx(ours.mean(), rel=0.3)
    tfr = sources["task"].compute_tfr("morlet", [10], n_cycles=5, average=True, verbose="error")
    assert tfr.data.shape == (len(networks.components), 1, 400)
    assert [len(each) for each in networks.get_sources([epochs[:3], epochs[3:5]])] == [3, 2]


def test_sources_keep_the_annotations_of_resampled_epochs(falling):
    epochs = falling[0][:4].resample(80, verbose="error")
    onset = epochs.events[2, 0] / falling[0].info["sfreq"] + 1
    epochs.set_annotations(mne.Annotations([onset], [0.1], ["press"]))
    found = falling[1].get_sources(epochs).get_annotations_per_epoch()
    assert found == epochs.get_annotations_per_epoch() and len(found[2]) == 1


def test_a_covariate_has_its_planted_slope_and_the_conditions_are_allowed_for(falling):
    epochs, networks = falling[0].copy(), falling[1]
    values = np.random.default_rng(0).standard_normal(50)
    epochs.get_data(copy=False)[:] *= 10 ** (2 * values / 20)[:, None, None]
    epochs.metadata = epochs.metadata.assign(rt=np.where(np.arange(50) == 3, np.nan, values))
    with pytest.warns(DataWarning, match="1 of 50 trials have no value"):
        table = networks.test_covariate(epochs, "rt")
    assert list(table) == ["component", "band", "effect", "ci_low", "ci_high", "p_value"]
    assert_allclose(table["effect"], 2, atol=0.7)
    assert (table["p_value"] < 0.05).all() and set(table["band"]) == {"8-13", "14-30"}
    assert (
        networks.test_covariate(falling[0], values + 5 * epochs.events[:, 2])["p_value"].min()
        > 0.05
    )


def test_a_covariate_that_cannot_be_tested_says_why(falling):
    epochs, networks = falling
    with pytest.warns(DataWarning, match="cannot be told from the conditions"):
        assert (networks.test_covariate(epochs, "trial")["p_value"] == 1).all()
    for covariate, cause in (
        ("rt", "column"),
        ([1, 2], "50 trials"),
        (["a"] * 50, "must be a number"),
        ([1] * 50, "different"),
    ):
        with pytest.raises(ValueError, match=cause):
            networks.test_covariate(epochs, covariate)


def test_a_covariate_checks_each_of_a_list_of_epochs(falling):
    epochs, networks = falling
    parts, values = [epochs[:20], epochs[20:]], np.random.default_rng(0).standard_normal(50)
    apart = networks.test_covariate(parts, [values[:20], values[20:]])
    pd.testing.assert_frame_equal(apart, networks.test_covariate(parts, values))
    with pytest.raises(ValueError, match="Item 0 of the list has 20 trials, but 25"):
        networks.test_covariate(parts, [values[:25], values[25:]])
    with pytest.raises(ValueError, match="start at different times"):
        networks.test_covariate([parts[0], parts[1].shift_time(1)], values)


def test_a_flat_trial_is_left_out_of_a_covariates_test(falling):
    epochs, values = falling[0].copy(), np.random.default_rng(0).standard_normal(50)
    epochs.get_data(copy=False)[7] = 0
    with pytest.warns(DataWarning, match="1 of 50 trials are flat"):
        assert falling[1].test_covariate(epochs, values)["effect"].abs().max() < 2


def test_the_measures_name_their_places_and_come_back_whole(falling, tmp_path):
    networks = falling[1]
    networks.save(tmp_path)
    pd.testing.assert_frame_equal(read_networks(tmp_path).measures, networks.measures)
    table = pd.read_csv(tmp_path / "measures.tsv", sep="\t")
    brain = networks.components.query("kind == 'brain'").index
    assert set(table["place"]) == {*CAP_32, *(f"component {k}" for k in brain)}
    assert not table.duplicated(["condition", "place", "band", "measure"]).any()
    peak = table.query("place == 'component 0' and measure == 'peak_frequency'")["value"]
    assert len(peak) == 2 and peak.between(8, 13).all()


def test_a_background_without_a_peak_is_no_rhythm_in_any_band(other_head):
    epochs = planted.without_peaks(other_head, 0, exponent=2, n_trials=15)
    table = find_networks(
        epochs, bands="delta,theta,alpha,beta,gamma", n_permutations=99
    ).components
    assert (table["kind"] == "brain").sum() > 20 and table["is_rhythm"].mean() <= 0.05


@pytest.mark.filterwarnings("ignore::eegcpgm.DataWarning")
def test_real_blinks_are_set_aside_in_delta_and_theta(shared):
    raw = eegcpgm.read_recording(shared / "eegmmidb" / "S001R04.edf")
    networks = find_networks(eegcpgm.make_epochs(raw, "T0", band_pass=False), bands="delta,theta")
    at_eyes = np.isin(networks.ch_names, ["Fp1", "Fpz", "Fp2"])
    frontal = networks.components[at_eyes[np.abs(networks.patterns).argmax(axis=0)]]
    assert set(frontal["band"]) == {"1-4", "4-8"} and "brain" not in set(frontal["kind"])
