"""List the subjects of a BIDS folder or a dataset, and read them."""

import hashlib
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import mne

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.positions import Montage
from eegcpgm.io.recordings.reader import Recording, read_recording

if TYPE_CHECKING:
    from mne_bids import BIDSPath
    from moabb.datasets.base import BaseDataset

_BIDS_FORMATS = [".vhdr", ".edf", ".bdf", ".set", ".fif"]


class Subject(NamedTuple):
    """One subject, in a form that can be sent to a worker."""

    name: str
    checksums: Callable[[], list[dict[str, str]]]  # of all that `read` needs; may download it
    read: Callable[[], list[Recording]]


def _checksums(find_files: Callable[..., list[Path]], *arguments: object) -> list[dict[str, str]]:
    notes = Notes()
    notes.add_inputs(find_files(*arguments))
    return notes.inputs


def bids_subjects(root: Path, task: str | None, montage: str | None) -> list[Subject]:
    """List a BIDS folder's subjects. All sessions and runs of the task are a subject's runs."""
    from mne_bids import find_matching_paths

    if not root.is_dir():
        raise FileNotFoundError(f"{root} is not a folder. Give the root of a BIDS dataset.")
    root = root.resolve()
    found = find_matching_paths(
        root, datatypes="eeg", suffixes="eeg", extensions=_BIDS_FORMATS, ignore_nosub=True
    )
    if not found:
        raise ValueError(
            f"{root} holds no BIDS recording, such as sub-01/eeg/sub-01_task-x_eeg.edf."
        )
    tasks = sorted({str(path.task) for path in found})
    if task not in tasks and (task is not None or len(tasks) > 1):
        raise ValueError(f"{root} has the tasks {quoted(tasks)}. Choose one with --task.")
    found = [
        path for path in found if task in (None, path.task) and path.split in (None, "01", "1")
    ]
    subjects = []
    for name in sorted(folder.name[4:] for folder in root.glob("sub-*") if folder.is_dir()):
        runs = sorted((path for path in found if path.subject == name), key=str)
        subjects.append(
            Subject(
                name, partial(_checksums, _bids_files, runs), partial(_read_bids, runs, montage)
            )
        )
    return subjects


def _sidecar(run: "BIDSPath", suffix: str, extension: str = ".tsv") -> Path | None:
    return run.find_matching_sidecar(suffix, extension, on_error="ignore")


def _bids_files(runs: list["BIDSPath"]) -> list[Path]:
    if not runs:
        raise FileNotFoundError("The subject's folder holds no EEG recording of the task.")
    files = []
    for run in runs:
        files += sorted(run.directory.glob(f"{run.fpath.name.rpartition('_')[0]}_*"))
        inherited = (
            _sidecar(run, "events"),
            _sidecar(run, "electrodes"),
            _sidecar(run, "coordsystem", ".json"),
        )
        files += filter(None, inherited)
    return files


def _read_bids(runs: list["BIDSPath"], montage: str | None) -> list[Recording]:
    """Read with our own checks; mne-bids finds the sidecars and reads the positions."""
    recordings = []
    for run in runs:
        places: Montage = montage
        if places is None and _sidecar(run, "electrodes"):
            places = _bids_montage(run)
        recordings.append(read_recording(run.fpath, montage=places, events=_sidecar(run, "events")))
    return recordings


def _bids_montage(run: "BIDSPath") -> Montage:
    from mne_bids import read_raw_bids

    try:
        with mne.use_log_level("error"):
            return read_raw_bids(run).get_montage()
    except Exception:
        read_recording(run.fpath)  # if the recording is at fault, our message names it
        raise


def dataset_subjects(name: str, data_dir: Path | None) -> list[Subject]:
    """List the subjects of "bciciv1", "physionet" or a MOABB motor imagery dataset."""
    if name.lower() in ("bciciv1", "physionet"):
        module = import_module(f"eegcpgm.datasets.{name.lower()}")
        return [
            Subject(
                str(subject),
                partial(_checksums, module.subject_files, subject, data_dir and data_dir.resolve()),
                partial(_read_own, name.lower(), subject, data_dir and data_dir.resolve()),
            )
            for subject in module.SUBJECTS
        ]
    if data_dir is not None:
        raise ValueError("MOABB's datasets do not take --data-dir. Set MNE_DATA to the folder.")
    dataset = _moabb_dataset(name)
    return [
        Subject(
            str(subject),
            partial(_moabb_checksums, dataset, subject),
            partial(_read_moabb, dataset, subject),
        )
        for subject in dataset.subject_list
    ]


def _read_own(name: str, subject: int | str, data_dir: Path | None) -> list[Recording]:
    from eegcpgm import datasets

    loaded = getattr(datasets, f"load_{name}")(subject, data_dir=data_dir)
    return loaded if isinstance(loaded, list) else [loaded]


def _moabb_dataset(name: str) -> "BaseDataset":
    from moabb.datasets.utils import dataset_list

    known = {kind.__name__.lower(): kind for kind in dataset_list}
    if (key := name.lower().replace("-", "_")) not in known:
        raise ValueError(
            f"There is no dataset {name!r}. Use bciciv1, physionet, or the name of a motor "
            "imagery class in moabb.datasets, such as BNCI2014_001."
        )
    dataset = known[key]()
    if dataset.paradigm != "imagery":
        raise ValueError(f"{name} is a {dataset.paradigm} dataset, not motor imagery.")
    return dataset


def _moabb_checksums(dataset: "BaseDataset", subject: int | str) -> list[dict[str, str]]:
    return Notes.of(_read_moabb(dataset, subject)[0].info).inputs


def _read_moabb(dataset: "BaseDataset", subject: int | str) -> list[Recording]:
    """Read every run. MOABB's markers start where the dataset's trials do.

    MOABB may take a subject from one of several mirrors, so the checksums are of what it gives.
    """
    with mne.use_log_level("error"):
        sessions = dataset.get_data([subject])[subject]
    notes, runs = Notes(dataset=dataset.code), []
    for session, by_run in sessions.items():
        for run, raw in by_run.items():
            markers = raw.annotations.onset.tolist(), raw.annotations.description.tolist()
            digest = hashlib.sha256(raw.get_data().tobytes())
            digest.update(repr((raw.ch_names, markers)).encode())
            notes.inputs.append(
                {"file": f"session {session}, run {run}", "sha256": digest.hexdigest()}
            )
            runs.append(raw)
    notes.attach(runs[0].info)
    return runs
