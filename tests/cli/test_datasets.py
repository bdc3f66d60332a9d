"""The commands and the pipeline scripts on datasets, all simulated or served from loopback."""

import hashlib
import json
import runpy
import shutil
import sys
import zipfile
from pathlib import Path

import mne
import numpy as np
import pytest

from eegcpgm import read_analysis, read_communities
from eegcpgm.datasets import simulate_session
from eegcpgm.partitions import nmi
from tests.factories import planted_raw
from tests.io.factories import make_session, write_bciciv1_mat

pytestmark = pytest.mark.usefixtures("site")


def run_script(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    return runpy.run_path(str(Path(__file__).parents[2] / "pipelines" / name))


def write_subject(letter, second):
    session = make_session(("left", second), n_cues=10)
    write_bciciv1_mat(Path("data") / f"BCICIV_calib_ds1{letter}.mat", session)


@pytest.mark.usefixtures("no_figures")
def test_a_full_size_file_from_download_to_report(site, cli, monkeypatch):
    raw, planted = simulate_session()
    padded = np.pad(raw.get_data(), [(0, 0), (0, 190_000 - raw.n_times)], "reflect")
    full = mne.io.RawArray(padded, raw.info, verbose="error").set_annotations(raw.annotations)
    with zipfile.ZipFile("served.zip", "w") as archive:
        archive.write(write_bciciv1_mat(Path("served.mat"), full), "BCICIV_calib_ds1g.mat")
    site.pages["/BCICIV_1_mat.zip"] = content = Path("served.zip").read_bytes()
    monkeypatch.setenv("EEGCPGM_BCICIV1_SHA256", hashlib.sha256(content).hexdigest())
    code, text = cli("run", "--dataset", "bciciv1", "--subject", "g", "--out", "out")
    assert code == 0 and "between “rest” and “right”" in " ".join(text.split()).lower()
    assert nmi(read_analysis("out").consensus["rest"], planted["rest"]) > 0.8
    html = Path("out/report.html").read_text(encoding="utf-8")
    assert "Blankertz" in html and "rebound" in html and "100 of “rest” and 100 of “right”" in html


def test_subject_a_has_no_right_hand(cli):
    write_subject("a", "foot")
    flags = ["--dataset", "bciciv1", "--subject", "a", "--conditions", "rest,right"]
    code, text = cli("run", *flags, "--out", "out")
    assert code == 1 and "have left and foot" in text


@pytest.mark.usefixtures("no_figures")
def test_a_cohort_of_dataset_1_with_a_failed_download(cli):
    write_subject("a", "foot")
    write_subject("c", "right")
    code, text = cli(
        "cohort", "--dataset", "bciciv1", "--subjects", "a,b,c", "--jobs", 1, "--out", "out"
    )
    summary = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))
    assert code == 1 and "b: failed" in text and "BCICIV_1_mat.zip" in text
    assert [test["conditions"] for test in summary["comparisons"]] == [
        ["rest", "foot"],
        ["rest", "right"],
    ]
    assert "artificial" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_figures")
def test_a_cohort_of_a_moabb_dataset(cli, monkeypatch):
    from moabb.datasets import base, utils

    loaded = []

    class Simulated(base.BaseDataset):
        def __init__(self, accept=False):
            events = {"left_hand": 1, "feet": 2}
            super().__init__([1, 2], 1, events, "Simulated", [2, 4], "imagery", doi="10.0/x")
            self.accept = accept

        def _get_single_subject_data(self, subject):
            if not self.accept:
                raise AttributeError("You must accept licence term to download this dataset")
            loaded.append(subject)
            return {"0": {"0": planted_raw(seed=subject, markers=("left_hand", "feet"))}}

        def data_path(self, subject):
            return []

    monkeypatch.setattr(utils, "dataset_list", [Simulated])
    Path("mne_data").mkdir()
    flags = [
        "--subjects",
        "2",
        "--n-communities",
        3,
        "--method",
        "refined",
        "--jobs",
        1,
    ]
    command = ["cohort", "--dataset", "simulated", *flags, "--out", "out"]
    assert "add --accept-terms" in cli(*command)[1]
    code, text = cli(*command, "--accept-terms")
    assert code == 0 and loaded == [2], text
    assert "up to date" in cli(*command, "--accept-terms")[1]
    assert "Simulated (doi:10.0/x)" in Path("out/report.html").read_text(encoding="utf-8")
    analysis = read_analysis("out/subjects/sub-2")
    assert analysis.trials.origins[0].onset == 4  # its trials start 2 s after the marker
    assert analysis.trials.origins[0].duration == 2  # the length of the dataset's interval
    assert sorted(np.bincount(analysis.consensus["feet"])) == [4, 6, 8]
    assert "no dataset 'other'" in cli("cohort", "--dataset", "other", "--out", "out")[1]


