"""Analyse one subject of a cohort, unless an up-to-date result is already there."""

import gc
import json
import threading
import warnings
from pathlib import Path
from typing import NamedTuple

from eegcpgm._checks import DataWarning, quoted
from eegcpgm._notes import Notes, sha256
from eegcpgm.analysis.options import Options
from eegcpgm.analysis.subject import analyze
from eegcpgm.cohort.sources import Subject
from eegcpgm.io.results import FORMAT_VERSION, SUMMARY, is_intact, package_versions, read_summary
from eegcpgm.preprocessing.epochs import Cutting, make_epochs
from eegcpgm.preprocessing.trials import present_conditions
from eegcpgm.report.subject import write_report

_RECEIPT = "finished.json"
# Warning filters and Matplotlib's settings belong to the process, and a Dask worker has threads.
_ONE_AT_A_TIME = threading.Lock()


class Task(NamedTuple):
    """One subject's work."""

    subject: Subject
    checksums: list[dict[str, str]]
    folder: Path
    cutting: Cutting
    options: Options
    n_permutations: int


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
        try:
            inputs = _fingerprint(task)
            if _is_finished(task.folder, inputs):
                return Status(task.subject.name, "up to date")
            _analyse(task)
            receipt = {"inputs": inputs, "summary": sha256(task.folder / SUMMARY)}
            (task.folder / _RECEIPT).write_text(json.dumps(receipt), encoding="utf-8")
        except Exception as error:
            return failure(task.subject.name, error)
        finally:
            gc.collect()  # figures and MNE objects hold cycles
    return Status(task.subject.name, "analysed")


def _fingerprint(task: Task) -> object:
    """Describe all that the result depends on, as JSON would give it back."""
    montage = Path(str(task.cutting["montage"]))
    checksums = [task.checksums, montage.is_file() and sha256(montage)]
    asked = task.cutting, task.options.parameters, task.n_permutations
    return json.loads(json.dumps([*asked, package_versions(), FORMAT_VERSION, checksums]))


def _is_finished(folder: Path, inputs: object) -> bool:
    try:
        receipt = json.loads((folder / _RECEIPT).read_text(encoding="utf-8"))
        summary = read_summary(folder)
    except (OSError, ValueError):
        return False
    same = receipt == {"inputs": inputs, "summary": sha256(folder / SUMMARY)}
    return same and all(is_intact(folder, summary, name) for name in summary["files"])


def _analyse(task: Task) -> None:
    runs, cutting = task.subject.read(), task.cutting.copy()
    wanted = cutting["conditions"]
    if isinstance(wanted, dict) and (present := present_conditions(runs, wanted)):
        cutting["conditions"] = present
        if missing := [name for name in wanted if name not in present]:
            notes = Notes.of(runs[0].info)
            notes.tell(f"This subject has no marker for {quoted(missing)}.")
            notes.attach(runs[0].info)
    analysis = analyze(make_epochs(runs, **cutting), **task.options.parameters)
    write_report(analysis, task.folder, n_permutations=task.n_permutations)
