"""Take release 0.2.0 from the git history, and run its `find_networks` in another process."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

COMMIT = "de5722c"
SERVER = """
import pickle, sys, time, warnings
import mne, eegcpgm
warnings.simplefilter("ignore")
mne.set_log_level("error")
while sys.stdin.buffer.peek(1):
    epochs, points = pickle.load(sys.stdin.buffer)
    start = time.process_time()
    found = eegcpgm.find_networks(epochs)
    names = ["n_networks", "labels", "weight", "regions"]
    answer = {"seconds": time.process_time() - start} | {n: getattr(found, n) for n in names}
    answer["at"] = {name: found.at(points, name) for name in found.labels}
    answer["changes"] = {test.conditions: test.regions for test in found.comparisons}
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


@cache
def checkout():
    """Unpack the release into a temporary folder, which lasts as long as this process."""
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(
        ["git", "archive", COMMIT, "eegcpgm"], cwd=Path(__file__).parents[1]
    )
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


@cache
def _server():
    return subprocess.Popen(
        [sys.executable, "-c", SERVER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=checkout().name,  # which comes first in the path
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    )


def networks(epochs, points=None):
    """Give some attributes of the release's Networks, its labels at `points`, and its CPU time."""
    process = _server()
    bare = epochs.copy()
    bare.info["temp"] = None  # the release cannot read today's notes
    pickle.dump((bare, np.zeros((1, 3)) if points is None else points), process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)
