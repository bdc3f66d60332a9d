"""The group in the cortex, and the words and intervals of every test across subjects."""

import copy
import re
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from eegcpgm import DataWarning, find_networks, read_cohort
from eegcpgm._notes import Notes
from eegcpgm.cohort import plots
from eegcpgm.cohort.areas import gyrus_measures, source_areas
from eegcpgm.cohort.findings import model_findings
from eegcpgm.cohort.measures import CORTEX
from eegcpgm.cohort.networks import group_cortex, subject_cortex
from eegcpgm.cohort.participants import Participants
from eegcpgm.cohort.pooling import members, pooled_networks
from eegcpgm.cohort.record import Study
from eegcpgm.cohort.storage import describe_cortex, describe_test, read_study
from eegcpgm.cohort.study import Places, run_tests
from eegcpgm.cortex.atlas import atlas_names
from eegcpgm.datasets import simulate_networks
from eegcpgm.findings import decide
from eegcpgm.report.findings import first_screen
from eegcpgm.stats.glm import interval_reach
from eegcpgm.viz.style import offscreen
from tests.scenarios import CAP_19

pytestmark = pytest.mark.filterwarnings("ignore:With 19 electrodes")
KINDS = ("lagged", "zero_lag", "power")
PLACES = Places(["A", "B", "C"], [], ["8-13 Hz"], ["front", "middle", "back"])


@pytest.fixture(scope="module")
def planted():
    """A simulated subject whose network loses its coupling in the task, and keeps its power."""
    epochs, truth = simulate_networks(20, 1, change="coupling", background=0.3, ch_names=CAP_19)
    return epochs, truth, find_networks(epochs, n_permutations=9)


def area_measures(networks):
    return gyrus_measures(networks, [(8, 13)])


def noise(n_subjects, seed=0):
    rng, keys = np.random.default_rng(seed), [*KINDS, *(CORTEX + kind for kind in KINDS)]
    return {
        str(subject): {name: {key: rng.normal(0, 0.02, 3) for key in keys} for name in "ab"}
        for subject in range(n_subjects)
    }


def study_of(measured, groups=None, n_trials=None):
    column = dict(zip(measured, groups or (), strict=False))
    table = groups and Participants({"group": column}, set(measured))
    tests = run_tests(measured, [("a", "b")], table, PLACES, 199, 0, Notes(), n_trials)
    return Study(PLACES, np.zeros((3, 3)), tests, None)


def words(study, index):
    return " ".join(
        first_screen(decide(model_findings(study, study.tests[index], "8-13", 199, "", "")))
    )


def test_the_areas_of_a_network_lose_coupling_and_not_power(planted):
    _, truth, networks = planted
    rest, task = (area_measures(networks)[name] for name in ("rest", "task"))
    latest = atlas_names(truth.points)[truth.delays.argmax()]  # the other two are almost in step
    area = source_areas()[0].index(latest)
    lagged, zero_lag, power = ((task[CORTEX + k] - rest[CORTEX + k])[area] for k in KINDS)
    assert lagged < -0.1 and zero_lag > 0 and abs(power) < 1.5


def test_the_measures_ignore_which_source_leads(planted):
    epochs, _, networks = planted
    data = epochs.get_data()[:, :, ::-1]
    backwards = mne.EpochsArray(data, epochs.info, epochs.events, 0, epochs.event_id, verbose=False)
    before, after = map(area_measures, (networks, find_networks(backwards, n_permutations=9)))
    for name in before:
        assert np.corrcoef(after[name]["cortex_lagged"], before[name]["cortex_lagged"])[0, 1] > 0.9


def test_subjects_are_counted_saved_and_drawn(planted):
    own = subject_cortex(planted[2])
    without = own._replace(links={}, maps={}, peaks=own.peaks[:0])
    cortex = group_cortex({"a": own, "b": copy.deepcopy(own), "c": without}, "auto", 0)
    assert cortex.networks["rest"].members == {0: ["a", "b"]}
    counts = cortex.counts("network")
    gaps = np.linalg.norm(cortex.sources.centres[counts == 2, None] - planted[1].points, axis=2)
    assert set(counts) == {0, 2} and gaps.min(axis=1).max() < 0.04

    arrays = {"positions": np.zeros((3, 3))}
    summary = {"cortex": describe_cortex(cortex, arrays), "comparisons": [], "channels": []}
    again = read_study(summary | {"parameters": {"bands": []}, "format_version": 4}, arrays).cortex
    assert again.peaks.equals(cortex.peaks)
    with offscreen():
        [text] = plots.plot_networks(again, None, False).axes[4].get_legend().texts
        assert plots.plot_rhythms(again, None, False).axes[-1].get_xlabel() == "Subjects, of 3"
    assert text.get_text() == "Network 0: 2 of 3"


