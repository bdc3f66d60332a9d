import json
import re
import subprocess
import sys
from collections import Counter

import pytest

from eegcpgm import read_analysis, read_communities, read_networks
from tests.factories import physionet_runs, planted_analysis, planted_raw


@pytest.fixture
def recording(tmp_path):
    path = tmp_path / "séance 1_raw.fif"
    planted_raw(markers=("T0", "T2")).save(path, verbose="error")
    return path


def summary_in(out):
    return json.loads((out / "summary.json").read_text(encoding="utf-8"))


def test_the_main_job_on_real_data(shared, cli, tmp_path):
    files = physionet_runs(shared, 1)
    code, text = cli(
        "run", *files, "--conditions", "rest=T0,right=T2", "--figures", "main", "--out", tmp_path
    )
    assert code == 0 and re.search("No change of [a-z, ]*scalp communities", " ".join(text.split()))
    assert len(text.split()) <= 200
    summary = summary_in(tmp_path)
    assert {name: c["n_trials"] for name, c in summary["conditions"].items()} == {
        "rest": 45,
        "right": 22,
    }
    for condition in summary["conditions"].values():
        sizes = Counter(condition["communities"].values())
        assert sizes.total() == 64 and max(sizes.values()) <= 36
    assert [entry["file"] for entry in summary["inputs"]] == [file.name for file in files]


def test_every_flag_reaches_the_analysis(recording, cli, tmp_path):
    flags = (
        "--conditions all=T0,all=T2 --n-communities auto --max-communities 4 --density 0.2 "
        "--bands 8-13,15-20 --measures coh --tmin 0.5 --tmax 3.5 --reference average --exclude "
        "O1,O2 --reject 200 --n-freqs 5 --window 0.5 --n-eigenvectors 4 --coupling 2 "
        "--criterion evidence --seed 7 --montage easycap-M1 "
    )
    assert cli("run", recording, "--out", tmp_path, *flags.split())[0] == 0
    summary = summary_in(tmp_path)
    assert summary["parameters"] == {
        "method": "cpgm",
        "n_communities": "auto",
        "density": 0.2,
        "measures": ["coh"],
        "bands": [[8, 13], [15, 20]],
        "n_freqs": 5,
        "window": 0.5,
        "n_eigenvectors": 4,
        "coupling": 2,
        "criterion": "evidence",
        "max_communities": 4,
        "random_state": 7,
    }
    done = {"band": [8, 20], "tmin": 0.5, "tmax": 3.5, "reference": "average", "reject": 200e-6}
    assert summary["preprocessing"].items() >= done.items()
    assert summary["dropped"]["channels"] == {"O1": "excluded", "O2": "excluded"}
    assert read_analysis(tmp_path).conditions.tolist() == ["all"] * 12
    assert (tmp_path / "figures" / "selection.svg").is_file()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("absent.edf", "absent.edf does not exist"),
        (
            "--conditions right=T9",
            "_raw.fif: There is no marker 'T9'. The markers found are 'T0', 'T2'",
        ),
        ("--band 8 70", "Nyquist"),
        ("--tmax 1.2", "too short for two"),
        ("--n-communities 40", "40 communities among 18 channels"),
        ("--n-communities many", "whole number or 'auto'"),
        ("--bands 8:13", "must look like"),
        ("--montage nowhere", "neither a file nor"),
        ("--dataset physionet --subject 1", "either recording files"),
    ],
)
def test_bad_input_gets_a_message_and_spares_earlier_results(
    flags, message, recording, cli, tmp_path
):
    out = tmp_path / "out"
    planted_analysis().save(out)
    before = {path: path.read_bytes() for path in out.iterdir()}
    code, text = cli("run", recording, "--out", out, *flags.split())
    assert code == 1 and message in text
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_an_unwritable_out_fails_before_any_reading(recording, cli):
    code, text = cli("run", "absent.edf", "--out", recording / "out")
    assert code == 1 and "Cannot write" in text


def test_the_demo_says_that_it_is_simulated_and_how_well_it_did(cli, tmp_path):
    code, text = cli("demo", "--out", tmp_path)
    assert code == 0
    for output in (text, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "These data are simulated" in output and "recovered with an adjusted" in output
    assert read_analysis(tmp_path).labels.shape == (120, 64)
    assert all(read_networks(tmp_path).n_networks.values())
    assert read_communities(tmp_path).n_communities == 3


def test_help_imports_nothing_heavy():
    script = "import sys, eegcpgm.cli; print({'numpy', 'mne', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
