"""Trials that either analysis would refuse are refused before the long work."""

import pytest

from eegcpgm import make_epochs
from eegcpgm.preprocessing import epochs
from eegcpgm.workflows.config import Config
from tests.factories import planted_raw


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A BIDS folder of one subject, whose delays cannot be measured without failing the test."""
    (folder := tmp_path / "bids" / "sub-1" / "eeg").mkdir(parents=True)
    planted_raw(2).save(path := folder / "sub-1_task-a_eeg.fif", verbose="error")
    monkeypatch.setattr(epochs, "delays_to_remove", lambda *_: pytest.fail("the work began"))
    return {"run": path, "cohort": tmp_path / "bids"}


@pytest.mark.parametrize("command", ["run", "cohort"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--tmax 0.5 --window 0.25", "too short for networks"),
        ("--tmax 1", "too short for two"),
    ],
)
def test_before_any_trial_is_cut(command, flags, message, study, cli, tmp_path):
    out = tmp_path / "out"
    code, text = cli(command, study[command], "--out", out, "--jobs=1", "--cortex", *flags.split())
    assert code == 1 and message in " ".join(text.split()) and not out.exists()


@pytest.mark.parametrize(
    "arguments",
    [
        "run absent.edf --fixed-length 0.5",
        "run absent.edf --tmin 1 --tmax 1.5",
        "run --dataset physionet --subject 1 --tmax 0.5",
        "cohort --dataset physionet --tmax 0.5",
    ],
)
def test_before_any_reading_if_the_options_show_it(arguments, cli, site):
    code, text = cli(*arguments.split(), "--out", "out", "--cortex", "--window", "0.25")
    assert code == 1 and "too short for networks" in text and site.requests == []


def test_epochs_that_start_before_their_markers_may_end_early():
    config = Config.of(cortex=True, tmax=0.5)
    config.check_span(is_continuous=False)
    given = make_epochs(planted_raw(2), tmin=-1, band_pass=False)
    assert len(config.cut([given])[False].times) == 150
