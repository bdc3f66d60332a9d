"""The saved form of what `find_networks` finds, which docs/outputs.md describes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from eegcpgm.cortex.atlas import area_names
from eegcpgm.coupling.design import CONFOUNDED
from eegcpgm.findings import band_label
from eegcpgm.io.results import Json
from eegcpgm.io.saved import array_table, join_arrays, split_arrays, table_arrays
from eegcpgm.measures import spectrum
from eegcpgm.networks.changes import RegionChanges
from eegcpgm.networks.contrasts import P_ALONE, as_table
from eegcpgm.networks.maps import ConditionNetworks
from eegcpgm.networks.method import Outcome
from eegcpgm.networks.records import COLUMNS, Components, Courses
from eegcpgm.spectra import cross_spectra, in_band

_RHYTHM_IN_FORMAT_3 = 1.5  # dB, by which its band stood above the frequencies beside it


def describe_outcome(found: Outcome, arrays: dict[str, np.ndarray]) -> Json:
    """Give the entries of networks.json, and put the arrays with the others."""
    arrays |= table_arrays(found.measures, "measures")
    return {
        "conditions": {
            name: split_arrays(vars(each), f"condition{index}", arrays)
            for index, (name, each) in enumerate(found.conditions.items())
        },
        "comparisons": [
            split_arrays(vars(test), f"comparison{index}", arrays)
            | {"p_value": test.p_value, "regions": test.regions}
            for index, test in enumerate(found.comparisons)
        ],
        "designs": found.designs,
        "components": _records(found.table),
        "tests": _records(found.tests),
        "time_tests": _records(found.time_tests),
        "arrays": found.arrays and split_arrays(found.arrays._asdict(), "components", arrays),
        "courses": found.courses and split_arrays(found.courses._asdict(), "courses", arrays),
    }


def _records(table: pd.DataFrame) -> list[Json]:
    """Give a table's rows; JSON has no NaN, so that becomes null."""
    return [
        {str(name): None if pd.isna(value) else value for name, value in row.items()}
        for row in table.to_dict("records")
    ]


def read_outcome(saved: Json, arrays: Mapping[str, np.ndarray]) -> Outcome:
    """Undo `describe_outcome`. A result of format 2 has no components, so its tables are empty."""
    conditions, comparisons = {}, []
    for index, (name, entry) in enumerate(saved["conditions"].items()):
        entry["reliability"] = {int(k): r for k, r in entry["reliability"].items()}
        conditions[name] = join_arrays(ConditionNetworks, entry, f"condition{index}", arrays)
    for index, entry in enumerate(saved["comparisons"]):
        entry["conditions"] = tuple(entry["conditions"])
        comparisons.append(join_arrays(RegionChanges, entry, f"comparison{index}", arrays))
    has_components = saved.get("arrays") is not None
    if saved["format_version"] < 4:
        saved, arrays = _migrated(saved, dict(arrays))
    return Outcome(
        conditions,
        comparisons,
        saved["designs"],
        pd.DataFrame(saved.get("components", []), columns=list(COLUMNS)).astype(COLUMNS),
        as_table(saved.get("tests", []), is_clusters=False),
        as_table(saved.get("time_tests", []), is_clusters=True),
        spectrum.joined([array_table(arrays, "measures")]),
        join_arrays(Components, saved["arrays"], "components", arrays) if has_components else None,
        join_arrays(Courses, saved["courses"], "courses", arrays) if has_components else None,
    )


def _migrated(saved: Json, arrays: dict[str, np.ndarray]) -> tuple[Json, dict[str, np.ndarray]]:
    """Fill in what formats 2 and 3 lack, as cautiously as their other entries allow."""
    band = {"band": band_label(*saved["parameters"]["bands"])}
    tests = [test | band | {P_ALONE: test["p_value"]} for test in saved.get("tests", [])]
    clusters = [test | band for test in saved.get("time_tests", [])]
    components = saved.get("components", [])
    for row in components:
        nearest = np.linalg.norm(arrays["points"] - [row[axis] for axis in "xyz"], axis=1).argmin()
        row |= band | {"area": area_names(arrays["on_template"][[nearest]])[0]}
        row["is_rhythm"] = (row["peak_db"] or 0) >= _RHYTHM_IN_FORMAT_3
    confounded = {tuple(each["conditions"]): each["confounded"] for each in saved["comparisons"]}
    pairs = [*confounded, *((test["first"], test["second"]) for test in tests)]
    designs = [
        {"first": pair[0], "second": pair[1], "smallest_p": 0.0}
        | {"null": f"{saved['parameters']['n_permutations']} permutations"}
        | {"caveats": CONFOUNDED if confounded.get(pair) else ""}
        for pair in dict.fromkeys(pairs)
    ]
    if "components_patterns" in arrays:  # the components add up to most of the cross-spectrum
        bins = in_band(arrays["components_freqs"], saved["parameters"]["bands"][0])
        amplitudes = np.sqrt(arrays["components_spectra"][:, bins].sum(axis=1))
        arrays["components_cross"] = cross_spectra(arrays["components_patterns"] * amplitudes)
        n_conditions = len(saved["conditions"])
        arrays["components_by_condition"] = np.zeros((n_conditions, len(components), 0))
        arrays["components_fine_freqs"] = np.zeros(0)
        arrays["courses_baselines"] = np.zeros((n_conditions, len(components)))
    return saved | {"tests": tests, "time_tests": clusters, "designs": designs}, arrays
