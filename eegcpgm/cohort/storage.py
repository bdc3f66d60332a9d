"""The saved form of a cohort, which docs/outputs.md describes."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from eegcpgm.cohort.group import Group, Summaries
from eegcpgm.cohort.measures import CORTEX, LINKS, NODES, Measures
from eegcpgm.cohort.networks import PEAK_COLUMNS, GroupCortex, GroupNetworks
from eegcpgm.cohort.record import Study, nodes_table, place_names, tests_table
from eegcpgm.cohort.study import MeasureTest, StudyTest
from eegcpgm.cortex.head import Sources
from eegcpgm.io.results import (
    Json,
    package_versions,
    write_frame,
    write_table,
)
from eegcpgm.io.saved import COHORT, join_arrays, save_result, split_arrays

CONDITION_COLUMNS = [
    "subject",
    "condition",
    "n_trials",
    "representative_trial",
    "split_half_representative",
    "split_half_consensus",
    "distance_r_squared",
    "mixing_nmi",
    "lag_p_value",
]
_TEST_COLUMNS = ["subject", "first", "second", "measure", "effect", "p_value"]


def subject_folder(out: Path, name: str) -> Path:
    """Name a subject's folder; characters that a path could misread are spelt in hex."""
    safe = re.sub(r"[^\w-]", lambda match: f"%{ord(match[0]):02x}", name)
    return out.absolute() / "subjects" / f"sub-{safe}"


@contextmanager
def saving_cohort(
    out: Path,
    names: list[str],
    group: Group,
    study: Study,
    tables: Mapping[str, pd.DataFrame],
    measured: dict[str, dict[str, Measures]],
    settings: Json,
    sentences: Json,
) -> Iterator[Path]:
    """Save a cohort whole or not at all, with any files that are put in the yielded folder.

    `names` are all subjects, also those that failed. `tables` are further ones, by name.
    `settings` open the summary, and `sentences` end it.
    """
    rows = [[subject, condition] for subject, own in measured.items() for condition in own]
    nodes = np.array([_node_values(measured[subject][condition]) for subject, condition in rows])
    arrays = {"positions": group.positions, "nodes": nodes}
    summary = settings | _describe(names, group, study, arrays) | {"node_rows": rows} | sentences
    with save_result(out, COHORT, summary, arrays) as folder:
        for name, table in tables.items():
            write_frame(folder / f"{name}.tsv", table)
        write_frame(folder / "nodes.tsv", nodes_table(rows, group.channels, nodes))
        write_frame(folder / "tests.tsv", tests_table(study))
        if study.cortex:
            write_frame(folder / "rhythms.tsv", study.cortex.peaks)
        _write_subject_tables(folder, group.subjects)
        yield folder


def _node_values(measures: Measures) -> np.ndarray:
    """Give (n_channels, n_measures); a measure of the whole graph is repeated for each channel."""
    return np.column_stack(np.broadcast_arrays(*(measures[name] for name in NODES)))


def _describe(names: list[str], group: Group, study: Study, arrays: dict[str, np.ndarray]) -> Json:
    tests = [describe_test(study, t, f"test{k}", arrays) for k, t in enumerate(study.tests)]
    within = {tuple(test["conditions"]): test for test in tests if not test["by"]}
    return {
        "versions": package_versions(),
        "subjects": {
            name: {
                "error": group.errors.get(name),
                "inputs": [] if name in group.errors else group.subjects[name].notes.inputs,
                "delays": None
                if name in group.errors
                else group.subjects[name].notes.delays.status,
            }
            for name in names
        },
        "channels": group.channels,
        "conditions": {name: asdict(entry) for name, entry in group.conditions.items()},
        "comparisons": [
            {"conditions": test["conditions"], **test["nmi"], "measures": test["measures"]}
            | {"consistent": within.get(test["conditions"])}
            for test in map(asdict, group.comparisons)
        ],
        "between_subjects": [test for test in tests if test["by"]],
        "cortex": study.cortex and describe_cortex(study.cortex, arrays),
    }


def describe_test(study: Study, test: StudyTest, key: str, arrays: dict[str, np.ndarray]) -> Json:
    """Give a test's entry in summary.json, and put its arrays with the others."""
    measures = {}
    for name, found in test.measures.items():
        places = study.places.names(name)
        measures[name] = split_arrays(vars(found), f"{key}_{name}", arrays) | {
            "p_value": found.p_value,
            "n_significant": len(found.significant),
            "peak": places[found.peak],
            "peak_effect": float(found.effect[found.peak]),
            "peak_statistic": float(found.statistic[found.peak]),
        }
    levels = [level for level in ("", CORTEX) if level + "lagged" in test.measures]
    return {
        **dict.fromkeys([f"{CORTEX}p_value", f"{CORTEX}p_adjusted"] if study.cortex else []),
        **{f"{level}p_value": test.p_value(level) for level in levels},
        **{f"{level}p_adjusted": study.adjusted(test, level) for level in levels},
        **{f"{kind}_p_value": test.measures[kind].p_value for kind in LINKS},
        "statistic": "maximum over links",
        "n_subjects": len(test.subjects),
        **vars(test),
        "measures": measures,
        "arrays": key,
    }


