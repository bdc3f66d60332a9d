"""Describe what the commands write, and what their results hold, from a small simulated study."""

import json
import re
import warnings
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from scipy.spatial import KDTree

import eegcpgm
from eegcpgm._notes import Notes
from eegcpgm.cli import app
from eegcpgm.cortex.head import template_head, template_sources
from eegcpgm.io.recordings.positions import template_positions
from tests.scenarios import CAP_19

# Documented as serving the package alone.
PRIVATE = {"trials", "options", "clustering", "rows", "twins"}
FLAGS = ["--cortex", "--n-communities", "2", "--measures", "coh", "--n-permutations", "99"]


def write_recording(root, subject):
    """Simulate 16 trials each of "rest" and "task". One cortical source lags another, and in the
    task a third does too."""
    rng = np.random.default_rng(subject)
    conditions = rng.permutation(["rest", "task"] * 16)
    noise = rng.standard_normal((20, 400 * len(conditions) + 800))
    rhythm = mne.filter.filter_data(noise[19], 100, 8, 13, verbose="error")
    in_task = np.pad(np.repeat(conditions == "task", 400), 400)
    places = template_positions(CAP_19)
    gain = template_head(CAP_19, places, Notes()).gain[:, :, 2]
    under = KDTree(template_sources().points).query(
        [[-0.03, -0.07, 0.05], [0.04, 0, 0.05], [-0.04, 0, 0.05]]
    )[1]
    data = noise[:19] + 40 * gain[:, under] @ [
        rhythm,
        np.roll(rhythm, 2),
        in_task * np.roll(rhythm, 3),
    ]
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(CAP_19, 100, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(4 + 4 * np.arange(len(conditions)), 0, conditions))
    path = root / f"sub-{subject}" / "eeg" / f"sub-{subject}_task-x_eeg.fif"
    path.parent.mkdir(parents=True)
    raw.save(path, verbose="error")
    return path


def run_commands(folder):
    """Write `run` and `cohort` into `folder`. Figures are left empty, since they take seconds."""
    first, *_ = (write_recording(folder / "bids", subject) for subject in (1, 2, 3))
    with (
        patch.object(Figure, "savefig", lambda _, path, **__: Path(path).touch()),
        patch.object(ConstrainedLayoutEngine, "execute"),
        warnings.catch_warnings(action="ignore", category=eegcpgm.DataWarning),
    ):
        for command, source in (("run", first), ("cohort", folder / "bids")):
            arguments = [command, source, "--out", folder / command, "--jobs", 1, *FLAGS]
            app(list(map(str, arguments)), standalone_mode=False)


def files(folder):
    """Map each command to the files that it wrote; of a cohort's subjects, only the first's."""
    found = {}
    for command in ("run", "cohort"):
        paths = (path for path in (folder / command).rglob("*") if path.is_file())
        names = (path.relative_to(folder / command).as_posix() for path in paths)
        found[command] = sorted(name for name in names if not re.match("subjects/sub-[23]", name))
    return found


def attributes(folder):
    """Map each kind of result to the public attributes of one of them."""
    analysis = eegcpgm.read_analysis(folder / "run")
    networks = eegcpgm.read_networks(folder / "run")
    results = {
        "Analysis": analysis,
        "Comparison": eegcpgm.compare_conditions(analysis, "rest", "task", 9),
        "Networks": networks,
        "RegionChanges": networks.comparisons[0],
        "Communities": eegcpgm.read_communities(folder / "run"),
        "Cohort": eegcpgm.read_cohort(folder / "cohort"),
    }
    return {
        kind: [name for name in dir(result) if not name.startswith("_") and name not in PRIVATE]
        for kind, result in results.items()
    }


def fields(folder):
    """Map each table to its columns, and each summary to its keys, in the files and in Python."""
    found = {}
    for command, names in files(folder).items():
        for name in names:
            path, key = folder / command / name, f"{command}/{name}"
            if name.endswith(".tsv"):
                found[key] = path.read_text("utf-8").partition("\n")[0].split("\t")
            elif name.endswith(("summary.json", "networks.json")):
                found[key] = list(json.loads(path.read_text("utf-8")))
    results = [eegcpgm.read_networks(folder / "run"), eegcpgm.read_communities(folder / "run")]
    results.append(eegcpgm.read_cohort(folder / "cohort"))
    for result in results:
        tables = {name: table for name, table in vars(result).items() if hasattr(table, "columns")}
        found |= {f"{type(result).__name__}.{name}": list(table) for name, table in tables.items()}
    return found
