"""Studies of files that have been cleaned and cut already, and conditions that nobody has."""

import mne
import numpy as np
import pytest

from eegcpgm import analyze_cohort, make_epochs, read_analysis, read_cohort, read_recording
from tests.factories import planted_raw

QUICK = {"n_communities": 3, "n_permutations": 19, "figures": "none", "n_jobs": 1}
FLAGS = ["--n-communities", 3, "--n-permutations", 19, "--figures", "none", "--jobs", 1]


def save(recording, root, subject, ending):
    (folder := root / f"sub-{subject}" / "eeg").mkdir(parents=True, exist_ok=True)
    recording.save(path := folder / f"sub-{subject}_{ending}", verbose="error")
    return path


def counts(folder):
    conditions = read_analysis(folder).conditions.tolist()
    return [(name, conditions.count(name)) for name in dict.fromkeys(conditions)]


@pytest.fixture(scope="module")
def resting(tmp_path_factory):
    """Two tasks of 4 and 5 epochs of 4 s, whose events all have one name."""
    root = tmp_path_factory.mktemp("resting")
    for subject in (1, 2):
        for task, count in {"rest": 4, "math": 5}.items():
            raw = planted_raw(2, seed=10 * subject + count).crop(0, 4 * count)
            epochs = mne.make_fixed_length_epochs(raw, 4, preload=True, verbose="error")
            save(epochs, root, subject, f"task-{task}_proc-clean_epo.fif")
    return root


@pytest.mark.parametrize("flags", [[], ["--fixed-length", 4], ["--conditions", "rest,math"]])
def test_resting_tasks_in_epochs_are_conditions(resting, cli, tmp_path, flags):
    code, text = cli("cohort", resting, "--task", "rest,math", *flags, *FLAGS, "--out", tmp_path)
    assert code == 0, text
    assert counts(tmp_path / "subjects" / "sub-2") == [("rest", 4), ("math", 5)]
    assert read_cohort(tmp_path).comparisons[0]["conditions"] == ["rest", "math"]
    again = cli("cohort", "--config", tmp_path / "config.toml", "--jobs", 1, "--out", tmp_path)
    assert again[1].count("up to date") == 2


@pytest.mark.filterwarnings("default::eegcpgm.DataWarning")
def test_files_of_epochs_are_conditions_of_one_subject(resting, cli, tmp_path):
    files = sorted(resting.glob("sub-1/eeg/*"))
    flags = ["--fixed-length", 2, "--conditions", "a,b", *FLAGS]
    assert cli("run", *files, *flags, "--out", tmp_path)[0] == 0
    assert counts(tmp_path) == [("a", 5), ("b", 4)]
    assert "last 4 s, so they are not cut to 2 s" in " ".join(read_analysis(tmp_path).messages)


def test_a_plain_folder_of_clean_epochs_keeps_their_events(tmp_path):
    for subject in (1, 2):
        options = {"tmin": 0, "tmax": 4, "baseline": None, "verbose": "error"}
        epochs = mne.Epochs(planted_raw(4, seed=subject), **options)
        epochs.save(tmp_path / f"sub-{subject}_task-a_proc-clean_epo.fif", verbose="error")
    analyze_cohort(tmp_path, tmp_path / "out", conditions=["rest", "task"], **QUICK)
    assert counts(tmp_path / "out" / "subjects" / "sub-2") == [("rest", 4), ("task", 4)]


def test_two_versions_never_count_twice(tmp_path):
    raw, out = planted_raw(4), tmp_path / "out"
    versions = {"filt": raw.copy().filter(1, 30, verbose="error"), "preproc": raw}
    files = [save(own, tmp_path, 1, f"task-a_desc-{k}_eeg.fif") for k, own in versions.items()]
    with pytest.raises(ValueError, match=r"desc-filt_eeg.*desc-preproc_eeg.*Give one of them"):
        make_epochs(list(map(read_recording, files)))
    analyze_cohort(tmp_path, out, variant="desc-preproc", **QUICK)
    assert counts(out / "subjects" / "sub-1") == [("rest", 4), ("task", 4)]
    assert 'variant = ["desc-preproc"]' in (out / "config.toml").read_text("utf-8")


@pytest.mark.parametrize("conditions", ["rest,typo", "rest,b=task,b=typo"])
def test_a_marker_that_no_subject_has_is_refused_before_any_work(cli, tmp_path, conditions):
    for subject, second in enumerate(["task", "other"], 1):
        save(planted_raw(2, markers=("rest", second)), tmp_path, subject, "task-a_eeg.fif")
    code, text = cli("cohort", tmp_path, "--conditions", conditions, "--out", tmp_path / "out")
    assert code == 1 and "marker 'typo'" in text and "are 'other', 'rest', 'task'" in text
    assert not (tmp_path / "out").exists()


def test_a_marker_that_only_the_last_subject_has_is_allowed(tmp_path):
    for subject, second in enumerate(["other", "task"], 1):
        raw = planted_raw(4, seed=subject, markers=("rest", second))
        save(raw, tmp_path, subject, "task-a_eeg.fif")
    cohort = analyze_cohort(tmp_path, tmp_path / "out", conditions=["rest", "task"], **QUICK)
    assert np.array_equal(cohort.conditions["condition"], ["rest", "rest", "task"])
