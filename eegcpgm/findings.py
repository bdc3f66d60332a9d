"""The one table of findings. Every test of a subject or a study is a row, and is decided here.

A *test* asks one question of one contrast at many places, such as all electrodes. Its places share
their permutations, and its `p_value` is corrected for them by the maximum statistic. A small family
of tests is *primary*: `QUESTIONS` declares it, before any data are seen. They share the 5% of false
alarms between them, by the weighted Bonferroni rule [1]. All other tests are *exploratory*.

Holm's step-down rule would not hold here. A test that finds a change at one place may still be
wrong at another, so it cannot pass its share on.

References
----------
[1] Rosenthal R, Rubin DB (1983). Ensemble-adjusted p values. Psychological Bulletin 94(3):540-541.
"""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from eegcpgm._defaults import ALPHA


class Test(StrEnum):
    """The kinds of test. Each value is also its heading in a report."""

    SOURCE_POWER = "Power of the sources"
    AREA_POWER = "Power in the areas"
    ELECTRODE_POWER = "Power at the electrodes"
    SPECTRUM = "Relative power, peaks and background"
    LINK_CHANGES = "Links between the sources"
    AREA_LINKS = "Links between the areas"
    COMMUNITIES = "Communities in the cortex"
    SOURCE_LAG = "Lagged coupling within the sources"
    AREA_LAG = "Lagged coupling in the gyri"
    HEAD_LAG = "Lagged coupling over the whole head"
    SCALP_LINKS = "Lagged links between electrodes"
    SCALP_COMMUNITIES = "Communities on the scalp"
    NETWORKS = "Sources with a lag"
    ANY_LAG = "Any lag on the scalp"
    CONDITION_NETWORKS = "Sources with a lag, by condition"
    OVER_TIME = "Clusters in time"
    REGION_LAG = "Lagged coupling of the regions"
    ELECTRODE_LAG = "Lagged coupling at the electrodes"
    ZERO_LAG = "Power, mixing and coupling in step"
    ELECTRODE_COMMUNITIES = "Electrodes that change community"
    MAP_SHAPE = "The shape of the scalp's communities"
    NODE_ROLES = "The electrodes' roles in the scalp's graph"
    AREA_SPECTRUM = "Relative power, peaks and background in the areas"
    GYRUS_POWER = "Power in the gyri"
    AVERAGE_POWER = "Power at the average reference"
    GRAPH_MEASURES = "Measures of the cortex's graph"
    CONNECTED_SET = "Connected sets of links"


#: Each question, its weight, and the tests that can answer it. Of those, the first that was made
#: for a contrast is primary. So the electrodes answer only where no source can, since they take a
#: source that only weakens for a change of coupling. Power weighs as much as the rest together,
#: because it is what a task changes most often.
QUESTIONS = {
    "power": (3, (Test.SOURCE_POWER, Test.AREA_POWER, Test.ELECTRODE_POWER)),
    "coupling": (
        1,
        (
            Test.LINK_CHANGES,
            Test.AREA_LINKS,
            Test.SOURCE_LAG,
            Test.AREA_LAG,
            Test.HEAD_LAG,
            Test.SCALP_LINKS,
        ),
    ),
    "communities": (1, (Test.COMMUNITIES,)),
    "scalp communities": (1, (Test.SCALP_COMMUNITIES,)),
}
#: A study also asks whether the spectrum's shape differs, in three measures.
STUDY_QUESTIONS = QUESTIONS | {"spectrum": (2, (Test.SPECTRUM,))}
#: Where nothing is compared, whether there is any lag at all takes the place of the changes.
WITHOUT_CONTRASTS = {
    "lag": (5, (Test.NETWORKS, Test.ANY_LAG)),
    "communities": QUESTIONS["communities"],
}
#: The share of one subject's false alarms that the test of any communities has, either way.
COMMUNITY_SHARE = QUESTIONS["communities"][0] / sum(weight for weight, _ in QUESTIONS.values())


class Verdict(StrEnum):
    """What a row may be said to show."""

    SHOWN = "shown"  # primary, and significant after the correction for the whole family
    HINT = "hint"  # exploratory, and significant within its own test
    NOT_SHOWN = "not shown"
    OUT_OF_REACH = "cannot be shown"  # not even the most extreme data would be significant
    NOT_TESTED = "not tested"


#: The columns of findings.tsv, which docs/outputs.md describes, and the value of an empty cell.
COLUMNS: dict[str, Any] = {
    **dict.fromkeys(["first", "second", "band", "space", "place", "measure"], ""),
    **dict.fromkeys(["effect", "ci_low", "ci_high", "p_value", "p_adjusted"], np.nan),
    **dict.fromkeys(["family", "verdict", "test", "question", "unit", "by", "condition"], ""),
    **dict.fromkeys(["component", "source", "target", "tmin", "tmax", "smallest_p"], np.nan),
    **dict.fromkeys(["part", "description", "sample", "null", "caveats"], ""),
}
# What only `decide` needs: why p has its floor, and which of the significant rows to give first.
_WORKING = {"limit": "", "salience": np.nan, "is_doubtful": False}
CONTRAST = ["first", "second", "by", "condition"]

