"""What the EEG benchmarks share: their data, and how they report."""

import argparse
import sys
import warnings
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
from joblib import delayed

import eegcpgm
from eegcpgm.networks.decomposition import Decomposition

SUBJECTS = (1, 2, 3)
HAND_MARKERS = {"rest": "T0", "left": "T1", "right": "T2"}


def arguments(description, runs=None, parts=None, rivals=None):
    """Read a folder with PhysioNet's S001R04.edf and so on; with `runs`, how many to simulate."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data_dir", nargs="?", type=Path, default="../shared/data/eegmmidb")
    if parts:
        parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    if rivals:
        parser.add_argument("--rivals", type=int, default=rivals, help="runs of the slow rivals")
    if runs:
        parser.add_argument("--runs", type=int, default=runs)
        parser.add_argument("--seed", type=int, default=20_000, help="development used lower ones")
        parser.add_argument("--jobs", type=int, default=-1)
    warnings.simplefilter("ignore", eegcpgm.DataWarning)
    mne.set_log_level("error")
    return parser.parse_args()


def physionet(folder, subject, conditions, runs=(4, 8, 12), **options):
    raws = eegcpgm.datasets.load_physionet(subject, runs, folder)
    return eegcpgm.make_epochs(raws, conditions, **options)


def hand_runs(folder, subject, runs=(3, 4, 7, 8, 11, 12)):
    """Read the runs in which a hand is moved (3, 7, 11) or imagined, under the same markers."""
    return [eegcpgm.read_recording(folder / f"S{subject:03}R{run:02}.edf") for run in runs]


def quietly(function):
    """Prepare a job for joblib, whose workers have their own warnings and log level."""

    def call(*arguments):
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            return function(*arguments)

    return delayed(call)


def without_halves(epochs, **options):
    """Run `find_networks` but for its split halves, which take a third of it and decide nothing."""

    with patch.object(Decomposition, "reliability", lambda self, *_: np.ones(len(self.unmixing_))):
        return eegcpgm.find_networks(epochs, **options)


def as_epochs(data, sfreq=100.0):
    """Wrap trials as two alternating conditions."""
    index = np.arange(len(data))
    events = np.column_stack([index * data.shape[2], 0 * index, 1 + index % 2])
    info = mne.create_info(data.shape[1], sfreq, "eeg")
    return mne.EpochsArray(data, info, events, event_id={"rest": 1, "imagery": 2}, verbose="error")


def paper_sized(folder):
    """100 real trials each of rest and imagery, with 59 channels and 4 s at 100 Hz."""
    conditions = {"rest": "rest", "imagery": ["left", "right"]}
    subjects = [physionet(folder, subject, conditions).resample(100) for subject in SUBJECTS]
    trials = [np.concatenate([s[name].get_data() for s in subjects])[:100] for name in conditions]
    return as_epochs(np.stack(trials, axis=1).reshape(200, 64, 400)[:, :59].copy())


def conclude(checks):
    """Print {description: whether the target is met}, and exit with 1 on any miss."""
    for text, met in checks.items():
        print(f"{'ok  ' if met else 'MISS'} {text}")
    sys.exit(not all(checks.values()))
