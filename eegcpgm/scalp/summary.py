"""An analysis and its tests without the trials: what reports and cohorts are made from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegcpgm import _defaults as default
from eegcpgm._notes import Notes
from eegcpgm.coupling.statistics import N_SURROGATES
from eegcpgm.detection.selection import Selection
from eegcpgm.findings import POWER_MAY_EXPLAIN, POWER_MOVES_MAPS, Test, band_label, caveats, rows
from eegcpgm.measures.spectrum import parts_between
from eegcpgm.preprocessing.rank import CLEANED_APART
from eegcpgm.scalp.comparison import Comparison, compare_all
from eegcpgm.scalp.options import Options
from eegcpgm.scalp.result import Result
from eegcpgm.stats.permutation import holm_of_known


@dataclass(frozen=True)
class ConditionSummary:
    """One condition. Arrays have a value for each channel."""

    n_trials: int
    representative_trial: int
    communities: np.ndarray
    unlinked: list[str]
    consensus: np.ndarray
    stability: np.ndarray
    split_half_nmi: dict[str, float] | None
    distance_explained: dict[str, float] | None
    twin: np.ndarray | None = None
    mixing_nmi: float | None = None
    lag_p_value: float | None = None


@dataclass(frozen=True)
class Summary:
    """One subject."""

    options: Options
    notes: Notes
    versions: dict[str, str]
    channels: list[str]
    positions: np.ndarray
    clustering_messages: list[str]
    n_communities: int
    selection: Selection | None
    conditions: dict[str, ConditionSummary]
    comparisons: list[Comparison]
    measures: pd.DataFrame

    def adjusted(self, test: str = "p_value") -> list[float | None]:
        """Correct one of the comparisons' p-values for the number of pairs of conditions."""
        return holm_of_known([getattr(each, test) for each in self.comparisons])

    def findings(self) -> list[pd.DataFrame]:
        """Give the rows of every test on the scalp, for `decide`."""
        band, of_lag, found = band_label(*self.options.bands), self.notes.delays.lag_caveat, []
        for name, entry in self.conditions.items():
            by_draws = 1 / (N_SURROGATES + 1)
            columns = {
                "first": name,
                "sample": f"{entry.n_trials} trials",
                "null": f"{N_SURROGATES} surrogates with random trials reversed in time",
                "smallest_p": max(2.0 ** (1 - entry.n_trials), by_draws),
                "limit": f"only {entry.n_trials} trials",
            }
            p_value = entry.lag_p_value
            found.append(
                rows(Test.ANY_LAG, "scalp", "lagged", p_value, band=band, caveats=of_lag, **columns)
            )
        for comparison in self.comparisons:
            found += _comparison_findings(comparison, band, of_lag, self.measures)
        return found


def _comparison_findings(
    test: Comparison, band: str, of_lag: str, measures: pd.DataFrame
) -> list[pd.DataFrame]:
    def of(
        kind: Test, measure: str, p_value: object, *more: str, **columns: object
    ) -> pd.DataFrame:
        limits = {"caveats": caveats(test._design["caveats"], *more)}
        return rows(
            kind, "scalp", measure, p_value, **{"band": band} | test._design | limits | columns
        )

    names, of_maps = test._ch_names, POWER_MOVES_MAPS
    if CLEANED_APART in test._design["caveats"]:
        of_maps = caveats(
            of_maps, "But the maps are of all signals, so the cleaning can change them."
        )
    found = [
        of(
            Test.SCALP_COMMUNITIES,
            "communities",
            test.p_value,
            of_maps,
            effect=test.effect_size,
            unit="NMI",
        ),
        of(
            Test.ELECTRODE_COMMUNITIES,
            "communities",
            test.channel_p_values,
            of_maps,
            place=names,
            effect=test.channel_change,
            unit="share of trials",
        ),
        of(Test.HEAD_LAG, "lagged", test.lagged_p_value, POWER_MAY_EXPLAIN, of_lag),
        of(Test.ZERO_LAG, "zero_lag", test.zero_lag_p_value),
    ]
    for name, own in test.measures.items():
        found.append(of(Test.MAP_SHAPE, name, own["p_adjusted"], effect=own["difference"]))
    if not test._power:
        return [*found, of(Test.ELECTRODE_POWER, "power", None)]
    for label, (change, reach, p_values) in test._power.items():
        power = {
            "effect": change,
            "ci_low": change - reach,
            "ci_high": change + reach,
            "unit": "dB",
        }
        power |= {"band": label, "place": names, "salience": 2 * np.abs(change) / reach}
        power["part"] = parts_between(measures, test.conditions, [label] * len(names), names)
        found.append(of(Test.ELECTRODE_POWER, "power", p_values, **power))
    lagged = {"effect": test.lagged_change, "salience": test.lagged_change, "unit": "z"}
    return [
        *found,
        of(
            Test.ELECTRODE_LAG,
            "lagged",
            test.lagged_channel_p_values,
            POWER_MAY_EXPLAIN,
            of_lag,
            place=names,
            **lagged,
        ),
    ]


def summarize(result: Result, n_permutations: int = default.N_PERMUTATIONS) -> Summary:
    """Measure each condition, and compare the conditions."""
    conditions = {
        name: ConditionSummary(
            len(result.rows(name)),
            row,
            result.labels[row],
            [result.ch_names[index] for index in np.flatnonzero(result.unlinked[row])],
            result.consensus[name],
            result.stability[name],
            result.reliability[name],
            result.distance_explained[name],
            result.twins[name],
            result.mixing_nmi[name],
            result.lag_p_value[name],
        )
        for name, row in result.representative.items()
    }
    return Summary(
        result.options,
        result.trials.notes,
        result.clustering.versions,
        result.ch_names,
        result.trials.positions,
        [text for text in result.messages if text not in result.trials.notes.messages],
        result.n_communities,
        result.clustering.selection,
        conditions,
        compare_all(result, n_permutations),
        result.trials.measures,
    )
