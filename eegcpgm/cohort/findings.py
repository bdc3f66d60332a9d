"""The tests of a study, as rows of the table of findings."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from eegcpgm.cohort.cells import Cells
from eegcpgm.cohort.group import EffectTest, Group
from eegcpgm.cohort.measures import CORTEX, LINKS
from eegcpgm.cohort.record import Study
from eegcpgm.cohort.study import StudyTest
from eegcpgm.communities.findings import community_row
from eegcpgm.cortex.cap import coarse_places
from eegcpgm.coupling.design import CONFOUNDED
from eegcpgm.findings import POWER_MAY_EXPLAIN, POWER_MOVES_MAPS, Test, band_label, caveats, rows
from eegcpgm.stats.permutation import n_sign_flips

ASSOCIATION = "A difference between subjects is an association: their heads and caps differ too."
_NEIGHBOURS = "The neighbours of a true area tend to pass with it."
_TESTS = {
    "power": Test.AVERAGE_POWER,
    "lagged": Test.SCALP_LINKS,
    "zero_lag": Test.ZERO_LAG,
    CORTEX + "power": Test.GYRUS_POWER,
    CORTEX + "lagged": Test.AREA_LAG,
    CORTEX + "zero_lag": Test.ZERO_LAG,
}
# The measure "power" is that of measures.tsv, so these two have names of their own.
_RENAMED = {"power": "average_reference_power", CORTEX + "power": "gyrus_power"}


def study_findings(group: Group, study: Study, n_permutations: int) -> list[pd.DataFrame]:
    """Give the rows of the tests of the scalp's graph, and of the gyri."""
    subjects, found = group.subjects.values(), list[pd.DataFrame]()
    band, of_lag = band_label(*next(iter(subjects)).options.bands), lag_caveat(group)
    of_order = partial(_of_order, group)
    for comparison in group.comparisons:
        (first, second), limits = comparison.conditions, of_order(comparison.conditions)
        shared = {"first": first, "second": second, "band": band}
        columns = shared | _flips(comparison.nmi, 1) | {"unit": "NMI"}
        columns["caveats"] = caveats(limits, POWER_MOVES_MAPS)
        p_value = comparison.nmi.p_value
        found.append(rows(Test.SCALP_COMMUNITIES, "scalp", "communities", p_value, **columns))
        for name, own in comparison.measures.items():
            columns = shared | _flips(own, 2) | {"caveats": limits}
            found.append(rows(Test.MAP_SHAPE, "scalp", name, own.p_adjusted, **columns))
    for test in study.tests:
        found += model_findings(
            study, test, band, n_permutations, of_order(tuple(test.conditions)), of_lag
        )
    return found


def _of_order(group: Group, pair: tuple[str, ...]) -> str:
    """Say in how many subjects one of two conditions came wholly before the other."""
    tests = [test for own in group.subjects.values() for test in own.comparisons]
    count = sum(test.confounded and test.conditions == pair for test in tests)
    if count in (0, len(group.subjects)):
        return CONFOUNDED if count else ""
    return f"In {count} of {len(group.subjects)} subjects: {CONFOUNDED}"


def cell_findings(group: Group, tested: Sequence[Cells], n_permutations: int) -> list[pd.DataFrame]:
    """Give the rows of the tests of measures.tsv and links.tsv."""
    found, of_lag = [], lag_caveat(group)
    for test, kind, cells in tested:
        limits = _limits_of_design(test, _of_order(group, tuple(test.conditions)))
        if (cells["space"] == "cortex").any():
            limits = caveats(limits, coarse_places(len(group.channels)))
        columns = contrast_of(test) | _null(test, "", n_permutations)
        columns |= {str(name): column.to_numpy() for name, column in cells.items()}
        if kind == Test.AREA_LINKS:
            limits = caveats(limits, POWER_MAY_EXPLAIN)
            columns["description"] = cells["place"].str.replace(" / ", " and ").to_numpy()
        columns["caveats"] = [
            caveats(limits, own, of_lag if name == "lagged" else "")
            for name, own in zip(cells["measure"], cells["caveats"], strict=True)
        ]
        if test.by and not test.groups:
            columns["unit"] = (cells["unit"] + " for each unit").str.strip().to_numpy()
        found.append(rows(kind, **columns))
    return found


def group_row(areas: pd.DataFrame, p_value: float, links: pd.DataFrame) -> pd.DataFrame:
    """Give the row of the test of any communities among the areas."""
    sample = f"{len(areas)} areas in {links['subject'].nunique()} subjects"
    return community_row(
        areas, p_value, ", ".join(dict.fromkeys(links["band"])), "subjects", sample=sample
    )


def model_findings(
    study: Study, test: StudyTest, band: str, n_permutations: int, of_order: str, of_lag: str
) -> list[pd.DataFrame]:
    """Give the rows of one contrast in the group's model, with the subjects' caveats."""
    limits, found = _limits_of_design(test, of_order), []
    for measure in test.measures:
        columns = contrast_of(test) | _null(test, measure, n_permutations)
        columns["caveats"] = caveats(limits, *_limits(study, test, measure, of_lag))
        found += _measure_rows(study, test, measure, band, columns)
    return found


def _limits_of_design(test: StudyTest, of_order: str) -> str:
    left_out = f"The test leaves out {len(test.left_out)} of the subjects." if test.left_out else ""
    return caveats(of_order, ASSOCIATION if test.by else "", left_out)


