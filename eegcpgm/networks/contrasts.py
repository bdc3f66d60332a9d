"""Compare each component between conditions and with its baseline, as a whole and over time.

`decomposition` defines both measures from a component's forward and reversed power.

A source that only weakens sinks into the noise, so its lagged coupling falls as well. But then its
reversed power, which is the part that does not follow the network, falls too. If the sources keep
their power and lose their coupling, that part rises. So a change of coupling counts only where the
reversed power moves against it: an intersection-union test [1], whose p is the larger of the two.

References
----------
[1] Berger RL (1982). Multiparameter hypothesis testing and acceptance sampling. Technometrics
    24(4):295-300.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from eegcpgm._defaults import ALPHA
from eegcpgm.coupling.design import describe_design
from eegcpgm.networks.courses import Activity, Powers, ample_baseline, baseline_name, has_baseline
from eegcpgm.networks.fit import Material, Request
from eegcpgm.networks.records import MEASURES, bands_of
from eegcpgm.stats.contrasts import Contrast, MeanTest

_TEST_COLUMNS = {"effect": float, "ci_low": float, "ci_high": float, "p_value": float}
#: Beside the columns that users see: the p-value before the correction for measures and contrasts.
P_ALONE = "p_alone"
_CLUSTER_COLUMNS = {"tmin": float, "tmax": float, "p_value": float, "effect": float}


def _baselines(material: Material) -> list[tuple[str, str]]:
    """Pair the baseline with each condition, if there is one."""
    name = baseline_name(material.groups)
    is_cued = has_baseline(material.tmin, material.signals.seconds)
    return [(name, condition) for condition in material.groups if is_cued]


def _n_families(material: Material) -> int:
    return len(MEASURES) * len(material.schemes) + len(_baselines(material))


def contrast_designs(material: Material, request: Request) -> list[dict[str, Any]]:
    """Describe each contrast, as `describe_design` does, and say if permutations are too few."""
    count, lacking = request.n_permutations, material.signals.lacking
    if (n_tests := _n_families(material) * len(request.bands)) / (count + 1) >= ALPHA:
        material.signals.notes.tell(
            f"With only {count} permutations for {n_tests} tests in time, no cluster can be "
            f"significant. Use {round(n_tests / ALPHA)} or more (--n-permutations)."
        )
    designs = [
        describe_design(*each, count, lacking, material.signals.notes)
        for each in material.schemes.items()
    ]
    for first, second in _baselines(material):
        n_trials = len(material.groups[second])
        floors = {
            f"only {n_trials} trials": 2.0 ** (1 - n_trials),
            f"only {count} permutations (--n-permutations)": 1 / (count + 1),
        }
        limit = max(floors, key=floors.__getitem__)
        designs.append(
            {
                "first": first,
                "second": second,
                "sample": f"{n_trials} trials",
                "caveats": "",
                "null": f"{count} flips of the trials' signs",
                "smallest_p": floors[limit],
                "limit": limit,
            }
        )
    return designs


def compare_components(
    activity: Activity, material: Material, components: np.ndarray, band: str, request: Request
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the tables `tests` and `time_tests` of some `components` of one band.

    Each p-value is corrected for the components by permutation, and for the bands, the measures and
    the contrasts by Bonferroni's method. A test in time that finds nothing gives one row too.
    """
    tests: list[tuple] = []
    clusters: list[tuple] = []
    factors = len(request.bands) * np.array([_n_families(material), 1])
    if not len(components):
        return as_table(tests, is_clusters=False), as_table(clusters, is_clusters=True)

    def add_whole(
        names: tuple[str, str, str], test: MeanTest, values: np.ndarray, floor: Any = 0
    ) -> None:
        p_values = np.clip(np.outer(factors, test.p_values(values)), floor, 1)
        first, second, measure = names
        effect, low, high, _ = test.estimate(values)
        for component, *numbers in zip(components, effect, low, high, *p_values, strict=True):
            tests.append((first, second, component, measure, *numbers, band))

    def add_clusters(
        names: tuple[str, str, str],
        test: MeanTest,
        values: np.ndarray,
        times: np.ndarray,
        floor: Callable[[int, slice, float], float] = lambda *_: 0,
    ) -> None:
        first, second, measure = names
        effects, smallest_p, n_before = test.estimate(values).effect, 1.0, len(clusters)
        for index, start, stop, p_value in test.clusters(values):
            effect = effects[index, start:stop].mean()
            p_value = max(factors[0] * p_value, floor(index, slice(start, stop), effect))
            smallest_p = min(smallest_p, p_value)
            if p_value < ALPHA:
                component, span = components[index], times[[start, stop - 1]]
                clusters.append((first, second, component, measure, *span, p_value, effect, band))
        if len(clusters) == n_before:
            clusters.append((first, second, -1, measure, np.nan, np.nan, smallest_p, np.nan, band))

    def compare(pair: tuple[str, str], measure: str) -> None:
        series = activity.power if measure == "power" else activity.coupling
        in_pair = np.flatnonzero(np.isin(material.signals.conditions, pair))
        scheme = material.schemes[pair].among(np.isin(in_pair, series.trials))
        test, names = Contrast(scheme, request.n_permutations, request.seed), (*pair, measure)
        chosen = np.ix_(np.isin(series.trials, in_pair), components)
        whole, course = (Powers(*(p[chosen] for p in each)) for each in series[1:])
        if measure == "power":
            add_whole(names, test, whole.decibels, material.least_p)
            add_clusters(names, test, course.decibels, activity.times, lambda *_: material.least_p)
            return

        def opposed(index: int, span: slice, effect: float) -> float:
            reversed_power = course.reversed[:, [index], span].mean(axis=2)
            return max(_opposed(test, reversed_power, effect)[0], material.least_p)

        change = test.estimate(whole.coupling).effect
        floors = _opposed(test, whole.reversed, change).clip(material.least_p)
        add_whole(names, test, whole.coupling, floors)
        add_clusters(names, test, course.coupling, activity.times, opposed)

    for pair in material.schemes:
        for measure in MEASURES:
            compare(pair, measure)
    for pair in _baselines(material):
        if not (baseline := activity.baseline):
            seconds = ample_baseline(*bands_of(band))
            material.signals.notes.tell(
                f"The trials are too short to test {band} Hz against the baseline. Give them "
                f"{seconds} s or more on each side of the cue (--tmin -{seconds})."
            )
            break
        chosen = np.ix_(rows := material.groups[pair[1]], components)
        test, names = MeanTest(len(rows), request.n_permutations, request.seed), (*pair, "power")
        add_whole(names, test, (baseline.after - baseline.before)[chosen])
        course = activity.power.course.decibels[..., baseline.points] - baseline.before[..., None]
        add_clusters(names, test, course[chosen], activity.times[baseline.points])
    return as_table(tests, is_clusters=False), as_table(clusters, is_clusters=True)


def _opposed(
    contrast: Contrast, reversed_power: np.ndarray, change: np.ndarray | float
) -> np.ndarray:
    """Give the one-sided p-value for reversed power (n_trials, k) moving against a `change`."""
    t = contrast.estimate(np.log(np.maximum(reversed_power, 1e-300))).t
    return stats.t.sf(-np.sign(change) * t, contrast.df)


def as_table(rows: Sequence[object], *, is_clusters: bool) -> pd.DataFrame:
    """Give `tests` or `time_tests` their columns and types, also where they have no row."""
    types = {"first": str, "second": str, "component": int, "measure": str}
    types |= _CLUSTER_COLUMNS if is_clusters else _TEST_COLUMNS | {P_ALONE: float}
    types["band"] = str
    return pd.DataFrame(list(rows), columns=list(types)).astype(types)
