"""The tests in the cortex, as rows of the table of findings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from eegcpgm._defaults import ALPHA
from eegcpgm._notes import Notes
from eegcpgm.cortex.cap import coarse_places
from eegcpgm.findings import POWER_MAY_EXPLAIN, Test, band_label, caveats, rows
from eegcpgm.measures.spectrum import parts_between
from eegcpgm.networks.contrasts import P_ALONE
from eegcpgm.networks.method import Outcome
from eegcpgm.networks.naming import component_name, place_name
from eegcpgm.networks.records import RELIABLE, component_place

_UNITS = {"power": "dB", "coupling": ""}
_TESTS = {"power": Test.SOURCE_POWER, "coupling": Test.SOURCE_LAG}
_EDGES = "A cluster's edges are not the onset and the end of the change."


def public_tests(outcome: Outcome) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give `Networks.tests` and `Networks.time_tests`."""
    clusters = outcome.time_tests[outcome.time_tests["p_value"] < ALPHA]
    return outcome.tests.drop(columns=P_ALONE), clusters.reset_index(drop=True)


def network_findings(
    outcome: Outcome,
    parameters: dict[str, Any],
    regions: Sequence[str],
    ch_names: Sequence[str],
    notes: Notes,
) -> list[pd.DataFrame]:
    """Give the rows of every test. `regions` are their descriptions."""
    table, bands = outcome.table, parameters["bands"]
    band, of_lag = band_label(*bands), notes.delays.lag_caveat

    def about(components: Sequence[int], *shared: str) -> dict[str, Any]:
        """Give the columns that name some components, and what limits any claim about them."""
        own = table.iloc[list(components)]
        doubts = [
            f"Component {k} repeats poorly (r = {r:.2f}), so its place is unsure."
            if r < RELIABLE
            else ""
            for k, r in own["reliability"].items()
        ]
        return {
            "component": own.index.to_numpy(),
            "band": own["band"].to_numpy(),
            "place": list(map(place_name, own["area"], own["region"])),
            "description": [component_name(outcome, k, numbered=True) for k in own.index],
            "is_doubtful": own["reliability"].to_numpy() < RELIABLE,
            "caveats": [caveats(*shared, text, coarse_places(len(ch_names))) for text in doubts],
        }

    # 1. Which components are networks, in all trials and then in each condition.
    brain = table[table["kind"] == "brain"]
    n_trials = sum(own.n_trials for own in outcome.conditions.values())
    reversals = {
        "null": f"{parameters['n_reversals']} surrogates with random trials reversed in time",
        "smallest_p": len(bands) * max(1 / (parameters["n_reversals"] + 1), 2.0 ** (1 - n_trials)),
        "limit": f"only {n_trials} trials",
    }
    columns = about(brain.index, of_lag) | reversals | {"effect": brain["coupling"].to_numpy()}
    found = [rows(Test.NETWORKS, "cortex", "coupling", brain["p_value"], **columns)]
    for name, own in outcome.conditions.items():
        columns = {
            "first": name,
            "band": band,
            "sample": f"{own.n_trials} trials",
            "caveats": of_lag,
        }
        columns |= {"null": "Student's t against the bias of the fit"}
        columns |= {
            "smallest_p": len(outcome.conditions) * 2.0 ** (1 - own.n_trials),
            "limit": f"only {own.n_trials} trials",
        }
        found.append(rows(Test.CONDITION_NETWORKS, "cortex", "coupling", own.p_value, **columns))

    # 2. How each changes between two conditions, over the whole trial and in time.
    n_bands, keys = table["band"].nunique(), ["first", "second", "measure"]
    designs = {_pair(design): design for design in outcome.designs}
    for (*pair, measure), tests in outcome.tests.groupby(keys, sort=False):
        design = designs[tuple(pair)]
        shared = design["caveats"], of_lag if measure == "coupling" else ""
        columns = design | about(tests["component"], *shared) | {"unit": _UNITS[measure]}
        columns |= estimates(tests, design, parameters["n_permutations"], n_bands)
        if measure == "power":
            places = list(map(component_place, tests["component"]))
            columns["part"] = parts_between(outcome.measures, pair, tests["band"], places)
        found.append(rows(_TESTS[measure], "cortex", measure, tests[P_ALONE], **columns))
    n_families = n_bands * outcome.tests.groupby(keys).ngroups
    for (*pair, measure, own_band), tests in outcome.time_tests.groupby(
        [*keys, "band"], sort=False
    ):
        design = designs[tuple(pair)]
        columns = design | {"band": own_band, "smallest_p": n_families * design["smallest_p"]}
        if (tests["component"] >= 0).all():
            shared = design["caveats"], of_lag if measure == "coupling" else ""
            columns |= about(tests["component"], *shared, _EDGES) | {"unit": _UNITS[measure]}
            columns |= {key: tests[key].to_numpy() for key in ("tmin", "tmax", "effect")}
        found.append(rows(Test.OVER_TIME, "cortex", measure, tests["p_value"], **columns))

    # 3. Whether any region changes its partners.
    for change in outcome.comparisons:
        design = designs[change.conditions]
        columns = design | {"band": band, "place": regions, "effect": change.change, "unit": "z"}
        columns["smallest_p"] = len(outcome.comparisons) * design["smallest_p"]
        columns["caveats"] = caveats(design["caveats"], POWER_MAY_EXPLAIN, of_lag)
        p_values, weights = change.region_p_values, change.weight
        found.append(
            rows(Test.REGION_LAG, "cortex", "lagged", p_values, salience=weights, **columns)
        )
    return found


def _pair(design: dict[str, Any]) -> tuple[str, str]:
    return design["first"], design["second"]


def estimates(
    tests: pd.DataFrame, design: dict[str, Any], n_permutations: int, n_bands: int
) -> dict[str, Any]:
    """Give the effects' columns, and name Student's t where it took over from the permutations."""
    columns = {key: tests[key].to_numpy() for key in ("effect", "ci_low", "ci_high")}
    standard_errors = (columns["ci_high"] - columns["ci_low"]) / (2 * special.ndtri(0.975))
    last_draw = 1 / (n_permutations + 1)
    is_beyond = tests[P_ALONE].to_numpy() < n_bands * last_draw
    return columns | {
        "salience": np.abs(columns["effect"]) / standard_errors,
        "null": np.where(is_beyond, f"Student's t, beyond all {design['null']}", design["null"]),
        "smallest_p": n_bands * design["smallest_p"] if design["smallest_p"] > last_draw else 0.0,
    }