def lag_caveat(group: Group) -> str:
    """Say in how many subjects a lag may not be the brain's, if in any."""
    if not (count := sum(bool(own.notes.delays.caveat) for own in group.subjects.values())):
        return ""
    return f"In {count} of {len(group.subjects)} subjects, a lag may be the amplifier's."


def _flips(test: EffectTest, n_sides: int) -> dict[str, Any]:
    count = n_sign_flips(test.n_subjects)
    return {
        "effect": test.mean_effect,
        "sample": f"{test.n_subjects} subjects",
        "null": f"{count} flips of the subjects' signs",
        "smallest_p": max(n_sides * 0.5**test.n_subjects, 1 / count),
        "limit": f"only {test.n_subjects} subjects",
    }


def contrast_of(test: StudyTest) -> dict[str, str]:
    """Name what is compared: two conditions, groups, or the low and high values of a number."""
    if not test.by:
        return {"first": test.conditions[0], "second": test.conditions[1]}
    first, *others = [_spelt(level) for level in test.groups] or ["lower", "higher"]
    condition = " less ".join(test.conditions[::-1])
    return {"first": first, "second": ", ".join(others), "by": test.by, "condition": condition}


def _spelt(level: float | str) -> str:
    return level if isinstance(level, str) else f"{level:g}"


def _null(test: StudyTest, measure: str, n_permutations: int) -> dict[str, Any]:
    """Say where the p-values of `glm_test` come from, and how far they can fall."""
    subjects = test.cortex_subjects if measure.startswith(CORTEX) else test.subjects
    values = [v for s, v in zip(test.subjects, test.values, strict=False) if s in subjects]
    sizes = [values.count(level) for level in test.groups]
    floor = 2 * 0.5 ** len(subjects)  # a pattern of signs ties with its negative
    if len(sizes) == 2 and not test.covariates:
        floor = max(floor, (1 + (sizes[0] == sizes[1])) / math.comb(len(subjects), sizes[0]))
    null = f"{min(2 ** len(subjects), n_permutations)} flips of the subjects' signs"
    if test.by:
        null = f"the larger of {n_permutations} permutations and {null}"
    if test.covariates:
        null += f", adjusted for {', '.join(test.covariates)}"
    null += "; beyond those, the F distribution"
    limit = f"only {len(subjects)} subjects"
    sample = f"{' and '.join(map(str, sizes or [len(subjects)]))} subjects"
    return {"sample": sample, "null": null, "smallest_p": floor, "limit": limit}


def _limits(study: Study, test: StudyTest, measure: str, of_lag: str) -> list[str]:
    limits = []
    if measure == "lagged" or (measure == CORTEX + "lagged" and not coupling_stands_alone(test)):
        limits.append(POWER_MAY_EXPLAIN)
    if measure.endswith("lagged"):
        limits.append(of_lag)
    if measure == "zero_lag":
        limits.append("Power and mixing can explain zero-lag coupling.")
    if measure.startswith(CORTEX):
        limits += [_NEIGHBOURS, coarse_places(len(study.places.channels))]
    return limits


def coupling_stands_alone(test: StudyTest) -> bool:
    """Tell whether, where the coupling differs most, the power without a lag moves against it.

    It does if the sources keep their power and lose their coupling, and not if they only weaken.
    `networks.contrasts` asks the same of one subject.
    """
    coupling, rest = (test.measures[CORTEX + kind] for kind in LINKS)
    area = next(iter(coupling.largest), coupling.peak)
    return bool(-np.sign(coupling.effect[area]) * rest.effect[area] > rest.reach[area])


def _measure_rows(
    study: Study, test: StudyTest, measure: str, band: str, shared: dict[str, Any]
) -> list[pd.DataFrame]:
    found, names, in_cortex = (
        test.measures[measure],
        study.places.names(measure),
        measure.startswith(CORTEX),
    )
    space, kind = "cortex" if in_cortex else "scalp", measure.removeprefix(CORTEX)
    unit = "dB" if kind == "power" or measure == CORTEX + "zero_lag" else ""
    if test.by and not test.groups:
        unit = f"{unit} for each unit".strip()
    salience = np.abs(found.statistic)
    if in_cortex and found.effect.any():  # see `MeasureTest.largest`
        salience = salience.max() * np.abs(found.effect) / np.abs(found.effect).max()
    columns = {
        "band": study.places.band_labels(measure) or band,
        "place": names,
        "effect": found.effect,
        "ci_low": found.effect - found.reach,
        "ci_high": found.effect + found.reach,
        "unit": unit,
        "salience": salience,
    }
    if study.places.band_labels(measure):  # their names end in the band, which has its own column
        columns["place"] = names = [name.rpartition(" (")[0] for name in names]
    if study.places.is_link(measure) and (ends := test.ends(measure)):
        # A link has a sign, so only its two ends tell whether it grows stronger.
        pairs = zip(names, *ends, strict=True)
        columns["description"] = [f"{name} (from {a:+.2f} to {b:+.2f})" for name, a, b in pairs]
    name = _RENAMED.get(measure, kind)
    parts = [
        rows(_TESTS.get(measure, Test.NODE_ROLES), space, name, found.p_values, **shared | columns)
    ]
    if found.nbs_p_value is not None:
        place = f"set of {np.count_nonzero(found.component)}" if found.component.any() else ""
        parts.append(
            rows(
                Test.CONNECTED_SET, space, kind, found.nbs_p_value, band=band, place=place, **shared
            )
        )
    return parts
