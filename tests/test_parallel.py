"""Work on a second core gives what it gives on one."""

import os
import threading
import warnings
from functools import partial

import pytest

from eegcpgm import _parallel
from eegcpgm._parallel import in_background, shared_out
from tests.release import outputs

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@pytest.fixture(autouse=True)
def forking(monkeypatch):
    monkeypatch.setattr(_parallel, "can_fork", lambda: True)  # the tests' runner has threads


def test_a_result_its_warnings_and_its_error_come_back():
    with (
        warnings.catch_warnings(action="always"),
        in_background(lambda: warnings.warn("mind", stacklevel=1) or os.getpid()) as result,
        pytest.warns(UserWarning, match="mind"),
    ):
        assert result() != os.getpid()
    with in_background(lambda: int("x")) as result, pytest.raises(ValueError, match="'x'"):
        result()


def test_jobs_come_back_in_order_even_if_the_other_process_dies():
    parent = os.getpid()

    def job(number):
        return number if os.getpid() == parent else os._exit(1)

    assert shared_out([partial(pow, k, 2) for k in range(50)]) == [k**2 for k in range(50)]
    assert shared_out([partial(job, k) for k in range(2000)]) == list(range(2000))


@pytest.mark.usefixtures("no_figures")
@pytest.mark.filterwarnings("ignore::eegcpgm.DataWarning")
def test_a_run_on_two_cores_saves_what_one_core_does(cli, tmp_path, monkeypatch):
    path = outputs.write_recording(tmp_path, 1)
    monkeypatch.undo()
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    flags = ["run", path, "--cortex", "--n-permutations", 99, "--out"]
    assert cli(*flags, tmp_path / "one", "--jobs", 1)[0] == cli(*flags, tmp_path / "two")[0] == 0
    for name in ("findings.tsv", "measures.tsv", "links.tsv", "trials.tsv", "report.html"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
