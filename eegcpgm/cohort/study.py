"""The tests of a study, with the subject as the unit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eegcpgm._defaults import ALPHA
from eegcpgm._notes import Notes
from eegcpgm.cohort.measures import CORTEX, LINKS, Measures
from eegcpgm.cohort.participants import Model, Participants
from eegcpgm.stats.glm import glm_test, interval_reach

# Subjects' numbers of trials count as equal up to this ratio. The fitting's bias goes with the
# inverse square root of the number, so it then differs by a twentieth at most.
_SIMILAR_COUNTS = 1.1


@dataclass(frozen=True)
class MeasureTest:
    """One kind of measure, tested at every link, node or area; `ModelTest` has the first fields."""

    effect: np.ndarray
    statistic: np.ndarray
    p_values: np.ndarray
    component: np.ndarray
    nbs_p_value: float | None
    baseline: np.ndarray  # the value at the middle of the conditions or subjects
    peak_values: np.ndarray  # (n_subjects,), at the place with the largest statistic
    reach: np.ndarray  # half the width of the confidence interval; NaN for over two groups

    @property
    def p_value(self) -> float:
        """The p-value of the largest statistic."""
        return float(self.p_values.min())

    @property
    def significant(self) -> np.ndarray:
        """The places that pass the correction, the clearest first."""
        return np.argsort(-np.abs(self.statistic), kind="stable")[: (self.p_values < ALPHA).sum()]

    @property
    def largest(self) -> np.ndarray:
        """The places that pass the correction, the largest effect first.

        An area far from any source takes a faint copy of the nearest one's effect, with as high a
        statistic. So it is the effect that says where in the cortex a difference lies.
        """
        return self.significant[np.argsort(-np.abs(self.effect[self.significant]), kind="stable")]

    @property
    def peak(self) -> int:
        """The place with the largest statistic."""
        return int(np.abs(self.statistic).argmax())


@dataclass(frozen=True)
class StudyTest:
    """A condition, or the second of two less the first, tested against 0 or against a column."""

    conditions: list[str]
    by: str | None
    covariates: list[str]
    subjects: list[str]
    values: list[float | str]  # of `by`
    left_out: dict[str, str]
    measures: dict[str, MeasureTest]
    cortex_subjects: list[str]  # those in the tests of the cortex

    def p_value(self, level: str = "") -> float:
        """Combine the two kinds of link by Bonferroni; `level` is "" or `CORTEX`.

        In the atlas's areas, which have no links, the two are lagged coupling and power.
        """
        by_area = level == CORTEX and self.measures[CORTEX + "lagged"].nbs_p_value is None
        kinds = ("lagged", "power") if by_area else LINKS
        return min(1.0, 2 * min(self.measures[level + kind].p_value for kind in kinds))

    def ends(self, measure: str) -> tuple[np.ndarray, np.ndarray] | None:
        """Give the model's values in the first and the second condition or group, at each place.

        For a number, they are those at its lowest and its highest value. There are none for over
        two groups, or for an effect on a change, which has four.
        """
        if len(self.groups) > 2 or (self.by and len(self.conditions) == 2):
            return None
        found, tested = self.measures[measure], np.array(self.values or [0, 1])
        if isinstance(tested[0], str):
            tested = 1.0 * (tested == self.groups[1])
        first, second = (
            found.baseline + found.effect * (end - tested.mean())
            for end in (tested.min(), tested.max())
        )
        return first, second

    @property
    def groups(self) -> list[float | str]:
        """The groups in order; none if `by` is a number, or absent."""
        levels = sorted(set(self.values), key=lambda value: (isinstance(value, str), value))
        return levels if len(levels) == 2 or any(isinstance(v, str) for v in levels) else []


class Places(NamedTuple):
    """What the entries of a measure stand for."""

    channels: list[str]
    regions: list[str]  # format 2 tested the links between these
    bands: list[str]
    areas: Sequence[str] = ()  # the gyri of the atlas
    are_blended: bool = False  # format 3 has one value for each of those, of all bands together

    def is_link(self, measure: str) -> bool:
        """Tell whether a measure's entries are links."""
        return measure in LINKS or (measure.removeprefix(CORTEX) in LINKS and not self.areas)

    def nodes(self, measure: str) -> list[str]:
        """Name a measure's electrodes or regions."""
        return self.regions if measure.startswith(CORTEX) else self.channels

    def ends(self, measure: str) -> np.ndarray:
        """Give the two nodes of each link, shape (n_entries, 2)."""
        upper = np.column_stack(np.triu_indices(len(self.nodes(measure)), 1))
        return np.tile(upper, (len(self.bands), 1))

    def band_labels(self, measure: str) -> list[str]:
        """Give each entry's band, as in "8-13", if the measure has several."""
        in_areas = measure.startswith(CORTEX) and self.areas
        if len(self.bands) < 2 or measure.removeprefix(CORTEX) not in (*LINKS, "power"):
            return []
        if in_areas and self.are_blended:
            return []
        n_nodes = len(self.areas if in_areas else self.nodes(measure))
        count = math.comb(n_nodes, 2) if self.is_link(measure) else n_nodes
        return [band.removesuffix(" Hz") for band in self.bands for _ in range(count)]

    def names(self, measure: str) -> list[str]:
        """Name each entry."""
        kind, names = measure.removeprefix(CORTEX), self.nodes(measure)
        if measure.startswith(CORTEX) and self.areas:
            names = list(self.areas)
        elif kind in LINKS:
            upper = zip(*np.triu_indices(len(names), 1), strict=True)
            names = [f"{names[a]}{' / ' if measure != kind else '-'}{names[b]}" for a, b in upper]
        if self.band_labels(measure):
            return [f"{name} ({band})" for band in self.bands for name in names]
        return ["the whole graph"] if kind == "modularity" else names