def describe_cortex(cortex: GroupCortex, arrays: dict[str, np.ndarray]) -> Json:
    """Do as `describe_test` for the group's networks."""
    split_arrays(cortex.sources._asdict(), "sources", arrays)
    networks = {
        name: split_arrays(each._asdict(), f"networks{index}", arrays)
        for index, (name, each) in enumerate(cortex.networks.items())
    }
    return {
        "regions": cortex.descriptions,
        "networks": networks,
        "areas": cortex.areas,
        "subjects": cortex.subjects,
        "peaks": cortex.peaks.to_dict("list"),
    }


def _write_subject_tables(folder: Path, subjects: Summaries) -> None:
    write_table(folder / "cohort.tsv", CONDITION_COLUMNS, condition_rows(subjects))
    write_table(folder / "comparisons.tsv", _TEST_COLUMNS, _test_rows(subjects))
    write_table(
        folder / "communities.tsv",
        ["subject", "condition", "channel", "community"],
        (
            (subject, name, channel, label)
            for subject, own in subjects.items()
            for name, entry in own.conditions.items()
            for channel, label in zip(own.channels, entry.consensus.tolist(), strict=True)
        ),
    )


def condition_rows(subjects: Summaries) -> list[list[object]]:
    def value(group: dict[str, float] | None, key: str) -> float | str:
        return round(group[key], 4) if group else "n/a"

    return [
        [
            subject,
            name,
            entry.n_trials,
            entry.representative_trial,
            value(entry.split_half_nmi, "representative"),
            value(entry.split_half_nmi, "consensus"),
            value(entry.distance_explained, "r_squared"),
            *("n/a" if v is None else round(v, 4) for v in (entry.mixing_nmi, entry.lag_p_value)),
        ]
        for subject, summary in subjects.items()
        for name, entry in summary.conditions.items()
    ]


def _test_rows(subjects: Summaries) -> list[list[object]]:
    rows: list[list[object]] = []
    for subject, summary in subjects.items():
        for test in summary.comparisons:
            start = [subject, *test.conditions]
            rows.append([*start, "nmi", test.effect_size, test.p_value])
            coupling = {"lagged": test.lagged_p_value, "zero_lag": test.zero_lag_p_value}
            rows += [[*start, kind, "n/a", p] for kind, p in coupling.items() if p is not None]
            rows += [[*start, k, m["difference"], m["p_value"]] for k, m in test.measures.items()]
    return rows


def _read_cortex(saved: Json, arrays: Mapping[str, np.ndarray]) -> GroupCortex:
    networks = {}
    for index, (name, entry) in enumerate(saved["networks"].items()):
        numbered = {
            field: {int(number): value for number, value in entry.get(field, {}).items()}
            for field in ("reliability", "members")
        }
        networks[name] = join_arrays(GroupNetworks, entry | numbered, f"networks{index}", arrays)
    return GroupCortex(
        join_arrays(Sources, {}, "sources", arrays),
        saved["regions"],
        networks,
        saved.get("areas", []),
        saved.get("subjects", []),
        pd.DataFrame(saved.get("peaks"), columns=list(PEAK_COLUMNS))
        .fillna({"band": ""})
        .astype(PEAK_COLUMNS),
    )


def _read_measure(entry: Json, key: str, arrays: Mapping[str, np.ndarray]) -> MeasureTest:
    if f"{key}_reach" not in arrays:  # format 2 has no confidence intervals
        entry = entry | {"reach": np.full(len(arrays[f"{key}_effect"]), np.nan)}
    return join_arrays(MeasureTest, entry, key, arrays)


def read_study(summary: Json, arrays: Mapping[str, np.ndarray]) -> Study:
    """Rebuild a study from a cohort's summary and arrays."""
    cortex, tests = _read_cortex(summary["cortex"], arrays) if summary["cortex"] else None, []
    within = [comparison["consistent"] for comparison in summary["comparisons"]]
    for entry in filter(None, [*within, *summary.get("between_subjects", ())]):
        measures = {
            name: _read_measure(own, f"{entry['arrays']}_{name}", arrays)
            for name, own in entry["measures"].items()
        }
        entry = {"cortex_subjects": entry["subjects"]} | entry | {"measures": measures}
        tests.append(join_arrays(StudyTest, entry, "", arrays))
    places = place_names(summary["channels"], cortex, summary["parameters"]["bands"])
    places = places._replace(are_blended=summary["format_version"] < 4)
    return Study(places, arrays["positions"], tests, cortex)
