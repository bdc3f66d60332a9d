"""List the subjects of a MOABB motor imagery dataset, and read them."""

import hashlib
import inspect
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.cohort.sources import Subject
from eegcpgm.io.recordings.channels import named_kinds
from eegcpgm.io.recordings.markers import match_marker
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.epochs import Cutting

if TYPE_CHECKING:
    from moabb.datasets.base import BaseDataset


def moabb_subjects(
    name: str, data_dir: Path | None, accept_terms: bool, cutting: Cutting, window: float, out: Path
) -> tuple[list[Subject], Cutting]:
    """List the subjects, and give trials the dataset's own length unless they have one."""
    from moabb.datasets.utils import dataset_list

    known = {kind.__name__.lower(): kind for kind in dataset_list}
    if not (kind := known.get(name.lower().replace("-", "_"))):
        raise ValueError(
            f"There is no dataset {name!r}. Use bciciv1, physionet, or the name of a motor "
            "imagery class in moabb.datasets, such as BNCI2014_001."
        )
    if data_dir is not None:
        raise ValueError("MOABB's datasets do not take --data-dir. Set MNE_DATA to the folder.")
    asks = "accept" in inspect.signature(kind.__init__).parameters
    dataset = kind(accept=True) if asks and accept_terms else kind()
    if dataset.paradigm != "imagery":
        raise ValueError(f"{name} is a {dataset.paradigm} dataset, not motor imagery.")
    cutting = cutting.copy()
    if cutting["tmax"] is None and not cutting["fixed_length"]:
        cutting["tmax"] = seconds = float(dataset.interval[1] - dataset.interval[0])
        if seconds - (cutting["tmin"] or 0) < 1.5 * window:
            raise ValueError(
                f"The trials of {name} last {seconds:g} s, too short for two windows of "
                f"{window:g} s. Use --window {seconds / 2:g}, or a later --tmax."
            )
    other_codes = []
    if isinstance(conditions := cutting["conditions"], dict):
        cutting["conditions"] = named = {
            condition: [_event_name(marker, dataset) for marker in markers]
            for condition, markers in conditions.items()
        }
        unknown = (m for m in chain(*named.values()) if m not in dataset.event_id)
        other_codes = [marker for marker in unknown if marker.isdecimal()]
    read = partial(_read, dataset, other_codes, out.absolute() / "subjects" / ".loading.lock")
    markers = () if other_codes else tuple(dataset.event_id)
    return [
        Subject(str(each), None, partial(read, each), markers=markers)
        for each in dataset.subject_list
    ], cutting


def _event_name(marker: str, dataset: "BaseDataset") -> str:
    """Name the event that has a code, since its trigger is not where its trial starts."""
    names = {str(code): name for name, own in dataset.event_id.items() for code in np.ravel(own)}
    codes = [] if marker in dataset.event_id else match_marker(marker, names, False)
    return names[codes[0]] if codes else marker


def _read(
    dataset: "BaseDataset", other_codes: list[str], lock: Path, subject: int
) -> list[Recording]:
    """Read every run. MOABB's markers start where the dataset's trials do, and its triggers do not.

    So the triggers are kept only if `other_codes`, which are none of its events, are asked for.

    MOABB may take a subject from one of several mirrors, so the checksums are of what it gives.
    """
    from filelock import FileLock

    lock.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(lock), mne.use_log_level("error"):  # subjects may share one download
            sessions = dataset.get_data([subject])[subject]
    except Exception as error:
        if "accept" not in str(error) or getattr(dataset, "accept", True):
            raise
        raise ValueError(
            f"{dataset.code} asks you to accept its licence before downloading. Read the terms "
            "in MOABB's page on it, then add --accept-terms (accept_terms=True)."
        ) from error
    notes, runs = Notes(dataset=dataset.code), []
    source = f"doi:{dataset.doi}" if dataset.doi else "see its page in MOABB"
    notes.preprocessing["citations"] = [
        f"Data: {dataset.code} ({source}), through MOABB.",
        "Jayaram V, Barachant A (2018). MOABB: trustworthy algorithm benchmarking for BCIs. "
        "Journal of Neural Engineering 15(6):066011.",
    ]
    for session, by_run in sessions.items():
        for run, raw in by_run.items():
            markers = raw.annotations.onset.tolist(), raw.annotations.description.tolist()
            digest = hashlib.sha256(raw.get_data().tobytes())
            digest.update(repr((raw.ch_names, markers)).encode())
            notes.inputs.append(
                {"file": f"session {session}, run {run}", "sha256": digest.hexdigest()}
            )
            kinds = zip(raw.ch_names, named_kinds(raw.info), strict=True)
            triggers = [name for name, kind in kinds if kind == "stim" and not other_codes]
            runs.append(raw.copy().drop_channels(triggers))
    if other_codes:
        notes.warn(
            f"The codes {quoted(other_codes)} are not among the events of {dataset.code}, so their "
            "trials start at the trigger, and not at the dataset's interval."
        )
    notes.attach(runs[0].info)
    return runs