POWER_MAY_EXPLAIN = "Power may explain changes of coupling: a stronger source looks more coupled."
POWER_MOVES_MAPS = "Power alone can change communities."


def rows(test: Test, space: Any, measure: Any, p_value: Any, **columns: Any) -> pd.DataFrame:
    """Make a test's rows: one for each p-value, which is NaN if the test could not be made."""
    if unknown := set(columns) - {*COLUMNS, *_WORKING}:
        raise KeyError(f"A finding has no column {unknown}.")
    given = {"test": str(test), "space": space, "measure": measure} | columns
    return pd.DataFrame(COLUMNS | _WORKING | given | {"p_value": np.array(p_value, float, ndmin=1)})


def caveats(*sentences: str) -> str:
    """Join the caveats of a row, of which some may be empty or joined already."""
    return "\n".join(dict.fromkeys(line for text in sentences for line in text.splitlines()))


def band_label(*bands: Sequence[float]) -> str:
    """Write bands as in the tables: "8-13", or "8-13, 14-30"."""
    return ", ".join(f"{low:g}-{high:g}" for low, high in bands)


def decide(parts: Iterable[pd.DataFrame], is_study: bool = False) -> pd.DataFrame:
    """Join rows, and give each its family, adjusted p-value and verdict; the clearest first."""
    empty = rows(Test.ANY_LAG, "", "", [])
    table = pd.concat([part for part in parts if len(part)] or [empty], ignore_index=True)

    # 1. Which tests are primary, and what share of the false alarms each may raise.
    asked = {name: own for name, own in STUDY_QUESTIONS.items() if table["test"].isin(own[1]).any()}
    has_contrasts = set(asked) - {"communities"}
    share = _shares(
        table, (asked if is_study else QUESTIONS) if has_contrasts else WITHOUT_CONTRASTS
    )
    is_primary = share.notna()
    table["family"] = np.where(is_primary, "primary", "exploratory")
    floor = (table["smallest_p"].fillna(0) / share.fillna(1)).clip(upper=1)
    table["p_adjusted"] = np.maximum(table["p_value"] / share, floor).clip(upper=1)

    # 2. The verdicts.
    is_out_of_reach = floor >= ALPHA
    table["verdict"] = np.select(
        [
            table["p_value"].isna(),
            is_out_of_reach,
            table["p_adjusted"] < ALPHA,
            ~is_primary & (table["p_value"] < ALPHA),
        ],
        [Verdict.NOT_TESTED, Verdict.OUT_OF_REACH, Verdict.SHOWN, Verdict.HINT],
        Verdict.NOT_SHOWN,
    )
    for index in table.index[table["verdict"] == Verdict.OUT_OF_REACH]:
        corrected = "the corrected " if is_primary[index] else ""
        why = f"With {table.at[index, 'limit']}, {corrected}p cannot fall below {floor[index]:.2g}."
        table.at[index, "caveats"] = caveats(why, table.at[index, "caveats"])

    is_hidden = (table["test"] == Test.COMMUNITIES) & (table["verdict"] != Verdict.SHOWN)
    table.loc[is_hidden, ["description", "effect"]] = "", np.nan

    # 3. The order. Permutations tie in p, so a statistic ranks the rows that they cannot.
    keys = table.assign(
        is_exploratory=~is_primary,
        is_null=~table["verdict"].isin([Verdict.SHOWN, Verdict.HINT]),
        faintness=-table["salience"].fillna(-special.ndtri(table["p_value"] / 2)),
    )
    keys.loc[keys["is_null"], "is_doubtful"] = False
    keys.loc[keys["is_null"], "faintness"] = table["p_adjusted"].fillna(1) + table["p_value"]
    order = keys.sort_values(["is_exploratory", "is_null", "is_doubtful", "faintness"]).index
    return table.loc[order, list(COLUMNS)].reset_index(drop=True)


def _shares(table: pd.DataFrame, questions: dict[str, tuple[int, Any]]) -> pd.Series:
    """Name the question of each primary row, and give its test's share; NaN for the other rows.

    In one subject, a question that was not asked keeps its share, so that a verdict in the cortex
    is the same with the scalp's tests beside it or without.
    """
    shares, total = pd.Series(np.nan, table.index), sum(weight for weight, _ in questions.values())
    for question, (weight, tests) in questions.items():
        able = table[table["test"].isin(tests)]
        choice = able["test"].map({test: rank for rank, test in enumerate(tests)})
        # The tests that compare nothing count as one contrast here, whatever their conditions.
        contrasts = [able[key].where(able["second"] != "", "") for key in CONTRAST]
        chosen = able[choice == choice.groupby(contrasts).transform("min")]
        table.loc[chosen.index, "question"] = question
        shares[chosen.index] = weight / total / max(chosen.groupby(CONTRAST).ngroups, 1)
    return shares


def for_saving(table: pd.DataFrame) -> pd.DataFrame:
    """Put each row's caveats on one line, and its component and nodes as whole numbers."""
    numbers = {
        name: ["" if np.isnan(number) else int(number) for number in table[name]]
        for name in ("component", "source", "target")
    }
    return table.assign(caveats=table["caveats"].str.replace("\n", " "), **numbers)
