"""Analyse one subject of a cohort, unless an up-to-date result is already there."""

import gc
import json
import threading
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from eegcpgm._checks import DataWarning, quoted
from eegcpgm._notes import Notes, sha256
from eegcpgm.cohort.sources import Checksums, Subject
from eegcpgm.io.recordings.bids import coordsystem_beside
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.io.results import (
    FORMAT_VERSION,
    SUMMARY,
    Json,
    is_intact,
    package_versions,
    read_summary,
)
from eegcpgm.preprocessing.trials import present_conditions
from eegcpgm.report.subject import write_subject
from eegcpgm.workflows.config import Config, Piece

_RECEIPT = "finished.json"
# Warning filters and Matplotlib's settings belong to the process, and a Dask worker has threads.
_ONE_AT_A_TIME = threading.Lock()


class Task(NamedTuple):
    """One subject's work."""

    subject: Subject
    checksums: Checksums | None
    folder: Path
    config: Config


class Status(NamedTuple):
    """How a subject's work ended: "analysed", "up to date" or "failed"."""

    name: str
    state: str
    error: str = ""
    no_cortex: str = ""  # why the cortex could not be analysed, if only that failed


def failure(name: str, error: BaseException) -> Status:
    """Describe a subject's failure."""
    cause = " ".join(str(error).split())
    expected = isinstance(error, ValueError | OSError)
    return Status(name, "failed", cause if expected else f"{type(error).__name__}: {cause}")


def run_task(task: Task) -> Status:
    """Do one subject's work. Whatever goes wrong is reported, so that it stops no other."""
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the reports list them
        has_read = True
        try:
            runs = task.subject.read() if task.checksums is None else None
            inputs = _fingerprint(task, Notes.of(runs[0].info).inputs if runs else task.checksums)
            if receipt := _valid_receipt(task.folder, inputs):
                has_read = runs is not None
                return Status(task.subject.name, "up to date", no_cortex=receipt["no_cortex"])
            no_cortex = _analyse(task, runs or task.subject.read())
            receipt = {
                "inputs": inputs,
                "summary": sha256(task.folder / SUMMARY),
                "no_cortex": no_cortex,
            }
            (task.folder / _RECEIPT).write_text(json.dumps(receipt), encoding="utf-8")
        except Exception as error:
            return failure(task.subject.name, error)
        finally:
            if has_read:
                gc.collect()  # MNE's objects hold cycles
    return Status(task.subject.name, "analysed", no_cortex=no_cortex)


def _fingerprint(task: Task, checksums: Checksums | None) -> object:
    """Describe all that the result depends on, as JSON would give it back."""
    montage = Path(str(task.config.cutting["montage"]))
    files = (Path(str(f)) for f in (montage, coordsystem_beside(montage), task.config.forward))
    asked = task.config.flags(), task.subject.parts, [f.is_file() and sha256(f) for f in files]
    return json.loads(
        json.dumps([asked, package_versions(), FORMAT_VERSION, checksums], default=str)
    )


def _valid_receipt(folder: Path, inputs: object) -> Json | None:
    """Give the receipt of a whole result that was made from these `inputs`, if there is one."""
    try:
        receipt = json.loads((folder / _RECEIPT).read_text(encoding="utf-8"))
        summary, made_from = read_summary(folder), (receipt["inputs"], receipt["summary"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    is_whole = all(is_intact(folder, summary, name) for name in summary["files"])
    return receipt if is_whole and made_from == (inputs, sha256(folder / SUMMARY)) else None


def _analyse(task: Task, runs: list[Recording]) -> str:
    """Write a subject's result; give the reason if its cortex could not be analysed."""
    config, cortex, no_cortex = task.config, None, ""
    pieces = _cut(runs, task.subject.parts, config)
    analysis = config.analyze(pieces)
    try:
        cortex = config.find_communities(pieces) if config.cortex else None
    except ValueError as error:  # one lost electrode should not cost the subject's scalp results
        analysis.messages.append(f"The cortex was not analysed. {error}")
        no_cortex = str(error)
    write_subject(analysis, task.folder, config.n_permutations, cortex, figures=config.figures)
    return no_cortex


def _cut(runs: list[Recording], parts: tuple[str, ...], config: Config) -> list[Piece]:
    """Cut trials; `parts` name each run's task or session, where those are conditions."""
    cutting, wanted = config.cutting.copy(), config.cutting["conditions"]
    if parts and cutting["fixed_length"] and not isinstance(wanted, dict):
        cutting["conditions"] = list(parts)
    elif parts:
        pieces = []
        for part in dict.fromkeys(parts):
            own = [run for run, name in zip(runs, parts, strict=True) if name == part]
            pieces += _cut(own, (), config)
            for epochs in pieces[-1].values():
                alone = len(wanted or epochs.event_id) == 1
                epochs.event_id = {
                    part if alone else f"{part}/{name}": code
                    for name, code in epochs.event_id.items()
                }
        return pieces
    elif isinstance(wanted, dict) and (present := present_conditions(runs, wanted)):
        cutting["conditions"] = present
        if missing := [name for name in wanted if name not in present]:
            notes = Notes.of(runs[0].info)
            notes.tell(f"This subject has no marker for {quoted(missing)}.")
            notes.attach(runs[0].info)
    return [replace(config, cutting=cutting).cut(runs)]