@pytest.mark.usefixtures("no_figures")
def test_the_dataset_1_script(monkeypatch):
    write_subject("g", "right")
    run_script("bciciv1_subject.py", monkeypatch)
    assert read_analysis("out/bciciv1/g").conditions.tolist() == ["rest", "right"] * 5


@pytest.mark.usefixtures("no_figures")
def test_the_physionet_script_and_flags(shared, monkeypatch, cli):
    run_script("physionet_subject.py", monkeypatch, "--data-dir", shared)
    assert len(read_analysis("out/physionet/S001").labels) == 67
    flags = ["--dataset", "physionet", "--subject", 1, "--runs", 6, "--data-dir", shared]
    assert (
        "'feet', 'hands', 'rest'" in cli("run", *flags, "--conditions", "right", "--out", "out")[1]
    )


def test_the_decoding_script(shared, monkeypatch):
    table = run_script("decoding.py", monkeypatch, 2, "--data-dir", shared)["table"]
    assert table.shape == (11, 1) and table.loc["power and lagged coupling", "S002"] > 0.7


@pytest.mark.filterwarnings("ignore:Creating a dataset without passing data")  # MOABB, on h5py
def test_the_decoding_script_under_moabb(shared, monkeypatch):
    shutil.copy(shared / "bciciv1-layout" / "standin.mat", "BCICIV_calib_ds1g.mat")
    flags = ["--dataset", "bciciv1", "--data-dir", "."]
    scores = run_script("decoding.py", monkeypatch, 7, *flags)["table"]["7"]
    assert len(scores) == 6 and scores["power and lagged coupling"] > 0.7


@pytest.mark.usefixtures("no_figures")
def test_the_cortex_script(shared, monkeypatch):
    run_script("cortex_subject.py", monkeypatch, 2, "--data-dir", shared)
    assert read_communities("out/cortex/S002").n_communities >= 2


@pytest.mark.usefixtures("no_figures")
def test_the_study_script(shared, monkeypatch):
    flags = ["--subjects", "12,13,14,15,19,21,22", "--jobs", 1]
    cohort = run_script("study.py", monkeypatch, shared / "eegmat", *flags)["cohort"]
    assert [test["n_subjects"] for test in cohort.between_subjects] == [7] * 3


def test_a_cohort_of_physionet_chooses_its_runs(site, cli):
    Path("data").mkdir()
    for run in (3, 4):
        raw = planted_raw(4, seed=run, markers=("T0", "T2"))
        raw.export(f"data/S001R{run:02}.edf", verbose="error")
    flags = ["--dataset", "physionet", "--figures", "none", "--jobs", 1, "--out", "out"]
    for run, condition in ((3, "executed_right"), (4, "right")):
        code, text = cli("cohort", *flags, "--subjects", 1, "--runs", run)
        assert code == 0 and "1: analysed" in text
        assert set(read_analysis("out/subjects/sub-1").conditions) == {"rest", condition}
    assert 'runs = ["4"]' in Path("out/config.toml").read_text("utf-8")
    assert "up to date" in cli("cohort", "--config", "out/config.toml", *flags)[1]
    assert "the runs 1 to 14" in cli("cohort", *flags, "--runs", 15)[1]
    assert "physionet only" in cli("cohort", "--dataset", "bciciv1", "--runs", 3, "--out", "o")[1]
    text = cli("cohort", *flags, "--runs", "3,7", "--conditions", "rest,right")[1]
    assert "are 'executed_left', 'executed_right', 'rest'" in text and site.requests == []


@pytest.mark.parametrize("conditions", ["left_hand,feet", "left_hand=1,feet=2", "1,feet"])
def test_moabbs_trials_start_at_its_interval_however_they_are_named(cli, monkeypatch, conditions):
    from moabb.datasets import base, utils

    class Triggered(base.BaseDataset):
        def __init__(self):
            super().__init__([1], 1, {"left_hand": 1, "feet": 2}, "Triggered", [2, 5], "imagery")

        def _get_single_subject_data(self, subject):
            raw = planted_raw(4).set_annotations(None)
            line = np.zeros((1, raw.n_times))
            line[0, 200:4200:500] = [1, 2] * 4
            stim = mne.io.RawArray(line, mne.create_info(["stim"], 100, "stim"), verbose="error")
            return {"0": {"0": raw.add_channels([stim])}}

        def data_path(self, subject):
            return []

    monkeypatch.setattr(utils, "dataset_list", [Triggered])
    Path("mne_data").mkdir()
    command = ["cohort", "--dataset", "triggered", "--figures", "none", "--jobs", 1, "--out", "out"]
    assert cli(*command, "--conditions", conditions)[0] == 0
    trials = read_analysis("out/subjects/sub-1").trials.origins
    assert [(trial.onset, trial.duration) for trial in trials] == [(t, 3) for t in range(4, 44, 5)]
    assert "No subject has the marker '9'" in cli(*command, "--conditions", "1,9")[1]
