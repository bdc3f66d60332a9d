"""Writing an analysis again into its own folder loses nothing."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from eegcpgm import DataWarning, read_analysis, read_networks, write_report
from eegcpgm.io.results import is_intact, read_summary
from eegcpgm.report.subject import write_subject

pytestmark = pytest.mark.usefixtures("no_figures")

FORMAT_3 = Path(__file__).parents[1] / "release" / "format_3" / "subject"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def spaces(folder):
    return set(pd.read_csv(folder / "findings.tsv", sep="\t")["space"])


@pytest.fixture
def out(tmp_path, no_figures):
    """A result with networks, as the command writes it."""
    write_subject(read_analysis(FORMAT_3), tmp_path, 99, read_networks(FORMAT_3), "cortex = true")
    return tmp_path


def test_a_second_report_and_saving_leave_every_file_as_it_was(out):
    before = contents(out)
    read_analysis(out).save(out)
    assert contents(out) == before
    write_report(read_analysis(out), out, n_permutations=99)
    assert contents(out) == before and spaces(out) == {"scalp", "cortex"}


def test_another_analysis_still_replaces_it_all(out):
    write_report(read_analysis(out), out, figures="none")
    summary = read_summary(out)
    assert all(is_intact(out, summary, name) for name in ("config.toml", "networks.npz"))
    write_report(read_analysis(out).recluster(2), out, n_permutations=99)
    assert not {"config.toml", "networks.npz", "networks.json"} & set(contents(out))
    assert spaces(out) == {"scalp"}


def test_a_folder_of_an_earlier_format_keeps_networks_of_other_trials_unreported(tmp_path):
    out = shutil.copytree(FORMAT_3, tmp_path / "out")
    with pytest.warns(DataWarning, match="of other files or trials"):
        write_report(read_analysis(out), out, n_permutations=99)
    assert spaces(out) == {"scalp"}
    assert contents(out)["networks.npz"] == (FORMAT_3 / "networks.npz").read_bytes()


def test_networks_that_were_saved_apart_from_the_same_files_are_reported(tmp_path):
    analysis, networks = read_analysis(FORMAT_3), read_networks(FORMAT_3)
    analysis.trials.notes.inputs = networks._notes.inputs = [{"file": "a.edf", "sha256": "0"}]
    analysis.save(tmp_path)
    networks.save(tmp_path)
    report = write_report(read_analysis(tmp_path), tmp_path, n_permutations=99)
    assert "All components in the cortex" in report.read_text("utf-8") and "cortex" in spaces(
        tmp_path
    )
