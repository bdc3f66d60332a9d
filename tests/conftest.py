import gc
import os
import threading
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import settings

from eegcpgm.cli import main
from eegcpgm.report.page import Page
from tests.site import Site

mpl.use("agg")
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="module", autouse=True)
def settled_heap():
    """Spare later garbage collections the search of all the libraries that are loaded by now."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and graphs."""
    if not SHARED.is_dir():
        pytest.skip("needs the real recordings in ../shared/data")
    return SHARED


@pytest.fixture(scope="session")
def other_head(shared):
    """A real person's head, through which `tests.planted` simulates. Its cap lacks the forehead."""
    return dict(np.load(shared / "other_head.npz"))


@pytest.fixture(scope="session", autouse=True)
def head_cache(tmp_path_factory):
    """Keep heads out of the user's own cache, in a folder that this run's workers share."""
    own = tmp_path_factory.getbasetemp()
    folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EEGCPGM_CACHE", str(folder / "heads"))
        yield


@pytest.fixture
def no_figures(monkeypatch):
    """Leave the figures out of reports, in tests that are not about them; they take seconds."""
    for method in ("figure", "spare_figure", "attachment"):
        monkeypatch.setattr(Page, method, lambda *_: None)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; give its exit code and all that it printed."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, "".join(capsys.readouterr())

    return call


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Point every download at a loopback server, and every folder and setting into tmp_path."""
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith(("MNE_DATA", "MOABB_", "EEGCPGM_BCI", "EEGCPGM_PHYSIO")):
            monkeypatch.delenv(name)
    with Site() as server:
        environment = {
            "_MNE_FAKE_HOME_DIR": str(tmp_path),
            "MNE_DATA": str(tmp_path / "mne_data"),
            "EEGCPGM_BCICIV1_URL": server.url,
            "EEGCPGM_PHYSIONET_URL": f"{server.url}/files/eegmmidb/1.0.0",
            "no_proxy": "127.0.0.1",
        }
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield server
        server.shutdown()
        thread.join()
