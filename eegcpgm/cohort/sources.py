"""List the subjects of a BIDS folder or one of our datasets, and read them."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import mne

from eegcpgm._checks import check_option, quoted
from eegcpgm._notes import Notes
from eegcpgm.datasets.physionet import checked_runs, marker_names
from eegcpgm.io.recordings.bids import input_files
from eegcpgm.io.recordings.events import class_markers
from eegcpgm.io.recordings.markers import is_bad, is_boundary, match_marker, stim_markers
from eegcpgm.io.recordings.positions import Montage
from eegcpgm.io.recordings.reader import Recording, read_recording
from eegcpgm.io.recordings.versions import choose_versions, find_recordings, identity, version
from eegcpgm.preprocessing.epochs import Cutting

OWN_DATASETS = ("bciciv1", "physionet")
_ENTITIES = ("ses", "acq", "run", "recording", "rec")
_NO_PEOPLE = {"average", "emptyroom"}  # folders that mne-bids and its pipeline name as subjects
_MAY_BE_CUT = (".fif", ".fif.gz", ".set")

Checksums = list[dict[str, str]]


class Subject(NamedTuple):
    """One subject, in a form that can be sent to a worker."""

    name: str
    checksums: Callable[[], Checksums] | None  # may download; None if only reading can tell
    read: Callable[[], list[Recording]]
    parts: tuple[str, ...] = ()  # each recording's condition, where its task, session or run is one
    markers: tuple[str, ...] = ()  # all that it can have, where the dataset tells without reading


def _checksums(find_files: Callable[..., list[Path]], *arguments: object) -> Checksums:
    notes = Notes()
    notes.add_inputs(find_files(*arguments))
    return notes.inputs


def _only(names: list[str], wanted: Sequence[str]) -> list[str]:
    """Keep the subjects that were asked for, if any were."""
    chosen = [name.removeprefix("sub-") for name in wanted]
    for name in chosen:
        check_option("Each of --subjects", name, names)
    return [name for name in names if not chosen or name in chosen]


def chosen_subjects(subjects: list[Subject], wanted: Sequence[str]) -> list[Subject]:
    """Keep the subjects that were asked for, if any were."""
    names = _only([subject.name for subject in subjects], wanted)
    return [subject for subject in subjects if subject.name in names]


def bids_subjects(
    root: Path,
    tasks: list[str],
    sessions: list[str],
    cutting: Cutting,
    sfreq: float | None,
    notes: Notes,
    *,
    wanted: Sequence[str] = (),
    variant: Sequence[str] = (),
) -> tuple[list[Subject], Cutting]:
    """List a BIDS folder's subjects, each with its recordings of the tasks and sessions.

    Also gives the cutting, which takes the length of resting tasks that are stored as epochs.
    """
    if not root.is_dir():
        raise FileNotFoundError(f"{root} is not a folder. Give the root of a BIDS dataset.")
    root = root.resolve()
    found = {path: identity(path) for path in find_recordings(root)}
    folders = {folder.name[4:] for folder in root.glob("sub-*") if folder.is_dir()} - _NO_PEOPLE
    names = _only(sorted(folders | {own["sub"] for own in found.values()}), wanted)
    tasks = [name.removeprefix("task-") for name in tasks]
    sessions = [name.removeprefix("ses-") for name in sessions]
    for key, flag, asked in (("ses", "session", sessions), ("task", "task", tasks)):
        present = sorted({own[key] for own in found.values() if key in own})
        if set(asked) - set(present) or (key == "task" and not asked and len(present) > 1):
            raise ValueError(
                f"{root} has the {flag}s {quoted(present) or '(none)'}. Choose one or more "
                f"with --{flag}."
            )
        found = {path: own for path, own in found.items() if not asked or own.get(key) in asked}
    theirs = [path for path, own in found.items() if own["sub"] in names]
    if not theirs:
        raise ValueError(f"The subjects {quoted(names)} have no EEG recording of the task.")
    used = choose_versions(theirs, variant, notes)
    for key, asked in (("ses", sessions), ("task", tasks)):
        if lacking := sorted(set(asked) - {found[path].get(key) for path in used}):
            raise ValueError(
                f"None of the chosen files is of {key}-{lacking[0]}. Leave it out, or choose other "
                "--subjects or another --variant."
            )
    by_subject = {name: [path for path in used if found[path]["sub"] == name] for name in names}

    read = partial(_read_files, montage=cutting["montage"], sfreq=sfreq)
    conditions = cutting["conditions"]
    names_tasks = conditions == {task: [task] for task in tasks}
    may_rest = not cutting["fixed_length"] and (names_tasks or (len(tasks) > 1 and not conditions))
    if may_rest and (seconds := _resting_seconds(by_subject.values(), read)):
        tasks = list(conditions or tasks)
        conditions = conditions and tasks
        cutting = cutting | {"fixed_length": seconds, "conditions": conditions}
        notes.tell("Each file holds epochs of one kind, so the tasks are the conditions.")
    apart = {"ses": sessions} if len(sessions) > 1 else {}
    by_entity = {}
    if cutting["fixed_length"] and not isinstance(conditions, dict):
        apart |= {"task": tasks} if len(tasks) > 1 else {}
        if apart and conditions and list(conditions) not in (tasks, *apart.values()):
            raise ValueError(
                f"The conditions are the tasks or sessions, {quoted(chain(*apart.values()))}; "
                "leave --conditions out."
            )
        if not apart:  # with the other subjects' files, so that --subjects renames no condition
            kinds = {version(path)[:3] for path in used}
            alike = [path for path in found if version(path)[:3] in kinds]
            by_entity = _conditions_by_entity(alike, conditions, notes)
    subjects = []
    for name, files in by_subject.items():
        files.sort(key=lambda path: [order.index(found[path][k]) for k, order in apart.items()])
        parts = tuple("/".join(found[path][key] for key in apart) for path in files if apart)
        parts = tuple(by_entity[file] for file in files) if by_entity else parts
        subjects.append(
            Subject(name, partial(_checksums, _bids_files, files), partial(read, files), parts)
        )
    return subjects, cutting


def _resting_seconds(
    subjects: Iterable[list[Path]], read: Callable[[list[Path]], list[Recording]]
) -> float | None:
    """Give the epochs' length, if each file of the first subject holds epochs of one kind."""
    for files in filter(None, subjects):
        if not all(file.name.endswith(_MAY_BE_CUT) for file in files):
            return None
        if runs := _quietly(partial(read, files)):
            if all(isinstance(r, mne.BaseEpochs) and len(set(r.events[:, 2])) == 1 for r in runs):
                return float(min(len(run.times) / run.info["sfreq"] for run in runs))
            return None
    return None


