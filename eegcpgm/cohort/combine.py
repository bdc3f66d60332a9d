"""The group step: from the subjects' saved results to the cohort's."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from eegcpgm._notes import Notes
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.analysis.config import Config
from eegcpgm.analysis.result import Result
from eegcpgm.analysis.storage import read_result, read_subject
from eegcpgm.cohort import record
from eegcpgm.cohort.group import Group, combine_subjects
from eegcpgm.cohort.measures import NODES, Measures, subject_measures
from eegcpgm.cohort.networks import group_cortex
from eegcpgm.cohort.participants import Participants
from eegcpgm.cohort.report import write_group
from eegcpgm.cohort.result import KIND
from eegcpgm.cohort.study import run_tests
from eegcpgm.cohort.verdict import verdict
from eegcpgm.cohort.worker import Status, subject_folder
from eegcpgm.io.results import Json, package_versions, result_folder, write_frame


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

    rows = [[subject, name] for subject, own in measured.items() for name in own]
    nodes = np.array(
        [
            np.column_stack(np.broadcast_arrays(*map(measured[s][c].__getitem__, NODES)))
            for s, c in rows
        ]
    )
    arrays = {"positions": group.positions, "nodes": nodes}
    summary = _summary(statuses, group, study, config, arrays) | {
        "node_rows": rows,
        "verdict": verdict(group, study),
        "messages": notes.messages,
    }
    with result_folder(out, KIND, summary) as folder:
        np.savez(folder / record.ARRAYS, allow_pickle=False, **arrays)
        write_frame(folder / "nodes.tsv", record.nodes_table(rows, group.channels, nodes))
        write_frame(folder / "tests.tsv", record.tests_table(study))
        (folder / "config.toml").write_text(toml, encoding="utf-8")
        write_group(folder, group, study, config, notes.messages)


def _study(
    group: Group,
    folders: dict[str, Path],
    config: Config,
    participants: Participants | None,
    notes: Notes,
) -> tuple[record.Study, dict[str, dict[str, Measures]]]:
    """Measure one subject at a time, so that only their few numbers are held, and test them."""
    channels, seed, cortex, to_regions = group.channels, config.options.random_state, None, None
    if config.cortex:
        try:
            cortex, to_regions = group_cortex(
                folders, channels, group.positions, config.forward, config.n_networks, seed, notes
            )
        except ValueError as error:
            notes.warn(
                f"The electrodes that all subjects share allow no group in the cortex. {error}"
            )
    places = record.place_names(channels, cortex, config.options.parameters["bands"])
    if len(channels) < 3:
        notes.warn("The subjects share under three electrodes, so links cannot be tested.")
        return record.Study(places, group.positions, [], cortex), {}
    measured = {
        name: subject_measures(read_result(folder, Result), channels, to_regions)
        for name, folder in folders.items()
    }
    pairs = [comparison.conditions for comparison in group.comparisons]
    tests = run_tests(measured, pairs, participants, places, config.n_permutations, seed, notes)
    return record.Study(places, group.positions, tests, cortex), measured


def _summary(
    statuses: Sequence[Status],
    group: Group,
    study: record.Study,
    config: Config,
    arrays: dict[str, np.ndarray],
) -> Json:
    tests = [record.describe_test(study, t, f"test{k}", arrays) for k, t in enumerate(study.tests)]
    within = {tuple(test["conditions"]): test for test in tests if not test["by"]}
    return {
        "parameters": config.options.parameters | {"n_permutations": config.n_permutations},
        "preprocessing": config.cutting,
        "versions": package_versions(),
        "subjects": {
            name: {
                "error": error or None,
                "inputs": [] if error else group.subjects[name].notes.inputs,
            }
            for name, _, error in statuses
        },
        "channels": group.channels,
        "conditions": {name: asdict(entry) for name, entry in group.conditions.items()},
        "comparisons": [
            {"conditions": test["conditions"], **test["nmi"], "measures": test["measures"]}
            | {"consistent": within.get(test["conditions"])}
            for test in map(asdict, group.comparisons)
        ],
        "between_subjects": [test for test in tests if test["by"]],
        "cortex": study.cortex and record.describe_cortex(study.cortex, arrays),
    }