@pytest.mark.parametrize(
    ("controls", "patients", "grows"),
    [(-0.1, 0.2, True), (-0.2, 0.1, False), (-0.1, -0.3, True), (0.3, 0.1, False)],
)
def test_a_signed_link_is_given_by_its_ends_and_its_word_agrees(controls, patients, grows):
    measured = noise(32)
    for index, own in enumerate(measured.values()):
        own["a"]["lagged"][0] += controls if index < 24 else patients
    study = study_of(measured, ["control"] * 24 + ["patient"] * 8)
    test = study.tests[1]
    test.measures.pop("cortex_lagged")  # so that the links answer
    ends = re.search(r"at A-B \(from (\S+) to (\S+)\) is (\w+) by 0\.", words(study, 1))
    assert_allclose([float(ends[1]), float(ends[2])], [controls, patients], atol=0.02)
    assert ends[3] == ("higher" if patients > controls else "lower")
    assert grows == (plots.growth(test, "lagged")[0] > 0)


def test_intervals_are_students_and_cover_a_small_noisy_group():
    rng = np.random.default_rng(0)
    values, ones = rng.standard_normal((32, 2000)), np.ones((32, 1))
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert_allclose(interval_reach(values, ones, ones[:, :0]), (high - low) / 2)
    values[:8] *= 3
    reach = interval_reach(values, 1.0 * (np.arange(32) < 8)[:, None], ones)
    assert 0.925 < np.mean(np.abs(values[:8].mean(0) - values[8:].mean(0)) < reach) < 0.97


@pytest.mark.parametrize(("zero_lag", "doubted"), [(0.5, False), (-0.5, True)])
def test_a_source_that_only_weakens_gets_a_caveat(zero_lag, doubted):
    measured = noise(12)
    for own in measured.values():
        own["b"]["cortex_lagged"][2] -= 0.2
        own["b"]["cortex_zero_lag"][2] += zero_lag
    study = study_of(measured)
    text = words(study, 0)
    assert "coupling in the back fell" in text and ("Power may explain" in text) == doubted


def test_a_subject_is_no_member_by_resembling_itself():
    """Six subjects have a network each, in regions of their own."""
    maps = np.eye(6).repeat(5, axis=1)
    graphs = (
        np.einsum("sr,sq->srq", maps, maps)
        * (1 - np.eye(30))
        * np.linspace(1, 9, 6)[:, None, None] ** 4
    )
    [found] = pooled_networks([graphs], [1], 0)
    assert not members(graphs, maps[:, None], found).any() and found.reliability[0] < 0.5


def test_a_cohort_of_format_2_opens_and_draws_its_cortex():
    """Release 0.2.0 wrote the folder, from the simulated subjects of tests/release/outputs.py."""
    cohort = read_cohort(Path(__file__).parents[1] / "release/format_2/cohort_with_cortex")
    assert cohort.summary["format_version"] == 2 and cohort.verdict[0] in cohort._repr_html_()
    assert (cohort.places["measure"] == "cortex_lagged").sum() == 100 * 99 / 2
    with offscreen():
        assert cohort.plot_cortex().axes[4].get_legend().texts[0].get_text() == "Network 0"
        assert len(cohort.plot_changes(cortex=True).axes) == 6
    for newer in (cohort.plot_rhythms, cohort.view_brain):
        with pytest.raises(ValueError, match="kept no rhythms"):
            newer()


def test_subjects_without_components_are_left_out_of_the_cortex_alone():
    measured = noise(4)
    for subject in "012":
        for own in measured[subject].values():
            for kind in KINDS:
                del own[CORTEX + kind]
        if subject == "0":
            [test] = study_of(measured).tests
            assert (len(test.subjects), test.cortex_subjects) == (4, ["1", "2", "3"])
    with pytest.warns(DataWarning, match="not tested in the cortex"):
        study = study_of(measured)
    assert list(describe_test(study, study.tests[0], "", {})["measures"]) == list(KINDS)


def test_numbers_of_trials_make_no_difference_between_groups():
    measured, groups = noise(20), ["few"] * 10 + ["many"] * 10
    counts = {subject: 20 + 4 * index for index, subject in enumerate(measured)}
    for subject, own in measured.items():
        own["a"]["cortex_lagged"] += 2 / np.sqrt(counts[subject])
    assert study_of(measured, groups).tests[1].p_value(CORTEX) < 0.05
    assert study_of(measured, groups, counts).tests[1].p_value(CORTEX) > 0.05
    confounded = dict(zip(measured, [20] * 10 + [60] * 10, strict=True))
    with pytest.warns(DataWarning, match="numbers of trials"):
        assert study_of(measured, groups, confounded).tests[1].p_value(CORTEX) == 1
