"""What a study found, and its saved form, which docs/outputs.md describes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegcpgm.cohort.measures import CORTEX, LINKS, NODES
from eegcpgm.cohort.networks import GroupCortex, GroupNetworks
from eegcpgm.cohort.study import MeasureTest, Places, StudyTest
from eegcpgm.cortex.head import Sources
from eegcpgm.io.results import Json, join_arrays, split_arrays
from eegcpgm.stats.permutation import holm

ARRAYS = "cohort.npz"


@dataclass(frozen=True)
class Study:
    """The tests across subjects, and what their figures need."""

    places: Places
    positions: np.ndarray
    tests: list[StudyTest]
    cortex: GroupCortex | None

    def adjusted(self, test: StudyTest, level: str = "") -> float:
        """Correct a test's p-value, by Holm, for the others between conditions or subjects."""
        family = [other for other in self.tests if other.by == test.by]
        index = [other is test for other in family].index(True)
        return float(holm([other.p_value(level) for other in family])[index])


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
    levels = ["", CORTEX] if study.cortex else [""]
    return {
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
    return {"regions": cortex.descriptions, "networks": networks}


def place_names(
    channels: list[str], cortex: GroupCortex | None, bands: list[list[float]]
) -> Places:
    """Name the electrodes, regions and bands."""
    regions = [f"{text} [{k}]" for k, text in enumerate(cortex.descriptions if cortex else ())]
    return Places(channels, regions, [f"{low:g}-{high:g} Hz" for low, high in bands])


def read_study(summary: Json, arrays: dict[str, np.ndarray]) -> Study:
    """Rebuild a study from a cohort's summary and arrays."""
    cortex = None
    if saved := summary["cortex"]:
        networks = {}
        for index, (name, entry) in enumerate(saved["networks"].items()):
            entry = entry | {"reliability": {int(k): r for k, r in entry["reliability"].items()}}
            networks[name] = join_arrays(GroupNetworks, entry, f"networks{index}", arrays)
        cortex = GroupCortex(
            join_arrays(Sources, {}, "sources", arrays), saved["regions"], networks
        )
    tests = []
    within = [comparison["consistent"] for comparison in summary["comparisons"]]
    for entry in filter(None, [*within, *summary.get("between_subjects", ())]):
        measures = {
            name: join_arrays(MeasureTest, own, f"{entry['arrays']}_{name}", arrays)
            for name, own in entry["measures"].items()
        }
        tests.append(join_arrays(StudyTest, entry | {"measures": measures}, "", arrays))
    places = place_names(summary["channels"], cortex, summary["parameters"]["bands"])
    return Study(places, arrays["positions"], tests, cortex)


def title(test: StudyTest) -> str:
    """Name a test, as in "math less rest, by group"."""
    return " less ".join(test.conditions[::-1]) + f", by {test.by}" * bool(test.by)


def overview_table(study: Study) -> pd.DataFrame:
    """Give a row for each test and measure."""
    columns = ["test", "measure", "n_subjects", "p_value", "nbs_p_value", "n_significant"]
    rows = [
        (
            title(test),
            name,
            len(test.subjects),
            found.p_value,
            found.nbs_p_value,
            len(found.significant),
            study.places.names(name)[found.peak],
            found.effect[found.peak],
        )
        for test in study.tests
        for name, found in test.measures.items()
    ]
    return pd.DataFrame(rows, columns=[*columns, "peak", "effect"])


def tests_table(study: Study) -> pd.DataFrame:
    """Give a row for each test, measure, and link or node."""
    columns = ["test", "measure", "place", "effect", "statistic", "p_corrected", "in_component"]
    tables = [
        pd.DataFrame(
            dict(zip(columns, [title(test), name, study.places.names(name), *arrays], strict=True))
        )
        for test in study.tests
        for name, found in test.measures.items()
        for arrays in [(found.effect, found.statistic, found.p_values, found.component)]
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def nodes_table(rows: list[list[str]], channels: list[str], values: np.ndarray) -> pd.DataFrame:
    """Give a row for each (subject, condition) and electrode; values (n_rows, n_channels, 6)."""
    index = [(*row, channel) for row in rows for channel in channels]
    table = pd.DataFrame(index, columns=["subject", "condition", "channel"])
    return table.join(pd.DataFrame(values.reshape(-1, len(NODES)), columns=list(NODES)))