def _quietly(read: Callable[[], list[Recording]]) -> list[Recording]:
    """Take a look at a subject. Its warnings, or its failure, are told when it is analysed."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        return read()
    return []


def require_markers(subjects: Sequence[Subject], conditions: Mapping[str, Sequence[str]]) -> None:
    """Refuse a marker that no subject has. Subjects are read only until all have been seen."""
    wanted = list(dict.fromkeys(chain(*conditions.values())))

    def lacking(found: set[str]) -> list[str]:
        return [name for name in wanted if not match_marker(name, found, False)]

    found, unread = {name for subject in subjects for name in subject.markers}, []
    if not (found and lacking(found)):  # or nothing need be downloaded to know
        found = set()
        for subject in subjects:
            if not (runs := _quietly(subject.read)):
                unread.append(subject.name)
            found |= _marker_names(runs)
            if not lacking(found):
                return
    if not found:  # each subject's own error says why
        return
    message = (
        f"No subject has the marker {quoted(lacking(found))} (--conditions). The conditions to "
        f"choose from are {quoted(sorted(found), 40)}."
    )
    if unread:
        message += f" The subjects {quoted(unread)} could not be read."
    raise ValueError(message)


def _marker_names(runs: list[Recording]) -> set[str]:
    raws = [run for run in runs if isinstance(run, mne.io.BaseRaw)]
    names = {m.name for m in chain(*class_markers(raws))}
    names |= {m.name for raw in raws for m in stim_markers(raw, buttons=True)}
    for epochs in (run for run in runs if isinstance(run, mne.BaseEpochs)):
        named = {code: name for name, code in epochs.event_id.items()}
        names |= {named.get(code, str(code)) for code in epochs.events[:, 2].tolist()}
    return {name for name in names if not (is_bad(name) or is_boundary(name))}


def _conditions_by_entity(
    found: list[Path], conditions: str | Sequence[str] | None, notes: Notes
) -> dict[Path, str]:
    """Name each file's condition by what it is, such as acq-EC, and not by its place in a list."""
    given = [conditions] if isinstance(conditions, str) else list(conditions or ())
    found = sorted(found, key=lambda path: path.name.partition("_")[2])
    by_subject = defaultdict(list)
    for path in found:
        by_subject[identity(path)["sub"]].append(path)
    varying = [
        entity
        for entity in _ENTITIES
        if any(len({_label(path, entity) for path in own}) > 1 for own in by_subject.values())
    ]
    if len(given) == 1 or not varying:
        return {}
    kind_of = {path: "_".join(_label(path, entity) for entity in varying) for path in found}
    held = [{kind_of[path] for path in own} for own in by_subject.values()]
    kinds = list(dict.fromkeys(kind_of.values()))
    if len(kinds) == sum(map(len, held)) > len(held[0]):
        if len(set(map(len, held))) > 1:  # labels of their own, such as dates
            raise ValueError(
                f"No two subjects share a recording's label ({quoted(kinds, 4)}), and they differ "
                "in how many they have, so the recordings cannot be matched. Give the same ones "
                "the same labels, or pool them under one name with --conditions."
            )
        notes.warn("No two subjects share a recording's label, so recordings are matched in order.")
        return {}
    names = given or [f"run{index}" for index in range(len(kinds))]
    if len(names) != len(kinds):
        raise ValueError(
            f"With --fixed-length, --conditions needs one name, or one for each of {quoted(kinds)} "
            f"in that order; got {quoted(names)}."
        )
    name_of = dict(zip(kinds, names, strict=True))
    notes.tell(f"The conditions are {quoted(f'{name}: {kind}' for kind, name in name_of.items())}.")
    return {file: name_of[kind] for file, kind in kind_of.items()}


