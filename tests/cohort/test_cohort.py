import json
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath, write_raw_bids

from eegcpgm import read_analysis, read_cohort
from eegcpgm.cli import main
from eegcpgm.cohort.findings import study_findings
from eegcpgm.cohort.group import combine_subjects
from eegcpgm.findings import decide
from eegcpgm.partitions import nmi
from eegcpgm.report.cohort import write_group
from eegcpgm.scalp.storage import read_subject
from tests.factories import NAMES, PLANTED, planted_raw

FLAGS = [
    "--n-communities",
    "3",
    "--method",
    "refined",
    "--measures",
    "coh",
    "--conditions",
    "rest,task",
    "--figures",
    "none",
]
DRAWN = ["--figures", "main"]
FORMAT_1 = Path(__file__).parents[1] / "release" / "format_1"
SUBJECTS = ("01", "02", "03")


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    """Subject 02 has another sampling rate and lacks O2; 03 has no task, but positions."""
    root = tmp_path_factory.mktemp("bids")
    raws = [
        planted_raw(seed=1),
        planted_raw(seed=2, sfreq=128).drop_channels("O2"),
        planted_raw(seed=3, markers=("rest", "other")).set_montage("easycap-M1"),
    ]
    for name, raw in zip(SUBJECTS, raws, strict=True):
        path = BIDSPath(name, task="imagery", datatype="eeg", root=root)
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            write_raw_bids(raw, path, allow_preload=True, format="BrainVision")
    return root


@pytest.fixture(scope="module")
def serial(bids, tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    with pytest.raises(SystemExit, match=r"^0$"), warnings.catch_warnings(action="default"):
        main(["cohort", str(bids), "--out", str(out), "--jobs", "1", *FLAGS])
    return out


def results(out):
    labels = [read_analysis(out / "subjects" / f"sub-{name}").labels.tolist() for name in SUBJECTS]
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    return labels, summary | {"files": None}


def test_the_group_result(serial):
    summary = json.loads((serial / "summary.json").read_text(encoding="utf-8"))
    assert summary["channels"] == NAMES[:-1]
    for name, subjects in (("rest", SUBJECTS), ("task", SUBJECTS[:2])):
        entry = summary["conditions"][name]
        assert entry["subjects"] == list(subjects)
        assert nmi(
            np.array(list(entry["consensus"].values())), PLANTED[name][:-1]
        ) == pytest.approx(1)
    [test] = summary["comparisons"]
    assert (test["n_subjects"], test["p_value"]) == (2, 0.25)
    assert pd.read_csv(serial / "cohort.tsv", sep="\t")["n_trials"].tolist() == [6] * 5
    html = (serial / "report.html").read_text(encoding="utf-8")
    assert (
        "With only 2 subjects, the corrected p cannot fall below" in html
        and "03: This subject has no marker for" in html
    )


def test_only_unfolded_figures_are_drawn_on_request(serial, tmp_path):
    subjects = {name: read_subject(serial / "subjects" / f"sub-{name}") for name in SUBJECTS}
    study, group = read_cohort(serial)._study, combine_subjects(subjects, {}, 0)
    table = {"findings": decide(study_findings(group, study, 99)), "courses": pd.DataFrame()}
    table["measures"] = read_cohort(serial).measures
    write_group(tmp_path, group, study, table, 99, [], "main")
    assert {path.stem for path in tmp_path.glob("figures/*")} == {"consensus"}
    # Nothing is shown, so there are no empty heads; the released files are written all the same.
    write_group(tmp_path, group, study, table, 99, [], "all")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "figures/links_1.svg" not in html and (tmp_path / "figures" / "links_1.svg").exists()


def test_positions_in_the_folder_win_over_the_template(serial):
    own, template = (
        read_analysis(serial / "subjects" / f"sub-{n}").trials.positions for n in ("03", "01")
    )
    expected = planted_raw().set_montage("easycap-M1").get_montage().get_positions()["ch_pos"]
    assert np.allclose(own, list(expected.values()), atol=1e-4) and not np.allclose(
        own, template, atol=1e-3
    )


def test_joblib_gives_the_same(bids, serial, cli, tmp_path):
    assert cli("cohort", bids, "--out", tmp_path, "--jobs", 2, *FLAGS, *DRAWN)[0] == 0
    assert results(tmp_path) == results(serial)


@pytest.mark.usefixtures("no_figures")
def test_dask_gives_the_same(bids, serial, cli, tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, processes=False, **local) as cluster:
        code, text = cli(
            "cohort", bids, "--out", tmp_path, "--scheduler", cluster.scheduler_address, *FLAGS
        )
        assert code == 0, text
        assert cluster.scheduler.n_tasks == 3
    assert results(tmp_path) == results(serial)


@pytest.mark.usefixtures("no_figures")
def test_a_killed_run_resumes(bids, serial, cli, tmp_path):
    # Drawing leaves time to kill it in the middle of a subject.
    flags = ["cohort", bids, "--out", tmp_path, "--jobs", "1", *FLAGS, *DRAWN]
    command = [sys.executable, "-m", "eegcpgm", *flags]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (tmp_path / "subjects" / "sub-02").exists():
            time.sleep(0.02)
        process.kill()
    assert not (tmp_path / "summary.json").exists()
    _, text = cli(*flags)
    assert "01: up to date" in text and "02: analysed" in text
    assert results(tmp_path) == results(serial)


@pytest.mark.usefixtures("no_figures")
def test_only_what_changed_is_redone_and_a_broken_subject_stops_no_other(
    bids, serial, cli, tmp_path
):
    root, out = shutil.copytree(bids, tmp_path / "bids"), shutil.copytree(serial, tmp_path / "out")
    next(root.glob("sub-01/eeg/*.eeg")).unlink()
    events = next(root.glob("sub-03/eeg/*events.tsv"))
    events.write_bytes(events.read_bytes().replace(b"other", b"task"))
    code, text = cli("cohort", root, "--out", out, "--jobs", 1, *FLAGS)
    assert code == 1 and "Traceback" not in text
    assert "01: failed" in text and "sub-01_task-imagery_eeg.vhdr" in text
    assert "02: up to date" in text and "03: analysed" in text
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert list(summary["comparisons"][0]["effects"]) == ["02", "03"]
    assert "Subject 01 failed" in (out / "report.html").read_text(encoding="utf-8")
    _, text = cli(
        "cohort", root, "--out", out, "--jobs", 1, "--subjects", "02", "--tmax", 3, *FLAGS
    )
    assert "02: analysed" in text


@pytest.mark.usefixtures("no_figures")
def test_results_of_format_1_are_redone(bids, cli, tmp_path):
    out = shutil.copytree(FORMAT_1 / "cohort", tmp_path / "out")
    code, text = cli("cohort", bids, "--out", out, "--jobs", 1, "--subjects", "01,02", *FLAGS)
    assert code == 0 and "01: analysed" in text
    assert read_analysis(out / "subjects" / "sub-01").mixing_nmi["rest"] > 0.9


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--task", "nap"], "has the tasks 'imagery'"),
        (["--subjects", "09"], "'01', '02', '03'"),
        (["--dataset", "bciciv1"], "either a BIDS folder or --dataset"),
        (["--density", 7], "at most 1"),
    ],
)
def test_bad_options_stop_before_any_work(bids, cli, tmp_path, flags, message):
    code, text = cli("cohort", bids, "--out", tmp_path, *flags)
    assert code == 1 and message in text and not list(tmp_path.iterdir())
