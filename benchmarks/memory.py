"""Peak memory and time of whole jobs on simulated data, on Linux: python -m benchmarks.memory."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

ANALYZE = """
import numpy as np, eegcpgm
from benchmarks.workload import as_epochs
epochs = as_epochs(np.random.default_rng(0).standard_normal(({}, {}, 640)), 160.0)
eegcpgm.compare_conditions(eegcpgm.analyze(epochs), "rest", "imagery")
"""


def measure(*arguments):
    """Run Python in a fresh process; give its peak resident memory in GB, and its CPU time."""
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as job:
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        sys.exit(f"Failed: {arguments}")
    return usage.ru_maxrss * 1024 / 1e9, usage.ru_utime + usage.ru_stime


def write_inputs(folder):
    """Write full-size files in dataset 1's layout, and a BIDS folder of twelve subjects."""
    import mne
    import numpy as np
    from mne_bids import BIDSPath, write_raw_bids

    from eegcpgm.datasets import simulate_session
    from tests.io.factories import write_bciciv1_mat

    mne.set_log_level("error")
    for sfreq in (100, 1000):
        raw, _ = simulate_session(sfreq=sfreq)
        padded = np.pad(raw.get_data(), [(0, 0), (0, 1905 * sfreq - raw.n_times)], "reflect")
        full = mne.io.RawArray(padded, raw.info).set_annotations(raw.annotations)
        write_bciciv1_mat(folder / f"{sfreq}.mat", full)
    for subject in range(12):
        path = BIDSPath(str(subject), task="imagery", datatype="eeg", root=folder / "bids")
        raw, _ = simulate_session(20, random_state=subject)
        write_raw_bids(raw, path, allow_preload=True, format="BrainVision")


def main():
    checks = {}
    for shape in ((2000, 64), (200, 256)):
        peak, seconds = measure("-c", ANALYZE.format(*shape))
        checks[
            f"{shape[0]} trials of {shape[1]} channels: {peak:.2f} GB (target 2), {seconds:.0f} s"
        ] = peak < 2
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Elsewhere, since a child's peak starts from its parent's.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write_inputs, folder).result()
        peak, seconds = measure("-m", "eegcpgm", "run", folder / "100.mat", "--out", folder / "a")
        checks[f"run, 100 Hz file: {seconds:.1f} s (target 20), {peak:.2f} GB"] = seconds < 20
        peak, seconds = measure("-m", "eegcpgm", "run", folder / "1000.mat", "--out", folder / "b")
        checks[f"run, 1000 Hz file: {peak:.2f} GB (target 2), {seconds:.0f} s"] = peak < 2
        cohort = [
            "-m",
            "eegcpgm",
            "cohort",
            folder / "bids",
            "--conditions",
            "rest,right",
            "--jobs",
            1,
        ]
        few, _ = measure(*cohort, "--subjects", "0,1,2", "--out", folder / "c")
        many, _ = measure(*cohort, "--out", folder / "d")
        checks[f"cohort: {few:.2f} GB for 3 subjects, {many:.2f} GB for 12"] = many < 1.15 * few
    from benchmarks.workload import conclude

    conclude(checks)


if __name__ == "__main__":
    main()
