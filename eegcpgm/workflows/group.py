"""The group step: from the subjects' saved results to the cohort's."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.cohort import record
from eegcpgm.cohort.areas import gyrus_measures
from eegcpgm.cohort.cells import compare_cells
from eegcpgm.cohort.findings import cell_findings, group_row, study_findings
from eegcpgm.cohort.graph import (
    LINK_COLUMNS,
    area_graph_measures,
    area_links,
    as_cells,
    group_communities,
)
from eegcpgm.cohort.group import Group, combine_subjects
from eegcpgm.cohort.measures import Measures, subject_measures
from eegcpgm.cohort.networks import SubjectCortex, group_cortex, subject_cortex
from eegcpgm.cohort.participants import Participants
from eegcpgm.cohort.storage import saving_cohort, subject_folder
from eegcpgm.cohort.study import run_tests
from eegcpgm.cohort.tables import (
    area_courses,
    area_measures,
    group_courses,
    participant_columns,
    stacked,
    with_participants,
)
from eegcpgm.communities.result import read_communities
from eegcpgm.findings import Test, Verdict, decide, for_saving
from eegcpgm.io.saved import COMMUNITIES
from eegcpgm.measures import spectrum
from eegcpgm.report.cohort import cohort_opening, cohort_verdict, write_group
from eegcpgm.scalp.result import Result
from eegcpgm.scalp.storage import read_result, read_subject
from eegcpgm.workflows.config import Config
from eegcpgm.workflows.worker import Status


def run_group(
    statuses: Sequence[Status],
    config: Config,
    participants: Participants | None,
    root: Path | None,
    out: Path,
    notes: Notes,
    toml: str,
) -> None:
    """Combine and test the finished subjects, and write the group's files."""
    folders = {s.name: subject_folder(out, s.name) for s in statuses if not s.error}
    errors = {status.name: status.error for status in statuses if status.error}
    no_cortex = {status.name: status.no_cortex for status in statuses}
    subjects = {name: read_subject(folder) for name, folder in folders.items()}
    group = combine_subjects(subjects, errors, config.options.random_state)
    with single_threaded_blas():
        in_cortex = _read_cortex(folders, no_cortex, config, notes) if config.cortex else {}
        study, measured = _study(group, folders, in_cortex, config, participants, notes)
        parts = study_findings(group, study, config.n_permutations)
        tables = _tables(group, in_cortex)
        cells = pd.concat([tables["measures"], as_cells(tables["links"])], ignore_index=True)
        pairs = [comparison.conditions for comparison in group.comparisons]
        tested = compare_cells(
            cells, pairs, participants, config.n_permutations, config.options.random_state, notes
        )
        parts += cell_findings(group, tested, config.n_permutations)
        if in_cortex:
            tables["areas"], p_value = group_communities(
                tables["links"], config.options.random_state
            )
            parts.append(group_row(tables["areas"], p_value, tables["links"]))
    tables["findings"] = findings = decide(parts, is_study=True)
    if in_cortex and Verdict.SHOWN not in set(
        findings["verdict"][findings["test"] == Test.COMMUNITIES]
    ):
        tables["areas"] = tables["areas"].assign(community=-1, confidence=np.nan)

    columns = participant_columns(root, notes)
    saved = tables | {
        name: with_participants(tables[name], columns) for name in ("measures", "links")
    }
    saved = {
        name: table
        for name, table in saved.items()
        if in_cortex or name in ("findings", "measures")
    }
    saved["findings"] = for_saving(findings)
    settings = {
        "parameters": config.options.parameters | {"n_permutations": config.n_permutations},
        "preprocessing": config.cutting,
    }
    sentences = {
        "opening": cohort_opening(group, findings),
        "verdict": cohort_verdict(group, study, findings),
        "messages": notes.messages,
    }
    names = [status.name for status in statuses]
    with saving_cohort(out, names, group, study, saved, measured, settings, sentences) as folder:
        (folder / "config.toml").write_text(toml, encoding="utf-8")
        write_group(
            folder, group, study, tables, config.n_permutations, notes.messages, config.figures
        )


class _Cortex(NamedTuple):
    """The few numbers that the group needs of one subject's cortex."""

    maps: SubjectCortex
    by_gyrus: dict[str, Measures]
    n_trials: int
    measures: pd.DataFrame
    links: pd.DataFrame
    courses: pd.DataFrame


def _read_cortex(
    folders: dict[str, Path], no_cortex: dict[str, str], config: Config, notes: Notes
) -> dict[str, _Cortex]:
    """Open one subject at a time."""
    found = {}
    for name, folder in folders.items():
        if (folder / COMMUNITIES.summary_file).is_file():
            networks = (own := read_communities(folder)).networks
            found[name] = _Cortex(
                subject_cortex(networks),
                gyrus_measures(networks, config.options.bands),
                sum(each.n_trials for each in networks._found.values()),
                spectrum.joined([area_measures(networks), area_graph_measures(own)]),
                area_links(own),
                area_courses(networks),
            )
    if lacking := [name for name in folders if name not in found or found[name].measures.empty]:
        start = (
            "The tests in the cortex leave out" if found else "There is no group in the cortex of"
        )
        why = no_cortex[lacking[0]] or "No component is of the brain."
        notes.warn(f"{start} the subjects {quoted(lacking)}. In {lacking[0]!r}: {why}")
    return found


def _tables(group: Group, in_cortex: dict[str, _Cortex]) -> dict[str, pd.DataFrame]:
    """Give the long tables, by the names of their files."""
    measures = {
        name: spectrum.joined(
            [own.measures, *([in_cortex[name].measures] if name in in_cortex else [])]
        )
        for name, own in group.subjects.items()
    }
    return {
        "measures": stacked(measures, spectrum.COLUMNS),
        "links": stacked({name: own.links for name, own in in_cortex.items()}, LINK_COLUMNS),
        "courses": group_courses([own.courses for own in in_cortex.values()]),
    }


def _study(
    group: Group,
    folders: dict[str, Path],
    in_cortex: dict[str, _Cortex],
    config: Config,
    participants: Participants | None,
    notes: Notes,
) -> tuple[record.Study, dict[str, dict[str, Measures]]]:
    """Measure the scalp's graph of one subject at a time, and test it, and the gyri."""
    channels, seed = group.channels, config.options.random_state
    maps = {name: own.maps for name, own in in_cortex.items()}
    cortex = group_cortex(maps, config.n_networks, seed) if maps else None
    places = record.place_names(channels, cortex, config.options.parameters["bands"])
    if len(channels) < 3:
        notes.warn("The subjects share under three electrodes, so links cannot be tested.")
        return record.Study(places, group.positions, [], cortex), {}
    measured = {}
    for name, folder in folders.items():
        on_scalp = subject_measures(read_result(folder, Result), channels)
        gyri = in_cortex[name].by_gyrus if name in in_cortex else {}
        measured[name] = {key: own | gyri.get(key, {}) for key, own in on_scalp.items()}
    pairs = [comparison.conditions for comparison in group.comparisons]
    n_trials = {name: own.n_trials for name, own in in_cortex.items()}
    tests = run_tests(
        measured, pairs, participants, places, config.n_permutations, seed, notes, n_trials
    )
    return record.Study(places, group.positions, tests, cortex), measured