def _label(path: Path, entity: str) -> str:
    """Spell an entity. A run is a number, which a subject with one run may leave out."""
    value = identity(path).get(entity, "1" if entity == "run" else "none")
    return f"{entity}-{value or 0}"


def _bids_files(recordings: list[Path]) -> list[Path]:
    if not recordings:
        raise FileNotFoundError("The subject's folder holds no EEG recording of the task.")
    return [file for path in recordings for file in input_files(path)]


def _read_files(files: list[Path], montage: Montage, sfreq: float | None) -> list[Recording]:
    return [read_recording(file, montage=montage, sfreq=sfreq) for file in files]


def dataset_subjects(name: str, data_dir: Path | None, runs: Sequence[str] = ()) -> list[Subject]:
    """List the subjects of one of `OWN_DATASETS`; `runs` are PhysioNet's."""
    module, folder = import_module(f"eegcpgm.datasets.{name}"), data_dir and data_dir.resolve()
    if not all(run.isdecimal() for run in runs):
        raise ValueError(f"--runs must be numbers, as in 4,8,12; got {','.join(runs)!r}.")
    options = {"runs": checked_runs(map(int, runs))} if runs else {}
    return [
        Subject(
            str(subject),
            partial(_checksums, partial(module.subject_files, **options), subject, folder),
            partial(_read_own, name, subject, folder, **options),
            markers=marker_names(**options) if name == "physionet" else (),
        )
        for subject in module.SUBJECTS
    ]


def _read_own(
    name: str, subject: int | str, data_dir: Path | None, **options: object
) -> list[Recording]:
    from eegcpgm import datasets

    loaded = getattr(datasets, f"load_{name}")(subject, data_dir=data_dir, **options)
    return loaded if isinstance(loaded, list) else [loaded]
