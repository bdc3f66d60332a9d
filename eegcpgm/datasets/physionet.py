"""Find or download the PhysioNet EEG Motor Movement/Imagery dataset."""

import os
from collections.abc import Iterable
from pathlib import Path

import mne
from mne.datasets import eegbci

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.datasets.storage import data_folders, files_under, make_writable_folder
from eegcpgm.io.recordings.reader import read_recording

SUBJECTS = tuple(range(1, 110))

_SITE = "https://physionet.org/files/eegmmidb/1.0.0/"
_TASKS = {
    (3, 7, 11): ("executed_left", "executed_right"),
    (4, 8, 12): ("left", "right"),
    (5, 9, 13): ("executed_hands", "executed_feet"),
    (6, 10, 14): ("hands", "feet"),
}
_MARKERS = {1: {"T0": "eyes_open"}, 2: {"T0": "eyes_closed"}} | {
    run: {"T0": "rest", "T1": first, "T2": second}
    for runs, (first, second) in _TASKS.items()
    for run in runs
}


def load_physionet(
    subject: int | str, runs: Iterable[int] | int = (4, 8, 12), data_dir: str | Path | None = None
) -> list[mne.io.BaseRaw]:
    """Load runs of PhysioNet's motor imagery dataset, downloading them through MNE if need be.

    Please cite Schalk et al., IEEE TBME 51(6), 2004, and Goldberger et al., Circulation
    101(23), 2000.

    Parameters
    ----------
    subject : 1 to 109
        The subject's number.
    runs : iterable of int
        The markers T0, T1 and T2 are renamed by what they mean in each run:

        - 1 and 2: "eyes_open" and "eyes_closed";
        - 4, 8, 12: "rest", and imagined "left" and "right";
        - 6, 10, 14: "rest", and imagined "hands" and "feet";
        - 3, 7, 11: "rest", "executed_left" and "executed_right";
        - 5, 9, 13: "rest", "executed_hands" and "executed_feet".
    data_dir : path-like | None
        Searched for files such as S001R04.edf before ./data and MNE's data folder, subfolders
        included. A download goes to the first of the three.

    Returns
    -------
    raws : list of mne.io.Raw
        One for each run, with standard channel names and a montage.

    Examples
    --------
    >>> import eegcpgm
    >>> [raw] = eegcpgm.datasets.load_physionet(1, runs=[4])  # doctest: +SKIP
    >>> sorted(set(raw.annotations.description.tolist()))  # doctest: +SKIP
    ['left', 'rest', 'right']
    """
    numbers = checked_runs(runs)
    raws = []
    for run, path in zip(numbers, subject_files(subject, data_dir, runs=numbers), strict=True):
        raw = read_recording(path)
        found = set(raw.annotations.description)
        raw.annotations.rename({old: new for old, new in _MARKERS[run].items() if old in found})
        notes = Notes.of(raw.info)
        notes.dataset = "physionet"
        notes.attach(raw.info)
        raws.append(raw)
    return raws


def subject_files(
    subject: int | str, data_dir: str | Path | None = None, *, runs: Iterable[int] = (4, 8, 12)
) -> list[Path]:
    """Find or download the file of each of a subject's runs."""
    digits = str(subject).upper().removeprefix("S")
    if not digits.isdecimal() or int(digits) not in SUBJECTS:
        raise ValueError(f"PhysioNet has the subjects 1 to {SUBJECTS[-1]}; got {subject!r}.")
    number = int(digits)
    wanted = {f"S{number:03d}R{run:02d}.edf": run for run in checked_runs(runs)}
    folders = data_folders(data_dir, "EEGBCI")
    found: dict[str, Path] = {}
    for file in (file for folder in folders for file in files_under(folder)):
        if file.name in wanted:
            found.setdefault(file.name, file)
        if len(found) == len(wanted):
            break
    if missing := {name: run for name, run in wanted.items() if name not in found}:
        found |= {file.name: file for file in _download(number, missing, folders[0])}
    return [found[name] for name in wanted]


def marker_names(runs: Iterable[int] = (4, 8, 12)) -> tuple[str, ...]:
    """Name the markers that some runs have once they are loaded."""
    return tuple(name for run in runs for name in _MARKERS[run].values())


def checked_runs(runs: Iterable[int] | int) -> list[int]:
    """Require one or more of the runs, each once."""
    numbers = list(runs) if isinstance(runs, Iterable) else [runs]
    if not numbers or not set(numbers) <= set(_MARKERS) or len(set(numbers)) < len(numbers):
        raise ValueError(f"PhysioNet has the runs 1 to 14; name each once. Got {numbers}.")
    return [int(number) for number in numbers]


def _download(subject: int, runs: dict[str, int], folder: Path) -> list[Path]:
    site = (os.environ.get("EEGCPGM_PHYSIONET_URL") or _SITE).rstrip("/") + "/"
    make_writable_folder(folder)
    try:
        return eegbci.load_data(
            subject, list(runs.values()), path=folder, update_path=False, base_url=site
        )
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download from {site}: {str(error).rstrip('.')}.\nFetch {quoted(runs)} by "
            f"hand from {site}S{subject:03d}/ and put them in {folder}; or name the folder of a "
            "copy with --data-dir."
        ) from error
