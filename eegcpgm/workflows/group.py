"""The group step: from the subjects' saved results to the cohort's."""

from collections.abc import Sequence
from pathlib import Path

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.cohort import record
from eegcpgm.cohort.areas import area_measures
from eegcpgm.cohort.group import Group, combine_subjects
from eegcpgm.cohort.measures import Measures, subject_measures
from eegcpgm.cohort.networks import group_cortex, subject_cortex
from eegcpgm.cohort.participants import Participants
from eegcpgm.cohort.storage import saving_cohort, subject_folder
from eegcpgm.cohort.study import run_tests
from eegcpgm.io.saved import NETWORKS
from eegcpgm.networks.result import read_networks
from eegcpgm.report.cohort import write_group
from eegcpgm.report.cohort_findings import cohort_verdict
from eegcpgm.report.cohort_opening import cohort_opening
from eegcpgm.scalp.result import Result
from eegcpgm.scalp.storage import read_result, read_subject
from eegcpgm.workflows.config import Config
from eegcpgm.workflows.worker import NO_NETWORKS, Status


def run_group(
    statuses: Sequence[Status],
    config: Config,
    participants: Participants | None,
    out: Path,
    notes: Notes,
    toml: str,
) -> None:
    """Combine and test the finished subjects, and write the group's files."""
    folders = {s.name: subject_folder(out, s.name) for s in statuses if not s.error}
    errors = {status.name: status.error for status in statuses if status.error}
    subjects = {name: read_subject(folder) for name, folder in folders.items()}
    group = combine_subjects(subjects, errors, config.options.random_state)
    with single_threaded_blas():
        study, measured = _study(group, folders, config, participants, notes)
    settings = {
        "parameters": config.options.parameters | {"n_permutations": config.n_permutations},
        "preprocessing": config.cutting,
    }
    sentences = {
        "opening": list(map(str, cohort_opening(group, study))),
        "verdict": cohort_verdict(group, study),
        "messages": notes.messages,
    }
    names = [status.name for status in statuses]
    with saving_cohort(out, names, group, study, measured, settings, sentences) as folder:
        (folder / "config.toml").write_text(toml, encoding="utf-8")
        write_group(folder, group, study, config.n_permutations, notes.messages, config.figures)


def _why_none(group: Group, subject: str) -> str:
    """Say why a subject has no components to test."""
    own = group.subjects[subject]
    for text in [*own.notes.messages, *own.clustering_messages]:
        if text.startswith(NO_NETWORKS):
            return f"In {subject!r}:{text.removeprefix(NO_NETWORKS)}"
    return f"In {subject!r}, no component is of the brain."


def _study(
    group: Group,
    folders: dict[str, Path],
    config: Config,
    participants: Participants | None,
    notes: Notes,
) -> tuple[record.Study, dict[str, dict[str, Measures]]]:
    """Measure one subject at a time, so that only their few numbers are held, and test them."""
    channels, seed = group.channels, config.options.random_state
    in_cortex, by_area, n_trials = {}, {}, {}
    for name, folder in folders.items() if config.cortex else ():
        if (folder / NETWORKS.summary_file).is_file():
            networks = read_networks(folder)
            in_cortex[name], by_area[name] = subject_cortex(networks), area_measures(networks)
            n_trials[name] = sum(each.n_trials for each in networks._found.values())
    cortex = group_cortex(in_cortex, config.n_networks, seed) if in_cortex else None
    if config.cortex and (lacking := [name for name in folders if not by_area.get(name)]):
        start = (
            "The tests in the cortex leave out" if cortex else "There is no group in the cortex of"
        )
        notes.warn(f"{start} the subjects {quoted(lacking)}. {_why_none(group, lacking[0])}")
    places = record.place_names(channels, cortex, config.options.parameters["bands"])
    if len(channels) < 3:
        notes.warn("The subjects share under three electrodes, so links cannot be tested.")
        return record.Study(places, group.positions, [], cortex), {}
    measured = {}
    for name, folder in folders.items():
        on_scalp, areas = (
            subject_measures(read_result(folder, Result), channels),
            by_area.get(name, {}),
        )
        measured[name] = {key: own | areas.get(key, {}) for key, own in on_scalp.items()}
    pairs = [comparison.conditions for comparison in group.comparisons]
    tests = run_tests(
        measured, pairs, participants, places, config.n_permutations, seed, notes, n_trials
    )
    return record.Study(places, group.positions, tests, cortex), measured
