"""Analyse every subject, then the group."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from eegcpgm._parallel import track
from eegcpgm.analysis.options import Options
from eegcpgm.analysis.storage import read_subject
from eegcpgm.cohort import execution
from eegcpgm.cohort.group import Group, combine_subjects
from eegcpgm.cohort.report import write_group
from eegcpgm.cohort.sources import Subject
from eegcpgm.cohort.worker import Status, Task, failure
from eegcpgm.io.results import package_versions, result_folder
from eegcpgm.preprocessing.epochs import Cutting


def subject_folder(out: Path, name: str) -> Path:
    """Name a subject's folder; characters that a path could misread are spelt in hex."""
    safe = re.sub(r"[^\w-]", lambda match: f"%{ord(match[0]):02x}", name)
    return out.absolute() / "subjects" / f"sub-{safe}"


def run_subjects(
    subjects: Sequence[Subject],
    cutting: Cutting,
    options: Options,
    n_permutations: int,
    out: Path,
    n_jobs: int,
    scheduler: str | None,
) -> list[Status]:
    """Bring each subject's result up to date, and give the statuses in the subjects' order."""
    tasks, statuses = [], {}
    for subject in subjects:
        try:  # here, so that workers never download the same archive at once
            folder = subject_folder(out, subject.name)
            tasks.append(
                Task(subject, subject.checksums(), folder, cutting, options, n_permutations)
            )
        except Exception as error:
            statuses[subject.name] = failure(subject.name, error)
    ended = execution.on_dask(tasks, scheduler) if scheduler else execution.on_joblib(tasks, n_jobs)
    statuses |= {status.name: status for status in track(ended, len(tasks), "Subjects")}
    return [statuses[subject.name] for subject in subjects]


def run_group(
    statuses: Sequence[Status], cutting: Cutting, options: Options, n_permutations: int, out: Path
) -> Group:
    """Combine the finished subjects' summaries, and write the group's files."""
    subjects = {s.name: read_subject(subject_folder(out, s.name)) for s in statuses if not s.error}
    if not subjects:
        raise ValueError("No subject could be analysed; the causes are listed above.")
    errors = {status.name: status.error for status in statuses if status.error}
    group = combine_subjects(subjects, errors, options.random_state)
    summary = {
        "parameters": options.parameters | {"n_permutations": n_permutations},
        "preprocessing": cutting,
        "versions": package_versions(),
        "subjects": {
            name: {"error": error or None, "inputs": [] if error else subjects[name].notes.inputs}
            for name, _, error in statuses
        },
        "channels": group.channels,
        "conditions": {name: asdict(entry) for name, entry in group.conditions.items()},
        "comparisons": [
            {"conditions": test["conditions"], **test["nmi"], "measures": test["measures"]}
            for test in map(asdict, group.comparisons)
        ],
    }
    with result_folder(out, "cohort", summary) as folder:
        write_group(folder, group)
    return group