def planned_tests(
    conditions: Sequence[str], pairs: Sequence[tuple[str, str]], participants: Participants | None
) -> list[tuple[list[str], Participants | None]]:
    """List each pair of conditions, then each condition and pair with the column to test."""
    between = [(list(names), participants) for names in [*zip(conditions), *pairs] if participants]
    return [*((list(pair), None) for pair in pairs), *between]


def model_of(subjects: list[str], participants: Participants | None) -> Model:
    """Give the model of a column of participants.tsv or, without one, of the subjects' mean."""
    if participants:
        return participants.model(subjects)
    if len(subjects) < 2:
        raise ValueError("Fewer than two subjects have enough trials of both.")
    return Model(subjects, [], np.ones((len(subjects), 1)), np.ones((len(subjects), 0)), {})


def run_tests(
    measured: dict[str, dict[str, Measures]],
    pairs: Sequence[tuple[str, str]],
    participants: Participants | None,
    places: Places,
    n_permutations: int,
    seed: int,
    notes: Notes,
    n_trials: Mapping[str, int] | None = None,
) -> list[StudyTest]:
    """Make the `planned_tests` of the scalp's graph, and of the gyri.

    `n_trials` are the trials to which each subject's components were fitted.
    """
    conditions = list(dict.fromkeys(name for own in measured.values() for name in own))

    def test(key: str, names: list[str], model: Model) -> MeasureTest:
        each = np.array([[measured[s][name][key] for s in model.subjects] for name in names])
        values = each[1] - each[0] if len(names) == 2 else each[0]
        links = places.ends(key) if places.is_link(key) else None
        found = glm_test(values, model.tested, model.nuisance, n_permutations, seed, links)
        peak = values[:, np.abs(found.statistic).argmax()]
        reach = interval_reach(values, model.tested, model.nuisance)
        return MeasureTest(*found, each.mean(axis=(0, 1)), peak, reach)

    def in_cortex(
        names: list[str], subjects: list[str], table: Participants | None
    ) -> tuple[dict[str, MeasureTest], list[str]]:
        """Test the subjects that have components, which may be fewer."""
        keys = [CORTEX + kind for kind in (*LINKS, "power")]
        subjects = [s for s in subjects if all(keys[0] in measured[s][name] for name in names)]
        what = " against ".join(map(repr, names))
        try:
            model = model_of(subjects, table)
        except ValueError as error:
            notes.warn(f"{what} was not tested in the cortex. {error}")
            return {}, []
        adjusted = _with_counts(model, n_trials) if n_trials and len(names) == 1 else model
        results = {key: test(key, names, adjusted or model) for key in keys}
        if adjusted is None:
            notes.warn(
                f"In the cortex, a difference between the subjects in {what} cannot be told from "
                "the difference in their numbers of trials, so its p-values are set to 1. Give the "
                "groups equally many trials."
            )
            ones = np.ones(len(places.areas))
            results = {key: replace(found, p_values=ones) for key, found in results.items()}
        return results, model.subjects

    tests = []
    for names, table in planned_tests(conditions, pairs, participants):
        subjects = [subject for subject, own in measured.items() if set(names) <= set(own)]
        try:
            model = model_of(subjects, table)
        except ValueError as error:  # subjects that failed, or lack a condition, may leave too few
            say = notes.warn if table else notes.tell  # only --by was asked for by name
            say(
                f"On the scalp's links, {' against '.join(map(repr, names))} was not tested. "
                f"{error}"
            )
            continue
        keys = [key for key in measured[subjects[0]][names[0]] if not key.startswith(CORTEX)]
        results = {key: test(key, names, model) for key in keys}
        cortex, cortex_subjects = in_cortex(names, subjects, table) if places.areas else ({}, [])
        absent = {s: "too few trials of a condition" for s in measured if s not in subjects}
        by, *covariates = table.columns if table else [""]
        design = names, by or None, covariates, model.subjects, model.values
        tests.append(StudyTest(*design, absent | model.left_out, results | cortex, cortex_subjects))
    return tests


def _with_counts(model: Model, n_trials: Mapping[str, int]) -> Model | None:
    """Adjust a test between subjects for their numbers of trials; None if that leaves no test.

    A filter that is fitted to fewer trials finds more lag by chance. That cancels in a change
    between conditions, which share their filters, but not in a comparison of subjects.
    """
    counts = np.array([n_trials[subject] for subject in model.subjects])
    if counts.max() <= _SIMILAR_COUNTS * counts.min():
        return model
    nuisance = np.column_stack([model.nuisance, counts**-0.5])
    rank = np.linalg.matrix_rank(np.hstack([nuisance, model.tested]))
    if rank < np.linalg.matrix_rank(nuisance) + model.tested.shape[1] or rank >= len(counts):
        return None
    return model._replace(nuisance=nuisance)
