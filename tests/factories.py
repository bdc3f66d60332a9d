"""Small simulated recordings with a planted answer."""

from functools import cache

import mne
import numpy as np

import eegcpgm
from eegcpgm._notes import Notes
from eegcpgm.findings import decide
from eegcpgm.report.findings import first_screen
from eegcpgm.scalp.summary import summarize

NAMES = "F7 F3 FC5 T7 C3 CP5 F8 F4 FC6 T8 C4 CP6 P3 Pz P4 O1 Oz O2".split()  # noqa: SIM905
# Mirror-symmetric at rest; in the task, C3 and CP5 join the posterior group.
PLANTED = {"rest": np.repeat([0, 1, 2], 6), "task": np.array([0] * 4 + [2] * 2 + [1] * 6 + [2] * 6)}


def planted_raw(n_trials=6, sfreq=100.0, seed=0, names=NAMES, markers=("rest", "task")):
    """Trials start every 5 s from 2 s on, alternate, and share a source within each group."""
    rng = np.random.default_rng(seed)
    onsets = 2 + 5 * np.arange(2 * n_trials)
    n_times = round((onsets[-1] + 7) * sfreq)
    sources = rng.standard_normal((3, n_times))
    data = sources[PLANTED["rest"]]
    for onset in onsets[1::2]:
        span = slice(round((onset - 0.5) * sfreq), round((onset + 4.5) * sfreq))
        data[:, span] = sources[PLANTED["task"], span]
    data = 1e-5 * (data + 0.4 * rng.standard_normal(data.shape))
    raw = mne.io.RawArray(data, mne.create_info(list(names), sfreq, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(onsets, 0, list(markers) * n_trials))


def planted_epochs(**options):
    if not options:
        return _usual_epochs().copy()
    return eegcpgm.make_epochs(planted_raw(**options), ["rest", "task"])


@cache
def _usual_epochs():
    return planted_epochs(seed=0)


def planted_analysis(epochs=None, **options):
    options = {"n_communities": 3, "density": 0.25} | options
    return eegcpgm.analyze(planted_epochs() if epochs is None else epochs, **options)


def bare_epochs(data, conditions=None, names=None, kinds="eeg", sfreq=100.0, **options):
    """Epochs as a user might build them, with no positions and no notes of ours."""
    conditions = ["rest"] * len(data) if conditions is None else list(conditions)
    event_id = {name: code for code, name in enumerate(dict.fromkeys(conditions), 1)}
    events = np.array([[1000 * i, 0, event_id[name]] for i, name in enumerate(conditions)])
    info = mne.create_info(names or [f"ch{i}" for i in range(data.shape[1])], sfreq, kinds)
    return mne.EpochsArray(data, info, events, 0, event_id, verbose="error", **options)


def notes_of(epochs):
    return Notes.of(epochs.info).to_json()


def physionet_runs(shared, subject, runs=(4, 8, 12)):
    return [shared / "eegmmidb" / f"S{subject:03}R{run:02}.edf" for run in runs]


def physionet_epochs(shared, subject, conditions, runs=(4, 8, 12), **options):
    raws = list(map(eegcpgm.read_recording, physionet_runs(shared, subject, runs)))
    return eegcpgm.make_epochs(raws, conditions, **options)


def rebuilt(epochs, data=None, sfreq=None):
    """Give Epochs whose header says nothing of their past."""
    info = mne.create_info(epochs.ch_names, sfreq or epochs.info["sfreq"], "eeg")
    data = epochs.get_data() if data is None else data
    return mne.EpochsArray(data, info, epochs.events, 0, epochs.event_id, verbose="error")


def findings_of(analysis=None, networks=None, n_permutations=999):
    """Give the table of findings, as a report of these results would."""
    on_scalp = summarize(analysis, n_permutations).findings() if analysis else []
    return decide([*on_scalp, *(networks._findings() if networks else [])])


def opening_of(*results, **options):
    return " ".join(first_screen(findings_of(*results, **options)))
