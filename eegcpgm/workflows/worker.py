"""Analyse one subject of a cohort, unless an up-to-date result is already there."""

import gc
import json
import threading
import warnings
from pathlib import Path
from typing import NamedTuple

import mne

from eegcpgm._checks import DataWarning, quoted
from eegcpgm._notes import Notes, sha256
from eegcpgm.cohort.sources import Checksums, Subject
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.io.results import FORMAT_VERSION, SUMMARY, is_intact, package_versions, read_summary
from eegcpgm.preprocessing.epochs import Cutting, make_epochs
from eegcpgm.preprocessing.trials import present_conditions
from eegcpgm.report.subject import write_report
from eegcpgm.scalp.analysis import analyze
from eegcpgm.workflows.config import Config

NO_NETWORKS = "No networks were sought in the cortex."  # the cause follows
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
            if _is_finished(task.folder, inputs):
                has_read = runs is not None
                return Status(task.subject.name, "up to date")
            _analyse(task, runs or task.subject.read())
            receipt = {"inputs": inputs, "summary": sha256(task.folder / SUMMARY)}
            (task.folder / _RECEIPT).write_text(json.dumps(receipt), encoding="utf-8")
        except Exception as error:
            return failure(task.subject.name, error)
        finally:
            if has_read:
                gc.collect()  # MNE's objects hold cycles
    return Status(task.subject.name, "analysed")


def _fingerprint(task: Task, checksums: Checksums | None) -> object:
    """Describe all that the result depends on, as JSON would give it back."""
    files = (Path(str(name)) for name in (task.config.cutting["montage"], task.config.forward))
    asked = task.config.flags(), task.subject.parts, [f.is_file() and sha256(f) for f in files]
    return json.loads(
        json.dumps([asked, package_versions(), FORMAT_VERSION, checksums], default=str)
    )


def _is_finished(folder: Path, inputs: object) -> bool:
    try:
        receipt = json.loads((folder / _RECEIPT).read_text(encoding="utf-8"))
        summary = read_summary(folder)
    except (OSError, ValueError):
        return False
    same = receipt == {"inputs": inputs, "summary": sha256(folder / SUMMARY)}
    return same and all(is_intact(folder, summary, name) for name in summary["files"])


def _analyse(task: Task, runs: list[Recording]) -> None:
    config, networks = task.config, None
    epochs = _cut(runs, task.subject.parts, config.cutting)
    analysis = analyze(epochs, align=config.cutting["align"], **config.options.parameters)
    try:
        networks = config.find_networks(epochs) if config.cortex else None
    except ValueError as error:  # one lost electrode should not cost the subject's scalp results
        analysis.messages.append(f"{NO_NETWORKS} {error}")
    write_report(
        analysis,
        task.folder,
        n_permutations=config.n_permutations,
        networks=networks,
        figures=config.figures,
    )


def _cut(runs: list[Recording], parts: tuple[str, ...], cutting: Cutting) -> list[mne.BaseEpochs]:
    """Cut trials; `parts` name each run's task or session, where those are conditions."""
    cutting, wanted = cutting.copy(), cutting["conditions"]
    if parts and cutting["fixed_length"] and not isinstance(wanted, dict):
        cutting["conditions"] = list(parts)
    elif parts:
        pieces = []
        for part in dict.fromkeys(parts):
            own = [run for run, name in zip(runs, parts, strict=True) if name == part]
            pieces += (epochs := _cut(own, (), cutting))
            alone = len(wanted or epochs[0].event_id) == 1
            epochs[0].event_id = {
                part if alone else f"{part}/{name}": code
                for name, code in epochs[0].event_id.items()
            }
        return pieces
    elif isinstance(wanted, dict) and (present := present_conditions(runs, wanted)):
        cutting["conditions"] = present
        if missing := [name for name in wanted if name not in present]:
            notes = Notes.of(runs[0].info)
            notes.tell(f"This subject has no marker for {quoted(missing)}.")
            notes.attach(runs[0].info)
    return [make_epochs(runs, **cutting)]
